"""The fleet view's features of what the cars share: the site's room, and its day-ahead energy.

The room is the energy that the site should import at most in one step. It comes from the grid limit
or from the peak that is worth paying for, and it is infinite where there is neither.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from v2g_agents._fleet.cars import Cars, by_charger
from v2g_agents._fleet.market import RelativePrices
from v2g_gym import Observation
from v2g_gym._bill import price_at_risk

_LEAST_WISH_KWH = 0.1  # It keeps a car that can take nothing more from causing a division by zero.


class SiteFeatures(NamedTuple):
    """The state of the whole site, with one entry for each lane.

    Those that end in `_load` are energies in one step, as a share of the room.
    """

    spread: np.ndarray
    """This step's shortage price less its surplus price, in units of the price scale."""
    spread_times_surplus: np.ndarray
    """The spread, times a number from -1 to 1 that is positive if energy bought day-ahead is left
    over once the cars have taken what they must."""
    forced_load: np.ndarray
    """What the cars must take in this step."""
    half_max_load: np.ndarray
    """Half of what they can take in this step."""
    four_hour_load: np.ndarray
    """What they would take to meet all of their needs within four hours."""
    steady_load: np.ndarray
    """What they would take if each spread its need evenly over its stay."""
    arrivals_2_hour_load: np.ndarray
    """The mean load that cars yet to arrive are expected to bring in the next 2 hours."""
    arrivals_5_hour_load: np.ndarray
    arrivals_10_hour_load: np.ndarray
    room_is_peak: np.ndarray
    """1 if the room comes from the peak, which may be exceeded at a price, and otherwise 0."""
    congestion_now: np.ndarray
    """This step's congestion price, in units of the price scale."""
    congestion_max: np.ndarray
    """The highest congestion price of the next 24 hours."""


def site_features(
    observation: Observation,
    load_to_come_kwh: np.ndarray,
    room_kwh: np.ndarray,
    spread: np.ndarray,
    congestion: np.ndarray,
    step_hours: float,
) -> SiteFeatures:
    """Return how each lane's load compares with its room and with what it bought day-ahead.

    `room_kwh` and `spread` have one entry for each lane. `load_to_come_kwh` and `congestion` have
    a row for each lane, and a column for each step from this one on.
    """

    def site_total(kwh: np.ndarray) -> np.ndarray:
        return np.asarray(kwh.sum(axis=1, dtype=np.float64))

    def arrivals_load(hours: int) -> np.ndarray:
        return np.asarray(load_to_come_kwh[:, : round(hours / step_hours)].mean(axis=1) / room_kwh)

    need_kwh = observation["energy_needed"]
    forced_kwh = site_total(observation["lower"].clip(0))
    max_kwh = site_total(observation["upper"])
    four_hour_kwh = site_total(need_kwh * step_hours) / 4
    steady_kwh = site_total(need_kwh / observation["hours_left"].clip(1) * step_hours)

    surplus_kwh = -observation["commitment"][:, 0] - forced_kwh
    flexible_kwh = (max_kwh - forced_kwh).clip(step_hours)  # It counts as at least 1 kW.
    limit_kwh = observation["grid_limit"][:, 0] * step_hours
    return SiteFeatures(
        spread=spread,
        spread_times_surplus=spread * np.tanh(surplus_kwh / flexible_kwh),
        forced_load=forced_kwh / room_kwh,
        half_max_load=max_kwh / 2 / room_kwh,
        four_hour_load=four_hour_kwh / room_kwh,
        steady_load=steady_kwh / room_kwh,
        arrivals_2_hour_load=arrivals_load(hours=2),
        arrivals_5_hour_load=arrivals_load(hours=5),
        arrivals_10_hour_load=arrivals_load(hours=10),
        room_is_peak=(room_kwh < np.inf) & (room_kwh != limit_kwh),
        congestion_now=congestion[:, 0],
        congestion_max=congestion.max(axis=1),
    )


def congestion_prices(
    cars: Cars, staying: np.ndarray, prices: RelativePrices, room_kwh: np.ndarray
) -> np.ndarray:
    """Return, by lane and step, what to add to a relative price because the step may be full.

    Every car would like the cheapest steps, but the room does not hold them all. So we take the
    fleet as one battery, and fill the steps from cheap to dear until all needs are met. The price
    of the last step filled is the clearing price. A cheaper step that the cars could overfill is
    really worth the clearing price, and its congestion price is the difference.

    Args:
        cars: The busy cars of all lanes.
        staying: The chance that each car is still there in each step from this one on.
        prices: The relative prices of each lane.
        room_kwh: One column with each lane's room.
    """
    price = prices.with_surprises
    if np.isinf(room_kwh).all():
        return np.zeros_like(price)
    lanes, steps = price.shape
    # Multiplying by this matrix turns the cars' full steps into kWh, and sums them by lane.
    car_numbers = np.arange(len(cars.lane))
    to_lane_kwh = sparse.csr_array(
        (cars.full_step_kwh * (cars.need > 0), (cars.lane, car_numbers)), (lanes, len(car_numbers))
    )
    is_within_stay = (np.arange(steps) < cars.steps_left[:, None]).astype(np.float32)
    max_load_kwh = to_lane_kwh @ is_within_stay
    likely_max_load_kwh = to_lane_kwh @ (is_within_stay * staying)
    share_gone = 1 - likely_max_load_kwh / max_load_kwh.clip(1e-6)
    price = price_at_risk(price, prices.buy_after_leaving, share_gone)

    need_kwh = (to_lane_kwh @ cars.need)[:, None]
    clearing_price = _clearing_price(price, np.minimum(max_load_kwh, room_kwh), need_kwh)
    # This rises from 0 where the cars could just fill the room, to 1 where they could take 150%.
    overfill = (2 * max_load_kwh / room_kwh - 2).clip(0, 1)
    return np.asarray((clearing_price - price).clip(0) * overfill, np.float32)


