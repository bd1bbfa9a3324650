"""Day-ahead bids. A bid is in kWh for one step: positive to sell, and negative to buy.

Numbers in brackets are the paper's equations. Its (13b) limits a bid to what the connected cars
could take or give, and its (12) settles any difference from the bid at the imbalance price.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._market.forecast import RELATIVE_NOISE, checked_answer
from v2g_gym._market.prices import Prices

SCENARIOS = 100  # A bid rests on so many past days, or on so many draws of noise.


@dataclass(frozen=True)
class BidView:
    """All that a bidder of your own may know at 12:00 on the day before the one it bids for.

    Pass a function of this view as `gym.make(..., bidder=my_bidder)`. It is called for every day
    when the environment is made. It returns a bid in kWh for each of `hours`: positive to sell,
    and negative to buy.

    The arrays are read-only. Each has one row for each of the latest 100 days that have ended,
    oldest first, and a column for each step of the local day. There are fewer rows, or none,
    in the first 100 days after the data's first car.

    Example:
        This bidder buys the mean load of the past days:

            def buy_the_mean_load(view):
                days = max(1, len(view.planned_load_kwh))
                return -view.planned_load_kwh.sum(axis=0)[view.columns] / days
    """

    hours: pd.DatetimeIndex
    """The starts of the steps to bid for, on the local clock. They cover 23, 24 or 25 hours."""
    day_ahead: Floats
    """The past day-ahead prices, in EUR/kWh."""
    shortage: Floats
    """The past prices of energy that was used without having been bought, in EUR/kWh."""
    surplus: Floats
    """The past prices of energy that was left over, in EUR/kWh."""
    max_charge_kw: Floats
    """The power of all connected cars: the most that the paper's (13b) lets the plant buy."""
    max_discharge_kw: Floats
    """The power of the cars that signed a contract: the most that (13b) lets the plant sell."""
    planned_load_kwh: Floats
    """The load if each car had kept to the cheapest plan on the forecast at its arrival."""

    @property
    def step_hours(self) -> float:
        """The length of a step in hours: 1, 0.5 or 0.25."""
        steps_per_day = self.day_ahead.shape[1]
        return float(24 / steps_per_day)

    @property
    def columns(self) -> Array:
        """For each of `hours`, its column in the arrays.

        This counts up from 0, except that a change of the clocks skips or repeats an hour.
        """
        per_hour = self.day_ahead.shape[1] // 24
        step_in_hour = np.arange(len(self.hours)) % per_hour
        return np.asarray(self.hours.hour * per_hour + step_in_hour)


Bidder = Callable[[BidView], ArrayLike]


@dataclass(frozen=True)
class Fleet:
    """The cars that get a charger, as the bids need to know them."""

    jobs: Array
    """The planners' record of each car, in order of arrival."""
    leaves: Array
    """The step at which each car really leaves."""
    planned_load_kwh: Floats
    """The load in each step if every car keeps to the plan that is cheapest on its arrival."""


class _BidLimits(NamedTuple):
    """The two bounds of (13b), both as positive kWh for each step."""

    most_bought: Floats
    most_sold: Floats


def scenario_bids(gap: Floats, most_bought: Floats, most_sold: Floats) -> Floats:
    """Solve the paper's Problem 13 for each scenario, and return the mean bid for each step.

    `gap` is the day-ahead less the imbalance price, with the shape (scenarios, steps). By (12),
    a bid of x kWh earns `x * gap` whatever the cars do. So the best bid lies on a bound of (13b):
    sell `most_sold` where the gap is positive, and buy `most_bought` where it is negative.
    With no scenarios, the bids are zero.
    """
    purchases = np.where(gap < 0, -most_bought, 0.0)
    best_bids = np.where(gap > 0, most_sold, purchases)
    return np.asarray(best_bids.sum(axis=0) / max(1, len(best_bids)), np.float64)


def _past_limits(past: BidView) -> _BidLimits:
    """Return the most that the connected cars could take and give in each past step, in kWh."""
    return _BidLimits(
        most_bought=past.max_charge_kw * past.step_hours,
        most_sold=past.max_discharge_kw * past.step_hours,
    )


def _wait_and_see(past: BidView) -> Floats:
    """Bid as the paper's 6.2 does: the mean of what would have been best on each past day."""
    mid_imbalance = (past.shortage + past.surplus) / 2
    limits = _past_limits(past)
    return scenario_bids(past.day_ahead - mid_imbalance, limits.most_bought, limits.most_sold)


