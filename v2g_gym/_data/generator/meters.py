"""Drawing a building's load and the power of solar panels from fitted models.

Both have the form `mean + scale * level`, as the day-ahead price has. The mean and the scale depend
on the quarter-hour of the day, and on the kind of day. The level is the sum of two autoregressions.
The one by day makes a holiday or an overcast day, and the one by quarter-hour a passing cloud.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats
from v2g_gym._data.generator.model import SATURDAY, Model, draw_autoregression

QUARTERS_A_DAY = 96


class ProfilePlace(NamedTuple):
    """Where each of a series of quarter-hours falls in a meter's table of daily profiles."""

    day: Array
    """The number of the day. The first is 0."""
    profile: Array
    """The kind of day, which is the table's row."""
    quarter: Array
    """The quarter-hour of the day, from 0 to 95, which is the table's column."""


def building_places(local_times: pd.DatetimeIndex) -> ProfilePlace:
    """Place times on the local clock, in one profile for weekdays and one for weekends."""
    is_weekend = np.asarray(local_times.day_of_week >= SATURDAY)
    return _places(local_times, is_weekend.astype(int))


def solar_places(local_times: pd.DatetimeIndex) -> ProfilePlace:
    """Place times in one profile for each month. The sun ignores summer time, and so do these."""
    new_year = pd.Timestamp("2019-01-01", tz=local_times.tz)
    winter_times = local_times.tz_convert(None) + pd.Timedelta(new_year.utcoffset() or 0)
    return _places(winter_times, np.asarray(winter_times.month) - 1)


PLACES = {"building_kw": building_places, "solar_kw": solar_places}
"""How each meter's quarter-hours are placed in its profiles."""


def _places(times: pd.DatetimeIndex, profile: Array) -> ProfilePlace:
    """Return the days and quarter-hours that the clock shows at `times`, with their `profile`."""
    day, _ = pd.factorize(times.normalize())
    return ProfilePlace(day, profile, quarter=np.asarray(4 * times.hour + times.minute // 15))


def draw_meters(
    model: Model, local_quarters: pd.DatetimeIndex, generator: np.random.Generator
) -> pd.DataFrame:
    """Draw the mean `building_kw` and `solar_kw` of each quarter-hour, by its start in UTC."""
    columns = {
        column: _draw_power_kw(model[column], places_of(local_quarters), generator)
        for column, places_of in PLACES.items()
    }
    return pd.DataFrame(columns, local_quarters.tz_convert("UTC").rename("time")).round(3)


def _draw_power_kw(model: Model, place: ProfilePlace, generator: np.random.Generator) -> Floats:
    """Draw one meter's power. It stays within what the real one showed at that time of day."""

    def profile(name: str) -> Floats:
        """Return the value that one of the model's tables has for each quarter-hour."""
        return np.asarray(np.array(model[name])[place.profile, place.quarter])

    daily_level = draw_autoregression(model["daily_level"], place.day[-1] + 1, generator)
    quarterly_level = draw_autoregression(model["quarterly_level"], len(place.day), generator)
    power_kw = profile("mean_kw") + profile("scale_kw") * (daily_level[place.day] + quarterly_level)
    return np.clip(power_kw, profile("lowest_kw"), profile("highest_kw"))
