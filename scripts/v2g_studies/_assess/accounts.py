"""A run's euros by day, in a form in which two ways of charging can fairly be compared."""

import numpy as np
import pandas as pd

from v2g_gym import Result, _bill
from v2g_studies._assess.period import Period, local_dates

ENERGY_COLUMNS = ["load_kwh", "discharged_kwh", "unserved_kwh", "shortfall_kwh"]
"""The ledger's energies that the accounts depend on."""

LOSSES = "losses"
"""The column with the value of the energy that is lost by discharging and charging again.

It is negative, and is already part of the terms that pay for energy.
"""


def daily_accounts(result: Result, period: Period) -> pd.DataFrame:
    """Return the `profit`, each term of the bill and the `LOSSES` in euros, for each of the days.

    The table also has the day's `discharged_kwh`.

    Cars that stay past the end of the period, or into a gap in it, are followed until they leave.
    What they cost then is booked on the first day of their stretch of days, whose morning has no
    cars from the night before. So if every night is alike, every day is too.
    """
    timezone = result.run["timezone"]
    ledger = with_peak_spread(like_with_like(result), timezone)
    # A term that is off has no column in the ledger, and counts as zero.
    names = ["profit", "discharged_kwh", *(term.name for term in _bill.TERMS)]
    euros = ledger.reindex(columns=names, fill_value=0.0)
    euros[LOSSES] = -_lost_kwh(result) * energy_price(ledger)

    dates = local_dates(ledger.index, timezone)
    is_outside = ~dates.isin(period.dates)
    # The days of the period already bear their share of each month's peak.
    peak_outside = euros[_bill.PEAK.name] * is_outside
    euros = _with_term(euros, _bill.PEAK, euros[_bill.PEAK.name] - peak_outside)

    has_cars = ledger.filter([*ENERGY_COLUMNS, _bill.RETAIL.name]).ne(0).any(axis=1).to_numpy()
    is_counted = ~is_outside | has_cars
    booking_dates = dates.where(~is_outside, _first_day_of_stretch(period, dates))
    by_day = euros[is_counted].groupby(booking_dates[is_counted]).sum()
    return by_day.reindex(period.dates, fill_value=0.0)


def like_with_like(result: Result) -> pd.DataFrame:
    """Return the ledger, with a charge for energy that a grid limit kept from the cars.

    The profit already lacks the retail price of that energy. Where energy costs more than that,
    serving less would count as a gain. So the rest of its cost is charged too, at the price of a
    usual day's dearest step in that month.
    """
    ledger = result.ledger
    if not ledger["unserved_kwh"].any():
        return ledger
    rates = _bill.rates_in(result.run["settings"])
    dates = local_dates(ledger.index, result.run["timezone"])
    import_price = ledger["import_price" if "import_price" in ledger else "imbalance_price"]
    highest_of_day = import_price.groupby(dates).transform("max")
    usual_highest = highest_of_day.groupby(dates.to_period("M")).transform("median")

    cost_eur = ledger["unserved_kwh"] * _bill.buying_price(rates, usual_highest)
    charge_eur = (cost_eur - _bill.retail_revenue(rates, ledger["unserved_kwh"])).clip(lower=0)
    return _with_term(ledger, _bill.RETAIL, ledger[_bill.RETAIL.name] - charge_eur)


def with_peak_spread(ledger: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """Return the ledger with the cost of each month's peak spread evenly over that month's steps.

    A run books that cost whenever the peak rises, which is mostly in a month's first days.
    """
    if _bill.PEAK.name not in ledger:
        return ledger
    months = local_dates(ledger.index, timezone).to_period("M")
    spread_eur = ledger[_bill.PEAK.name].groupby(months).transform("mean")
    return _with_term(ledger, _bill.PEAK, spread_eur)


def energy_price(ledger: pd.DataFrame) -> "pd.Series[float]":
    """Return what a car's kWh was worth in each step, in EUR/kWh.

    In the markets that is the mid imbalance price. Behind a meter it is the import price while the
    site imports, and the export price while it exports.
    """
    if "export_price" not in ledger:
        return ledger["imbalance_price"]
    net_kwh = _bill.net_import(ledger["load_kwh"], 0.0, ledger["base_load_kwh"])
    return ledger["import_price"].where(net_kwh >= 0, ledger["export_price"])


def _lost_kwh(result: Result) -> "pd.Series[float]":
    """Return, by step, how much more than the discharged energy must be bought to put it back."""
    round_trip = _bill.round_trip(_bill.rates_in(result.run["settings"]))
    return result.ledger["discharged_kwh"] * (1 / round_trip - 1)


def _with_term(ledger: pd.DataFrame, term: _bill.Term, euros: "pd.Series[float]") -> pd.DataFrame:
    """Return a copy of the ledger with other euros for one term, and the profit to match."""
    profit = ledger["profit"] + euros - ledger[term.name]
    return ledger.assign(profit=profit, **{term.name: euros})


def _first_day_of_stretch(period: Period, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return, for each date, the first day of the last unbroken stretch that began by then."""
    follows_a_gap = period.dates.to_series().diff() != pd.Timedelta(days=1)
    first_days = period.dates[follows_a_gap.to_numpy()]
    stretch = np.searchsorted(first_days, dates, side="right") - 1
    return first_days[stretch]
