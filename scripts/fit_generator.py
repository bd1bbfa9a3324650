"""Fit the generator to the 2019 sessions and the 2018 prices, and write its parameters.

v2g-gym data fetch nl-2019
python scripts/fit_generator.py
"""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from scipy import stats

from v2g_gym._arrays import Array
from v2g_gym._data import dutch, fetch, generator
from v2g_gym._data.generator.model import HOURS_IN_BAND, MOOD_MEMORY, SCORES, TIMEZONE, clock
from v2g_gym._storage import write_text

# The gap's classes, as shares of all hours. They narrow towards the tails, where the money is.
CLASS_EDGES = (0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)
MOODS = 3
PRIOR_HOURS = 10  # Rare pairs of mood and class lean on what the class does in any mood.


def fit(folder: Path) -> dict[str, Any]:
    prices = dutch.prices_2018_2019(folder)
    prices = prices[prices.index < pd.Timestamp("2019", tz=TIMEZONE)]
    model = {"sessions": fit_sessions(dutch.real_sessions(folder)), "prices": fit_prices(prices)}
    return dict(rounded(model))


def fit_sessions(sessions: pd.DataFrame) -> dict[str, Any]:
    hours = pd.date_range("2019", "2020", freq="h", tz=TIMEZONE, inclusive="left")
    day, weekend, hour_of_day = clock(hours)
    arrival = hours.searchsorted(sessions["arrival"], side="right") - 1
    counts = np.bincount(arrival, minlength=len(hours))
    rate = by_clock(counts, weekend, hour_of_day)
    daily, expected = np.bincount(day, counts), np.bincount(day, rate[weekend, hour_of_day])
    stay = (sessions["departure"] - sessions["arrival"]).dt.total_seconds().to_numpy() / 3600
    energy = sessions["energy_kwh"].to_numpy()
    bands = [hour_of_day[arrival] // HOURS_IN_BAND == n for n in range(24 // HOURS_IN_BAND)]
    return {
        "arrivals": rate,
        "day_variance": ((daily - expected) ** 2 - expected).sum() / (expected**2).sum(),
        "most_mean_kw": np.quantile(energy / np.maximum(stay, 1 / 60), 0.99),
        "bands": [
            {
                "stay_hours": quantiles(stay[rows]),
                "energy_kwh": quantiles(energy[rows]),
                "correlation": np.corrcoef(scores(stay[rows]), scores(energy[rows]))[0, 1],
            }
            for rows in bands
        ],
    }


def fit_prices(prices: pd.DataFrame) -> dict[str, Any]:
    day, weekend, hour_of_day = clock(pd.DatetimeIndex(prices.index))
    day_ahead = prices["day_ahead"].to_numpy()
    shape = by_clock(day_ahead, weekend, hour_of_day)
    level = day_ahead / shape[weekend, hour_of_day]
    daily = np.bincount(day, level) / np.bincount(day)
    gap = prices["shortage"].to_numpy() - day_ahead
    scale = pd.Series(np.abs(gap)).groupby(hour_of_day).mean().to_numpy()
    return {
        "day_ahead": shape,
        "daily_level": fit_wander(daily),
        "hourly_level": fit_wander(level - daily[day]),
        "gap_scale": scale,
        "gap": fit_chain(gap / scale[hour_of_day]),
    }


def fit_wander(series: Array) -> dict[str, Any]:
    return {"autocorrelation": pd.Series(scores(series)).autocorr(), "quantiles": quantiles(series)}


def fit_chain(gap: Array) -> dict[str, Any]:
    state = np.searchsorted(np.quantile(gap, CLASS_EDGES), gap)
    classes = len(CLASS_EDGES) + 1
    mood = pd.Series(state).ewm(alpha=1 - MOOD_MEMORY, adjust=False).mean().to_numpy()
    mood_edges = np.quantile(mood, np.arange(1, MOODS) / MOODS)
    counts = np.zeros((MOODS, classes, classes))
    np.add.at(counts, (np.searchsorted(mood_edges, mood[:-1]), state[:-1], state[1:]), 1)
    any_mood = counts.sum(axis=0)
    counts += PRIOR_HOURS * any_mood / any_mood.sum(axis=-1, keepdims=True)
    return {
        "mood_edges": mood_edges,
        "transitions": counts / counts.sum(axis=-1, keepdims=True),
        "quantiles": [
            np.quantile(gap[state == n], np.linspace(0.02, 0.98, 9)) for n in range(classes)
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
@click.option("--out", type=Path, default=Path(generator.__file__).with_name("synthetic.json"))
def main(out: Path) -> None:
    write_text(out, json.dumps(fit(fetch.require("nl-2019"))) + "\n")
    click.echo(f"Wrote {out}")


if __name__ == "__main__":
    main()
