"""The base load, which is what the building uses less what the solar panels give, and its forecast.

The forecast starts from a usual value for each step. For the building, that is its mean at the same
time of the last four weeks. For the solar panels, it is their mean at the same time of the last
seven days. The present step is known, since a load controller reads the meter as the step goes on.
Its distance from the usual value is added to the later steps, and fades over a few hours.
"""

from dataclasses import dataclass

import numpy as np

from v2g_gym._arrays import Floats, read_only
from v2g_gym._data.dataset import Dataset
from v2g_gym._market.prices import Prices

_WEEKS_FOR_BUILDING = 4
_DAYS_FOR_SOLAR = 7
_ERROR_LEFT_AFTER_AN_HOUR = 0.8


@dataclass(frozen=True)
class BaseLoad:
    """A site's building and solar panels, in kWh for each step of its data set."""

    building_kwh: Floats
    solar_kwh: Floats
    kwh: Floats
    """The building's energy less the solar energy."""
    _usual_kwh: Floats  # It runs on for a day after the last step, and rests on earlier days only.

    @classmethod
    def of(cls, dataset: Dataset, per_hour: int) -> "BaseLoad":
        """Return a data set's base load at `per_hour` steps an hour. A missing meter is zero."""
        building_kwh, solar_kwh = dataset._meter_kwh(per_hour)
        day = 24 * per_hour
        usual_solar_kwh = _usual_by_day(solar_kwh, day, _DAYS_FOR_SOLAR)
        usual_building_kwh = _mean_of_earlier(building_kwh, day, 7 * day, _WEEKS_FOR_BUILDING)
        # In the data's first week there is no earlier week, so the days so far stand in.
        first_week = slice(0, 7 * day)
        usual_building_kwh[first_week] = _usual_by_day(building_kwh, day, 7)[first_week]
        return cls(
            read_only(building_kwh),
            read_only(solar_kwh),
            read_only(building_kwh - solar_kwh),
            read_only(usual_building_kwh - usual_solar_kwh),
        )

    def outlook(self, prices: Prices, now: slice) -> Floats:
        """Forecast, at each step of `now`, the base load of the 24 hours that start there.

        The first entry of each row is that step's true value. No later value is used.
        """
        calendar = prices.calendar
        usual_kwh = prices.next_day(self._usual_kwh, now)
        present_kwh = self.kwh.take(np.arange(now.start, now.stop), mode="clip")[:, None]
        hours_ahead = np.arange(calendar.per_day) / calendar.per_hour
        error_kwh = (present_kwh - usual_kwh[:, :1]) * _ERROR_LEFT_AFTER_AN_HOUR**hours_ahead
        forecast_kwh = usual_kwh + error_kwh

        # On the data's first day nothing is usual yet, so the present value is expected to last.
        is_first_day = np.arange(now.start, now.stop) < calendar.per_day
        forecast_kwh[is_first_day] = present_kwh[is_first_day]
        forecast_kwh[:, :1] = present_kwh  # Exactly, whatever the rounding above.
        return np.asarray(forecast_kwh)


def _usual_by_day(series: Floats, day: int, days: int) -> Floats:
    """Return, for each step, the mean at the same time of up to `days` earlier days."""
    return _mean_of_earlier(series, day, day, days)


def _mean_of_earlier(series: Floats, extra_steps: int, period: int, count: int) -> Floats:
    """Return, for each step, the mean of the values 1, 2, ... `count` periods before it.

    The result runs on for `extra_steps` after the series, which must not exceed a `period`. Near
    the start the mean is over the periods that there are, and zero where there is none.
    """
    length = len(series) + extra_steps
    total = np.zeros(length)
    for lag in range(period, min(count * period + 1, length), period):
        total[lag:] += series[: length - lag]
    periods_before = np.clip(np.arange(length) // period, 1, count)
    return np.asarray(total / periods_before)
