"""Generated sessions and prices. scripts/fit_generator.py fits the parameters to real data.

Distributions are stored as their quantiles at the normal scores `SCORES`, so a standard normal
draw becomes a value by interpolation, and correlated draws become correlated values.
"""

import json
from bisect import bisect
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats
from v2g_gym._data.dataset import Dataset, assemble
from v2g_gym._errors import check_number, check_whole
from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_POWER_KW, MAX_YEARS

TIMEZONE = "Europe/Amsterdam"
SCORES = np.linspace(-3.2, 3.2, 33)
HOURS_IN_BAND = 2  # Stays and energies are fitted for each such band of arrival times.
MOOD_MEMORY = 0.8  # The mood is a running mean of the gap's class, with this weight on the past.
_VALIDATION_YEAR = 2020
_MOST_SESSIONS = 50_000_000


def generate_dataset(
    seed: int = 0,
    *,
    train_years: int = 3,
    sessions_per_day: float | None = None,
    capacity_kwh: Sequence[float] | None = None,
    power_kw: Sequence[float] | None = None,
    soc_target: Sequence[float] | None = None,
    no_discharge_share: float = 0.0,
) -> Dataset:
    """Generate a data set like Dutch public charging in 2019, at prices like those of 2018.

    Training runs to the end of 2019, validation is 2020 and the test split 2021. The dates are
    only labels. With the defaults this is the data set "synthetic".

    Args:
        seed: Decides all that is drawn.
        train_years: The length of the training split.
        sessions_per_day: The mean number of arrivals. By default as fitted, about 27.
        capacity_kwh: Battery sizes. Each car draws one; repeat a value to make it likelier.
        power_kw: The same for charging power, which is the car's discharging power too.
        soc_target: The same for the SoC that the driver asks for.
        no_discharge_share: The share of cars that cannot discharge.
    """
    check_whole("seed", seed, 0)
    check_whole("train_years", train_years, 1, MAX_YEARS - 2)
    check_number("no_discharge_share", no_discharge_share, 0, 1)
    first, end = (str(_VALIDATION_YEAR + years) for years in (-train_years, 2))
    hours = pd.date_range(first, end, freq="h", tz=TIMEZONE, inclusive="left").tz_convert("UTC")
    if sessions_per_day is not None:
        most = _MOST_SESSIONS // (len(hours) // 24)
        check_number("sessions_per_day", sessions_per_day, 0, most, above=True)
    for_sessions, for_prices, for_cars = np.random.default_rng(seed).spawn(3)
    sessions = draw_sessions(hours, for_sessions, sessions_per_day)
    for column, name, values, most_allowed in (
        ("capacity_kwh", "capacity_kwh", capacity_kwh, MAX_CAPACITY_KWH),
        ("max_charge_kw", "power_kw", power_kw, MAX_POWER_KW),
        ("soc_target", "soc_target", soc_target, 1.0),
    ):
        if values is not None:
            for value in np.ravel(values).tolist() or [values]:
                check_number(name, value, 0, most_allowed, above=True)
            sessions[column] = for_cars.choice(np.ravel(values).astype(float), len(sessions))
    if power_kw is not None or no_discharge_share:
        cannot = for_cars.random(len(sessions)) < no_discharge_share
        sessions["max_discharge_kw"] = np.where(cannot, 0.0, sessions.get("max_charge_kw", np.nan))
    return assemble(
        f"generated (seed {seed})",
        sessions,
        _draw_prices(hours, for_prices),
        TIMEZONE,
        val_from=f"{_VALIDATION_YEAR}-01-01",
        test_from=f"{_VALIDATION_YEAR + 1}-01-01",
    )


def draw_sessions(
    hours: pd.DatetimeIndex, generator: np.random.Generator, per_day: float | None = None
) -> pd.DataFrame:
    """Draw sessions whose arrivals round to one of `hours`."""
    model = _parameters()["sessions"]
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


def clock(hours: pd.DatetimeIndex) -> tuple[Array, Array, Array]:
    """For each hour: the number of its local day, 1 at the weekend, and the hour of day."""
    local = hours.tz_convert(TIMEZONE)
    weekday = local.day_of_week.to_numpy()
    day = np.cumsum(np.diff(weekday, prepend=weekday[0]) != 0)
    return day, (weekday >= 5).astype(int), local.hour.to_numpy()


def _draw_prices(hours: pd.DatetimeIndex, generator: np.random.Generator) -> pd.DataFrame:
    model = _parameters()["prices"]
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


@cache
def _parameters() -> dict[str, Any]:
    return dict(json.loads((files("v2g_gym._data") / "generator.json").read_bytes()))
