"""Sharing a total among cars by water-filling."""

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jit import compiled, inlined


def water_fill(level: Array, rate: Array, low: Array, high: Array, total: Array | float) -> Floats:
    """Return `clip(rate * (water - level), low, high)` with the water as high as `total` allows.

    The last axis holds the cars; any before it hold separate fleets, each with its own total.
    With laxity as the level and charging power as the rate, this evens out the laxities.
    """
    rows = [np.array(x, np.float64, ndmin=2, order="C") for x in (level, rate, low, high)]
    shares = np.empty_like(rows[0])
    _fill(rows[0], rows[1], rows[2], rows[3], np.array(total, np.float64, ndmin=1), shares)
    return shares.reshape(np.shape(level))


@inlined
def _pour(water: float, level: Array, rate: Array, low: Array, high: Array, out: Array) -> float:
    total = 0.0
    for car in range(len(out)):
        out[car] = min(max(rate[car] * (water - level[car]), low[car]), high[car])
        total += out[car]
    return total


@compiled
def _fill(level: Array, rate: Array, low: Array, high: Array, total: Array, out: Array) -> None:
    for row in range(len(out)):
        dry, full = 0.0, 0.0
        for car in range(out.shape[1]):
            if rate[row, car] > 0:
                dry = min(dry, level[row, car] + low[row, car] / rate[row, car] - 1)
                full = max(full, level[row, car] + high[row, car] / rate[row, car] + 1)
        for _ in range(64):
            water = (dry + full) / 2
            if _pour(water, level[row], rate[row], low[row], high[row], out[row]) <= total[row]:
                dry = water
            else:
                full = water
        _pour(dry, level[row], rate[row], low[row], high[row], out[row])
