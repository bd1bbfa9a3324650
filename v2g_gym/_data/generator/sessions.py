"""Drawing charging sessions."""

import heapq

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats
from v2g_gym._data.generator.model import HOURS_IN_BAND, SCORES, Model, clock, draw_given


def draw_sessions(
    model: Model,
    hours: pd.DatetimeIndex,
    generator: np.random.Generator,
    per_day: float | None = None,
) -> pd.DataFrame:
    """Draw sessions whose arrivals round to one of `hours`."""
    hour = _arrival_hours(model, hours, generator, per_day)
    minute = 60 * hour + generator.integers(60, size=len(hour))
    minute = np.sort(minute[minute < 60 * len(hours) - 30])
    hour_of_day = clock(hours).hour[minute // 60]
    stay_hours, energy = _stays_and_energies(model, hour_of_day, generator)
    arrival = hours[0] + pd.TimedeltaIndex(minute.astype("timedelta64[m]"))
    sessions = pd.DataFrame(
        {
            "arrival": arrival,
            "departure": arrival + _whole_minutes(stay_hours),
            "energy_kwh": energy,
        }
    )
    if "stated" in model:
        time_of_day = hour_of_day + minute % 60 / 60
        ratio = draw_given(model["stated"]["ratio"], [time_of_day, stay_hours, energy], generator)
        states = generator.random(len(minute)) < model["stated"]["share"]
        stated_hours = np.minimum(ratio * stay_hours, model["stated"]["most_hours"])
        sessions["stated_departure"] = (arrival + _whole_minutes(stated_hours)).where(states)
    if "power_kw" in model:
        mean_kw = energy / stay_hours
        power = np.maximum(mean_kw, draw_given(model["power_kw"], [mean_kw, energy], generator))
        sessions["max_charge_kw"] = sessions["max_discharge_kw"] = power.round(2)
    if "chargers" in model:
        sessions = sessions[_find_room(minute, minute + 60 * stay_hours, int(model["chargers"]))]
    return sessions


def _arrival_hours(
    model: Model, hours: pd.DatetimeIndex, generator: np.random.Generator, per_day: float | None
) -> Array:
    time = clock(hours)
    rate = np.array(model["arrivals"])[time.weekend, time.hour]
    scale = 1.0 if per_day is None else per_day / (24 * rate.mean())
    if "day_variance" in model:
        busy = generator.gamma(1 / model["day_variance"], model["day_variance"], time.day[-1] + 1)
        return np.repeat(np.arange(len(hours)), generator.poisson(rate * scale * busy[time.day]))

    # A fleet of regulars varies less than Poisson arrivals would, so a day's count comes first.
    first_hour = np.flatnonzero(np.diff(time.day, prepend=-1))
    counts = scale * draw_given(model["daily_count"], [time.weekday[first_hour]], generator)
    day = np.repeat(np.arange(len(counts)), counts.round().astype(int))
    so_far = np.cumsum(rate / np.bincount(time.day, rate)[time.day])
    return np.searchsorted(so_far, day + generator.random(len(day)))


def _stays_and_energies(
    model: Model, hour_of_day: Array, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    stay_hours, energy = np.empty((2, len(hour_of_day)))
    for number, band in enumerate(model["bands"]):
        rows = np.flatnonzero(hour_of_day // HOURS_IN_BAND == number)
        first, second = generator.standard_normal((2, len(rows)))
        related = band["correlation"] * first + np.sqrt(1 - band["correlation"] ** 2) * second
        stay_hours[rows] = np.interp(first, SCORES, band["stay_hours"])
        energy[rows] = np.interp(related, SCORES, band["energy_kwh"])
    return stay_hours, np.minimum(energy, model["most_mean_kw"] * stay_hours).round(2)


def _whole_minutes(hours: Floats) -> pd.TimedeltaIndex:
    return pd.TimedeltaIndex(np.ceil(60 * hours).astype(int).astype("timedelta64[m]"))


def _find_room(arrival: Array, departure: Array, chargers: int) -> list[bool]:
    """Whether each car finds a free charger. One that does not leaves no session behind."""
    free_from, found = [-1.0] * chargers, []
    for come, go in zip(arrival.tolist(), departure.tolist(), strict=True):
        found.append(free_from[0] <= come)
        if found[-1]:
            heapq.heapreplace(free_from, go)
    return found
