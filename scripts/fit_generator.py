"""Fit the generator of sessions, prices and meters to the real data sets, and write its parameters.

\b
  v2g-gym data fetch
  python scripts/fit_generator.py
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import pandas as pd
from scipy import stats

from v2g_gym import load_dataset
from v2g_gym._arrays import Array
from v2g_gym._data import dutch, fetch, generator, office
from v2g_gym._data.generator.meters import PLACES, QUARTERS_A_DAY, ProfilePlace
from v2g_gym._data.generator.model import (
    HOURS_IN_BAND,
    MOOD_MEMORY,
    SCORES,
    TIMEZONE,
    Clock,
    Model,
    clock,
    hours_between,
)
from v2g_gym._reading import shift_by_weeks
from v2g_gym._storage import write_text

FEWEST_IN_BAND = 10
FEWEST_IN_CLASS = 40
TREND_DAYS = 28

METER_YEARS = 2
"""How many years of a meter are fitted. The real data set's training days cover only a summer."""

OUTLYING_SHARE = 0.005
"""The share of a meter's readings, at either end, that lie beyond what its twin may show."""

GAP_CLASS_EDGES = (0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)
"""The share of all periods below each edge. Classes are narrow in the tails, where the money is."""

GAP_CLASSES = len(GAP_CLASS_EDGES) + 1

SHARES_IN_CLASS = np.linspace(0.02, 0.98, 9)
"""The shares at which the quantiles of the gaps within one class are stored."""

PRIOR_PERIODS = 10
"""How many periods' worth of weight a mood's transitions borrow from those of all moods."""


class ChainDetail(NamedTuple):
    """How finely the Markov chain of the gap is fitted."""

    mood_edge_shares: tuple[float, ...]
    """The share of all periods below each edge between two moods."""
    parts_of_day: int
    """Into how many equal parts the day is divided, each with its own sizes of gap."""


CHAIN_DETAIL = {
    1: ChainDetail(mood_edge_shares=(1 / 3, 2 / 3), parts_of_day=1),
    4: ChainDetail(mood_edge_shares=(0.05, 0.25, 0.75, 0.95), parts_of_day=6),
}
"""The detail for each number of prices in an hour. Quarter-hours give enough data for more."""


class Condition(NamedTuple):
    """A quantity that a distribution depends on, and into how many classes it may be divided."""

    values: Array
    most_classes: int


def fit() -> dict[str, Model]:
    """Return the parameters of each generated data set. No test split's price goes into them."""
    folder_2019 = fetch.require("nl-2019")
    hours_2019 = hours_between("2019", "2020")
    prices_2018 = before("2019", dutch.prices_2018_2019(folder_2019))
    quarter_hourly_prices, _ = dutch.prices_2023_2024(fetch.require("public-2024"))
    prices_2023 = before("2024", quarter_hourly_prices)
    models = {
        "synthetic": {
            "sessions": fit_poisson_fleet(dutch.real_sessions(folder_2019), hours_2019),
            "prices": fit_prices(prices_2018, in_proportion=True),
        },
        "synthetic-public": {
            "sessions": fit_fleet(dutch.powered_sessions(folder_2019), hours_2019),
            "prices": fit_prices(prices_2023),
        },
        "synthetic-home": fit_before_test("home-2025", growing=True),
        "synthetic-work": fit_before_test("work-2025", fills_up=True),
        "synthetic-office": fit_office(),
    }
    return dict(rounded(models))


def fit_before_test(name: str, growing: bool = False, fills_up: bool = False) -> Model:
    """Fit the sessions and prices of a built-in data set, on the days before its test split.

    A `growing` fleet gets the size that it had in its last weeks. A site that `fills_up` gets only
    as many chargers as were ever in use at once.
    """
    dataset = load_dataset(name)
    first_day, _ = dataset.splits["train"]
    first_test_day, _ = dataset.splits["test"]
    hours = hours_between(first_day, first_test_day)
    sessions = before(first_test_day, dataset.sessions.set_index("arrival", drop=False))
    return {
        "sessions": fit_fleet(sessions, hours, growing, fills_up),
        "prices": fit_prices(before(first_test_day, dataset.prices_at(15))),
    }


