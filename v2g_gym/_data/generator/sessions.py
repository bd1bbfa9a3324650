"""Drawing charging sessions."""

import numpy as np
import pandas as pd

from v2g_gym._data.generator.model import HOURS_IN_BAND, SCORES, clock, parameters


def draw_sessions(
    hours: pd.DatetimeIndex, generator: np.random.Generator, per_day: float | None = None
) -> pd.DataFrame:
    """Draw sessions whose arrivals round to one of `hours`."""
    model = parameters()["sessions"]
    day, weekend, hour_of_day = clock(hours)
    rate = np.array(model["arrivals"])[weekend, hour_of_day]
    if per_day is not None:
        rate *= per_day / (24 * rate.mean())
    busy = generator.gamma(1 / model["day_variance"], model["day_variance"], day[-1] + 1)
    hour = np.repeat(np.arange(len(hours)), generator.poisson(rate * busy[day]))
    minute = 60 * hour + generator.integers(60, size=len(hour))
    minute = np.sort(minute[minute < 60 * len(hours) - 30])

    stay_hours, energy = np.empty(len(minute)), np.empty(len(minute))
    arrival_band = hour_of_day[minute // 60] // HOURS_IN_BAND
    for number, band in enumerate(model["bands"]):
        rows = np.flatnonzero(arrival_band == number)
        first, second = generator.standard_normal((2, len(rows)))
        related = band["correlation"] * first + np.sqrt(1 - band["correlation"] ** 2) * second
        stay_hours[rows] = np.interp(first, SCORES, band["stay_hours"])
        energy[rows] = np.interp(related, SCORES, band["energy_kwh"])
    arrival = hours[0] + pd.TimedeltaIndex(minute.astype("timedelta64[m]"))
    stay = pd.TimedeltaIndex(np.ceil(60 * stay_hours).astype(int).astype("timedelta64[m]"))
    energy = np.minimum(energy, model["most_mean_kw"] * stay_hours).round(2)
    return pd.DataFrame({"arrival": arrival, "departure": arrival + stay, "energy_kwh": energy})
