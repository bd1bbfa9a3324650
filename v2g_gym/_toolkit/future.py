"""What an episode holds in store, for oracles to plan on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from v2g_gym import _bill
from v2g_gym._timeline.rehearsal import rehearsal_of
from v2g_gym._timeline.stays import signed_terms
from v2g_gym._timeline.timeline import Timeline


@dataclass(frozen=True, eq=False, repr=False)
class Future:
    """One episode from its first step to its last, as `look_ahead` returns it."""

    prices: pd.DataFrame
    """One row for each step. `day_ahead`, `shortage` and `surplus` are in EUR/kWh, and
    `commitment_kwh` is what the bids sold. `month` numbers the episode's months from 0, and
    `peak_price` is what one kW of that month's peak costs in this episode. Behind a meter,
    `shortage` and `surplus` are the tariff's import and export price, and a further column has the
    `base_load_kwh`."""
    stays: pd.DataFrame
    """One row for each car that gets a charger: the `step` of its arrival, the `steps` that it
    really stays, its `charger` and its `payoff`. The other columns are what the observation will
    show of it on arrival, before any grid limit cuts its request. So `Model.plan` takes this table
    in place of an observation."""


def build_future(timeline: Timeline, key: int, start: int, end: int) -> Future:
    """Return the future of the episode from step `start` to `end` with the random key `key`."""
    return Future(_price_table(timeline, start, end), _stay_table(timeline, key, start, end))


def _price_table(timeline: Timeline, start: int, end: int) -> pd.DataFrame:
    """Return the real prices and the commitments of the steps from `start` up to `end`."""
    settlement = timeline.settlement(start, end)
    month_edges, month = np.unique(settlement[["month_start", "month_end"]], return_inverse=True)
    month_shares = np.array(
        [_bill.month_share(first, after, start, end) for first, after in month_edges.tolist()]
    )
    columns = {
        "day_ahead": settlement["day_ahead"],
        "shortage": settlement["import_price"],
        "surplus": settlement["export_price"],
        "commitment_kwh": settlement["commitment_kwh"],
        "month": month,
        "peak_price": _bill.peak_cost(timeline.settings, 1.0, month_shares[month]),
    }
    if timeline.shape.meter:
        columns["base_load_kwh"] = settlement["base_load_kwh"]
    return pd.DataFrame(columns, timeline.times(start, end))


def _stay_table(timeline: Timeline, key: int, start: int, end: int) -> pd.DataFrame:
    """Return the cars that get a charger in the episode, in the observation's keys and units."""
    jobs, outcomes, leaves = rehearsal_of(timeline.stay_tables, timeline.chargers, start, end, key)
    per_hour = timeline.calendar.per_hour
    columns = {
        "step": jobs["first_step"] - start,
        "steps": leaves - jobs["first_step"],
        "charger": outcomes["charger"],
        "payoff": signed_terms(timeline.stay_tables, outcomes)["payoff"],
        "hours_left": jobs["steps"] / per_hour,
        "contract_hours": jobs["contract_steps"] / per_hour,
        "contract_energy": jobs["contract_kwh"],
        "energy_needed": jobs["need_kwh"],
        "soc": jobs["stored_kwh"] / jobs["capacity_kwh"],
        "capacity": jobs["capacity_kwh"],
        "max_charge": jobs["max_charge_kwh"] * per_hour,
        "max_discharge": jobs["max_discharge_kwh"] * per_hour,
    }
    return pd.DataFrame(columns)
