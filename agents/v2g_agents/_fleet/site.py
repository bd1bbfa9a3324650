"""The fleet view's features of the site: its room and its bids, and the queue for them."""

import numpy as np
from scipy import sparse

from v2g_agents._fleet.cars import Cars
from v2g_gym import Observation


def site_features(
    observation: Observation,
    to_come_kwh: np.ndarray,
    room_kwh: np.ndarray,
    spread: np.ndarray,
    step_hours: float,
) -> np.ndarray:
    """How the fleet stands to its commitment, to its room and to the peak."""
    need, most = observation["energy_needed"], observation["upper"]
    pace = need / observation["hours_left"].clip(1) * step_hours
    must, can, need, pace = (
        own.sum(axis=1, keepdims=True, dtype=np.float64)
        for own in (observation["lower"].clip(0), most, need * step_hours, pace)
    )
    bought = -observation["commitment"][:, :1] - must
    coming = [to_come_kwh[:, : round(own / step_hours)].mean(1)[:, None] for own in (2, 5, 10)]
    strain = np.hstack([must, can / 2, need / 4, pace, *coming]) / room_kwh
    is_soft = (room_kwh < np.inf) & (room_kwh != observation["grid_limit"] * step_hours)
    return np.hstack(
        [spread, spread * np.tanh(bought / (can - must).clip(step_hours)), strain, is_soft]
    )


def later_rents(
    car: Cars,
    lane: np.ndarray,
    staying: np.ndarray,
    price: np.ndarray,
    stake: np.ndarray,
    room_kwh: np.ndarray,
) -> np.ndarray:
    """By lane and step: how far a step that the cars could overfill lies below the level.

    The level is the price up to which the steps must be filled to meet all the cars' needs.
    """
    if np.isinf(room_kwh).all():
        return np.zeros_like(price)
    lanes, cars = len(price), len(lane)
    weights = sparse.csr_array(
        (car.step_kwh * (car.need > 0), (lane, np.arange(cars))), (lanes, cars)
    )
    has = (np.arange(price.shape[1]) < car.left[:, None]).astype(np.float32)
    power, likely = weights @ has, weights @ (has * staying)
    price = price + (1 - likely / power.clip(1e-6)) * (stake - price)
    order = price.argsort(axis=1, kind="stable")
    filled = np.take_along_axis(np.minimum(power, room_kwh), order, axis=1).cumsum(axis=1)
    need = np.minimum((weights @ car.need)[:, None], filled[:, -1:])
    level = np.take_along_axis(order, (filled < need).sum(axis=1, keepdims=True), axis=1)
    below = (np.take_along_axis(price, level, axis=1) - price).clip(0)
    return np.asarray(below * (2 * power / room_kwh - 2).clip(0, 1), np.float32)


def queue_features(
    observation: Observation,
    places: np.ndarray,
    gain: np.ndarray,
    room_kwh: np.ndarray,
    spread: np.ndarray,
) -> np.ndarray:
    """Where a car stands if those that gain more charge first: to the room, and to the bids."""
    if np.isinf(room_kwh).all() and not spread.any():
        return np.zeros((len(places), 4))
    must, lane = observation["lower"].clip(0), places // observation["lower"].shape[1]
    gain, wished = by_charger(gain, places, must), observation["upper"] - must
    taken = must.sum(axis=1, keepdims=True) + kwh_ahead(wished, gain)
    clearing = (gain * (taken >= room_kwh) * (wished > 0)).max(axis=1).clip(0)
    likely = must.sum(axis=1) + (wished * (gain > 0)).sum(axis=1)
    ahead, bought = taken.ravel()[places], -observation["commitment"][lane, 0]
    own = wished.ravel()[places].clip(0.1)
    sides = np.tanh(np.array([bought - ahead - own / 2, (bought - likely[lane]) / 2]) / own)
    return np.column_stack([ahead / room_kwh[lane, 0], clearing[lane], *(spread[lane, 0] * sides)])


def kwh_ahead(kwh: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """By charger: the energy of the cars that gain more."""
    order, ahead = np.argsort(-gain, axis=1, kind="stable"), np.empty(kwh.shape)
    np.put_along_axis(ahead, order, np.take_along_axis(kwh, order, axis=1).cumsum(axis=1), axis=1)
    return np.asarray(ahead - kwh)


def by_charger(values: np.ndarray, places: np.ndarray, like: np.ndarray) -> np.ndarray:
    table = np.zeros(like.shape)
    table.ravel()[places] = values
    return table
