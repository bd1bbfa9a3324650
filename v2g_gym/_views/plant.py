"""Views of the plant as a whole: one flat observation, and one action for all cars."""

import numpy as np
from gymnasium import spaces

from v2g_gym._arrays import Array, Observation
from v2g_gym._fleet.sharing import water_fill
from v2g_gym._spaces import Shape, action_for, observation_space

SHARES = ("least-laxity", "most-laxity", "water-filling")
"""The rules by which the fleet's energy can be shared among the cars."""

BOUND = 10.0
"""Every scaled value is clipped to plus or minus this."""

_USUAL_ENERGY_KWH = 50.0
_USUAL_POWER_KW = 11.0
_USUAL_STAY_HOURS = 12.0
_USUAL_PRICE = 0.1  # EUR/kWh
_USUAL_SHARE_CHARGING = 1 / 4

_UNIT_BY_KEY = {
    "connected": 1.0,
    "soc": 1.0,
    "energy_needed": _USUAL_ENERGY_KWH,
    "hours_left": _USUAL_STAY_HOURS,
    "laxity": _USUAL_STAY_HOURS,
    "capacity": 2 * _USUAL_ENERGY_KWH,
    "max_charge": _USUAL_POWER_KW,
    "max_discharge": _USUAL_POWER_KW,
    "signed": 1.0,
    "contract_energy": _USUAL_ENERGY_KWH,
    "contract_hours": _USUAL_STAY_HOURS,
    "lower": _USUAL_POWER_KW,
    "upper": _USUAL_POWER_KW,
    "day_ahead_price": _USUAL_PRICE,
    "imbalance_forecast": _USUAL_PRICE,
    "spread_forecast": _USUAL_PRICE,
    "imbalance_history": _USUAL_PRICE,
}
# The clock holds the local hour, the weekday, the hours of published prices, the hours to the
# episode's end and the UTC hour.
_CLOCK_UNITS = np.array([24, 7, 24, 168, 24], np.float32)


def scaled_space(shape: Shape) -> spaces.Box:
    """Return the space of what `scaled` returns for one environment."""
    return spaces.Box(-BOUND, BOUND, (spaces.flatdim(observation_space(shape)),), np.float32)


def scaled(observation: Observation) -> Array:
    """Return the whole observation as one vector, with each key divided by its usual size."""
    chargers = observation["connected"].shape[-1]
    usual_site_kw = chargers * _USUAL_POWER_KW * _USUAL_SHARE_CHARGING
    parts = [observation[key] / unit for key, unit in _UNIT_BY_KEY.items()]
    parts.append(observation["commitment"] / usual_site_kw)
    parts.append(observation["grid_limit"] / usual_site_kw)
    parts.append(observation["clock"] / _CLOCK_UNITS)
    if "base_load" in observation:
        parts.append(observation["import_price"] / _USUAL_PRICE)
        parts.append(observation["export_price"] / _USUAL_PRICE)
        parts.append(observation["base_load"] / usual_site_kw)
    if "peak" in observation:
        parts.append(observation["peak"] / usual_site_kw)
    return np.concatenate(parts, axis=-1).clip(-BOUND, BOUND)


def action_for_fleet(position: Array, observation: Observation, share: str) -> Array:
    """Return the environment's action for one choice of the whole fleet's energy.

    Args:
        position: One number, or one for each lane, along a last axis of length 1. At -1 the fleet
            takes the sum of its cars' `lower` bounds, and at 1 the sum of their `upper` bounds.
        observation: The observation that the choice was made on.
        share: The rule in `SHARES` that decides which cars get the energy above their `lower`.
    """
    lower_kwh = observation["lower"].astype(np.float64)
    upper_kwh = observation["upper"].astype(np.float64)
    range_kwh = upper_kwh - lower_kwh
    share_of_range = (np.clip(position, -1, 1) + 1) / 2
    extra_kwh = share_of_range * range_kwh.sum(axis=-1, keepdims=True)

    if share == "water-filling":
        # With equal levels and equal rates, all cars get the same flow as far as their bounds let.
        total_kwh = lower_kwh.sum(axis=-1) + extra_kwh[..., 0]
        levels = np.zeros_like(range_kwh)
        rates = np.ones_like(range_kwh)
        flow_kwh = water_fill(levels, rates, lower_kwh, upper_kwh, total_kwh)
    else:
        laxity = observation["laxity"]
        turn = laxity if share == "least-laxity" else -laxity
        left_at_turn_kwh = extra_kwh - kwh_ahead_in_queue(range_kwh, turn)
        flow_kwh = lower_kwh + np.clip(left_at_turn_kwh, 0, range_kwh)
    return action_for(flow_kwh, observation)


def kwh_ahead_in_queue(wished_kwh: Array, turn: Array) -> Array:
    """Return, for each car, the sum of the wishes that come before its own, lowest `turn` first.

    The cars lie along the last axis. Of two with the same turn, the one with the lower index leads.
    """
    queue = np.argsort(turn, axis=-1, kind="stable")
    queued_kwh = np.take_along_axis(wished_kwh, queue, axis=-1)
    ahead_kwh = np.empty_like(wished_kwh)
    np.put_along_axis(ahead_kwh, queue, queued_kwh.cumsum(axis=-1) - queued_kwh, axis=-1)
    return ahead_kwh
