"""Views of the plant as a whole."""

from typing import Any

import numpy as np
from gymnasium import spaces

from v2g_gym._arrays import Array, Observation
from v2g_gym._fleet.sharing import water_fill
from v2g_gym._spaces import Shape, action_for, observation_space

SHARES = ("least-laxity", "most-laxity", "water-filling")
BOUND = 10.0  # Scaled values are clipped to this.

_KWH, _KW, _HOURS, _PRICE = 50.0, 11.0, 12.0, 0.1
_CHARGER_UNITS = {
    "connected": 1.0,
    "soc": 1.0,
    "energy_needed": _KWH,
    "hours_left": _HOURS,
    "laxity": _HOURS,
    "capacity": 2 * _KWH,
    "max_charge": _KW,
    "max_discharge": _KW,
    "signed": 1.0,
    "contract_energy": _KWH,
    "contract_hours": _HOURS,
    "lower": _KW,
    "upper": _KW,
}
_PRICE_KEYS = ("day_ahead_price", "imbalance_forecast", "spread_forecast", "imbalance_history")
_CLOCK_UNITS = np.array([24, 7, 24, 168, 24], np.float32)


def scaled_space(shape: Shape) -> spaces.Box:
    return spaces.Box(-BOUND, BOUND, (spaces.flatdim(observation_space(shape)),), np.float32)


def scaled(observation: Observation) -> Array:
    """All of the observation as one vector of numbers near 1, by fixed units."""
    site_kw = observation["connected"].shape[-1] * _KW / 4
    parts = [observation[key] / unit for key, unit in _CHARGER_UNITS.items()]
    parts += [observation[key] / _PRICE for key in _PRICE_KEYS]
    parts += [observation[key] / site_kw for key in ("commitment", "grid_limit")]
    parts += [observation["clock"] / _CLOCK_UNITS]
    parts += [observation["peak"] / site_kw] if "peak" in observation else []
    return np.concatenate(parts, axis=-1).clip(-BOUND, BOUND)


def controllable_reward(info: dict[str, Any], retail_price: float) -> Any:
    """Profit less the bids' gain on the price gap, the payoffs and the retail asked for."""
    bid_back = info["commitment_kwh"] * info["imbalance_price"]
    charges = sum(info.get(key, 0.0) for key in ("shortfall", "fees", "peak"))
    return info["imbalance"] + bid_back + charges - retail_price * info["unserved_kwh"]


def shared_out(amount: Array, observation: Observation, share: str) -> Array:
    """The action for a fleet total that `amount` places from `lower` (-1) to `upper` (1)."""
    lower, upper = (observation[key].astype(np.float64) for key in ("lower", "upper"))
    room = upper - lower
    extra = (np.clip(amount, -1, 1) + 1) / 2 * room.sum(axis=-1, keepdims=True)
    if share == "water-filling":
        total = lower.sum(axis=-1) + extra[..., 0]
        flow = water_fill(np.zeros_like(room), np.ones_like(room), lower, upper, total)
        return action_for(flow, observation)
    urgency = observation["laxity"] if share == "least-laxity" else -observation["laxity"]
    order = np.argsort(urgency, axis=-1, kind="stable")
    queue = np.take_along_axis(room, order, axis=-1)
    granted = np.clip(extra - (queue.cumsum(axis=-1) - queue), 0, queue)
    np.put_along_axis(room, order, granted, axis=-1)
    return action_for(lower + room, observation)
