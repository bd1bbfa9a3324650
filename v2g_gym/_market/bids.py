"""Day-ahead bids, in kWh a step and positive to sell."""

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
    oldest first, and a column for each step of the local day. There are fewer rows, or none,
    in the first 100 days after the data's first car.
    """

    hours: pd.DatetimeIndex
    """The steps to bid for, 23, 24 or 25 hours of them, on the local clock."""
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

    @property
    def step_hours(self) -> float:
        return float(24 / self.day_ahead.shape[1])

    @property
    def columns(self) -> Array:
        """For each of `hours`, its column in the arrays."""
        per_hour = self.day_ahead.shape[1] // 24
        return np.asarray(self.hours.hour * per_hour + np.arange(len(self.hours)) % per_hour)


Bidder = Callable[[BidView], ArrayLike]


@dataclass(frozen=True)
class Fleet:
    """The cars that get a charger, as planner jobs, and their planned load by step."""

    jobs: Array
    leaves: Array
    """The step at which each really goes."""
    planned_load_kwh: Floats


def scenario_bids(gap: Floats, most_bought: Floats, most_sold: Floats) -> Floats:
    """Problem 13 for each row's scenario, averaged. `gap` is day-ahead less imbalance price.

    By (12) a bid x earns `x * gap` whatever the cars do, so it sits at one end of (13b).
    """
    ends = np.where(gap > 0, most_sold, np.where(gap < 0, -most_bought, 0.0))
    return np.asarray(ends.sum(axis=0) / max(1, len(ends)), np.float64)


def _ends(past: BidView) -> tuple[Floats, Floats]:
    """Of (13b), in kWh."""
    return past.max_charge_kw * past.step_hours, past.max_discharge_kw * past.step_hours


def _wait_and_see(past: BidView) -> Floats:
    gap = past.day_ahead - (past.shortage + past.surplus) / 2
    return scenario_bids(gap, *_ends(past))


def _wait_and_see_in_cvxpy(past: BidView) -> Floats:
    from v2g_gym._market.problem_13 import solve_problem_13

    mid = (past.shortage + past.surplus) / 2
    return solve_problem_13(past.day_ahead, mid, *_ends(past), past.planned_load_kwh)


def _newsvendor(past: BidView) -> Floats:
    """Buy the quantile of the planned load at which too little and too much cost the same."""
    if not len(past.day_ahead):
        return np.zeros(past.day_ahead.shape[1])
    too_little = max(0.0, float((past.shortage - past.day_ahead).mean()))
    too_much = max(0.0, float((past.day_ahead - past.surplus).mean()))
    quantile = too_little / (too_little + too_much) if too_little + too_much else 0.5
    bid = -np.quantile(past.planned_load_kwh, quantile, axis=0)
    most_bought, most_sold = (end.mean(axis=0) for end in _ends(past))
    return np.asarray(np.clip(bid, -most_bought, most_sold), np.float64)


_CAUSAL = {
    "wait-and-see": _wait_and_see,
    "wait-and-see-cvxpy": _wait_and_see_in_cvxpy,
    "newsvendor": _newsvendor,
}
_NOISE_ON_CARS = {"look-ahead": True, "look-ahead-exact-cars": False}
BIDDERS = ("none", "hedge", *_CAUSAL, *_NOISE_ON_CARS)


def bidder_for(bidder: str | Bidder | None, two_prices: bool) -> str | Bidder:
    """With one imbalance price a bid is only a bet, which the paper makes and "hedge" does not."""
    if bidder is None or bidder == "hedge":
        return "newsvendor" if two_prices else "none" if bidder else "wait-and-see"
    return bidder


def place_bids(
    bidder: str | Bidder, prices: Prices, fleet: Fleet, days: range, most_kwh: float
) -> Floats:
    """Return a bid for every step of the data set, zero outside `days`."""
    if isinstance(bidder, str) and bidder in _NOISE_ON_CARS:
        bids = _look_ahead(prices, fleet, noisy_cars=_NOISE_ON_CARS[bidder])
    else:
        bids = _day_by_day(bidder, prices, fleet, days, most_kwh)
    return _levelled(bids, prices)


def _day_by_day(
    bidder: str | Bidder, prices: Prices, fleet: Fleet, days: range, most_kwh: float
) -> Floats:
    calendar, jobs = prices.calendar, fleet.jobs
    ends = _connected_power(jobs, jobs["first_step"], fleet.leaves, prices)
    power = (kwh * calendar.per_hour for kwh in ends)
    series = (prices.day_ahead, prices.shortage, prices.surplus, *power, fleet.planned_load_kwh)
    by_day = calendar.steps_by_day()
    tables = [read_only(values[by_day]) for values in series]
    first_car = int(calendar.day[jobs["first_step"][0]]) if len(jobs) else days.stop
    bids = np.zeros(calendar.steps)
    for day in range(max(1, days.start), days.stop):  # Day 0 was bid for before the data began.
        steps = slice(calendar.day_start[day], calendar.day_start[day + 1])
        ended = slice(max(first_car, day - 1 - SCENARIOS), day - 1)
        view = BidView(calendar.local[steps], *(table[ended] for table in tables))
        if isinstance(bidder, str):
            bids[steps] = _CAUSAL[bidder](view)[calendar.step_of_day[steps]]
        else:
            bids[steps] = checked_answer("bidder", bidder(view), view.hours, most_kwh)
    return bids


def _levelled(bids: Floats, prices: Prices) -> Floats:
    """Average the bids over each period of the day-ahead market.

    That is the hour, or else the half hour, if the prices of the day before were level over it.
    """
    calendar, day = prices.calendar, prices.calendar.day[: len(bids)]
    for steps in (n for n in (2, 4) if n <= calendar.per_hour):
        uneven = np.ptp(prices.day_ahead.reshape(-1, steps), axis=1) > 0
        finer_before = np.r_[False, np.bincount(day[::steps], uneven) > 0][day]
        bids = np.where(finer_before, bids, bids.reshape(-1, steps).mean(axis=1).repeat(steps))
    return bids


def _connected_power(
    jobs: Array, arrival: Array, departure: Array, prices: Prices
) -> tuple[Floats, Floats]:
    """The two ends of (13b), in kWh by step. N^D counts every connected car that signed."""
    steps = prices.calendar.steps

    def total(power: Floats) -> Floats:
        come, go = (np.bincount(t.clip(0, steps), power, steps + 1) for t in (arrival, departure))
        return np.asarray(np.round(np.cumsum(come - go)[:steps], 6), np.float64)

    signed = jobs["contract_kwh"] > 0
    return total(jobs["max_charge_kwh"]), total(jobs["max_discharge_kwh"] * signed)


def _look_ahead(prices: Prices, fleet: Fleet, *, noisy_cars: bool) -> Floats:
    """The paper's scenarios: noise around what really happened on the day that is bid for."""
    calendar, generator = prices.calendar, np.random.default_rng(0)

    def noisy(values: Array) -> Floats:
        return np.asarray(values * generator.normal(1, _NOISE, len(values)), np.float64)

    jobs, arrival, departure = fleet.jobs, fleet.jobs["first_step"], fleet.leaves
    midnight = calendar.day_start[calendar.day[arrival]]
    power = _connected_power(jobs, arrival, departure, prices)
    bids = np.zeros(calendar.steps)
    for _ in range(SCENARIOS):
        if noisy_cars:
            come, go = (midnight + np.rint(noisy(t - midnight)) for t in (arrival, departure))
            come, go = come.astype(int), np.maximum(go, come + 1).astype(int)
            bought, sold = _connected_power(jobs, come, go, prices)
            power = noisy(bought), noisy(sold)
        gap = noisy(prices.day_ahead) - noisy(prices.imbalance)
        bids += scenario_bids(gap[None], *power) / SCENARIOS
    return bids
