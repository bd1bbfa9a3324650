"""The generator's fitted parameters, and what is needed to read them.

A distribution is stored as its quantiles at the normal scores `SCORES`. So a standard normal draw
becomes a value by interpolation, and correlated draws become correlated values.
"""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats

Model = dict[str, Any]  # It holds fitted parameters, as the JSON files beside this one have them.

TIMEZONE = "Europe/Amsterdam"  # Brussels has the same clock.
SCORES = np.linspace(-3.2, 3.2, 33)
HOURS_IN_BAND = 2  # Stays and energies are fitted apart for each two hours of the day.
# The "mood" of the imbalance market is a running mean of how high its recent prices were against
# the day-ahead price. Each update gives the past this weight.
MOOD_MEMORY = 0.8

SATURDAY = 5


class Clock(NamedTuple):
    """What the local calendar and clock show at each of a series of times."""

    day: Array
    """The number of the day. The first is 0."""
    weekday: Array
    """The day of the week. Monday is 0."""
    weekend: Array
    """It is 1 on Saturday and Sunday, and 0 otherwise."""
    hour: Array
    """The hour of the day, from 0 to 23."""


def clock(times: pd.DatetimeIndex) -> Clock:
    """Return the Dutch local day and hour of each of `times`, which must skip no day."""
    local = times.tz_convert(TIMEZONE)
    weekday = local.day_of_week.to_numpy()
    starts_new_day = np.diff(weekday, prepend=weekday[0]) != 0
    return Clock(
        day=np.cumsum(starts_new_day),
        weekday=weekday,
        weekend=(weekday >= SATURDAY).astype(int),
        hour=local.hour.to_numpy(),
    )


def hours_between(first_day: str, end_day: str) -> pd.DatetimeIndex:
    """Return the hours, in UTC, from the Dutch midnight of `first_day` up to that of `end_day`."""
    local = pd.date_range(first_day, end_day, freq="h", tz=TIMEZONE, inclusive="left")
    return local.tz_convert("UTC")


@cache
def parameters(name: str) -> Model:
    """Return a generated data set's fitted models: "sessions", and "prices" or "meters"."""
    return dict(json.loads((files("v2g_gym._data.generator") / f"{name}.json").read_bytes()))


def draw_given(tree: Model, given: Sequence[Array], generator: np.random.Generator) -> Floats:
    """Draw one value for each row, from a distribution that depends on the row's other values.

    `given` has one array for each value that the distribution depends on, and `tree` has one
    level for each. A level's "edges" divide the rows into classes by that value. Each of its
    "classes" is the next level or, at the last level, the quantiles to draw from.
    """
    condition, *further_conditions = given
    class_of_row = np.searchsorted(tree["edges"], condition)
    values = np.empty(len(condition))
    for class_number, branch in enumerate(tree["classes"]):
        rows = np.flatnonzero(class_of_row == class_number)
        if further_conditions:
            conditions_of_rows = [further[rows] for further in further_conditions]
            values[rows] = draw_given(branch, conditions_of_rows, generator)
        else:
            values[rows] = np.interp(generator.standard_normal(len(rows)), SCORES, branch)
    return values


def draw_autoregression(model: Model, length: int, generator: np.random.Generator) -> Floats:
    """Draw a series that has the model's quantiles and its correlation between neighbours.

    A first-order autoregression gives standard normal scores, and the quantiles turn each score
    into a value.
    """
    correlation = model["autocorrelation"]
    noise_weight = (1 - correlation**2) ** 0.5  # This keeps the scores' variance at 1.
    scores = generator.standard_normal(length).tolist()
    for step in range(1, length):
        scores[step] = correlation * scores[step - 1] + noise_weight * scores[step]
    return np.asarray(np.interp(scores, SCORES, model["quantiles"]), np.float64)
