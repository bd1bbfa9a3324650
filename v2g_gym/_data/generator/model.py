"""The fitted parameters, and the terms in which they are stored.

Distributions are stored as their quantiles at the normal scores `SCORES`, so a standard normal
draw becomes a value by interpolation, and correlated draws become correlated values.
"""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats

Model = dict[str, Any]

TIMEZONE = "Europe/Amsterdam"  # Brussels has the same clock.
SCORES = np.linspace(-3.2, 3.2, 33)
HOURS_IN_BAND = 2  # Stays and energies are fitted for each such band of arrival times.
MOOD_MEMORY = 0.8  # The mood is a running mean of the gap's class, with this weight on the past.


class Clock(NamedTuple):
    """Times as the local clock reads them. Days count from the first, and Monday is 0."""

    day: Array
    weekday: Array
    weekend: Array
    hour: Array


def clock(times: pd.DatetimeIndex) -> Clock:
    local = times.tz_convert(TIMEZONE)
    weekday = local.day_of_week.to_numpy()
    day = np.cumsum(np.diff(weekday, prepend=weekday[0]) != 0)
    return Clock(day, weekday, (weekday >= 5).astype(int), local.hour.to_numpy())


def hours_between(first_day: str, end_day: str) -> pd.DatetimeIndex:
    """The UTC hours from one local midnight until another."""
    local = pd.date_range(first_day, end_day, freq="h", tz=TIMEZONE, inclusive="left")
    return local.tz_convert("UTC")


@cache
def parameters(name: str) -> Model:
    return dict(json.loads((files("v2g_gym._data.generator") / f"{name}.json").read_bytes()))


def draw_given(tree: Model, given: Sequence[Array], generator: np.random.Generator) -> Floats:
    """Draw from a distribution that depends on other values.

    Each level of the tree has classes of the next of `given`, and its leaves have quantiles.
    """
    values = np.empty(len(given[0]))
    classes = np.searchsorted(tree["edges"], given[0])
    for number, branch in enumerate(tree["classes"]):
        rows = np.flatnonzero(classes == number)
        if len(given) > 1:
            values[rows] = draw_given(branch, [each[rows] for each in given[1:]], generator)
        else:
            values[rows] = np.interp(generator.standard_normal(len(rows)), SCORES, branch)
    return values
