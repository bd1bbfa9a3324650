"""Drawing day-ahead and imbalance prices from a fitted model.

The day-ahead price is a daily shape times a level that wanders by the day and by the hour. The mid
imbalance price adds a gap to it, whose spikes come in clusters. Where the model has a spread, the
shortage and surplus prices lie half of that above and below the mid price.
"""

from bisect import bisect
from itertools import cycle

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats
from v2g_gym._data.generator.model import MOOD_MEMORY, Model, clock, draw_autoregression, draw_given


def draw_prices(
    model: Model, hours: pd.DatetimeIndex, generator: np.random.Generator
) -> pd.DataFrame:
    """Draw the `day_ahead`, `shortage` and `surplus` prices for the UTC `hours`, in EUR/kWh.

    The table has a row for each hour, or for each quarter-hour if the model was fitted on those.
    """
    periods_per_hour = len(model["gap"]["transitions"])
    day_ahead = _draw_day_ahead(model, hours, generator).repeat(periods_per_hour)
    periods = len(day_ahead)

    hour_of_day = clock(hours).hour.repeat(periods_per_hour)
    gap_scale = np.array(model["gap_scale"])[hour_of_day]
    gap = _draw_gaps(model["gap"], hour_of_day, generator) * gap_scale
    mid = day_ahead + gap

    spread = np.zeros(periods)
    if "spread" in model:
        period_in_hour = np.arange(periods) % periods_per_hour
        spread = draw_given(model["spread"], [period_in_hour, gap], generator)

    columns = {"day_ahead": day_ahead, "shortage": mid + spread / 2, "surplus": mid - spread / 2}
    period = f"{60 // periods_per_hour}min"
    times = pd.date_range(hours[0], periods=periods, freq=period, name="time")
    return pd.DataFrame(columns, index=times).round(5)


def _draw_day_ahead(
    model: Model, hours: pd.DatetimeIndex, generator: np.random.Generator
) -> Floats:
    """Draw a day-ahead price for each of `hours`, as `base + scale * level`.

    The base and the scale depend on the hour of the day, and on whether it is a weekend. The
    level is the sum of two autoregressions, one by the day and one by the hour.
    """
    time = clock(hours)
    days = time.day[-1] + 1
    daily_level = draw_autoregression(model["daily_level"], days, generator)
    hourly_level = draw_autoregression(model["hourly_level"], len(hours), generator)
    base = np.array(model["base"])[time.weekend, time.hour]
    scale = np.array(model["level_scale"])[time.weekend, time.hour]
    return np.asarray(base + scale * (daily_level[time.day] + hourly_level), np.float64)


def _draw_gaps(model: Model, hour_of_day: Array, generator: np.random.Generator) -> Floats:
    """Draw, for each period, the mid imbalance less the day-ahead price, in units of its scale.

    First each period gets a class, from the most negative gaps to the most positive. Then its gap
    is drawn from the quantiles that this class has in that part of the day.
    """
    quantiles = np.array(model["quantiles"])
    parts_of_day, classes, quantiles_per_class = quantiles.shape
    periods = len(hour_of_day)
    gap_class = _draw_gap_classes(model, classes, periods, generator)

    # The quantiles are at evenly spaced probabilities, so a uniform position among them is a
    # draw. With all rows of quantiles laid end to end, one interpolation serves every period.
    part_of_day = hour_of_day * parts_of_day // 24
    row = part_of_day * classes + gap_class
    position = row * quantiles_per_class + generator.random(periods) * (quantiles_per_class - 1)
    return np.asarray(np.interp(position, np.arange(quantiles.size), quantiles.ravel()), np.float64)


def _draw_gap_classes(
    model: Model, classes: int, periods: int, generator: np.random.Generator
) -> Array:
    """Draw the class of each period's price gap, from 0 to `classes - 1`, by a Markov chain.

    Unlike an autoregression, the chain keeps calm hours calm and lets spikes cluster. The chances
    of the next class depend on three things: the current class, a running mean of the recent
    classes (the "mood"), and the period within the hour, since a new hour's trades often turn the
    imbalance around.
    """
    # Its axes are the period within the hour, the mood's band, the current class and the next.
    cumulative_chances = np.cumsum(model["transitions"], axis=-1).tolist()
    mood_edges = model["mood_edges"]
    last_class = classes - 1
    gap_class = last_class // 2
    mood = last_class / 2
    drawn = []
    for uniform, this_period in zip(generator.random(periods).tolist(), cycle(cumulative_chances)):
        mood_band = bisect(mood_edges, mood)
        # The stored chances are rounded, so they may add up to just under 1.
        gap_class = min(bisect(this_period[mood_band][gap_class], uniform), last_class)
        mood = MOOD_MEMORY * mood + (1 - MOOD_MEMORY) * gap_class
        drawn.append(gap_class)
    return np.array(drawn)
