"""The numbers of an assessment's JSON, from the results of the test days.

Money is the operator's, unless a name says that it is the drivers'. Throughout, `year_factor`
scales a total over the test days to a year.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from v2g_gym import Result, _bill, battery_ageing
from v2g_studies._assess.breakdown import NOTICEABLE_KWH, breakdown, lacking_kwh, named_rows
from v2g_studies._assess.gains import Figures, v2g_parts, yearly_gain
from v2g_studies._assess.period import most_cars_at_once
from v2g_studies._assess.question import Question
from v2g_studies._assess.runs import Finding

AGEING_STAYS = 100
"""Battery ageing is reported as the loss over this many stays."""


def compute_figures(question: Question, findings: list[Finding]) -> Figures:
    """Return the verdict and all the numbers. The first finding is for the question as asked."""
    as_asked = findings[0]
    year_factor = question.test.year_factor
    rows = breakdown(as_asked, year_factor)
    chargers = _charger_count(question, as_asked.at_once.sessions, rows["charger"])

    headline = _verdict_and_gains(as_asked, year_factor)
    for key in ("smart_charging", "v2g"):
        gain = headline[key]
        gain["eur_per_charger"] = gain["eur_per_year"] / chargers["count"]
        gain["eur_per_driver"] = _mean([row[key] for row in named_rows(rows["driver"])])
        gain["eur_per_site"] = _mean([row[key] for row in named_rows(rows["site"])])

    cost_at_once = as_asked.at_once.ledger[_bill.RETAIL.name].sum() - as_asked.at_once.profit
    ageing = {way: _ageing(result, question.battery) for way, result in as_asked.results.items()}
    return headline | {
        "together": yearly_gain(as_asked.v2g, as_asked.at_once, year_factor),
        "cost_at_once_eur_per_year": float(cost_at_once * year_factor),
        "v2g_parts": v2g_parts(as_asked, year_factor),
        "chargers": chargers,
        "payback": _payback(headline["v2g"], question.payback_years, chargers["count"]),
        "by_site": rows["site"],
        "by_charger": rows["charger"],
        "by_driver": rows["driver"],
        "drivers": _drivers(as_asked, year_factor, rows["driver"]),
        "ageing": ageing,
        "sensitivities": [_sensitivity(finding, year_factor) for finding in findings],
    }


def _verdict_and_gains(finding: Finding, year_factor: float) -> Figures:
    """Return a case's verdict, what smart charging gains, what V2G adds, and the chosen menu."""
    v2g = yearly_gain(finding.v2g, finding.smart, year_factor)
    return {
        "verdict": _verdict(*v2g["interval"]),
        "smart_charging": yearly_gain(finding.smart, finding.at_once, year_factor),
        "v2g": v2g,
        "chosen": finding.chosen.as_dict() if finding.chosen else None,
    }


def _verdict(low_eur: float, high_eur: float) -> str:
    """Return whether V2G pays, given the ends of the 95% interval of what it adds."""
    if low_eur > 0:
        return "pays"
    if high_eur <= 0:
        return "does not pay"
    return "too close to call"


def _sensitivity(finding: Finding, year_factor: float) -> Figures:
    """Return a case's name, the arguments of `assess` that would give it, and its gains."""
    changes = finding.case.changes
    if "dataset" in changes:  # The only case with other data is that of the day-ahead market.
        changes = {"day_ahead_only": True}
    description = {"name": finding.case.name, "settings": changes}
    return description | _verdict_and_gains(finding, year_factor)


def _payback(v2g_gain: Figures, years: float, charger_count: int) -> Figures:
    """Return the most that a bidirectional charger may cost extra to pay back within `years`."""

    def affordable_eur(fleet_eur_per_year: float) -> float:
        return max(0.0, fleet_eur_per_year * (years / charger_count))

    return {
        "years": years,
        "eur_per_charger": affordable_eur(v2g_gain["eur_per_year"]),
        "interval": [affordable_eur(end) for end in v2g_gain["interval"]],
    }


def _charger_count(
    question: Question, sessions: pd.DataFrame, by_charger: list[Figures]
) -> Figures:
    """Return the number of chargers that share the gain, and where that number comes from.

    It is the user's if they gave one. Otherwise it is the number of chargers that the data names,
    or the most cars at once if that is more.
    """
    if question.settings.chargers:
        return {"count": question.settings.chargers, "from": "given"}
    named = len(named_rows(by_charger))
    most_cars = most_cars_at_once(sessions)
    if named >= most_cars:
        return {"count": named, "from": "names"}
    return {"count": most_cars, "from": "occupancy"}


def _drivers(finding: Finding, year_factor: float, by_driver: list[Figures]) -> Figures:
    """Return what drivers sign and earn under V2G, and how often each way leaves them short."""
    sessions = finding.v2g.sessions
    signed = sessions[sessions["contract"] >= 0]
    earnings = [row["drivers_earn"] for row in named_rows(by_driver)]
    return {
        "named": len(earnings),
        "eur_per_year": float(signed["payoff"].sum() * year_factor),
        "eur_per_driver": _mean(earnings),
        "eur_per_contract": _mean(signed["payoff"]),
        "kwh_per_contract": _mean(signed["contract_kwh"]),
        "share_signed": len(signed) / len(sessions),
        "discharged_kwh_per_year": float(sessions["discharged_kwh"].sum() * year_factor),
        "leave_short": {way: _leaving_short(result) for way, result in finding.results.items()},
    }


def _leaving_short(result: Result) -> Figures:
    """Return the share of stays that end short of charge, and what those cars lack on average."""
    lacking = lacking_kwh(result)
    noticeable = lacking[lacking > NOTICEABLE_KWH]
    return {"share_of_stays": len(noticeable) / len(lacking), "mean_kwh": _mean(noticeable)}


def _ageing(result: Result, battery: dict[str, float]) -> dict[str, float]:
    """Return the percent of its capacity that a battery loses in `AGEING_STAYS` average stays."""
    share_lost = battery_ageing(result, **battery)
    return {
        cause: float(100 * AGEING_STAYS * share_lost[cause].mean())
        for cause in ("calendar", "cycle")
    }


def _mean(values: "Sequence[float] | pd.Series[float]") -> float | None:
    """Return the mean of the values, or None if there are none."""
    return float(np.mean(values)) if len(values) else None
