"""The gains broken down by site, by charger and by driver."""

import numpy as np
import pandas as pd

from v2g_gym import Result, _bill
from v2g_studies._assess.accounts import daily_accounts, energy_price
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.period import Period

NOTICEABLE_KWH = 0.1
"""A car counts as leaving short if it lacks more than this."""


def breakdown(results_by_site: list[dict[str, Result]], test: Period) -> dict[str, list[Figures]]:
    """Return a year's figures for each name in the data, under "site", "charger" and "driver".

    `results_by_site` has the result of each way of charging, for each site that was run by itself.
    """
    by_session = [_gains_by_session(results, test) for results in results_by_site]
    yearly = test.year_factor * pd.concat(by_session, ignore_index=True)
    sessions = pd.concat(
        [results["v2g"].sessions for results in results_by_site], ignore_index=True
    )
    names = sessions.reindex(columns=["site_id", "charger_id", "driver_id"]).astype("string")
    sites = names["site_id"]
    chargers = names["charger_id"]
    if sites.nunique() > 1:  # Two sites may each have a charger with the same name.
        chargers = (sites + " / " + chargers).fillna(chargers)
    return {
        "site": _totals_by_name(yearly, sites),
        "charger": _totals_by_name(yearly, chargers),
        "driver": _totals_by_name(yearly, names["driver_id"]),
    }


def named_rows(rows: list[Figures]) -> list[Figures]:
    """Return the rows of a breakdown without the one for sessions that have no name."""
    return [row for row in rows if row["name"] is not None]


def lacking_kwh(result: Result) -> "pd.Series[float]":
    """Return the energy that each session's car lacked, for leaving early or for a grid limit."""
    return result.sessions.filter(["shortfall_kwh", "unserved_kwh"]).sum(axis=1)


def _gains_by_session(results: dict[str, Result], test: Period) -> pd.DataFrame:
    """Return a row for each session of one run, with the columns of a breakdown."""
    profit = {way: _profit_by_session(result, test) for way, result in results.items()}
    return pd.DataFrame(
        {
            "stays": 1,
            "smart_charging": profit["smart"] - profit["at_once"],
            "v2g": profit["v2g"] - profit["smart"],
            "drivers_earn": results["v2g"].sessions["payoff"],
            "stays_short": lacking_kwh(results["v2g"]) > NOTICEABLE_KWH,
        }
    )


def _totals_by_name(by_session: pd.DataFrame, names: "pd.Series[str]") -> list[Figures]:
    """Return a row of column totals for each name, with the largest gain from V2G first.

    Sessions without a name share one row, whose name is None. If none has a name, there is no row.
    """
    if names.isna().all():
        return []
    totals = by_session.groupby(names, dropna=False).sum().sort_values("v2g", ascending=False)
    rows = []
    for name, values in zip(totals.index, totals.to_numpy().tolist(), strict=True):
        row: Figures = {"name": name if isinstance(name, str) else None}
        row.update(zip(totals.columns, values, strict=True))
        rows.append(row)
    return rows


def _profit_by_session(result: Result, test: Period) -> "pd.Series[float]":
    """Split the operator's profit over the sessions, in euros.

    A session gets what its driver paid, less its energy at each step's price, its payoff, its
    fees and its shortfall. All the rest, such as what bids win and what peaks cost, is shared out
    in proportion to the billed energy.
    """
    assert result.cars is not None
    car_steps = result.cars  # It has a row for each step of each session.
    sessions = result.sessions
    rates = _bill.rates_in(result.run["settings"])

    price = energy_price(result.ledger).reindex(car_steps["time"]).to_numpy()
    step_costs = car_steps["flow_kwh"] * price
    energy_cost = np.bincount(car_steps["session"], weights=step_costs, minlength=len(sessions))
    direct_profit = (
        _bill.retail_revenue(rates, sessions["billed_kwh"])
        - energy_cost
        - sessions["payoff"]
        - _bill.fee_cost(rates, sessions["charged_kwh"])
        - _bill.shortfall_cost(rates, sessions.get("shortfall_kwh", 0.0))
    )
    rest = daily_accounts(result, test)["profit"].sum() - direct_profit.sum()
    weight = sessions["billed_kwh"] + 1e-9  # The weights must not add up to zero.
    profit: pd.Series[float] = direct_profit + rest * weight / weight.sum()
    return profit
