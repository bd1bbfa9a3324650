"""The fleet view's features of the prices that a car would meet if it waited.

Whether to charge in this step depends on what the energy would cost later. A car that needs three
steps at full power, and waits, will take its three cheapest later steps. Charging at once would
replace the dearest of those three, which we call its marginal step. So we sort each car's later
prices, and show the network the marginal price and those around it. Selling is treated in the same
way, with the dearest steps of the contract's term. No schedule is made.

All prices here are relative: they are measured from this step's price, in units of the price scale.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from v2g_agents._fleet.cars import Cars
from v2g_agents._fleet.market import RelativePrices
from v2g_gym._bill import price_at_risk

_UNAVAILABLE = np.float32(50)  # The price of a step that a car cannot use. It sorts last.
_ROUNDING_STEPS = 1e-3  # An energy that exceeds whole steps by less than this takes no further one.
_LEAST_DISCHARGE = 0.01  # It keeps a car that cannot discharge from causing a division by zero.


class LaterPrices(NamedTuple):
    """Relative prices with a row for each car, and a column for each step after this one."""

    buy: np.ndarray
    buy_with_surprises: np.ndarray
    sell_with_surprises: np.ndarray


def later_prices(
    cars: Cars, prices: RelativePrices, congestion: np.ndarray, staying: np.ndarray | None
) -> LaterPrices:
    """Return the prices of each car's later steps, with congestion and the risk of leaving early.

    Args:
        cars: The cars to return rows for.
        prices: The prices of each lane, from this step on.
        congestion: What is added to each of those prices because the step may be full.
        staying: The chance that each car is still there in each step from this one on, or None
            if no car leaves early.
    """
    expected = (prices.expected + congestion)[:, 1:].take(cars.lane, axis=0)
    with_surprises = (prices.with_surprises + congestion)[:, 1:].take(cars.lane, axis=0)
    if staying is None:
        return LaterPrices(expected, with_surprises, with_surprises)
    chance_gone = 1 - staying[:, 1:]
    buy_after_leaving = prices.buy_after_leaving[cars.lane]
    sell_after_leaving = prices.sell_after_leaving[cars.lane]
    return LaterPrices(
        buy=price_at_risk(expected, buy_after_leaving, chance_gone),
        buy_with_surprises=price_at_risk(with_surprises, buy_after_leaving, chance_gone),
        sell_with_surprises=price_at_risk(with_surprises, sell_after_leaving, chance_gone),
    )


class PriceRanking:
    """Each car's later prices, sorted from cheap to dear. Rank 0 is the cheapest.

    Args:
        prices: A row for each car, and a column for each step after this one.
        usable_steps: How many steps each car can use, including this one. The steps beyond those
            get a price so high that they sort last.
    """

    def __init__(self, prices: np.ndarray, usable_steps: np.ndarray) -> None:
        cars, self.later_steps = prices.shape
        self._sorted = _mark_unavailable(prices, usable_steps)
        self._sorted.sort(axis=1)
        self._row_starts = np.arange(cars) * self.later_steps

    def price_at(self, rank: np.ndarray | int) -> np.ndarray:
        """Return each car's price of this rank. A rank out of range gets the nearest price."""
        return np.asarray(self._sorted.take(self._row_starts + self._nearest_column(rank)))

    def cost_of_cheapest(self, steps: np.ndarray) -> np.ndarray:
        """Return the sum of each car's `steps` cheapest prices. The last step may be a fraction."""
        steps = steps.clip(0, self.later_steps)
        last_rank = np.floor(steps)
        last_column = self._nearest_column(last_rank)
        running_totals = self._sorted[:, : last_column.max(initial=0) + 1].cumsum(axis=1)
        cost_of_whole_steps = running_totals[np.arange(len(steps)), last_column]
        unused_share_of_last = 1 + last_rank - steps
        return np.asarray(cost_of_whole_steps - unused_share_of_last * self.price_at(last_rank))

    def _nearest_column(self, rank: np.ndarray | int) -> np.ndarray:
        """Return `rank` as whole numbers that lie within the sorted rows."""
        return np.asarray(np.minimum(np.maximum(rank, 0), self.later_steps - 1), np.intp)


def _mark_unavailable(prices: np.ndarray, usable_steps: np.ndarray) -> np.ndarray:
    """Return a copy of each car's later prices, with a very high price for steps it cannot use.

    `prices` has a column for each step after this one, and `usable_steps` includes this one.
    """
    later_steps = prices.shape[1]
    usable_later_steps = np.minimum(np.maximum(usable_steps - 1, 0), later_steps).astype(np.intp)
    return np.asarray(np.maximum(prices, _price_floors(later_steps)[usable_later_steps]))


@cache
def _price_floors(later_steps: int) -> np.ndarray:
    """Return a table whose row k is very low for the first k steps, and very high after them.

    Taking the maximum of a car's prices and row k leaves it k usable steps. For many cars, copying
    these rows is faster than comparing every entry.
    """
    is_usable = np.tri(later_steps + 1, later_steps, -1, bool)
    return np.where(is_usable, -_UNAVAILABLE, _UNAVAILABLE)


def _rank_of_last_step(steps: np.ndarray) -> np.ndarray:
    """Return the rank of the last step that it takes to fill `steps` steps, or -1 for none."""
    return np.asarray(np.ceil(steps - _ROUNDING_STEPS) - 1)


