"""From the test days' results to the figures of `--json`. Money is the operator's."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Dataset, Result, battery_ageing, paired_gain
from v2g_studies._assess.period import most_at_once
from v2g_studies._assess.question import Question
from v2g_studies._assess.runs import Finding

WAYS = {"at_once": "Charging at once", "smart": "Smart charging", "v2g": "With V2G"}
STAYS = 100  # Ageing is shown for so many.
_SHORT_KWH = 0.1
_ALWAYS_SHOWN = ("trading", "payoffs", "losses", "fees", "shortfalls")

Figures = dict[str, Any]


def figures_of(question: Question, findings: list[Finding]) -> Figures:
    asked, scale = findings[0], question.test.in_a_year
    gains, groups = _gains(asked, scale), _groups(asked, scale)
    chargers = _chargers(question, asked.at_once.sessions, groups["charger"])
    for key in ("smart_charging", "v2g"):
        gains[key]["eur_per_charger"] = gains[key]["eur_per_year"] / chargers["count"]
        for kind in ("driver", "site"):
            named = [row[key] for row in groups[kind] if row["name"] is not None]
            gains[key][f"eur_per_{kind}"] = float(np.mean(named)) if named else None
    cost = asked.at_once.ledger["retail"].sum() - asked.at_once.profit
    payback = question.payback_years / chargers["count"]
    return gains | {
        "together": _gain(asked.v2g, asked.at_once, scale),
        "cost_at_once_eur_per_year": float(cost * scale),
        "v2g_parts": _parts(asked, scale),
        "chargers": chargers,
        "payback": {
            "years": question.payback_years,
            "eur_per_charger": max(0.0, gains["v2g"]["eur_per_year"] * payback),
            "interval": [max(0.0, end * payback) for end in gains["v2g"]["interval"]],
        },
        **{f"by_{kind}": rows for kind, rows in groups.items()},
        "drivers": _drivers(asked, scale, groups["driver"]),
        "ageing": {way: _ageing(getattr(asked, way), question.battery) for way in WAYS},
        "sensitivities": [_sensitivity(each, scale) for each in findings],
    }


def _gains(finding: Finding, scale: float) -> Figures:
    v2g = _gain(finding.v2g, finding.smart, scale)
    low, high = v2g["interval"]
    return {
        "verdict": "pays" if low > 0 else "does not pay" if high <= 0 else "too close to call",
        "smart_charging": _gain(finding.smart, finding.at_once, scale),
        "v2g": v2g,
        "chosen": finding.chosen and finding.chosen.as_dict(),
    }


def _gain(result: Result, baseline: Result, scale: float) -> Figures:
    gain, interval = paired_gain(result, baseline)
    assert interval is not None  # Four weeks always have one.
    return {"eur_per_year": gain * scale, "interval": [end * scale for end in interval]}


def _sensitivity(finding: Finding, scale: float) -> Figures:
    name, changes = finding.case
    if isinstance(changes.get("dataset"), Dataset):
        changes = {"day_ahead_only": True}
    return {"name": name, "settings": changes} | _gains(finding, scale)


def _parts(finding: Finding, scale: float) -> Figures:
    """What V2G adds, in parts that add up to it."""
    v2g, smart = (_accounts(result) for result in (finding.v2g, finding.smart))
    parts = {name: _gain(v2g[name], smart[name], scale) for name in v2g}
    return {
        name: part
        for name, part in parts.items()
        if name in _ALWAYS_SHOWN or abs(part["eur_per_year"]) > 1e-6
    }


def _accounts(result: Result) -> dict[str, Result]:
    """The result with each part in place of its profit, so that each gets an interval."""
    settings = result.run["settings"]
    books = result.ledger.reindex(columns=["fees", "shortfall", "peak"], fill_value=0.0)
    books = result.ledger.assign(**books)
    # Without losses, the energy that was bought back would have given this much more to sell.
    round_trip = settings["charge_efficiency"] * settings["discharge_efficiency"]
    losses = -books["discharged_kwh"] * (1 / round_trip - 1) * books["imbalance_price"]
    parts = {
        "trading": books["day_ahead"] + books["imbalance"] - losses,
        "payoffs": books["payoff"],
        "losses": losses,
        "fees": books["fees"],
        "shortfalls": books["shortfall"],
        "peaks": books["peak"],
        "retail": books["retail"],
    }
    return {name: replace(result, ledger=part.to_frame("profit")) for name, part in parts.items()}


def _profit_by_session(result: Result) -> "pd.Series[float]":
    """What no one car causes, such as bids and peaks, is shared out by billed energy."""
    assert result.cars is not None
    settings, cars, stays = result.run["settings"], result.cars, result.sessions
    price = result.ledger["imbalance_price"].reindex(cars["time"]).to_numpy()
    energy = np.bincount(cars["session"], cars["flow_kwh"] * price, len(stays))
    own = settings["retail_price"] * stays["billed_kwh"] - energy - stays["payoff"]
    own -= settings["import_fee"] * stays["charged_kwh"]
    own -= settings["shortfall_price"] * stays.get("shortfall_kwh", 0.0)
    weight = stays["billed_kwh"] + 1e-9
    shared: pd.Series[float] = own + (result.profit - own.sum()) * weight / weight.sum()
    return shared


def _lacking_kwh(result: Result) -> "pd.Series[float]":
    """By session: what was missing when it left early, or a grid limit did not let in."""
    return result.sessions.filter(["shortfall_kwh", "unserved_kwh"]).sum(axis=1)


def _groups(finding: Finding, scale: float) -> dict[str, list[Figures]]:
    """For each site, charger and driver that the data names: its figures a year, largest first."""
    at_once, smart, v2g = (_profit_by_session(getattr(finding, way)) for way in WAYS)
    stays = finding.v2g.sessions
    yearly = scale * pd.DataFrame(
        {
            "stays": 1,
            "smart_charging": smart - at_once,
            "v2g": v2g - smart,
            "drivers_earn": stays["payoff"],
            "stays_short": _lacking_kwh(finding.v2g) > _SHORT_KWH,
        }
    )
    kinds = ("site", "charger", "driver")
    site, charger, driver = (
        stays.reindex(columns=[f"{kind}_id"]).iloc[:, 0].astype("string") for kind in kinds
    )
    if site.nunique() > 1:  # Each site may have its own charger 1.
        charger = (site + " / " + charger).fillna(charger)

    def rows(names: "pd.Series[str]") -> list[Figures]:
        if names.isna().all():
            return []
        sums = yearly.groupby(names, dropna=False).sum().sort_values("v2g", ascending=False)
        return [
            {"name": name if isinstance(name, str) else None}
            | dict(zip(sums.columns, row, strict=True))
            for name, row in zip(sums.index, sums.to_numpy().tolist(), strict=True)
        ]

    return dict(zip(kinds, map(rows, (site, charger, driver)), strict=True))


def _chargers(question: Question, stays: pd.DataFrame, rows: list[Figures]) -> Figures:
    named, busiest = sum(row["name"] is not None for row in rows), most_at_once(stays)
    if given := question.plant.chargers:
        return {"count": given, "from": "given"}
    return {"count": max(named, busiest), "from": "names" if named >= busiest else "occupancy"}


def _drivers(finding: Finding, scale: float, rows: list[Figures]) -> Figures:
    stays = finding.v2g.sessions
    signed = stays[stays["contract"] >= 0]
    payoffs = signed["payoff"]
    named = [row["drivers_earn"] for row in rows if row["name"] is not None]
    short = {}
    for way in WAYS:
        lacking = _lacking_kwh(getattr(finding, way))
        lacking = lacking[lacking > _SHORT_KWH]
        short[way] = {
            "share_of_stays": len(lacking) / len(stays),
            "mean_kwh": float(lacking.mean()) if len(lacking) else None,
        }
    return {
        "named": len(named),
        "eur_per_year": float(payoffs.sum() * scale),
        "eur_per_driver": float(np.mean(named)) if named else None,
        "eur_per_contract": float(payoffs.mean()) if len(payoffs) else None,
        "kwh_per_contract": float(signed["contract_kwh"].mean()) if len(signed) else None,
        "share_signed": len(payoffs) / len(stays),
        "discharged_kwh_per_year": float(stays["discharged_kwh"].sum() * scale),
        "leave_short": short,
    }


def _ageing(result: Result, battery: dict[str, float]) -> dict[str, float]:
    """The percent of its capacity that a battery loses in `STAYS` average stays."""
    losses = battery_ageing(result, **battery)
    return {part: float(100 * STAYS * losses[part].mean()) for part in ("calendar", "cycle")}
