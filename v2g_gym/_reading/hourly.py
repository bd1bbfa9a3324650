"""Joining the rows of price files into gap-free hourly series."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._limits import MAX_YEARS
from v2g_gym._reading.report import Reading, counted, show_period
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import LONGEST_SPAN

SERIES = ("day_ahead", "shortage", "surplus")
LONGEST_GAP_HOURS = 6
HOUR = pd.Timedelta(hours=1)
_SAME_WITHIN_EUR_KWH = 0.0051e-3  # Publishers round to a cent a MWh.
_GAPS_SHOWN = 3


def join_hourly(
    tables: Sequence[Table], rows: Sequence[pd.DataFrame]
) -> tuple[pd.DataFrame, list[Reading]]:
    """Return the hours that all series cover, and a reading of each file."""
    series = {}
    for key in SERIES:
        if any(key in part for part in rows):
            quotes = _merge(key, tables, rows)
            _account_for_gaps(key, tables, quotes)
            series[key] = _hourly_means(quotes)
    start = max(hours.index[0] for hours in series.values())
    last = min(hours.index[-1] for hours in series.values())
    if start > last:
        periods = "; ".join(f"{key} covers {_show_hours(hours)}" for key, hours in series.items())
        raise DataError(f"{_names(tables)}: the prices have no hour in common: {periods}.")
    prices = pd.DataFrame({key: hours.loc[start:last] for key, hours in series.items()})
    readings = [_reading(*pair, series, prices) for pair in zip(tables, rows, strict=True)]
    return prices, readings


def period_of(hours: pd.DataFrame | pd.Series) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the start of the first hour to the end of the last."""
    return hours.index[0], hours.index[-1] + HOUR


def _show_hours(hours: pd.DataFrame | pd.Series) -> str:
    return show_period(*period_of(hours))


def _names(tables: Sequence[Table]) -> str:
    return " and ".join(dict.fromkeys(table.name for table in tables))


def _merge(key: str, tables: Sequence[Table], rows: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One series from all files, in order: `time`, `end`, `price`, `file` and `row`."""
    parts = [
        pd.DataFrame({"time": part["time"], "price": part[key], "file": file, "row": part.index})
        for file, part in enumerate(rows)
        if key in part
    ]
    quotes = pd.concat(parts).dropna().sort_values(["time", "price"], ignore_index=True)
    again = quotes["time"].duplicated()
    conflicts = quotes.index[again & (quotes["price"].diff() > _SAME_WITHIN_EUR_KWH)]
    if len(conflicts):
        one, other = (quotes.iloc[conflicts[0] - back] for back in (1, 0))
        raise tables[one["file"]].error(
            f"the {key} price for {one['time']:%Y-%m-%d %H:%M} UTC is {one['price'] * 1e3:g} "
            f"EUR/MWh, but {other['price'] * 1e3:g} in {tables[other['file']].name}, row "
            f"{other['row']}. Give one price for each time: one market, in one bidding zone.",
            one["row"],
        )
    quotes = quotes[~again].reset_index(drop=True)
    first, last = quotes["time"].iloc[0], quotes["time"].iloc[-1]
    if last - first >= LONGEST_SPAN:
        raise DataError(
            f"{_names(tables)}: the prices run from {show_period(first, last)}, over the limit of "
            f"{MAX_YEARS} years."
        )
    return quotes.assign(end=quotes["time"] + _lengths(quotes["time"]))


def _lengths(times: pd.Series) -> pd.Series:
    """How long each price holds: the usual step of its day, as markets do change their step."""
    minutes = (times.diff().shift(-1).ffill().dt.total_seconds() / 60).fillna(60).clip(upper=60)
    usual = minutes.groupby(times.dt.floor("D")).transform("quantile", 0.5, interpolation="lower")
    return pd.Series(pd.to_timedelta(usual, unit="min")).dt.as_unit("us")


def _account_for_gaps(key: str, tables: Sequence[Table], quotes: pd.DataFrame) -> None:
    """Refuse long gaps, and report the short ones under the file whose price fills them."""
    last_hour_end = quotes["end"].iloc[-1].ceil("h")
    gaps = quotes.assign(until=quotes["time"].shift(-1).fillna(last_hour_end))
    gaps = gaps[gaps["until"] > gaps["end"]]
    long = gaps[gaps["until"] - gaps["end"] > LONGEST_GAP_HOURS * HOUR]
    if len(long):
        gap = long.iloc[0]
        raise tables[gap["file"]].error(
            f"after this row there is no {key} price from {show_period(gap['end'], gap['until'])}. "
            f"Gaps of up to {LONGEST_GAP_HOURS} hours are filled; add the missing prices, or cut "
            "the period short.",
            gap["row"],
        )
    for file, table in enumerate(tables):
        own = gaps[gaps["file"] == file]
        if len(own):
            shown = own.iloc[:_GAPS_SHOWN]
            periods = "; ".join(map(show_period, shown["end"], shown["until"]))
            hours = (own["until"] - own["end"]).sum() / HOUR
            table.findings.filled.append(
                f"{counted(len(own), 'gap')} in {key}, {hours:g} h in all, with the price before "
                f"({periods}{'; ...' if len(own) > len(shown) else ''})"
            )
    first = quotes.iloc[0]
    if first["time"] != first["time"].floor("h"):
        tables[first["file"]].findings.filled.append(
            f"the first hour of {key} from its prices since {first['time']:%Y-%m-%d %H:%M} UTC"
        )


def _hourly_means(quotes: pd.DataFrame) -> "pd.Series[float]":
    """Average over each hour, with every price holding until the next one."""
    end = quotes["end"].iloc[-1].ceil("h")
    first = quotes["time"].iloc[0].floor("h")
    edges = pd.date_range(first, end, freq="h", name="time", unit="us")
    held = quotes.set_index("time")["price"]
    held = held.reindex(held.index.union(edges)).ffill()
    times = pd.DatetimeIndex(held.index)
    share = pd.Series(np.diff(times.to_numpy("datetime64[s]")).astype(float) / 3_600, times[:-1])
    pieces = pd.DataFrame({"value": held.iloc[:-1] * share, "share": share}).dropna()
    sums = pieces.groupby(pd.DatetimeIndex(pieces.index).floor("h")).sum()
    return pd.Series((sums["value"] / sums["share"]).to_numpy(), index=edges[:-1])


def _reading(
    table: Table, rows: pd.DataFrame, series: dict[str, "pd.Series[float]"], joined: pd.DataFrame
) -> Reading:
    own = {}
    for key in (key for key in SERIES if key in rows):
        times = rows["time"][rows[key].notna()]
        own[key] = series[key].loc[times.min().floor("h") : times.max()]
    hours = pd.concat(own, axis=1, sort=True)
    if outside := int((~hours.index.isin(joined.index)).sum()):
        table.findings.ignored.append(
            f"{counted(outside, 'hour')} outside the period that all prices cover, "
            f"{_show_hours(joined)}"
        )
    means = {key: float(values.mean()) * 1e3 for key, values in own.items()}
    reading = table.reading("prices", period_of(hours))
    return dataclasses.replace(reading, hours=len(hours), mean_eur_mwh=means)
