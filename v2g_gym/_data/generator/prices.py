"""Drawing day-ahead and imbalance prices."""

from bisect import bisect
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._arrays import Floats
from v2g_gym._data.generator.model import MOOD_MEMORY, SCORES, clock, parameters


def draw_prices(hours: pd.DatetimeIndex, generator: np.random.Generator) -> pd.DataFrame:
    model = parameters()["prices"]
    day, weekend, hour_of_day = clock(hours)
    level = _wander(model["daily_level"], day[-1] + 1, generator)[day]
    shape = np.array(model["day_ahead"])[weekend, hour_of_day]
    day_ahead = shape * (level + _wander(model["hourly_level"], len(hours), generator))
    gap = _gaps(model["gap"], len(hours), generator) * np.array(model["gap_scale"])[hour_of_day]
    imbalance = day_ahead + gap
    columns = {"day_ahead": day_ahead, "shortage": imbalance, "surplus": imbalance}
    return pd.DataFrame(columns, index=hours.rename("time")).round(5)


def _wander(model: dict[str, Any], length: int, generator: np.random.Generator) -> Floats:
    """A first-order autoregression in normal scores, mapped to the fitted quantiles."""
    memory = model["autocorrelation"]
    scores = generator.standard_normal(length).tolist()
    fresh = (1 - memory**2) ** 0.5
    for step in range(1, length):
        scores[step] = memory * scores[step - 1] + fresh * scores[step]
    return np.asarray(np.interp(scores, SCORES, model["quantiles"]), np.float64)


def _gaps(model: dict[str, Any], length: int, generator: np.random.Generator) -> Floats:
    """Imbalance less day-ahead price: a Markov chain over classes of size, given the mood.

    Unlike an autoregression, the chain keeps calm hours calm and lets spikes cluster.
    """
    chances, moods = np.cumsum(model["transitions"], axis=-1).tolist(), model["mood_edges"]
    last = len(model["quantiles"]) - 1
    classes, state, mood = [], last // 2, last / 2
    for draw in generator.random(length).tolist():
        state = min(bisect(chances[bisect(moods, mood)][state], draw), last)
        mood = MOOD_MEMORY * mood + (1 - MOOD_MEMORY) * state
        classes.append(state)
    table = np.array(model["quantiles"])  # Evenly spaced quantiles within each class.
    place = np.array(classes) * table.shape[1] + generator.random(length) * (table.shape[1] - 1)
    return np.asarray(np.interp(place, np.arange(table.size), table.ravel()), np.float64)
