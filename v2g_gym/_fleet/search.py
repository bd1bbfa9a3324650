"""Finding where a falling, piecewise linear function is zero, by a safeguarded Newton's method.

The caller runs the loop. It begins with `start_search`, evaluates its function at `search.point`,
and passes the outcome to `advance_search`, until `search.is_over`.
"""

import math
from typing import NamedTuple

from v2g_gym._fleet.jit import inlined

_MOST_NEWTON_STEPS = 30


class ZeroSearch(NamedTuple):
    """The state of a search for a function's zero."""

    point: float
    """Where to evaluate the function next, or the answer once the search is over."""
    low: float
    """The zero is known to lie above this."""
    high: float
    """The zero is known to lie at or below this."""
    evaluations: int
    is_over: bool


@inlined
def start_search(point: float) -> ZeroSearch:
    """Return a search that begins at `point`, and knows nothing yet of where the zero is."""
    return ZeroSearch(point, low=-math.inf, high=math.inf, evaluations=0, is_over=False)


@inlined
def advance_search(
    search: ZeroSearch,
    value: float,
    fall_rate: float,
    tolerance: float,
    stride: float,
    bound: float,
) -> ZeroSearch:
    """Return the search's next state, given the function's `value` at `search.point`.

    `fall_rate` is minus the function's slope there. Newton's step is exact from anywhere on the
    linear piece that holds the zero. If that step would leave the range in which the zero is known
    to lie, the range is halved instead. While the range is still open on one side, the search moves
    that way by `stride` plus its distance from the origin.

    The search is over once the value is within `tolerance` of zero, or the point cannot move. The
    function must be constant beyond ±`bound`, where a search for a zero that does not exist stops.
    """
    point = search.point
    low = point if value > 0 else search.low
    high = search.high if value > 0 else point

    next_point = point + value / fall_rate
    trusts_newton = low < next_point < high and search.evaluations < _MOST_NEWTON_STEPS
    if next_point != point and not trusts_newton:
        middle = (low + high) / 2
        next_point = min(max(middle, point - abs(point) - stride), point + abs(point) + stride)
    next_point = min(max(next_point, -bound), bound) if abs(value) > tolerance else point
    return ZeroSearch(next_point, low, high, search.evaluations + 1, is_over=next_point == point)