def _wait_and_see_in_cvxpy(past: BidView) -> Floats:
    """Bid the mean of what would have been best on each past day, found by an LP solver."""
    from v2g_gym._market.problem_13 import solve_problem_13  # This loads cvxpy.

    mid_imbalance = (past.shortage + past.surplus) / 2
    limits = _past_limits(past)
    return solve_problem_13(
        past.day_ahead, mid_imbalance, limits.most_bought, limits.most_sold, past.planned_load_kwh
    )


def _newsvendor(past: BidView) -> Floats:
    """Buy, for each step of the day, a quantile of the load that was planned on the past days.

    This is the newsvendor's rule. A kWh too little must be bought at the shortage price, and a
    kWh too much must be sold at the surplus price. The dearer the first mistake is beside the
    second, the higher the quantile. The bid stays within the past days' mean bounds of (13b).
    """
    past_days, steps_per_day = past.day_ahead.shape
    if past_days == 0:
        return np.zeros(steps_per_day)
    cost_of_too_little = max(0.0, float((past.shortage - past.day_ahead).mean()))
    cost_of_too_much = max(0.0, float((past.day_ahead - past.surplus).mean()))
    both_costs = cost_of_too_little + cost_of_too_much
    quantile = cost_of_too_little / both_costs if both_costs else 0.5
    bids = -np.quantile(past.planned_load_kwh, quantile, axis=0)

    limits = _past_limits(past)
    bids = np.clip(bids, -limits.most_bought.mean(axis=0), limits.most_sold.mean(axis=0))
    return np.asarray(bids, np.float64)


AT_ONCE_BIDDER = "newsvendor-at-once"
"""The newsvendor for a plant that charges every car on arrival. It is shown that plant's load."""

# These know only the past. Each returns a bid for each step of a day of 24 hours.
_CAUSAL_BIDDERS = {
    "wait-and-see": _wait_and_see,
    "wait-and-see-cvxpy": _wait_and_see_in_cvxpy,
    "newsvendor": _newsvendor,
    AT_ONCE_BIDDER: _newsvendor,
}
_LOOK_AHEAD_BIDDERS = ("look-ahead", "look-ahead-exact-cars")
BIDDERS = ("none", "hedge", *_CAUSAL_BIDDERS, *_LOOK_AHEAD_BIDDERS)


def bidder_for(bidder: str | Bidder | None, two_prices: bool) -> str | Bidder:
    """Return the bidder that the default (None) or "hedge" stands for. Any other stays as it is.

    With `two_prices`, where shortage and surplus prices differ, buying the load ahead saves
    money, so both mean "newsvendor". With one imbalance price a bid is only a bet on the gap
    between the markets. The default makes that bet, as the paper does, and "hedge" does not.
    """
    if bidder is None:
        return "newsvendor" if two_prices else "wait-and-see"
    if bidder == "hedge":
        return "newsvendor" if two_prices else "none"
    return bidder


def place_bids(
    bidder: str | Bidder, prices: Prices, fleet: Fleet, days: range, most_kwh: float
) -> Floats:
    """Return the bid in kWh for every step of the data set. Only those on `days` are for use.

    `days` are numbers of days in the prices' calendar. A user's bidder must keep each bid
    within ±`most_kwh`.
    """
    if isinstance(bidder, str) and bidder in _LOOK_AHEAD_BIDDERS:
        bids = _look_ahead_bids(prices, fleet, noisy_cars=bidder == "look-ahead")
    else:
        bids = _bid_day_by_day(bidder, prices, fleet, days, most_kwh)
    return _average_over_market_periods(bids, prices)


def _bid_day_by_day(
    bidder: str | Bidder, prices: Prices, fleet: Fleet, days: range, most_kwh: float
) -> Floats:
    """Ask the bidder for each of `days`, showing it only what was known at noon the day before.

    The result has a bid in kWh for every step of the data set, and is zero on all other days.
    """
    calendar = prices.calendar
    arrival_steps = fleet.jobs["first_step"]
    limits = _connected_limits(fleet.jobs, arrival_steps, fleet.leaves, calendar.steps)
    by_step = {
        "day_ahead": prices.day_ahead,
        "shortage": prices.shortage,
        "surplus": prices.surplus,
        "max_charge_kw": limits.most_bought * calendar.per_hour,
        "max_discharge_kw": limits.most_sold * calendar.per_hour,
        "planned_load_kwh": fleet.planned_load_kwh,
    }
    steps_by_day = calendar.steps_by_day()
    by_day = {name: read_only(values[steps_by_day]) for name, values in by_step.items()}
    first_day_with_cars = int(calendar.day[arrival_steps[0]]) if len(arrival_steps) else days.stop

    bids = np.zeros(calendar.steps)
    for day in range(max(1, days.start), days.stop):  # Day 0 was bid for before the data began.
        steps = slice(calendar.day_start[day], calendar.day_start[day + 1])
        bidding_day = day - 1  # It has not ended yet, so the bidder is not shown it.
        past_days = slice(max(first_day_with_cars, bidding_day - SCENARIOS), bidding_day)
        history = {name: table[past_days] for name, table in by_day.items()}
        view = BidView(hours=calendar.local[steps], **history)
        if isinstance(bidder, str):
            bid_by_time_of_day = _CAUSAL_BIDDERS[bidder](view)
            bids[steps] = bid_by_time_of_day[calendar.step_of_day[steps]]
        else:
            bids[steps] = checked_answer("bidder", bidder(view), view.hours, most_kwh)
    return bids


