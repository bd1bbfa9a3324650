"""Drawing day-ahead and imbalance prices."""

from bisect import bisect
from itertools import cycle

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats
from v2g_gym._data.generator.model import MOOD_MEMORY, SCORES, Model, clock, draw_given


def draw_prices(
    model: Model, hours: pd.DatetimeIndex, generator: np.random.Generator
) -> pd.DataFrame:
    """Draw prices for `hours`, by the period that the model's imbalance prices had."""
    day, _, weekend, hour_of_day = clock(hours)
    level = _wander(model["daily_level"], day[-1] + 1, generator)[day]
    level += _wander(model["hourly_level"], len(hours), generator)
    base, scale = (np.array(model[key])[weekend, hour_of_day] for key in ("base", "level_scale"))

    in_hour = len(model["gap"]["transitions"])
    day_ahead, hour_of_day = (base + scale * level).repeat(in_hour), hour_of_day.repeat(in_hour)
    gap = _gaps(model["gap"], hour_of_day, generator) * np.array(model["gap_scale"])[hour_of_day]
    mid, spread = day_ahead + gap, np.zeros(len(gap))
    if "spread" in model:
        spread = draw_given(model["spread"], [np.arange(len(gap)) % in_hour, gap], generator)
    columns = {"day_ahead": day_ahead, "shortage": mid + spread / 2, "surplus": mid - spread / 2}
    times = pd.date_range(hours[0], periods=len(gap), freq=f"{60 // in_hour}min", name="time")
    return pd.DataFrame(columns, index=times).round(5)


def _wander(model: Model, length: int, generator: np.random.Generator) -> Floats:
    """A first-order autoregression in normal scores, mapped to the fitted quantiles."""
    memory = model["autocorrelation"]
    scores = generator.standard_normal(length).tolist()
    fresh = (1 - memory**2) ** 0.5
    for step in range(1, length):
        scores[step] = memory * scores[step - 1] + fresh * scores[step]
    return np.asarray(np.interp(scores, SCORES, model["quantiles"]), np.float64)


def _gaps(model: Model, hour_of_day: Array, generator: np.random.Generator) -> Floats:
    """Mid imbalance less day-ahead price: a Markov chain over classes of size, given the mood.

    Unlike an autoregression, the chain keeps calm hours calm and lets spikes cluster. Each
    period of the hour has its own chances, since a new hour's trades often turn the imbalance.
    """
    chances, moods = np.cumsum(model["transitions"], axis=-1).tolist(), model["mood_edges"]
    table = np.array(model["quantiles"])  # Evenly spaced, for each part of the day and class.
    (parts, sizes, points), length = table.shape, len(hour_of_day)
    last = sizes - 1
    classes, state, mood = [], last // 2, last / 2
    for draw, now in zip(generator.random(length).tolist(), cycle(chances)):
        state = min(bisect(now[bisect(moods, mood)][state], draw), last)
        mood = MOOD_MEMORY * mood + (1 - MOOD_MEMORY) * state
        classes.append(state)
    row = hour_of_day * parts // 24 * sizes + np.array(classes)
    place = row * points + generator.random(length) * (points - 1)
    return np.asarray(np.interp(place, np.arange(table.size), table.ravel()), np.float64)
