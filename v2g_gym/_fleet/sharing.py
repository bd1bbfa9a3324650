"""Sharing a total among cars by water-filling."""

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jit import compiled, inlined

_BISECTIONS = 64  # That narrows any range of levels to the precision of a float.


def water_fill(level: Array, rate: Array, low: Array, high: Array, total: Array | float) -> Floats:
    """Share out `total` among cars, as water fills vessels whose bottoms are at different levels.

    Each car gets `clip(rate * (water - level), low, high)`, with the water as high as `total`
    allows. With laxity as the level and charging power as the rate, this evens out the laxities.
    A car gets its `low` even if the total is too small for that.

    The four arrays and the result have the shape (cars,) with one total, or (fleets, cars) with a
    total for each fleet.
    """
    tables = [np.array(given, np.float64, ndmin=2, order="C") for given in (level, rate, low, high)]
    levels, rates, lows, highs = tables
    totals = np.array(total, np.float64, ndmin=1)
    shares = np.empty_like(levels)
    _fill_fleets(levels, rates, lows, highs, totals, shares)
    return shares.reshape(np.shape(level))


@compiled
def _fill_fleets(
    levels: Floats, rates: Floats, lows: Floats, highs: Floats, totals: Floats, shares: Floats
) -> None:
    """Write each fleet's shares, at the highest water level that keeps within its total.

    The level is found by bisection. It starts between a level at which every car gets its least
    and one at which every car gets its most.
    """
    for fleet in range(len(shares)):
        level = levels[fleet]
        rate = rates[fleet]
        low = lows[fleet]
        high = highs[fleet]
        low_water = 0.0
        high_water = 0.0
        for car in range(len(level)):
            if rate[car] > 0:
                low_water = min(low_water, level[car] + low[car] / rate[car] - 1)
                high_water = max(high_water, level[car] + high[car] / rate[car] + 1)
        for _ in range(_BISECTIONS):
            water = (low_water + high_water) / 2
            if _share_at(water, level, rate, low, high, shares[fleet]) <= totals[fleet]:
                low_water = water
            else:
                high_water = water
        _share_at(low_water, level, rate, low, high, shares[fleet])


@inlined
def _share_at(
    water: float, level: Floats, rate: Floats, low: Floats, high: Floats, shares: Floats
) -> float:
    """Write what each car gets with the water at this level to `shares`, and return the sum."""
    total = 0.0
    for car in range(len(shares)):
        unbounded_share = rate[car] * (water - level[car])
        shares[car] = min(max(unbounded_share, low[car]), high[car])
        total += shares[car]
    return total