def _average_over_market_periods(bids: Floats, prices: Prices) -> Floats:
    """Average the bids of short steps over each period that the day-ahead market trades.

    A day's period is judged from the day-ahead prices of the day before. It is an hour if those
    never changed within an hour, half an hour if they never changed within one, or else a step.
    """
    calendar = prices.calendar
    day_of_step = calendar.day[: len(bids)]
    for steps_per_period in (2, 4):
        if steps_per_period > calendar.per_hour:
            break
        varies_in_period = np.ptp(prices.day_ahead.reshape(-1, steps_per_period), axis=1) > 0
        day_trades_finer = np.bincount(day_of_step[::steps_per_period], varies_in_period) > 0
        day_before_traded_finer = np.r_[False, day_trades_finer]
        averaged = bids.reshape(-1, steps_per_period).mean(axis=1).repeat(steps_per_period)
        bids = np.where(day_before_traded_finer[day_of_step], bids, averaged)
    return bids


def _connected_limits(
    jobs: Array, arrival_steps: Array, departure_steps: Array, steps: int
) -> _BidLimits:
    """Return the most that the connected cars could take and give in each of `steps`, in kWh.

    These are the bounds of (13b). Its N^D counts every connected car that signed a contract.
    """

    def sum_over_connected(kwh_by_car: Floats) -> Floats:
        """Return, for each step, the sum of `kwh_by_car` over the cars that are connected."""
        arriving = np.bincount(arrival_steps.clip(0, steps), kwh_by_car, steps + 1)
        leaving = np.bincount(departure_steps.clip(0, steps), kwh_by_car, steps + 1)
        connected = np.cumsum(arriving - leaving)[:steps]
        return np.asarray(np.round(connected, 6), np.float64)  # An empty site gets exactly zero.

    has_contract = jobs["contract_kwh"] > 0
    return _BidLimits(
        most_bought=sum_over_connected(jobs["max_charge_kwh"]),
        most_sold=sum_over_connected(jobs["max_discharge_kwh"] * has_contract),
    )


def _look_ahead_bids(prices: Prices, fleet: Fleet, *, noisy_cars: bool) -> Floats:
    """Bid on the paper's scenarios, which are what will really happen plus 10% noise.

    The prices always get noise. With `noisy_cars`, so do the times of arrival and departure and
    the fleet's power. The result has a bid in kWh for every step of the data set.
    """
    generator = np.random.default_rng(0)
    steps = prices.calendar.steps
    limits = _connected_limits(fleet.jobs, fleet.jobs["first_step"], fleet.leaves, steps)
    bids = np.zeros(steps)
    for _ in range(SCENARIOS):
        if noisy_cars:
            limits = _noisy_limits(prices, fleet, generator)
        gap = _with_noise(prices.day_ahead, generator) - _with_noise(prices.imbalance, generator)
        bids += scenario_bids(gap[None], limits.most_bought, limits.most_sold) / SCENARIOS
    return bids


def _noisy_limits(prices: Prices, fleet: Fleet, generator: np.random.Generator) -> _BidLimits:
    """Draw one scenario of the most that the connected cars could take and give in each step.

    Each car's two times get noise in proportion to how long after the midnight before its arrival
    they are. The fleet's power then gets noise as well.
    """
    calendar = prices.calendar
    real_arrival = fleet.jobs["first_step"]
    midnight = calendar.day_start[calendar.day[real_arrival]]
    arrival = midnight + np.rint(_with_noise(real_arrival - midnight, generator))
    departure = midnight + np.rint(_with_noise(fleet.leaves - midnight, generator))
    departure = np.maximum(departure, arrival + 1)
    limits = _connected_limits(
        fleet.jobs, arrival.astype(int), departure.astype(int), calendar.steps
    )
    return _BidLimits(
        most_bought=_with_noise(limits.most_bought, generator),
        most_sold=_with_noise(limits.most_sold, generator),
    )


def _with_noise(values: Array, generator: np.random.Generator) -> Floats:
    """Return the values, each with Gaussian noise whose deviation is 10% of it."""
    return np.asarray(values * generator.normal(1, RELATIVE_NOISE, len(values)), np.float64)
