"""Day-ahead bids, in kWh an hour and positive to sell."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._market.forecast import checked_answer
from v2g_gym._market.prices import Prices

SCENARIOS = 100
_NOISE = 0.1  # The Remark in 6.2: a deviation of 10% of the realised value.


@dataclass(frozen=True)
class BidView:
    """All that a bidder may know at 12:00 on the day before.

    The arrays are read-only. Each has one row for each of the latest 100 days that have ended,
    oldest first, and a column for each local hour, 0 to 23. There are fewer rows, or none, in
    the first 100 days after the data's first car.
    """

    hours: pd.DatetimeIndex
    """The 23, 24 or 25 hours to bid for, on the local clock."""
    day_ahead: Floats
    """Prices, in EUR/kWh."""
    shortage: Floats
    surplus: Floats
    max_charge_kw: Floats
    """The power of all connected cars: the most that (13b) lets the plant buy."""
    max_discharge_kw: Floats
    """The power of those that signed a contract: the most that (13b) lets it sell."""
    planned_load_kwh: Floats
    """The load if each car had kept to the cheapest plan on the forecast at its arrival."""


Bidder = Callable[[BidView], ArrayLike]


@dataclass(frozen=True)
class Fleet:
    """The cars that get a charger, as planner jobs, and their planned load by hour."""

    jobs: Array
    planned_load_kwh: Floats


def scenario_bids(gap: Floats, max_charge_kw: Floats, max_discharge_kw: Floats) -> Floats:
    """Problem 13 for each row's scenario, averaged. `gap` is day-ahead less imbalance price.

    By (12) a bid x earns `x * gap` whatever the cars do, so it sits at one end of (13b).
    """
    ends = np.where(gap > 0, max_discharge_kw, np.where(gap < 0, -max_charge_kw, 0.0))
    return np.asarray(ends.sum(axis=0) / max(1, len(ends)), np.float64)


def _wait_and_see(past: BidView) -> Floats:
    gap = past.day_ahead - (past.shortage + past.surplus) / 2
    return scenario_bids(gap, past.max_charge_kw, past.max_discharge_kw)


def _wait_and_see_in_cvxpy(past: BidView) -> Floats:
    from v2g_gym._market.problem_13 import solve_problem_13

    mid = (past.shortage + past.surplus) / 2
    return solve_problem_13(
        past.day_ahead, mid, past.max_charge_kw, past.max_discharge_kw, past.planned_load_kwh
    )


def _newsvendor(past: BidView) -> Floats:
    """Buy the quantile of the planned load at which too little and too much cost the same."""
    if not len(past.day_ahead):
        return np.zeros(24)
    too_little = max(0.0, float((past.shortage - past.day_ahead).mean()))
    too_much = max(0.0, float((past.day_ahead - past.surplus).mean()))
    quantile = too_little / (too_little + too_much) if too_little + too_much else 0.5
    bid = -np.quantile(past.planned_load_kwh, quantile, axis=0)
    most_bought, most_sold = past.max_charge_kw.mean(axis=0), past.max_discharge_kw.mean(axis=0)
    return np.asarray(np.clip(bid, -most_bought, most_sold), np.float64)


_CAUSAL = {
    "wait-and-see": _wait_and_see,
    "wait-and-see-cvxpy": _wait_and_see_in_cvxpy,
    "newsvendor": _newsvendor,
}
_NOISE_ON_CARS = {"look-ahead": True, "look-ahead-exact-cars": False}
BIDDERS = ("none", *_CAUSAL, *_NOISE_ON_CARS)


def place_bids(
    bidder: str | Bidder, prices: Prices, fleet: Fleet, days: range, most_kw: float
) -> Floats:
    """Return a bid for every hour of the data set, zero outside `days`."""
    calendar = prices.calendar
    if isinstance(bidder, str) and bidder in _NOISE_ON_CARS:
        return _look_ahead(prices, fleet.jobs, noisy_cars=_NOISE_ON_CARS[bidder])
    jobs, by_day = fleet.jobs, calendar.hours_by_day()
    power = _connected_power(jobs, jobs["first_hour"], jobs["first_hour"] + jobs["hours"], prices)
    series = (prices.day_ahead, prices.shortage, prices.surplus, *power, fleet.planned_load_kwh)
    tables = [read_only(values[by_day]) for values in series]
    first_car = int(calendar.day[jobs["first_hour"][0]]) if len(jobs) else days.stop
    bids = np.zeros(calendar.hours)
    for day in range(max(1, days.start), days.stop):  # Day 0 was bid for before the data began.
        hours = slice(calendar.day_start[day], calendar.day_start[day + 1])
        ended = slice(max(first_car, day - 1 - SCENARIOS), day - 1)
        view = BidView(calendar.local[hours], *(table[ended] for table in tables))
        if isinstance(bidder, str):
            bids[hours] = _CAUSAL[bidder](view)[calendar.hour_of_day[hours]]
        else:
            bids[hours] = checked_answer("bidder", bidder(view), view.hours, most_kw)
    return bids


def _connected_power(
    jobs: Array, arrival: Array, departure: Array, prices: Prices
) -> tuple[Floats, Floats]:
    """The two ends of (13b) by hour. N^D counts every connected car that signed."""
    hours = prices.calendar.hours

    def total(power: Floats) -> Floats:
        come, go = (np.bincount(t.clip(0, hours), power, hours + 1) for t in (arrival, departure))
        return np.asarray(np.round(np.cumsum(come - go)[:hours], 6), np.float64)

    signed = jobs["contract_kwh"] > 0
    return total(jobs["max_charge_kw"]), total(jobs["max_discharge_kw"] * signed)


def _look_ahead(prices: Prices, jobs: Array, *, noisy_cars: bool) -> Floats:
    """The paper's scenarios: noise around what really happened on the day that is bid for."""
    calendar, generator = prices.calendar, np.random.default_rng(0)

    def noisy(values: Array) -> Floats:
        return np.asarray(values * generator.normal(1, _NOISE, len(values)), np.float64)

    arrival, departure = jobs["first_hour"], jobs["first_hour"] + jobs["hours"]
    midnight = calendar.day_start[calendar.day[arrival]]
    power = _connected_power(jobs, arrival, departure, prices)
    bids = np.zeros(calendar.hours)
    for _ in range(SCENARIOS):
        if noisy_cars:
            come, go = (midnight + np.rint(noisy(t - midnight)) for t in (arrival, departure))
            come, go = come.astype(int), np.maximum(go, come + 1).astype(int)
            bought, sold = _connected_power(jobs, come, go, prices)
            power = noisy(bought), noisy(sold)
        gap = noisy(prices.day_ahead) - noisy(prices.imbalance)
        bids += scenario_bids(gap[None], *power) / SCENARIOS
    return bids
