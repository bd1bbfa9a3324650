"""The day-ahead bids of a split: what the bidder is told of the cars, and what it commits to."""

import numpy as np

from v2g_gym import _bill
from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jobs import slots
from v2g_gym._fleet.planner import plan_cars
from v2g_gym._fleet.records import StayTables
from v2g_gym._limits import MAX_POWER_KW
from v2g_gym._market.bids import AT_ONCE_BIDDER, Bidder, Fleet, place_bids
from v2g_gym._market.prices import Prices
from v2g_gym._settings import Settings
from v2g_gym._timeline.rehearsal import Rehearsal, rehearsal_of

_JOBS_AT_ONCE = 5_000  # Planning in pieces keeps the peak of memory low.


def commitments(
    bidder: str | Bidder,
    settings: Settings,
    prices: Prices,
    tables: StayTables,
    chargers: int,
    forecasts: Floats,
    steps: slice,
) -> Floats:
    """Return the kWh that are sold day-ahead for each step of the data set. Buying is negative.

    `steps` covers the split and the days before it that the bidder learns from. `tables` has the
    cars that arrive then, and `forecasts` a day of forecast prices for each of those steps.
    """
    calendar = prices.calendar
    if bidder == "none":
        return np.zeros(calendar.steps)

    cars = rehearsal_of(tables, chargers, steps.start, steps.stop, key=0)
    if bidder == AT_ONCE_BIDDER:
        load_kwh = _load_at_once(cars, settings, calendar.steps)
    else:
        load_kwh = _planned_load(
            cars, settings, tables.rules, forecasts, steps.start, calendar.steps
        )
    fleet = Fleet(cars.jobs, cars.leaves, load_kwh)
    most_kwh = chargers * MAX_POWER_KW / calendar.per_hour
    bids = place_bids(bidder, prices, fleet, prices.dataset._days[settings.split], most_kwh)

    is_built_in = isinstance(bidder, str)
    if not is_built_in:
        return bids
    if settings.grid_limit_kw:  # The built-in bidders know nothing of a grid limit.
        most_kwh = min(most_kwh, settings.grid_limit_kw / calendar.per_hour)
    return bids.clip(-most_kwh, most_kwh)


def _load_at_once(cars: Rehearsal, rates: _bill.Rates, steps: int) -> Floats:
    """Return the load in each of `steps` steps if each car charged at full power on arrival."""
    job_of_slot, lead = slots(cars.jobs["steps"])
    jobs = cars.jobs[job_of_slot]
    left_kwh = jobs["need_kwh"] / rates.charge_efficiency - lead * jobs["max_charge_kwh"]
    flow_kwh = left_kwh.clip(0, jobs["max_charge_kwh"])
    step = jobs["first_step"] + lead
    is_present = step < cars.leaves[job_of_slot]
    return np.bincount(step, flow_kwh * is_present, steps).astype(np.float64)


def _planned_load(
    cars: Rehearsal, rates: _bill.Rates, rules: Array, forecasts: Floats, first: int, steps: int
) -> Floats:
    """Return the load in each of `steps` steps if each car kept to the plan made on its arrival.

    A car's plan is its cheapest on that moment's forecast. Row 0 of `forecasts` is step `first`.
    """
    buying_prices = _bill.buying_price(rates, forecasts)
    load_kwh = np.zeros(steps)
    for begin in range(0, len(cars.jobs), _JOBS_AT_ONCE):
        jobs = cars.jobs[begin : begin + _JOBS_AT_ONCE].copy()
        forecast_row = jobs["first_step"] - first
        jobs["buy_row"] = forecast_row
        jobs["sell_row"] = forecast_row
        flow_kwh = plan_cars(jobs, buying_prices, forecasts, rules).flow_kwh

        # The plans lie end to end, with an entry for each step of each car's stay.
        job, lead = slots(jobs["steps"])
        step = jobs["first_step"][job] + lead
        is_present = step < cars.leaves[begin + job]
        load_kwh += np.bincount(step, flow_kwh * is_present, steps)
    return load_kwh
