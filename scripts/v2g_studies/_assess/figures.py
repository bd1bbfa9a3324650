"""The numbers of an assessment's JSON, from the results of the test days.

Money is the operator's, unless a name says that it is the drivers'.
"""

import pandas as pd

from v2g_gym import Result, _bill
from v2g_studies._assess.basis import illustration, is_fee_assumed, missing_seasons
from v2g_studies._assess.breakdown import breakdown, named_rows
from v2g_studies._assess.drivers import driver_figures, mean_or_none
from v2g_studies._assess.gains import Figures, v2g_parts, yearly_gain
from v2g_studies._assess.meters import bill_figures, peak_kw
from v2g_studies._assess.payback import payback, verdict
from v2g_studies._assess.period import most_cars_at_once
from v2g_studies._assess.question import Question
from v2g_studies._assess.runs import DAY_AHEAD_CASE, USUAL_MENU_CASE, Finding, Outcome


def compute_figures(question: Question, outcome: Outcome, results: dict[str, Result]) -> Figures:
    """Return the verdicts and all the numbers of the JSON. docs/assess.md describes each key.

    Args:
        question: The user's data and settings.
        outcome: What the runs found, for the question as it was asked and for each changed case.
        results: For each way of charging, the result of the test days at all the sites together.
    """
    as_asked = outcome.as_asked
    accounts = as_asked.accounts
    rows = breakdown(outcome.results_by_site, question.test)
    chargers = _charger_count(question, results["at_once"].sessions, rows["charger"])

    headline = _verdicts_and_gains(question, as_asked, chargers["count"])
    for key in ("smart_charging", "v2g"):
        gain = headline[key]
        gain["eur_per_driver"] = mean_or_none([row[key] for row in named_rows(rows["driver"])])
        gain["eur_per_site"] = mean_or_none([row[key] for row in named_rows(rows["site"])])

    sensitivities: list[Figures] = [
        {"name": finding.case.name, "settings": finding.case.changes}
        | _verdicts_and_gains(question, finding, chargers["count"])
        for finding in outcome.findings
    ]
    at_once = accounts["at_once"]
    # The profit is what drivers pay less all the costs, so the costs are the difference.
    cost_at_once = (at_once[_bill.RETAIL.name] - at_once["profit"]).sum()
    about_drivers = driver_figures(question, results, rows["driver"])
    cases = {}
    for finding, case in zip(outcome.findings, sensitivities, strict=True):
        after_wear = _after_wear(question, finding, case["v2g"], about_drivers["drivers"], chargers)
        cases[finding.case.name] = case | {"after_wear": after_wear}
    return headline | {
        "illustration": illustration(question),
        "is_fee_assumed": is_fee_assumed(question),
        "missing_seasons": missing_seasons(question.test, question.dataset.timezone),
        "day_ahead": cases.get(DAY_AHEAD_CASE.name),
        "usual_menu": cases.get(USUAL_MENU_CASE.name),
        "together": yearly_gain(accounts["v2g"]["profit"] - at_once["profit"]),
        "cost_at_once_eur_per_year": float(cost_at_once * question.test.year_factor),
        "v2g_parts": v2g_parts(accounts["v2g"], accounts["smart"]),
        "after_wear": cases[as_asked.case.name]["after_wear"],
        "peak_kw": {way: peak_kw(result) for way, result in results.items()},
        "meter": bill_figures(as_asked, results, question.test),
        "chargers": chargers,
        "by_month": _by_month(as_asked),
        "by_site": rows["site"],
        "by_charger": rows["charger"],
        "by_driver": rows["driver"],
        **about_drivers,
        "sensitivities": sensitivities,
    }


def _verdicts_and_gains(question: Question, finding: Finding, charger_count: int) -> Figures:
    """Return a case's verdicts, what smart charging gains, what V2G adds, and the chosen menu."""
    gains = {key: yearly_gain(by_day) for key, by_day in _gains_by_day(finding).items()}
    for gain in gains.values():
        gain["eur_per_charger"] = gain["eur_per_year"] / charger_count
    return {
        "verdict": verdict(gains["v2g"]),
        "payback": payback(gains["v2g"], question.costs, charger_count),
        **gains,
        "chosen": finding.chosen.as_dict() if finding.chosen else None,
    }


def _gains_by_day(finding: Finding) -> "dict[str, pd.Series[float]]":
    """Return what smart charging gains over charging at once, and what V2G adds, in euros."""
    profit = {way: accounts["profit"] for way, accounts in finding.accounts.items()}
    return {
        "smart_charging": profit["smart"] - profit["at_once"],
        "v2g": profit["v2g"] - profit["smart"],
    }


def _by_month(finding: Finding) -> list[Figures]:
    """Return, for each month with test days, their number and the euros gained on them."""
    by_day = _gains_by_day(finding)
    gains = pd.DataFrame(by_day)
    by_month = gains.groupby(pd.DatetimeIndex(gains.index).to_period("M"))
    return [
        {"month": str(month), "days": len(days)} | {key: float(days[key].sum()) for key in by_day}
        for month, days in by_month
    ]


def _after_wear(
    question: Question, finding: Finding, v2g: Figures, drivers: Figures, chargers: Figures
) -> Figures:
    """Return what V2G adds in a case if the payoffs must be raised to cover the drivers' wear.

    `v2g` is the case's gain. Wear is modelled only for the question as it was asked, whose figures
    are `drivers`. A discharged kWh is taken to wear as much in every case.
    """
    yearly = finding.accounts["v2g"].sum() * question.test.year_factor
    modelled_kwh = drivers["discharged_kwh_per_year"]
    wear_eur_kwh = drivers["wear_eur_per_year"] / modelled_kwh if modelled_kwh else 0.0
    payoffs_eur = -yearly[_bill.PAYOFF.name]
    uncovered_eur = max(0.0, float(wear_eur_kwh * yearly["discharged_kwh"] - payoffs_eur))
    gain = {
        "eur_per_year": v2g["eur_per_year"] - uncovered_eur,
        "interval": [end - uncovered_eur for end in v2g["interval"]],
    }
    return gain | {"payback": payback(gain, question.costs, chargers["count"])}


def _charger_count(
    question: Question, sessions: pd.DataFrame, by_charger: list[Figures]
) -> Figures:
    """Return the number of chargers that share the gain, and where that number comes from.

    It is the user's if they gave one. Otherwise it is the number of chargers that the data names,
    or the most cars at once if that is more. Cars at different sites cannot share a charger.
    """
    if question.settings.chargers:
        return {"count": question.settings.chargers, "from": "given"}
    named = len(named_rows(by_charger))
    sites = sessions.reindex(columns=["site_id"])["site_id"].astype("string").fillna("")
    most_cars = sum(most_cars_at_once(at_site) for _, at_site in sessions.groupby(sites))
    if named >= most_cars:
        return {"count": named, "from": "names"}
    return {"count": most_cars, "from": "occupancy"}
