"""The action and observation spaces, and how the kernel's arrays become an observation."""

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from v2g_gym import _bill
from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._fleet.records import Clock, ObservationBuffers, PerCharger, outlook_columns
from v2g_gym._limits import (
    MAX_CAPACITY_KWH,
    MAX_HOURS,
    MAX_METER_KW,
    MAX_POWER_KW,
    MAX_PRICE_EUR_KWH,
)

CHARGER_KEYS = tuple(key.name.lower() for key in PerCharger)
"""The keys of the observation that have an entry for each charger."""

_CHARGER_ROWS = itemgetter(*range(len(PerCharger)))


class Shape(NamedTuple):
    """All that the spaces depend on. A network trained on one shape fits only that shape."""

    chargers: int
    per_hour: int = 1
    """The number of steps in an hour."""
    peak: bool = False
    """Whether the observation has the key `peak`."""
    meter: bool = False
    """Whether it has a meter's keys: `import_price`, `export_price` and `base_load`."""

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Shape":
        """Return the shape for the settings that a run recorded. Older records lack some."""
        per_hour = 60 // settings.get("step_minutes", 60)
        return cls(
            settings["chargers"], per_hour, _bill.PEAK.is_on(settings), _bill.BILL.is_on(settings)
        )

    @classmethod
    def seen(cls, observation: Observation) -> "Shape":
        """Return the shape of the environment that an observation came from."""
        per_hour = observation["commitment"].shape[-1] // 24
        chargers = observation["connected"].shape[-1]
        return cls(chargers, per_hour, "peak" in observation, "base_load" in observation)

    @property
    def columns(self) -> dict[str, slice]:
        """Where each key that is not by charger lies in the kernel's row of numbers."""
        return outlook_columns(24 * self.per_hour, self.peak, self.meter)


def step_hours(observation: Observation) -> float:
    """Return the length of a step in hours. An observation's `commitment` spans 24 hours."""
    return float(24 / observation["commitment"].shape[-1])


def action_space(chargers: int) -> spaces.Box:
    """Return the space of actions: for each charger a share of its power, from -1 to 1."""
    return spaces.Box(-1.0, 1.0, (chargers,), np.float32)


def observation_space(shape: Shape) -> spaces.Dict:
    """Return the space of observations.

    Its bounds depend on the shape alone and not on the data, so a policy fits any data set.
    """
    lengths = dict.fromkeys(CHARGER_KEYS, shape.chargers)
    for key, columns in shape.columns.items():
        lengths[key] = columns.stop - columns.start
    bounds = _bounds(shape)
    return spaces.Dict(
        {key: spaces.Box(*bounds[key], (length,), np.float32) for key, length in lengths.items()}
    )


def _bounds(shape: Shape) -> dict[str, tuple[float, float | Array]]:
    """Return the lowest and the highest value of each key that an observation can have."""
    share = (0, 1)
    energy = (0, MAX_CAPACITY_KWH)
    power = (0, MAX_POWER_KW)
    hours = (0, MAX_HOURS)
    price = (-MAX_PRICE_EUR_KWH, MAX_PRICE_EUR_KWH)
    site_kw = shape.chargers * MAX_POWER_KW
    # A meter can run backwards, so the building less the solar can reach twice the most of one.
    base_load_kw = 2 * MAX_METER_KW if shape.meter else 0

    last_hour_of_day = 24 - 1 / shape.per_hour
    highest_clock = np.zeros(len(Clock), np.float32)
    highest_clock[Clock.HOUR] = last_hour_of_day
    highest_clock[Clock.WEEKDAY] = 6
    highest_clock[Clock.HOURS_PUBLISHED] = 48
    highest_clock[Clock.HOURS_TO_END] = MAX_HOURS
    highest_clock[Clock.UTC_HOUR] = last_hour_of_day
    return {
        "connected": share,
        "soc": share,
        "energy_needed": energy,
        "hours_left": hours,
        "laxity": hours,
        "capacity": energy,
        "max_charge": power,
        "max_discharge": power,
        "signed": share,
        "contract_energy": energy,
        "contract_hours": hours,
        "lower": (-MAX_POWER_KW, MAX_POWER_KW),
        "upper": power,
        "commitment": (-site_kw, site_kw),
        "day_ahead_price": price,
        "imbalance_forecast": price,
        "spread_forecast": (0, 2 * MAX_PRICE_EUR_KWH),
        "imbalance_history": price,
        "clock": (0, highest_clock),
        "grid_limit": (0, site_kw),
        "import_price": price,
        "export_price": price,
        "base_load": (-base_load_kw, base_load_kw),
        "peak": (0, site_kw + base_load_kw),
    }


class ObservationKeys:
    """Cuts the two arrays that the kernel writes into the dict that an agent observes.

    The dict's values are views of those arrays, so nothing is copied.
    """

    def __init__(self, shape: Shape) -> None:
        self._columns = shape.columns
        self._keys = (*CHARGER_KEYS, *self._columns)
        self._outlook_parts: Callable[[Array], Any] = itemgetter(*self._columns.values())

    def first_lane(self, buffers: ObservationBuffers) -> Observation:
        """Return the observation of a single environment, which is a batch of one lane."""
        values = _CHARGER_ROWS(buffers.chargers[0]) + self._outlook_parts(buffers.outlook[0])
        return dict(zip(self._keys, values))  # noqa: B905 (`strict` would cost time in each step.)

    def all_lanes(self, buffers: ObservationBuffers) -> Observation:
        """Return the observation of a vector environment, in which each value has a row a lane."""
        observation = dict(zip(CHARGER_KEYS, buffers.chargers.swapaxes(0, 1), strict=True))
        for key, columns in self._columns.items():
            observation[key] = buffers.outlook[:, columns]
        return observation


def action_for(flow_kwh: Array, observation: Observation) -> Array:
    """Return the action that asks each charger for `flow_kwh`, which is positive to charge."""
    power_kw = np.where(flow_kwh >= 0, observation["max_charge"], observation["max_discharge"])
    # A free charger has no power, and must not divide by zero.
    full_step_kwh = np.maximum(power_kw * step_hours(observation), np.float32(1e-9))
    share: Floats = flow_kwh / full_step_kwh
    return np.minimum(np.maximum(share, -1), 1).astype(np.float32)


def early_leavers(short_kwh: Floats) -> dict[str, Array]:
    """Return the entries of `info` that say which cars left early in a step, and what they lacked.

    The kernel's `short_kwh` is negative at each charger whose car did not leave early.
    """
    return {"left_early": short_kwh >= 0, "short_kwh": np.maximum(short_kwh, 0)}