def fit_office() -> Model:
    """Fit the sessions, building and solar panels of "office-2019", before its test split."""
    dataset = load_dataset("office-2019")
    first_day, _ = dataset.splits["train"]
    first_test_day, _ = dataset.splits["test"]
    on_dutch_clock = shift_by_weeks(dataset.sessions, 0, dataset.timezone, onto=TIMEZONE)
    sessions = before(first_test_day, on_dutch_clock.set_index("arrival", drop=False))

    first_meter_day = str(pd.Timestamp(first_test_day) - pd.DateOffset(years=METER_YEARS))
    meters = office.read_meters(fetch.require("office-2019"), first_meter_day, first_test_day)
    local_times = pd.DatetimeIndex(meters.index).tz_convert(dataset.timezone)
    return {
        "sessions": fit_fleet(sessions, hours_between(first_day, first_test_day), fills_up=True),
        "meters": {
            column: fit_meter(meters[column], places_of(local_times))
            for column, places_of in PLACES.items()
        },
    }


def before(day: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows whose index is a time before the local midnight that starts `day`."""
    return rows[rows.index < pd.Timestamp(day, tz=TIMEZONE)]


# Sessions.


def fit_poisson_fleet(sessions: pd.DataFrame, hours: pd.DatetimeIndex) -> Model:
    """Fit a fleet whose arrivals are Poisson, at a rate that each day scales by a random factor.

    The sessions arrive during the `hours`. "day_variance" is the variance of that factor.
    """
    model = fit_visits(sessions, hours)
    time = clock(hours)
    expected = np.bincount(time.day, model["arrivals"][time.weekend, time.hour])
    observed = np.bincount(time.day, hourly_arrivals(sessions, hours))
    # A Poisson count has a variance equal to its mean. What exceeds that is due to the factor.
    excess_variance = (observed - expected) ** 2 - expected
    return model | {"day_variance": excess_variance.sum() / (expected**2).sum()}


def fit_fleet(
    sessions: pd.DataFrame, hours: pd.DatetimeIndex, growing: bool = False, fills_up: bool = False
) -> Model:
    """Fit a fleet's daily counts, its cars' power and, if the data has them, stated departures.

    The sessions arrive during the `hours`. A `growing` fleet gets the size that it had in its last
    weeks. A site that `fills_up` gets only as many chargers as were ever in use at once.
    """
    model = fit_visits(sessions, hours)
    model["daily_count"] = fit_daily_count(sessions, hours, growing)
    energy_kwh = sessions["energy_kwh"].to_numpy()
    mean_kw = energy_kwh / hours_until("departure", sessions)
    conditions = [Condition(mean_kw, most_classes=12), Condition(energy_kwh, most_classes=4)]
    model["power_kw"] = fit_conditional(sessions["max_charge_kw"].to_numpy(), conditions)
    if "stated_departure" in sessions:
        model["stated"] = fit_stated_stays(sessions)
    if fills_up:
        arrived = np.arange(1, len(sessions) + 1)  # The sessions are in order of arrival.
        departed = sessions["departure"].sort_values().searchsorted(sessions["arrival"], "right")
        model["chargers"] = (arrived - departed).max()
    return model


def fit_daily_count(sessions: pd.DataFrame, hours: pd.DatetimeIndex, growing: bool) -> Model:
    """Fit the number of sessions in a day, for each day of the week.

    If the fleet is `growing`, each day's count is first scaled to the level of the last weeks.
    """
    time = clock(hours)
    counts = pd.Series(np.bincount(time.day, hourly_arrivals(sessions, hours)))
    if growing:
        trend = counts.rolling(TREND_DAYS, center=True, min_periods=1).mean()
        counts *= counts.tail(TREND_DAYS).mean() / trend
    first_hour_of_day = np.searchsorted(time.day, counts.index)
    weekdays = time.weekday[first_hour_of_day]
    return {
        "edges": np.arange(6),  # These six edges put each of the seven weekdays in its own class.
        "classes": [quantiles(counts.to_numpy()[weekdays == weekday]) for weekday in range(7)],
    }


def fit_stated_stays(sessions: pd.DataFrame) -> Model:
    """Fit how many drivers state a departure, and the ratio of their stated stay to the real."""
    stating = sessions[sessions["stated_departure"].notna()]
    stated_hours = hours_until("stated_departure", stating)
    stay_hours = hours_until("departure", stating)
    arrival = stating["arrival"].dt.tz_convert(TIMEZONE).dt
    time_of_day = (arrival.hour + arrival.minute / 60).to_numpy()
    conditions = [
        Condition(time_of_day, most_classes=6),
        Condition(stay_hours, most_classes=6),
        Condition(stating["energy_kwh"].to_numpy(), most_classes=2),
    ]
    return {
        "share": len(stating) / len(sessions),
        "most_hours": np.quantile(stated_hours, 0.999),
        "ratio": fit_conditional(stated_hours / stay_hours, conditions),
    }


def fit_visits(sessions: pd.DataFrame, hours: pd.DatetimeIndex) -> Model:
    """Fit when cars arrive, and their stay and energy for each band of arrival times."""
    arrival_hour = sessions["arrival"].dt.tz_convert(TIMEZONE).dt.hour.to_numpy()
    stay_hours = hours_until("departure", sessions)
    energy_kwh = sessions["energy_kwh"].to_numpy()
    bands = []
    for first_hour in range(0, 24, HOURS_IN_BAND):
        rows = arrives_in_band(arrival_hour, first_hour)
        correlations = np.corrcoef(normal_scores(stay_hours[rows]), normal_scores(energy_kwh[rows]))
        bands.append(
            {
                "stay_hours": quantiles(stay_hours[rows]),
                "energy_kwh": quantiles(energy_kwh[rows]),
                "correlation": correlations[0, 1],
            }
        )
    mean_kw = energy_kwh / np.maximum(stay_hours, 1 / 60)  # A stay counts as at least a minute.
    return {
        "arrivals": mean_by_clock(hourly_arrivals(sessions, hours), clock(hours)),
        "most_mean_kw": np.quantile(mean_kw, 0.99),
        "bands": bands,
    }


def arrives_in_band(arrival_hour: Array, first_hour: int) -> Array:
    """Return which sessions count towards the band of hours of the day from `first_hour`.

    A band that has too few sessions is widened on both sides until it has enough.
    """
    middle_hour = first_hour + (HOURS_IN_BAND - 1) / 2
    distance_hours = np.abs((arrival_hour - middle_hour + 12) % 24 - 12)  # It wraps at midnight.
    enough_hours = np.sort(distance_hours)[FEWEST_IN_BAND - 1]
    return np.asarray(distance_hours <= max(HOURS_IN_BAND / 2, enough_hours))


def hourly_arrivals(sessions: pd.DataFrame, hours: pd.DatetimeIndex) -> Array:
    """Return how many sessions arrive in each of the `hours`."""
    hour_index = hours.searchsorted(sessions["arrival"], side="right") - 1
    return np.bincount(hour_index, minlength=len(hours))


def hours_until(column: str, sessions: pd.DataFrame) -> Array:
    """Return the hours from each session's arrival until its time in `column`."""
    return np.asarray((sessions[column] - sessions["arrival"]).dt.total_seconds() / 3600)


# Prices.


def fit_prices(prices: pd.DataFrame, in_proportion: bool = False) -> Model:
    """Fit hourly or quarter-hourly prices: the day-ahead price, and the imbalance prices around it.

    The gap is the mid imbalance price less the day-ahead price, and the spread is the shortage
    price less the surplus price. With `in_proportion`, the day-ahead price is a random multiple of
    its hour's mean, which suits only prices that stay well above zero.
    """
    day_ahead = prices["day_ahead"].resample("h").first()
    time = clock(pd.DatetimeIndex(day_ahead.index))
    model = fit_day_ahead(day_ahead.to_numpy(), time, in_proportion)

    periods_an_hour = len(prices) // len(day_ahead)
    hour_of_day = time.hour.repeat(periods_an_hour)
    gap = ((prices["shortage"] + prices["surplus"]) / 2 - prices["day_ahead"]).to_numpy()
    gap_scale = pd.Series(np.abs(gap)).groupby(hour_of_day).mean().to_numpy()
    model["gap_scale"] = gap_scale
    model["gap"] = fit_gap_chain(gap / gap_scale[hour_of_day], hour_of_day, periods_an_hour)

    spread = (prices["shortage"] - prices["surplus"]).to_numpy()
    if spread.any():
        period_in_hour = np.arange(len(gap)) % periods_an_hour
        conditions = [
            Condition(period_in_hour, most_classes=periods_an_hour),
            Condition(gap, most_classes=20),
        ]
        model["spread"] = fit_conditional(spread.clip(min=0), conditions)
    return model


def fit_day_ahead(price: Array, time: Clock, in_proportion: bool) -> Model:
    """Fit hourly day-ahead prices as `base + scale * level`.

    The base and the scale depend on the hour, and on whether it is a weekend. They are the mean
    price and the mean distance from it or, `in_proportion`, zero and the mean price. The level is
    the sum of two autoregressions, one by day and one by hour.
    """
    mean_price = mean_by_clock(price, time)
    if in_proportion:
        base = np.zeros_like(mean_price)
        scale = mean_price
    else:
        base = mean_price
        scale = mean_by_clock(np.abs(price - mean_price[time.weekend, time.hour]), time)
    level = (price - base[time.weekend, time.hour]) / scale[time.weekend, time.hour]
    daily_level = np.bincount(time.day, level) / np.bincount(time.day)
    return {
        "base": base,
        "level_scale": scale,
        "daily_level": fit_autoregression(daily_level),
        "hourly_level": fit_autoregression(level - daily_level[time.day]),
    }


def fit_autoregression(series: Array) -> Model:
    """Fit a series' distribution, and the correlation of each normal score with the one before."""
    autocorrelation = pd.Series(normal_scores(series)).autocorr()
    return {"autocorrelation": autocorrelation, "quantiles": quantiles(series)}


def fit_gap_chain(gap: Array, hour_of_day: Array, periods_an_hour: int) -> Model:
    """Fit the gap between the imbalance and the day-ahead price as a Markov chain.

    Each gap is put into a class by its size among the gaps in the same part of the day. The chance
    of the next class depends on the present class, on the period within the hour, and on the
    market's mood, which is a running mean of the recent classes. So calm hours stay calm, and
    spikes come in clusters. The gaps within each class are stored as quantiles.
    """
    detail = CHAIN_DETAIL[periods_an_hour]
    part_of_day = hour_of_day * detail.parts_of_day // 24
    gap_class = np.zeros(len(gap), int)
    quantiles_by_part = []
    for part in range(detail.parts_of_day):
        in_part = part_of_day == part
        edges = np.quantile(gap[in_part], GAP_CLASS_EDGES)
        gap_class[in_part] = np.searchsorted(edges, gap[in_part])
        gaps_by_class = [gap[in_part & (gap_class == number)] for number in range(GAP_CLASSES)]
        quantiles_by_part.append([np.quantile(gaps, SHARES_IN_CLASS) for gaps in gaps_by_class])

    mood = pd.Series(gap_class).ewm(alpha=1 - MOOD_MEMORY, adjust=False).mean().to_numpy()
    mood_edges = np.quantile(mood, detail.mood_edge_shares)
    mood_class = np.searchsorted(mood_edges, mood)

    # The axes are the next period within its hour, the mood, the gap's class and its next class.
    counts = np.zeros((periods_an_hour, len(mood_edges) + 1, GAP_CLASSES, GAP_CLASSES))
    next_period = np.arange(1, len(gap)) % periods_an_hour
    np.add.at(counts, (next_period, mood_class[:-1], gap_class[:-1], gap_class[1:]), 1)

    # Some pairs of mood and class are rare, so each leans on what its class does in any mood.
    in_any_mood = counts.sum(axis=1, keepdims=True)
    counts += PRIOR_PERIODS * in_any_mood / in_any_mood.sum(axis=-1, keepdims=True)
    return {
        "mood_edges": mood_edges,
        "transitions": counts / counts.sum(axis=-1, keepdims=True),
        "quantiles": quantiles_by_part,
    }


# Meters.


def fit_meter(power_kw: "pd.Series[float]", place: ProfilePlace) -> Model:
    """Fit a meter's quarter-hourly power as `mean + scale * level`. Gaps in it are left out.

    The mean and the scale, which is the mean distance from it, depend on the kind of day and the
    time of day. The level is the sum of two autoregressions, one by day and one by quarter-hour.
    """
    by_place = [place.profile, place.quarter]
    readings_kw = power_kw.groupby(by_place)
    error_kw = power_kw - readings_kw.transform("mean")
    distances_kw = error_kw.abs().groupby(by_place)
    scale_kw = distances_kw.transform("mean")

    # Solar panels hardly vary at night, so those hours say nothing about the level.
    is_telling = (scale_kw > scale_kw.max() / 20) & power_kw.notna()
    day = place.day[is_telling]
    error_kw = error_kw[is_telling]
    scale_kw = scale_kw[is_telling]
    daily_level = error_kw.groupby(day).sum() / scale_kw.groupby(day).sum()
    quarterly_level = (error_kw / scale_kw).to_numpy() - daily_level.loc[day].to_numpy()

    tables = {
        "mean_kw": readings_kw.mean(),
        "scale_kw": distances_kw.mean(),
        "lowest_kw": readings_kw.quantile(OUTLYING_SHARE),
        "highest_kw": readings_kw.quantile(1 - OUTLYING_SHARE),
    }
    return {
        **{name: table.to_numpy().reshape(-1, QUARTERS_A_DAY) for name, table in tables.items()},
        "daily_level": fit_autoregression(daily_level.to_numpy()),
        "quarterly_level": fit_autoregression(quarterly_level),
    }


# Distributions, in the form in which the generator stores them.


def fit_conditional(values: Array, conditions: Sequence[Condition]) -> Any:
    """Fit the distribution of `values` given other quantities, as a tree for `draw_given`.

    The rows are divided by the first condition into classes of equal size. Each class is divided
    by the next condition, and so on. Each leaf of the tree holds the quantiles of its rows' values.
    """
    if not conditions:
        return quantiles(values)
    first, *further = conditions
    class_count = max(1, min(first.most_classes, len(values) // FEWEST_IN_CLASS))
    if np.ptp(values) == 0:  # Equal values need no classes.
        class_count = 1
    edges = np.quantile(first.values, np.arange(1, class_count) / class_count)
    class_of_row = np.searchsorted(edges, first.values)
    branches = []
    for class_number in range(class_count):
        rows = class_of_row == class_number
        conditions_of_rows = [Condition(each.values[rows], each.most_classes) for each in further]
        branches.append(fit_conditional(values[rows], conditions_of_rows))
    return {"edges": edges, "classes": branches}


def mean_by_clock(values: Array, time: Clock) -> Array:
    """Return the mean of hourly values by hour of the day: a row for weekdays, one for weekends."""
    return pd.Series(values).groupby([time.weekend, time.hour]).mean().to_numpy().reshape(2, 24)


def quantiles(values: Array) -> Array:
    """Return a distribution as the generator stores it: its quantiles at fixed normal scores."""
    return np.asarray(np.quantile(values, stats.norm.cdf(SCORES)))


def normal_scores(values: Array) -> Array:
    """Return, for each value, the standard normal value that has the same rank."""
    return np.asarray(stats.norm.ppf(stats.rankdata(values) / (len(values) + 1)))


def rounded(value: Any) -> Any:
    """Return nested dicts and arrays as JSON can hold them, to four significant digits."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if np.iterable(value):
        return [rounded(item) for item in value]
    return float(f"{value:.4g}")


@click.command(help=__doc__)
@click.option(
    "--out",
    type=Path,
    default=Path(generator.__file__).parent,
    help="The folder for the JSON files. By default, the package's own are replaced.",
)
def main(out: Path) -> None:
    for name, model in fit().items():
        write_text(out / f"{name}.json", json.dumps(model) + "\n")
        click.echo(f"Wrote {out / name}.json")


if __name__ == "__main__":
    main()
