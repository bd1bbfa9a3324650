"""What the per-car view shows a car of the meter that it stands behind.

Behind a meter the cars share two things that are cheap while they last: the solar surplus, and the
room under the month's peak. Cars that all saw the same numbers would all reach for them at once. So
each car is also told what is left at its turn, if the cars with the least laxity charge first.

`lanes` is an observation whose arrays have a row for each lane.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Observation
from v2g_gym._spaces import step_hours
from v2g_gym._views.plant import kwh_ahead_in_queue

_DEADLINE_HOURS = np.array([1, 2, 4, 6, 9, 12])
"""The hours from now at which the cars' needs are compared with the room under the peak."""

_LEAST_FLEET_KW = 1.0  # It keeps a site without cars from causing a division by zero.


class MeterPrices(NamedTuple):
    """What a car's kWh is worth at the meter in each step of the next 24 hours, in EUR/kWh."""

    buy: Array
    sell: Array


def meter_prices(observation: Observation) -> MeterPrices:
    """Return the mean price of a kWh if all the cars that are connected charged, or discharged.

    Charging from a solar surplus only forgoes the export price, and the rest is imported.
    Discharging saves the import price as far as the building takes it, and the rest is exported.
    """
    base_load_kwh = observation["base_load"]
    full_load_kwh = _full_load_kwh(observation)
    share_from_surplus = np.clip(-base_load_kwh / full_load_kwh, 0, 1)
    share_to_building = np.clip(base_load_kwh / full_load_kwh, 0, 1)
    spread = observation["import_price"] - observation["export_price"]
    return MeterPrices(
        buy=observation["import_price"] - share_from_surplus * spread,
        sell=observation["export_price"] + share_to_building * spread,
    )


def meter_features(lanes: Observation, places: Array) -> dict[str, Array]:
    """Return each car's features of the solar surplus, and of the peak if the site pays for it.

    `places` is the index of each connected car in the flattened (lanes, chargers) array.
    """
    forced_kwh = np.maximum(lanes["lower"], 0)
    wished_kwh = lanes["upper"] - forced_kwh
    # This is the chargers' load once the car, and all that can wait less, charge at full power.
    load_at_turn_kwh = (
        forced_kwh.sum(axis=-1, keepdims=True)
        + kwh_ahead_in_queue(wished_kwh, lanes["laxity"])
        + wished_kwh
    )
    features = _surplus_features(lanes, load_at_turn_kwh)
    if "peak" in lanes:
        features |= _peak_features(lanes, load_at_turn_kwh)

    by_charger = load_at_turn_kwh.shape
    return {
        name: np.broadcast_to(values, by_charger).ravel()[places]
        for name, values in features.items()
    }


def _surplus_features(lanes: Observation, load_at_turn_kwh: Array) -> dict[str, Array]:
    """Return the base load and the solar surplus, by charger or as one column for each lane."""
    surplus_kwh = np.maximum(-lanes["base_load"], 0)
    surplus_now_kwh = surplus_kwh[:, :1]
    full_load_kwh = _full_load_kwh(lanes)
    return {
        "base_load": np.tanh(lanes["base_load"][:, :1] / full_load_kwh),
        "solar_surplus": np.tanh(surplus_now_kwh / full_load_kwh),
        "surplus_at_turn": np.tanh((surplus_now_kwh - load_at_turn_kwh) / _car_step_kwh(lanes)),
        "surplus_in_stay": _against_site_need(_sum_over_stay(surplus_kwh, lanes), lanes),
    }


def _peak_features(lanes: Observation, load_at_turn_kwh: Array) -> dict[str, Array]:
    """Return the room under the month's peak, by charger or as one column for each lane.

    The room is what the cars can take without making the peak dearer. If the building alone is
    expected to pass the peak within a day, the room reaches up to that higher level.
    """
    base_load_kwh = lanes["base_load"]
    peak_kwh = lanes["peak"] * step_hours(lanes)
    free_level_kwh = np.maximum(peak_kwh, base_load_kwh.max(axis=-1, keepdims=True))
    room_kwh = free_level_kwh - base_load_kwh
    room_at_turn_kwh = room_kwh[:, :1] - load_at_turn_kwh
    full_load_kwh = _full_load_kwh(lanes)
    return {
        "peak_room": np.tanh(room_kwh[:, :1] / full_load_kwh),
        "fits_under_peak": room_at_turn_kwh >= 0,
        "peak_room_at_turn": np.arcsinh(room_at_turn_kwh / _car_step_kwh(lanes)),
        "peak_room_in_stay": _against_site_need(_sum_over_stay(room_kwh, lanes), lanes),
        "peak_rise_needed": np.arcsinh(_rise_needed_kwh(room_kwh, lanes) / _car_step_kwh(lanes)),
        "peak_before_building": np.tanh((free_level_kwh - peak_kwh) / full_load_kwh),
    }


def _rise_needed_kwh(room_kwh: Array, lanes: Observation) -> Array:
    """Return one column with the kWh a step by which the room must grow to serve the present cars.

    By any deadline, a car must have taken the part of its need that does not fit into the rest of
    its stay. The deadline at which the room falls furthest short of that decides. The result is
    negative if there is room to spare.
    """
    hours_after_deadline = np.maximum(lanes["hours_left"][..., None] - _DEADLINE_HOURS, 0)
    can_wait_kwh = lanes["max_charge"][..., None] * hours_after_deadline
    due_kwh = np.maximum(lanes["energy_needed"][..., None] - can_wait_kwh, 0).sum(axis=-2)
    steps_to_deadline = np.rint(_DEADLINE_HOURS / step_hours(lanes)).astype(np.intp)
    room_by_deadline_kwh = room_kwh.cumsum(axis=-1)[:, steps_to_deadline - 1]
    lacking_kwh = (due_kwh - room_by_deadline_kwh) / steps_to_deadline
    return np.asarray(lacking_kwh.max(axis=-1, keepdims=True))


def _sum_over_stay(kwh_by_step: Array, lanes: Observation) -> Array:
    """Return, by charger, the sum of a lane's next 24 hours over the steps that the car stays."""
    running_totals = kwh_by_step.cumsum(axis=-1)
    steps_left = np.rint(lanes["hours_left"] / step_hours(lanes)).astype(np.intp)
    last_step = steps_left.clip(1, running_totals.shape[-1]) - 1
    return np.take_along_axis(running_totals, last_step, axis=-1)


def _against_site_need(kwh: Array, lanes: Observation) -> Array:
    """Return a number from 0 to 1, which is 1/2 where `kwh` equals what all the cars still need."""
    need_kwh = lanes["energy_needed"].sum(axis=-1, keepdims=True)
    return np.asarray(kwh / np.maximum(kwh + need_kwh, 1e-9))


def _full_load_kwh(lanes: Observation) -> Array:
    """Return one column with what the connected cars would take in a step at full power."""
    fleet_kw = lanes["max_charge"].sum(axis=-1, keepdims=True)
    return np.asarray(np.maximum(fleet_kw, _LEAST_FLEET_KW) * step_hours(lanes))


def _car_step_kwh(lanes: Observation) -> Array:
    """Return, by charger, what its car takes in a step at full power, or 1 if there is no car."""
    return np.where(lanes["connected"] > 0, lanes["max_charge"] * step_hours(lanes), 1)
