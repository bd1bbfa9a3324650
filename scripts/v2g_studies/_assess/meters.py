"""The figures that an owner reads off the meter: the peak, the whole bill and the solar used."""

import pandas as pd

from v2g_gym import Result, _bill
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.period import Period, local_dates
from v2g_studies._assess.runs import WAYS, Finding
from v2g_studies._meter import flows_of, is_behind_meter

# The terms of the reward that are settled with drivers, and so are not on the supplier's bill.
_WITH_DRIVERS = [_bill.RETAIL.name, _bill.PAYOFF.name, _bill.SHORTFALL.name]


def peak_kw(result: Result) -> float:
    """Return the highest import at any one site's meter, as the mean kW of a step."""
    flows = flows_of(result)
    sites = result.sessions.get("site_id")
    if sites is None or sites.nunique() <= 1 or _has_base_load(result):
        return flows.peak_kw
    assert result.cars is not None
    site_of_row = result.cars["session"].map(sites)
    by_site_and_step = result.cars.groupby([site_of_row, "time"], dropna=False, observed=True)
    return max(0.0, float(by_site_and_step["flow_kwh"].sum().max()) / flows.step_hours)


def bill_figures(finding: Finding, results: dict[str, Result], test: Period) -> Figures | None:
    """Return the yearly bill and the share of solar used on site, for each way of charging.

    The bill is all that the supplier and the grid charge, for the building too. A site that trades
    in the markets has no such figures, and gets None.
    """
    if not is_behind_meter(results["at_once"]):
        return None
    building_eur = _bill_without_cars(results["at_once"], test)
    bills = {}
    for way in WAYS:
        accounts = finding.accounts[way]
        cars_eur = (accounts[_WITH_DRIVERS].sum(axis=1) - accounts["profit"]).sum()
        bills[way] = float((building_eur + cars_eur) * test.year_factor)
    return {
        "bill_eur_per_year": bills,
        "bill_without_cars_eur_per_year": building_eur * test.year_factor,
        "has_base_load": _has_base_load(results["at_once"]),
        "unserved_kwh_per_year": {
            way: float(results[way].ledger["unserved_kwh"].sum() * test.year_factor) for way in WAYS
        },
        "solar_used_share": {way: flows_of(results[way]).solar_used_share for way in WAYS},
    }


def _has_base_load(result: Result) -> bool:
    """Return whether a building or solar panels stand behind the run's meter."""
    return bool(result.ledger.filter(["base_load_kwh"]).any(axis=None))


def _bill_without_cars(result: Result, test: Period) -> float:
    """Return what the building and the solar panels alone cost on the test days, in euros."""
    dates = local_dates(result.ledger.index, result.run["timezone"])
    is_test_day = dates.isin(test.dates)
    ledger = result.ledger[is_test_day]
    base_kwh = ledger["base_load_kwh"]
    energy_eur = _bill.net_import_cost(base_kwh, ledger["import_price"], ledger["export_price"])

    step_hours = flows_of(result).step_hours
    month_peak_kw = base_kwh.groupby(dates[is_test_day].to_period("M")).max().clip(0) / step_hours
    day_shares = pd.Series(1 / test.dates.days_in_month.to_numpy(), test.dates.to_period("M"))
    month_shares = day_shares.groupby(level=0).sum()
    peak_eur = _bill.peak_cost(_bill.rates_in(result.run["settings"]), month_peak_kw, month_shares)
    return float(energy_eur.sum() + peak_eur.sum())
