"""Drawing charging sessions from a fitted model of a fleet."""

import heapq

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats
from v2g_gym._data.generator.model import HOURS_IN_BAND, SCORES, Clock, Model, clock, draw_given


def draw_sessions(
    model: Model,
    hours: pd.DatetimeIndex,
    generator: np.random.Generator,
    per_day: float | None = None,
) -> pd.DataFrame:
    """Draw a table of sessions that arrive during the UTC `hours`, in order of arrival.

    It has `arrival`, `departure` and `energy_kwh`, and stated departures and powers if the model
    has those. `per_day` replaces the model's mean number of arrivals a day.
    """
    arrival_minutes = _draw_arrival_minutes(model, hours, generator, per_day)
    hour_of_day = clock(hours).hour[arrival_minutes // 60]
    stay_hours, energy_kwh = _draw_stays_and_energies(model, hour_of_day, generator)
    arrival = hours[0] + pd.TimedeltaIndex(arrival_minutes.astype("timedelta64[m]"))
    sessions = pd.DataFrame(
        {
            "arrival": arrival,
            "departure": arrival + _whole_minutes(stay_hours),
            "energy_kwh": energy_kwh,
        }
    )
    if "stated" in model:
        time_of_day = hour_of_day + arrival_minutes % 60 / 60
        stated_stay = _draw_stated_stays(
            model["stated"], time_of_day, stay_hours, energy_kwh, generator
        )
        sessions["stated_departure"] = arrival + stated_stay
    if "power_kw" in model:
        mean_kw = energy_kwh / stay_hours
        drawn_kw = draw_given(model["power_kw"], [mean_kw, energy_kwh], generator)
        power_kw = np.maximum(mean_kw, drawn_kw).round(2)  # It must deliver the energy in time.
        sessions["max_charge_kw"] = power_kw
        sessions["max_discharge_kw"] = power_kw
    if "chargers" in model:  # A car that finds the site full leaves no session behind.
        departure_minutes = arrival_minutes + 60 * stay_hours
        chargers = int(model["chargers"])
        sessions = sessions[_finds_free_charger(arrival_minutes, departure_minutes, chargers)]
    return sessions


def _draw_arrival_minutes(
    model: Model, hours: pd.DatetimeIndex, generator: np.random.Generator, per_day: float | None
) -> Array:
    """Draw sorted times of arrival, in whole minutes since the start of `hours`.

    `per_day` replaces the model's mean number of arrivals a day. Nobody arrives in the last half
    hour, since such a time would round to an hour after the last.
    """
    time = clock(hours)
    hourly_rate = np.array(model["arrivals"])[time.weekend, time.hour]
    scale = 1.0 if per_day is None else per_day / (24 * hourly_rate.mean())
    if "day_variance" in model:
        arrival_hours = _poisson_arrivals(model, time, hourly_rate * scale, generator)
    else:
        arrival_hours = _regular_arrivals(model, time, hourly_rate, scale, generator)
    minutes = 60 * arrival_hours + generator.integers(60, size=len(arrival_hours))
    return np.sort(minutes[minutes < 60 * len(hours) - 30])


def _poisson_arrivals(
    model: Model, time: Clock, hourly_rate: Floats, generator: np.random.Generator
) -> Array:
    """Draw the hour of each arrival, as an index into `time`, for cars that come independently.

    Each hour's count is Poisson. All the rates of a day share one random factor, whose mean is 1,
    so that some days are busier than others.
    """
    variance = model["day_variance"]
    days = time.day[-1] + 1
    day_factor = generator.gamma(shape=1 / variance, scale=variance, size=days)
    arrivals_by_hour = generator.poisson(hourly_rate * day_factor[time.day])
    return np.repeat(np.arange(len(hourly_rate)), arrivals_by_hour)


def _regular_arrivals(
    model: Model, time: Clock, hourly_rate: Floats, scale: float, generator: np.random.Generator
) -> Array:
    """Draw the hour of each arrival, as an index into `time`, for a fleet of regular drivers.

    Their number varies less than a Poisson count would. So each day's count is drawn first, given
    the weekday, and multiplied by `scale`. Each car then takes an hour of its day, with chances in
    proportion to `hourly_rate`.
    """
    first_hour_of_day = np.flatnonzero(np.diff(time.day, prepend=-1))
    weekday_of_day = time.weekday[first_hour_of_day]
    cars_by_day = scale * draw_given(model["daily_count"], [weekday_of_day], generator)
    day_of_car = np.repeat(np.arange(len(cars_by_day)), cars_by_day.round().astype(int))

    # Each day's shares add up to 1, so over day d their running sum rises from d to d + 1.
    share_of_day = hourly_rate / np.bincount(time.day, hourly_rate)[time.day]
    return np.searchsorted(np.cumsum(share_of_day), day_of_car + generator.random(len(day_of_car)))


def _draw_stays_and_energies(
    model: Model, hour_of_day: Array, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw each car's stay in hours and its energy in kWh, given the hour at which it arrives.

    The two come from a pair of correlated normal scores, which the quantiles for that time of day
    turn into values (a Gaussian copula). The energy is capped at what the stay leaves time for.
    """
    stay_hours = np.empty(len(hour_of_day))
    energy_kwh = np.empty(len(hour_of_day))
    for band_number, band in enumerate(model["bands"]):
        cars = np.flatnonzero(hour_of_day // HOURS_IN_BAND == band_number)
        stay_score, noise = generator.standard_normal((2, len(cars)))
        correlation = band["correlation"]
        energy_score = correlation * stay_score + np.sqrt(1 - correlation**2) * noise
        stay_hours[cars] = np.interp(stay_score, SCORES, band["stay_hours"])
        energy_kwh[cars] = np.interp(energy_score, SCORES, band["energy_kwh"])
    most_kwh = model["most_mean_kw"] * stay_hours
    return stay_hours, np.minimum(energy_kwh, most_kwh).round(2)


def _draw_stated_stays(
    model: Model,
    time_of_day: Floats,
    stay_hours: Floats,
    energy_kwh: Floats,
    generator: np.random.Generator,
) -> pd.TimedeltaIndex:
    """Draw how long each driver says the car will stay, or NaT for one who says nothing.

    What is drawn is the ratio of the stated to the real stay. It depends on the hour of arrival
    (`time_of_day`), the real stay and the energy.
    """
    ratio = draw_given(model["ratio"], [time_of_day, stay_hours, energy_kwh], generator)
    driver_states_it = generator.random(len(stay_hours)) < model["share"]
    stated_hours = np.minimum(ratio * stay_hours, model["most_hours"])
    return pd.TimedeltaIndex(_whole_minutes(stated_hours).where(driver_states_it))


def _whole_minutes(hours: Floats) -> pd.TimedeltaIndex:
    """Return durations that are given in hours, rounded up to whole minutes."""
    return pd.TimedeltaIndex(np.ceil(60 * hours).astype(int).astype("timedelta64[m]"))


def _finds_free_charger(arrivals: Array, departures: Array, chargers: int) -> list[bool]:
    """Return, for each car in order of arrival, whether one of the site's chargers is free."""
    free_from = [-1.0] * chargers  # This heap has the time at which each charger becomes free.
    found = []
    for arrival, departure in zip(arrivals.tolist(), departures.tolist(), strict=True):
        is_free = free_from[0] <= arrival
        if is_free:
            heapq.heapreplace(free_from, departure)
        found.append(is_free)
    return found
