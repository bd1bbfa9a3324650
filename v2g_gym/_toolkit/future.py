"""What an episode holds in store."""

from dataclasses import dataclass

import pandas as pd

from v2g_gym._timeline.stays import rehearsed_jobs, signed_terms
from v2g_gym._timeline.timeline import Timeline
from v2g_gym._toolkit.model import JOB_KEYS


@dataclass(frozen=True, eq=False, repr=False)
class Future:
    """One episode from its first step to its last, as `look_ahead` returns it."""

    prices: pd.DataFrame
    """By step: `day_ahead`, `shortage` and `surplus` in EUR/kWh, and the bids' `commitment_kwh`."""
    stays: pd.DataFrame
    """One row for each car that gets a charger: the `step` of its arrival, its `charger` and its
    `payoff`. The other columns are what the observation will then show of it, before any grid
    limit cuts its request, so `Model.plan` takes the table in place of an observation."""


def build_future(timeline: Timeline, key: int, start: int, end: int) -> Future:
    jobs, visits = rehearsed_jobs(timeline.site, timeline.chargers, start, end, key)
    stays = {
        "step": jobs["first_hour"] - start,
        "charger": visits["charger"],
        "payoff": signed_terms(timeline.site, visits)["payoff"],
        "soc": jobs["stored_kwh"] / jobs["capacity_kwh"],
    } | {shown: jobs[name] for name, shown in JOB_KEYS.items()}
    prices = pd.DataFrame(
        timeline.settlement(start, end), timeline.dataset._prices.index[start:end]
    )
    return Future(
        prices[["day_ahead", "shortage", "surplus", "commitment_kwh"]], pd.DataFrame(stays)
    )
