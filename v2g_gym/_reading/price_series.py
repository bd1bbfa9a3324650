"""Joining the rows of price files into gap-free series on one grid of steps."""

import shlex

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError, check_step
from v2g_gym._reading.options import column_hint
from v2g_gym._reading.report import Period, Reading, counted, show_period
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import check_span
from v2g_gym._reading.vocabulary import ROLE

SERIES = ("day_ahead", "shortage", "surplus")
LONGEST_GAP_HOURS = 6
HOUR = pd.Timedelta(hours=1)
_SAME_WITHIN_EUR_KWH = 0.0051e-3  # Publishers round to a cent a MWh.
_GAPS_SHOWN = 3
_Series = dict[str, pd.Series]
Joined = tuple[pd.DataFrame, list[Reading]]  # The prices, and a reading of each file.


def join_prices(tables: list[Table], rows: list[pd.DataFrame], minutes: int | None = 60) -> Joined:
    """Return the hours that all series cover, in steps of `minutes` or else the finest there is."""
    if minutes is not None:
        check_step(minutes)
    quotes = {key: _merge(key, tables, rows) for key in SERIES if any(key in part for part in rows)}
    for key, own in quotes.items():
        _account_for_gaps(key, tables, own)
    series = {key: _means(own, 60) for key, own in quotes.items()}
    start = max(hours.index[0] for hours in series.values())
    end = min(hours.index[-1] for hours in series.values()) + HOUR
    if start >= end:
        periods = "; ".join(
            f"{key} covers {show_period(*period_of(s))}" for key, s in series.items()
        )
        names = " and ".join(table.name for table in tables)
        raise DataError(f"{names}: the prices have no hour in common: {periods}.")
    used = pd.concat(quotes.values())
    used = used[used["time"].between(start, end, inclusive="left")]
    fitting = (step for step in (60, 30) if not (used["time"].dt.minute % step).any())
    minutes = int(minutes or next(fitting, 15))
    for file, table in enumerate(tables):
        _note_steps(table, used[used["file"] == file], minutes)
    means = series if minutes == 60 else {key: _means(own, minutes) for key, own in quotes.items()}
    prices = pd.DataFrame({key: s.loc[start : end - HOUR / 4] for key, s in means.items()})
    return prices, [_reading(*own, series, (start, end)) for own in zip(tables, rows, strict=True)]


def period_of(prices: pd.DataFrame | pd.Series) -> Period:
    """From the start of the first hour to the end of the last."""
    return prices.index[0], prices.index[-1].floor("h") + HOUR


def _merge(key: str, tables: list[Table], rows: list[pd.DataFrame]) -> pd.DataFrame:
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
            f"{other['row']}. {_conflict_advice(key, tables[one['file']], tables[other['file']])}",
            one["row"],
        )
    quotes = quotes[~again].reset_index(drop=True)
    check_span(tables[quotes["file"].iloc[-1]], quotes.set_index("row")["time"])
    return quotes.assign(end=quotes["time"] + usual_steps(quotes["time"]))


def _conflict_advice(key: str, *files: Table) -> str:
    """Of two files, one whose price names no market may hold the imbalance price."""
    names = [file.findings.columns.get(key, "") for file in files]
    bare = [
        pair for pair in zip(files, names, strict=True) if ROLE[key].knows(pair[1], vaguely=True)
    ]
    if files[0] is files[1] and "period" in files[0].findings.columns:
        return f"If a column has finer times than its hours, pass {column_hint('time')}."
    if files[0] is files[1] or not bare:
        return "Give one price for each time: one market, in one bidding zone."
    file, name = max(bare, key=lambda pair: "bal" in pair[0].name.rsplit("/", 1)[-1].lower())
    own = {"path": file.name, "columns": {"imbalance": name}}
    flags = shlex.join(["--for", file.name, f"columns.imbalance={name}"])
    return f"If {file.name} has the imbalance prices, pass it as {own} ({flags})."


def usual_steps(times: pd.Series) -> pd.Series:
    """How long each price holds: the usual step of its day, as markets do change their step."""
    minutes = (times.diff(-1).abs().ffill().dt.total_seconds() / 60).fillna(60).clip(upper=60)
    usual = minutes.groupby(times.dt.floor("D")).transform("quantile", 0.5, interpolation="lower")
    return pd.Series(pd.to_timedelta(usual, unit="min")).dt.as_unit("us")


def _account_for_gaps(key: str, tables: list[Table], quotes: pd.DataFrame) -> None:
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
        since = f"from its prices since {first['time']:%Y-%m-%d %H:%M} UTC"
        tables[first["file"]].findings.filled.append(f"the first hour of {key} {since}")


def _note_steps(table: Table, quotes: pd.DataFrame, minutes: int) -> None:
    lengths = (quotes["end"] - quotes["time"]).dt.total_seconds() / 60
    steps = "hours" if minutes == 60 else f"steps of {minutes} minutes"
    if (lengths < minutes).any():
        table.findings.changed.append(f"averaged prices of {lengths.min():g} minutes to {steps}")
    if (lengths > minutes).any():
        table.findings.changed.append(f"held prices of {lengths.max():g} minutes over {steps}")
    if (quotes["time"].dt.minute % lengths.clip(upper=minutes) > 0).mean() > 0.5:
        table.findings.doubts.append(
            f"blended neighbouring prices: they start {quotes['time'].dt.minute.iloc[0]} minutes "
            f"past the hour in UTC, as in a zone half an hour off it, and so straddle our {steps}"
        )


def _means(quotes: pd.DataFrame, minutes: int) -> "pd.Series[float]":
    """Average over each step, with every price holding until the next one."""
    first, end = quotes["time"].iloc[0].floor("h"), quotes["end"].iloc[-1].ceil("h")
    step = f"{minutes}min"
    edges = pd.date_range(first, end, freq=step, name="time", unit="us")
    held = quotes.set_index("time")["price"]
    held = held.reindex(held.index.union(edges)).ffill()
    times = pd.DatetimeIndex(held.index)[:-1]
    share = np.diff(held.index.to_numpy("datetime64[s]")).astype(float) / (60 * minutes)
    prices = held.iloc[:-1]
    # Before the first price, the mean of what is known of its hour stands in.
    opening = (times < first + HOUR) & prices.notna().to_numpy()
    prices = prices.fillna(np.average(prices[opening], weights=share[opening]))
    return pd.Series(prices * share).groupby(times.floor(step)).sum().set_axis(edges[:-1])


def _reading(table: Table, rows: pd.DataFrame, series: _Series, common: Period) -> Reading:
    own = {}
    for key in (key for key in SERIES if key in rows):
        times = rows["time"][rows[key].notna()]
        own[key] = series[key].loc[times.min().floor("h") : times.max()]
    hours = pd.concat(own, axis=1, sort=True)
    if outside := int(((hours.index < common[0]) | (hours.index >= common[1])).sum()):
        period = f"the period that all prices cover, {show_period(*common)}"
        table.findings.ignored.append(f"{counted(outside, 'hour')} outside {period}")
    means = {key: float(values.mean()) * 1e3 for key, values in own.items()}
    return table.reading("prices", period_of(hours), hours=len(hours), mean_eur_mwh=means)
