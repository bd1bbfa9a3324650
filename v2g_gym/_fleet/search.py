"""Finding where a falling, piecewise linear function is zero."""

import math
from typing import NamedTuple

from v2g_gym._fleet.jit import inlined

_NEWTON_TRIES = 30


class Search(NamedTuple):
    at: float  # Where to evaluate the function next, or the answer once the search is over.
    low: float
    high: float
    tries: int
    over: bool


@inlined
def search_from(start: float) -> Search:
    return Search(start, -math.inf, math.inf, 0, False)


@inlined
def narrowed(
    search: Search, value: float, fall: float, precision: float, stride: float, end: float
) -> Search:
    """Go on from the function's `value` at `search.at`, and its `fall` for each unit there.

    Newton's step is exact from anywhere on the zero's piece. Where it leaves the bracket, this
    strides outwards until the bracket is closed, and then halves it, so every search ends. The
    function must be constant beyond ±`end`, where a search for a zero that does not exist stops.
    """
    at, low, high, tries, _ = search
    low, high = (at, high) if value > 0 else (low, at)
    to = at + value / fall
    if to != at and not (low < to < high and tries < _NEWTON_TRIES):
        to = min(max((low + high) / 2, at - abs(at) - stride), at + abs(at) + stride)
    to = min(max(to, -end), end) if abs(value) > precision else at
    return Search(to, low, high, tries + 1, to == at)