class BuyingFeatures(NamedTuple):
    """The relative prices at which a car could charge later. A step that it lacks reads high.

    The marginal step is the dearest one that the car would use if all of its need came later.
    Those that start with `surprised_` are taken from the prices with a typical run of surprises.
    """

    buy_in_1_step: np.ndarray
    buy_in_2_steps: np.ndarray
    buy_in_3_steps: np.ndarray
    buy_cheapest: np.ndarray
    buy_marginal: np.ndarray
    buy_marginal_plus_1: np.ndarray
    """The next dearer step after the marginal one."""
    buy_beyond_twice_need: np.ndarray
    """The cheapest step that would be left if the car took twice as many steps as it needs."""
    buy_marginal_with_refill: np.ndarray
    """The marginal step if the car also had to buy back all of its contract's energy."""
    buy_median: np.ndarray
    surprised_buy_marginal: np.ndarray
    surprised_buy_marginal_minus_1: np.ndarray
    surprised_buy_marginal_plus_1: np.ndarray
    surprised_buy_marginal_plus_3: np.ndarray
    surprised_buy_marginal_with_refill: np.ndarray


def buying_features(cars: Cars, buy: np.ndarray, surprised: PriceRanking) -> BuyingFeatures:
    """Return the later prices that each car's need would meet.

    `buy` has each car's expected later prices in the order of time, and `surprised` ranks those
    prices with their surprises.
    """
    next_three = _mark_unavailable(buy[:, :3], cars.steps_left)
    expected = PriceRanking(buy, cars.steps_left)
    marginal = _rank_of_last_step(np.minimum(cars.need, cars.steps_left - 1))
    marginal_with_refill = marginal + np.ceil(cars.contract_energy)
    median = np.minimum(cars.steps_left, expected.later_steps) // 2 - 1
    return BuyingFeatures(
        buy_in_1_step=next_three[:, 0],
        buy_in_2_steps=next_three[:, 1],
        buy_in_3_steps=next_three[:, 2],
        buy_cheapest=expected.price_at(0),
        buy_marginal=expected.price_at(marginal),
        buy_marginal_plus_1=expected.price_at(marginal + 1),
        buy_beyond_twice_need=expected.price_at(2 * (marginal + 1)),
        buy_marginal_with_refill=expected.price_at(marginal_with_refill),
        buy_median=expected.price_at(median),
        surprised_buy_marginal=surprised.price_at(marginal),
        surprised_buy_marginal_minus_1=surprised.price_at(marginal - 1),
        surprised_buy_marginal_plus_1=surprised.price_at(marginal + 1),
        surprised_buy_marginal_plus_3=surprised.price_at(marginal + 3),
        surprised_buy_marginal_with_refill=surprised.price_at(marginal_with_refill),
    )


class SellingFeatures(NamedTuple):
    """The relative prices, with surprises, at which a car could discharge later in its contract.

    The marginal step is the worst one that it would use to sell all of the contract's energy
    later. A step that it lacks reads low.
    """

    sell_best: np.ndarray
    sell_marginal_minus_1: np.ndarray
    """The next better step before the marginal one."""
    sell_marginal: np.ndarray
    sell_marginal_plus_1: np.ndarray
    """The next worse step after the marginal one."""


def selling_features(cars: Cars, sell: np.ndarray) -> SellingFeatures:
    """Return the best of each car's later prices `sell` that fall within its contract's term."""
    longest_term = max(1, int(cars.contract_steps.max(initial=0)))
    # The ranking puts low values first, so it gets the negated prices.
    best_first = PriceRanking(-sell[:, :longest_term], cars.contract_steps)
    later_contract_steps = cars.contract_steps - 1

    def price_at(rank: np.ndarray | int) -> np.ndarray:
        has_step = np.maximum(rank, 0) < later_contract_steps
        return np.where(has_step, -best_first.price_at(rank), -_UNAVAILABLE)

    steps_to_discharge = cars.contract_energy / cars.max_discharge.clip(_LEAST_DISCHARGE)
    marginal = _rank_of_last_step(steps_to_discharge)
    return SellingFeatures(
        sell_best=price_at(0),
        sell_marginal_minus_1=price_at(marginal - 1),
        sell_marginal=price_at(marginal),
        sell_marginal_plus_1=price_at(marginal + 1),
    )


class DepartureFeatures(NamedTuple):
    """The chance that a car leaves early within a time, times the relative price of a shortfall.

    Each is zero if the car's stated departure comes first. They are scaled to about the same size.
    """

    leaving_risk_1_step: np.ndarray
    """It is divided by the hours in a step."""
    leaving_risk_1_hour: np.ndarray
    leaving_risk_3_hours: np.ndarray
    """It is divided by 2."""
    leaving_risk_6_hours: np.ndarray
    """It is divided by 3."""


def departure_features(
    cars: Cars, staying: np.ndarray, prices: RelativePrices, step_hours: float
) -> DepartureFeatures:
    """Return what each car stands to lose on a kWh that it puts off, if it leaves early.

    `staying` is the chance that each car is still there in each step from this one on.
    """
    shortfall_price = prices.buy_after_leaving[cars.lane, 0]

    def risk_within(hours: float) -> np.ndarray:
        chance = chance_of_leaving_early(cars, staying, steps=round(hours / step_hours))
        return np.asarray(chance * shortfall_price, np.float64)

    return DepartureFeatures(
        leaving_risk_1_step=risk_within(step_hours) * (1 / step_hours),
        leaving_risk_1_hour=risk_within(1),
        leaving_risk_3_hours=risk_within(3) * (1 / 2),
        leaving_risk_6_hours=risk_within(6) * (1 / 3),
    )


def chance_of_leaving_early(cars: Cars, staying: np.ndarray, steps: int) -> np.ndarray:
    """Return the chance that each car is gone after `steps` steps, or zero if it is due by then.

    `staying` is the chance that each car is still there in each step from this one on.
    """
    return np.asarray((1 - staying[:, steps]) * (cars.steps_left > steps))