def _clearing_price(price: np.ndarray, allowed_kwh: np.ndarray, need_kwh: np.ndarray) -> np.ndarray:
    """Return the price of the last step that a lane uses, if it fills the cheapest steps first.

    `price` and `allowed_kwh` have a row for each lane and a column for each step. `need_kwh` and
    the result have one column. A need that does not fit counts as far as it does.
    """
    cheapest_first = price.argsort(axis=1, kind="stable")
    filled_kwh = np.take_along_axis(allowed_kwh, cheapest_first, axis=1).cumsum(axis=1)
    feasible_need_kwh = np.minimum(need_kwh, filled_kwh[:, -1:])
    last_rank = (filled_kwh < feasible_need_kwh).sum(axis=1, keepdims=True)
    last_step = np.take_along_axis(cheapest_first, last_rank, axis=1)
    return np.take_along_axis(price, last_step, axis=1)


class QueueFeatures(NamedTuple):
    """A car's place in the queue, if the cars that gain most from charging at once go first.

    All are zero on a site with unlimited room and one imbalance price.
    """

    room_taken_ahead: np.ndarray
    """The share of the room that goes to forced charging and to the cars ahead of this one."""
    queue_price: np.ndarray
    """The gain of the first car for which no room is left, in units of the price scale."""
    spread_times_surplus_at_turn: np.ndarray
    """The spread, times a number from -1 to 1 that is positive if energy bought day-ahead is left
    over when this car's turn comes."""
    spread_times_likely_surplus: np.ndarray
    """The same for the energy that is left once every car that gains from charging has done so."""


def queue_features(
    observation: Observation, cars: Cars, gain: np.ndarray, room_kwh: np.ndarray, spread: np.ndarray
) -> QueueFeatures:
    """Return how much of the room and of the day-ahead energy is left for each car.

    `gain` is what each car saves on a kWh by charging at once, in units of the price scale.
    `room_kwh` and `spread` have one entry for each lane.
    """
    if np.isinf(room_kwh).all() and not spread.any():
        zeros = np.zeros(len(cars.places))
        return QueueFeatures(zeros, zeros, zeros, zeros)

    # These have a row for each lane, and a column for each charger.
    forced_kwh = observation["lower"].clip(0)
    wished_kwh = observation["upper"] - forced_kwh
    gain_by_charger = by_charger(gain, cars.places, forced_kwh.shape)
    taken_kwh = forced_kwh.sum(axis=1, keepdims=True) + kwh_ahead(wished_kwh, gain_by_charger)
    goes_without = (taken_kwh >= room_kwh[:, None]) & (wished_kwh > 0)

    # These have one entry for each lane.
    queue_price = (gain_by_charger * goes_without).max(axis=1).clip(0)
    bought_kwh = -observation["commitment"][:, 0]
    likely_load_kwh = forced_kwh.sum(axis=1) + (wished_kwh * (gain_by_charger > 0)).sum(axis=1)
    likely_surplus_kwh = (bought_kwh - likely_load_kwh).astype(np.float64)

    # These have one entry for each car. A surplus is measured against the car's own wish.
    ahead_kwh = taken_kwh.ravel()[cars.places]
    car_wish_kwh = wished_kwh.ravel()[cars.places].clip(_LEAST_WISH_KWH)
    surplus_at_turn = (bought_kwh[cars.lane] - ahead_kwh - car_wish_kwh / 2) / car_wish_kwh
    likely_surplus = likely_surplus_kwh[cars.lane] / 2 / car_wish_kwh
    return QueueFeatures(
        room_taken_ahead=ahead_kwh / room_kwh[cars.lane],
        queue_price=queue_price[cars.lane],
        spread_times_surplus_at_turn=spread[cars.lane] * np.tanh(surplus_at_turn),
        spread_times_likely_surplus=spread[cars.lane] * np.tanh(likely_surplus),
    )


def kwh_ahead(wished_kwh: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Return, for each charger, the total wish of the cars in its lane that have a higher gain.

    All arrays have the shape (lanes, chargers). Of equal gains, the first charger's goes first.
    """
    queue = np.argsort(-gain, axis=1, kind="stable")
    running_total_kwh = np.take_along_axis(wished_kwh, queue, axis=1).cumsum(axis=1)
    up_to_and_including_kwh = np.empty(wished_kwh.shape)
    np.put_along_axis(up_to_and_including_kwh, queue, running_total_kwh, axis=1)
    return np.asarray(up_to_and_including_kwh - wished_kwh)
