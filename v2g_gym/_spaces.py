"""The spaces, and how the kernel's arrays become an observation."""

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._fleet.records import ObservationBuffers, PerCharger, outlook_columns
from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_HOURS, MAX_POWER_KW, MAX_PRICE_EUR_KWH

CHARGER_KEYS = tuple(key.name.lower() for key in PerCharger)
_BY_CHARGER = itemgetter(*range(len(PerCharger)))


class Shape(NamedTuple):
    """All that the spaces depend on."""

    chargers: int
    per_hour: int = 1
    peak: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Shape":
        """From the settings that a run records. Older records lack the later settings."""
        per_hour = 60 // settings.get("step_minutes", 60)
        return cls(settings["chargers"], per_hour, settings.get("peak_price", 0) > 0)

    @classmethod
    def seen(cls, observation: Observation) -> "Shape":
        per_hour = observation["commitment"].shape[-1] // 24
        return cls(observation["connected"].shape[-1], per_hour, "peak" in observation)

    @property
    def columns(self) -> dict[str, slice]:
        return outlook_columns(24 * self.per_hour, self.peak)


def step_hours(observation: Observation) -> float:
    return float(24 / observation["commitment"].shape[-1])


def action_space(chargers: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (chargers,), np.float32)


def observation_space(shape: Shape) -> spaces.Dict:
    """The bounds depend on the shape alone, so a policy fits any data set."""
    flag, price = (0, 1), (-MAX_PRICE_EUR_KWH, MAX_PRICE_EUR_KWH)
    energy, power, hours = (0, MAX_CAPACITY_KWH), (0, MAX_POWER_KW), (0, MAX_HOURS)
    site_kw, last = shape.chargers * MAX_POWER_KW, 24 - 1 / shape.per_hour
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
        "clock": (0, np.array([last, 6, 48, MAX_HOURS, last], np.float32)),
        "grid_limit": (0, site_kw),
        "peak": (0, site_kw),
    }
    lengths = dict.fromkeys(CHARGER_KEYS, shape.chargers)
    lengths |= {key: part.stop - part.start for key, part in shape.columns.items()}
    return spaces.Dict(
        {key: spaces.Box(*bounds[key], (length,), np.float32) for key, length in lengths.items()}
    )


class ObservationKeys:
    """Gives the parts of the kernel's sight their keys."""

    def __init__(self, shape: Shape) -> None:
        self._columns = shape.columns
        self._keys = (*CHARGER_KEYS, *self._columns)
        self._by_step: Callable[[Array], Any] = itemgetter(*self._columns.values())

    def first_lane(self, sight: ObservationBuffers) -> Observation:
        parts = _BY_CHARGER(sight.chargers[0]) + self._by_step(sight.outlook[0])
        return dict(zip(self._keys, parts))  # noqa: B905

    def all_lanes(self, sight: ObservationBuffers) -> Observation:
        observation = dict(zip(CHARGER_KEYS, sight.chargers.swapaxes(0, 1), strict=True))
        return observation | {key: sight.outlook[:, part] for key, part in self._columns.items()}


def action_for(flow_kwh: Array, observation: Observation) -> Array:
    """The action that asks each charger for `flow_kwh`, positive to charge."""
    power = np.where(flow_kwh >= 0, observation["max_charge"], observation["max_discharge"])
    share: Floats = flow_kwh / np.maximum(power * step_hours(observation), np.float32(1e-9))
    return np.minimum(np.maximum(share, -1), 1).astype(np.float32)


def early_leavers(short_kwh: Floats) -> dict[str, Array]:
    """The entries of `info` by charger that early departures add."""
    return {"left_early": short_kwh >= 0, "short_kwh": np.maximum(short_kwh, 0)}
