"""What an episode holds in store."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_gym._fleet.kernel import month_share
from v2g_gym._timeline.stays import rehearsed_jobs, signed_terms
from v2g_gym._timeline.timeline import Timeline


@dataclass(frozen=True, eq=False, repr=False)
class Future:
    """One episode from its first step to its last, as `look_ahead` returns it."""

    prices: pd.DataFrame
    """By step: `day_ahead`, `shortage` and `surplus` in EUR/kWh, and the bids' `commitment_kwh`.
    `month` counts the episode's months, and `peak_price` is the cost of a kW of its peak."""
    stays: pd.DataFrame
    """One row for each car that gets a charger: the `step` of its arrival, the `steps` that it
    really stays, its `charger` and its `payoff`. The other columns are what the observation will
    show of it on arrival, before any grid limit cuts its request, so `Model.plan` takes the table
    in place of an observation."""


def build_future(timeline: Timeline, key: int, start: int, end: int) -> Future:
    jobs, visits, leaves = rehearsed_jobs(timeline.stay_tables, timeline.chargers, start, end, key)
    per_hour, market = timeline.calendar.per_hour, timeline.settlement(start, end)
    stays = {
        "step": jobs["first_step"] - start,
        "steps": leaves - jobs["first_step"],
        "charger": visits["charger"],
        "payoff": signed_terms(timeline.stay_tables, visits)["payoff"],
        "hours_left": jobs["steps"] / per_hour,
        "contract_hours": jobs["contract_steps"] / per_hour,
        "contract_energy": jobs["contract_kwh"],
        "energy_needed": jobs["need_kwh"],
        "soc": jobs["stored_kwh"] / jobs["capacity_kwh"],
        "capacity": jobs["capacity_kwh"],
        "max_charge": jobs["max_charge_kwh"] * per_hour,
        "max_discharge": jobs["max_discharge_kwh"] * per_hour,
    }
    months, month = np.unique(market[["month_start", "month_end"]], return_inverse=True)
    shares = np.array([month_share(first, last, start, end) for first, last in months.tolist()])
    prices = {name: market[name] for name in ("day_ahead", "shortage", "surplus", "commitment_kwh")}
    prices |= {"month": month, "peak_price": timeline.settings.peak_price * shares[month]}
    return Future(pd.DataFrame(prices, timeline.times(start, end)), pd.DataFrame(stays))
