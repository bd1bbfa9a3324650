"""The spaces, and how the kernel's arrays become an observation."""

from operator import itemgetter

import numpy as np
from gymnasium import spaces

from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._fleet.records import OUTLOOK, OUTLOOK_LENGTHS, PerCharger, Sight
from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_HOURS, MAX_POWER_KW, MAX_PRICE_EUR_KWH

_KEYS = (*(key.name.lower() for key in PerCharger), *OUTLOOK)
_BY_CHARGER, _BY_HOUR = itemgetter(*range(len(PerCharger))), itemgetter(*OUTLOOK.values())


def action_space(chargers: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (chargers,), np.float32)


def observation_space(chargers: int) -> spaces.Dict:
    """The bounds depend on the number of chargers alone, so a policy fits any data set."""
    flag, price = (0, 1), (-MAX_PRICE_EUR_KWH, MAX_PRICE_EUR_KWH)
    energy, power, hours = (0, MAX_CAPACITY_KWH), (0, MAX_POWER_KW), (0, MAX_HOURS)
    site_kw = chargers * MAX_POWER_KW
    bounds: dict[str, tuple[float, float | Array]] = {
        "connected": flag,
        "soc": flag,
        "energy_needed": energy,
        "hours_left": hours,
        "laxity": hours,
        "capacity": energy,
        "max_charge": power,
        "max_discharge": power,
        "signed": flag,
        "contract_energy": energy,
        "contract_hours": hours,
        "lower": (-MAX_POWER_KW, MAX_POWER_KW),
        "upper": power,
        "commitment": (-site_kw, site_kw),
        "day_ahead_price": price,
        "imbalance_forecast": price,
        "spread_forecast": (0, 2 * MAX_PRICE_EUR_KWH),
        "imbalance_history": price,
        "clock": (0, np.array([23, 6, 48, MAX_HOURS, 23], np.float32)),
        "grid_limit": (0, site_kw),
    }
    return spaces.Dict(
        {
            key: spaces.Box(low, high, (OUTLOOK_LENGTHS.get(key, chargers),), np.float32)
            for key, (low, high) in bounds.items()
        }
    )


def lane_observation(sight: Sight) -> Observation:
    """Name the parts of the first lane's sight."""
    return dict(zip(_KEYS, _BY_CHARGER(sight.chargers[0]) + _BY_HOUR(sight.outlook[0])))  # noqa: B905


def batch_observation(sight: Sight) -> Observation:
    """Name the parts of all lanes' sight."""
    observation = dict(zip(_KEYS, sight.chargers.swapaxes(0, 1), strict=False))
    return observation | {key: sight.outlook[:, columns] for key, columns in OUTLOOK.items()}


def action_for(flow_kwh: Array, observation: Observation) -> Array:
    """The action that asks each charger for `flow_kwh`, positive to charge."""
    power = np.where(flow_kwh >= 0, observation["max_charge"], observation["max_discharge"])
    share: Floats = flow_kwh / np.maximum(power, np.float32(1e-9))
    return np.minimum(np.maximum(share, -1), 1).astype(np.float32)
