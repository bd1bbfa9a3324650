"""Fit the generator to the real data sets, and write its parameters.

v2g-gym data fetch
python scripts/fit_generator.py
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from scipy import stats

from v2g_gym import load_dataset
from v2g_gym._arrays import Array
from v2g_gym._data import dutch, fetch, generator
from v2g_gym._data.generator.model import (
    HOURS_IN_BAND,
    MOOD_MEMORY,
    SCORES,
    TIMEZONE,
    Model,
    clock,
    hours_between,
)
from v2g_gym._storage import write_text

# The gap's classes, as shares of all periods. They narrow towards the tails, where the money is.
CLASS_EDGES = (0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)
# By the number of prices in an hour: the moods' edges, and the parts of the day that have their own
# quantiles. Quarter-hours give enough data for more of both.
DETAIL = {1: ((1 / 3, 2 / 3), 1), 4: ((0.05, 0.25, 0.75, 0.95), 6)}
PRIOR_PERIODS = 10  # Rare pairs of mood and class lean on what the class does in any mood.
FEWEST_IN_BAND = 10  # A band with fewer arrivals borrows from the hours around it.
FEWEST_IN_CLASS = 40
TREND_DAYS = 28


def fit() -> dict[str, Model]:
    """The parameters of each generated data set. No price of a test split goes into them."""
    folder, year = fetch.require("nl-2019"), hours_between("2019", "2020")
    prices_2023 = before("2024", dutch.prices_2023_2024(fetch.require("public-2024"))[0])
    models = {
        "synthetic": {
            "sessions": fit_poisson_fleet(dutch.real_sessions(folder), year),
            "prices": fit_prices(
                before("2019", dutch.prices_2018_2019(folder)), in_proportion=True
            ),
        },
        "synthetic-public": {
            "sessions": fit_fleet(dutch.powered_sessions(folder), year),
            "prices": fit_prices(prices_2023),
        },
        "synthetic-home": fit_before_test("home-2025", growing=True),
        "synthetic-work": fit_before_test("work-2025", fills_up=True),
    }
    return dict(rounded(models))


def fit_before_test(name: str, **traits: bool) -> Model:
    dataset = load_dataset(name)
    first_day, test_from = dataset.splits["train"][0], dataset.splits["test"][0]
    sessions = before(test_from, dataset.sessions.set_index("arrival", drop=False))
    return {
        "sessions": fit_fleet(sessions, hours_between(first_day, test_from), **traits),
        "prices": fit_prices(before(test_from, dataset.prices_at(15))),
    }


def before(day: str, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.index < pd.Timestamp(day, tz=TIMEZONE)]


def fit_poisson_fleet(sessions: pd.DataFrame, hours: pd.DatetimeIndex) -> Model:
    model, time = fit_visits(sessions, hours), clock(hours)
    expected = np.bincount(time.day, model["arrivals"][time.weekend, time.hour])
    daily = np.bincount(time.day, arrivals_in(hours, sessions))
    excess = (daily - expected) ** 2 - expected
    return model | {"day_variance": excess.sum() / (expected**2).sum()}


def fit_fleet(
    sessions: pd.DataFrame, hours: pd.DatetimeIndex, growing: bool = False, fills_up: bool = False
) -> Model:
    """A fleet that is `growing` gets the size that it had in its last weeks."""
    model, time = fit_visits(sessions, hours), clock(hours)
    daily = pd.Series(np.bincount(time.day, arrivals_in(hours, sessions)))
    if growing:
        trend = daily.rolling(TREND_DAYS, center=True, min_periods=1).mean()
        daily *= daily.tail(TREND_DAYS).mean() / trend
    weekday = time.weekday[np.searchsorted(time.day, daily.index)]
    model["daily_count"] = {
        "edges": np.arange(6),
        "classes": [quantiles(daily.to_numpy()[weekday == n]) for n in range(7)],
    }
    stay, energy = hours_until("departure", sessions), sessions["energy_kwh"].to_numpy()
    power = sessions["max_charge_kw"].to_numpy()
    model["power_kw"] = fit_given(power, [energy / stay, energy], [12, 4])
    if "stated_departure" in sessions:
        stated = hours_until("stated_departure", sessions)
        local = sessions["arrival"].dt.tz_convert(TIMEZONE).dt
        states = ~np.isnan(stated)
        given = [(local.hour + local.minute / 60).to_numpy(), stay, energy]
        model["stated"] = {
            "share": states.mean(),
            "most_hours": np.quantile(stated[states], 0.999),
            "ratio": fit_given(
                (stated / stay)[states], [each[states] for each in given], [6, 6, 2]
            ),
        }
    if fills_up:
        gone = sessions["departure"].sort_values().searchsorted(sessions["arrival"], side="right")
        model["chargers"] = (np.arange(1, len(sessions) + 1) - gone).max()
    return model


def fit_visits(sessions: pd.DataFrame, hours: pd.DatetimeIndex) -> Model:
    """When cars come, and how long they stay and how much they take by time of arrival."""
    time = clock(hours)
    hour_of_day = sessions["arrival"].dt.tz_convert(TIMEZONE).dt.hour.to_numpy()
    stay, energy = hours_until("departure", sessions), sessions["energy_kwh"].to_numpy()
    bands = []
    for first in range(0, 24, HOURS_IN_BAND):
        distance = np.abs((hour_of_day - first - (HOURS_IN_BAND - 1) / 2 + 12) % 24 - 12)
        rows = distance <= max(HOURS_IN_BAND / 2, np.sort(distance)[FEWEST_IN_BAND - 1])
        bands.append(
            {
                "stay_hours": quantiles(stay[rows]),
                "energy_kwh": quantiles(energy[rows]),
                "correlation": np.corrcoef(scores(stay[rows]), scores(energy[rows]))[0, 1],
            }
        )
    return {
        "arrivals": by_clock(arrivals_in(hours, sessions), time.weekend, time.hour),
        "most_mean_kw": np.quantile(energy / np.maximum(stay, 1 / 60), 0.99),
        "bands": bands,
    }


def arrivals_in(hours: pd.DatetimeIndex, sessions: pd.DataFrame) -> Array:
    hour = hours.searchsorted(sessions["arrival"], side="right") - 1
    return np.bincount(hour, minlength=len(hours))


def hours_until(column: str, sessions: pd.DataFrame) -> Array:
    return np.asarray((sessions[column] - sessions["arrival"]).dt.total_seconds() / 3600)


def fit_prices(prices: pd.DataFrame, in_proportion: bool = False) -> Model:
    """The day-ahead price strays `in_proportion` to its mean only where it keeps clear of zero."""
    hourly = prices["day_ahead"].resample("h").first()
    day, _, weekend, hour_of_day = clock(pd.DatetimeIndex(hourly.index))
    day_ahead, in_hour = hourly.to_numpy(), len(prices) // len(hourly)
    base = by_clock(day_ahead, weekend, hour_of_day)
    scale = by_clock(np.abs(day_ahead - base[weekend, hour_of_day]), weekend, hour_of_day)
    if in_proportion:
        base, scale = np.zeros_like(base), base
    level = (day_ahead - base[weekend, hour_of_day]) / scale[weekend, hour_of_day]
    daily = np.bincount(day, level) / np.bincount(day)

    gap = ((prices["shortage"] + prices["surplus"]) / 2 - prices["day_ahead"]).to_numpy()
    hour_of_day = hour_of_day.repeat(in_hour)
    gap_scale = pd.Series(np.abs(gap)).groupby(hour_of_day).mean().to_numpy()
    model = {
        "base": base,
        "level_scale": scale,
        "daily_level": fit_wander(daily),
        "hourly_level": fit_wander(level - daily[day]),
        "gap_scale": gap_scale,
        "gap": fit_chain(gap / gap_scale[hour_of_day], hour_of_day, in_hour),
    }
    spread = (prices["shortage"] - prices["surplus"]).to_numpy()
    if spread.any():
        period = np.arange(len(gap)) % in_hour
        model["spread"] = fit_given(spread.clip(min=0), [period, gap], [in_hour, 20])
    return model


def fit_wander(series: Array) -> Model:
    return {"autocorrelation": pd.Series(scores(series)).autocorr(), "quantiles": quantiles(series)}


def fit_chain(gap: Array, hour_of_day: Array, in_hour: int) -> Model:
    (mood_shares, parts), classes = DETAIL[in_hour], len(CLASS_EDGES) + 1
    state, table, points = np.zeros(len(gap), int), [], np.linspace(0.02, 0.98, 9)
    for part in range(parts):
        now = hour_of_day * parts // 24 == part
        state[now] = np.searchsorted(np.quantile(gap[now], CLASS_EDGES), gap[now])
        table.append([np.quantile(gap[now & (state == n)], points) for n in range(classes)])
    mood = pd.Series(state).ewm(alpha=1 - MOOD_MEMORY, adjust=False).mean().to_numpy()
    mood_edges = np.quantile(mood, mood_shares)
    counts = np.zeros((in_hour, len(mood_edges) + 1, classes, classes))
    period = np.arange(1, len(gap)) % in_hour
    np.add.at(counts, (period, np.searchsorted(mood_edges, mood[:-1]), state[:-1], state[1:]), 1)
    any_mood = counts.sum(axis=1, keepdims=True)
    counts += PRIOR_PERIODS * any_mood / any_mood.sum(axis=-1, keepdims=True)
    return {
        "mood_edges": mood_edges,
        "transitions": counts / counts.sum(axis=-1, keepdims=True),
        "quantiles": table,
    }


def fit_given(values: Array, given: Sequence[Array], classes: Sequence[int]) -> Any:
    """A tree for `draw_given`, with at most so many `classes` of equal size at each level."""
    if not given:
        return quantiles(values)
    count = 1 if np.ptp(values) == 0 else max(1, min(classes[0], len(values) // FEWEST_IN_CLASS))
    edges = np.quantile(given[0], np.arange(1, count) / count)
    members = [np.searchsorted(edges, given[0]) == number for number in range(count)]
    return {
        "edges": edges,
        "classes": [
            fit_given(values[rows], [each[rows] for each in given[1:]], classes[1:])
            for rows in members
        ],
    }


def by_clock(values: Array, weekend: Array, hour_of_day: Array) -> Array:
    """The mean for each hour of a weekday, and of a weekend day."""
    return pd.Series(values).groupby([weekend, hour_of_day]).mean().to_numpy().reshape(2, 24)


def quantiles(values: Array) -> Array:
    return np.asarray(np.quantile(values, stats.norm.cdf(SCORES)))


def scores(values: Array) -> Array:
    return np.asarray(stats.norm.ppf(stats.rankdata(values) / (len(values) + 1)))


def rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    return [rounded(item) for item in value] if np.iterable(value) else float(f"{value:.4g}")


@click.command(help=__doc__)
@click.option("--out", type=Path, default=Path(generator.__file__).parent, help="A folder.")
def main(out: Path) -> None:
    for name, model in fit().items():
        write_text(out / f"{name}.json", json.dumps(model) + "\n")
        click.echo(f"Wrote {out / name}.json")


if __name__ == "__main__":
    main()
