"""The figures for the drivers: what they earn, how often they leave short, and their wear.

Throughout, `year_factor` scales a total over the test days to a year.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from v2g_gym import Result, battery_ageing
from v2g_studies._assess.breakdown import NOTICEABLE_KWH, lacking_kwh, named_rows
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.question import Question
from v2g_studies._cuts import capacities_kwh

AGEING_STAYS = 100
"""Battery ageing is reported as the loss over this many stays."""


def driver_figures(
    question: Question, results: dict[str, Result], by_driver: list[Figures]
) -> Figures:
    """Return the JSON's `drivers` and `ageing`, from the result of each way of charging."""
    year_factor = question.test.year_factor
    share_lost = {
        way: battery_ageing(result, **question.battery) for way, result in results.items()
    }
    sessions = results["v2g"].sessions
    signed = sessions[sessions["contract"] >= 0]
    earnings = [row["drivers_earn"] for row in named_rows(by_driver)]

    # V2G is measured against smart charging, so its wear is too.
    extra_share_lost = (share_lost["v2g"] - share_lost["smart"]).sum(axis=1)
    capacity_kwh = capacities_kwh(results["at_once"]).fillna(question.settings.capacity_kwh)
    lost_kwh_per_year = float((extra_share_lost * capacity_kwh).sum() * year_factor)
    drivers = {
        "named": len(earnings),
        "eur_per_year": float(signed["payoff"].sum() * year_factor),
        "eur_per_driver": mean_or_none(earnings),
        "eur_per_contract": mean_or_none(signed["payoff"]),
        "kwh_per_contract": mean_or_none(signed["contract_kwh"]),
        "share_signed": len(signed) / len(sessions),
        "discharged_kwh_per_year": float(sessions["discharged_kwh"].sum() * year_factor),
        "wear_kwh_per_year": lost_kwh_per_year,
        "wear_eur_per_year": lost_kwh_per_year * question.costs.battery_price,
        "leave_short": {way: _leaving_short(result) for way, result in results.items()},
    }
    ageing = {way: _percent_lost(losses) for way, losses in share_lost.items()}
    return {"drivers": drivers, "ageing": ageing}


def mean_or_none(values: "Sequence[float] | pd.Series[float]") -> float | None:
    """Return the mean of the values, or None if there are none."""
    return float(np.mean(values)) if len(values) else None


def _leaving_short(result: Result) -> Figures:
    """Return the share of stays that end short of charge, and what those cars lack on average."""
    lacking = lacking_kwh(result)
    noticeable = lacking[lacking > NOTICEABLE_KWH]
    return {"share_of_stays": len(noticeable) / len(lacking), "mean_kwh": mean_or_none(noticeable)}


def _percent_lost(share_lost: pd.DataFrame) -> dict[str, float]:
    """Return the percent of its capacity that a battery loses in `AGEING_STAYS` average stays."""
    return {
        cause: float(100 * AGEING_STAYS * share_lost[cause].mean())
        for cause in ("calendar", "cycle")
    }
