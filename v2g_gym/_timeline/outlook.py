"""The outlook: the part of each step's observation that is not by charger.

It is worked out for a whole split in advance. Each step's row holds only what was known then.
"""

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.records import Clock
from v2g_gym._market.prices import Prices
from v2g_gym._spaces import Shape
from v2g_gym._timeline.supply import Supply

_STEPS_AT_ONCE = 5_000  # Working in pieces keeps the peak of memory low.


def build_outlook(
    shape: Shape, supply: Supply, bids: Floats, forecasts: Floats, limit_kw: float, steps: slice
) -> Array:
    """Return a row for each of `steps`, with the columns of `shape.columns`, in float32.

    `bids` has an entry for each step of the data set, and `forecasts` a row for each of `steps`.
    The month's peak and the hours to the episode's end are left for the kernel to fill in.
    """
    columns = shape.columns
    width = max(part.stop for part in columns.values())
    outlook = np.zeros((steps.stop - steps.start, width), np.float32)
    outlook[:, columns["grid_limit"]] = limit_kw

    for first in range(steps.start, steps.stop, _STEPS_AT_ONCE):
        now = slice(first, min(first + _STEPS_AT_ONCE, steps.stop))
        rows = slice(now.start - steps.start, now.stop - steps.start)
        outlook[rows, columns["commitment"]] = _placed_bids(supply.market, bids, now)
        for key, values in prices_and_clock(supply, forecasts[rows], now).items():
            outlook[rows, columns[key]] = values
    return outlook


def prices_and_clock(supply: Supply, forecasts: Floats, now: slice) -> dict[str, Array]:
    """Return, by key of the observation, the prices, base load and clock at each step of `now`."""
    return supply.outlook(forecasts, now) | {"clock": _clock(supply.market, now)}


def _placed_bids(prices: Prices, bids: Floats, now: slice) -> Floats:
    """Return the next day's bids for each step of `now`, with zero for those not yet placed."""
    is_placed = np.arange(prices.calendar.per_day) < prices.steps_bid_for(now)[:, None]
    return np.where(is_placed, prices.next_day(bids, now), 0.0)


def _clock(prices: Prices, now: slice) -> Floats:
    """Return the observation's `clock` for each step of `now`, but for the hours to the end."""
    calendar = prices.calendar
    clock = np.zeros((now.stop - now.start, len(Clock)))
    clock[:, Clock.HOUR] = calendar.step_of_day[now] / calendar.per_hour
    clock[:, Clock.WEEKDAY] = calendar.weekday[now]
    clock[:, Clock.HOURS_PUBLISHED] = prices.steps_published(now) / calendar.per_hour
    clock[:, Clock.UTC_HOUR] = calendar.utc_step[now] / calendar.per_hour
    return clock
