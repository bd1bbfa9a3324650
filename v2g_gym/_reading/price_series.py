"""Joining the rows of price files into series with no gaps, all on the same steps."""

import shlex
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from v2g_gym._errors import DataError, check_step
from v2g_gym._reading.messages import column_hint, counted, show_period
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.report import Period, Reading
from v2g_gym._reading.steps import (
    find_gaps,
    finest_step_minutes,
    period_of,
    step_means,
    usual_steps,
)
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import HOUR, check_span
from v2g_gym._reading.vocabulary import ROLE_BY_KEY

SERIES = ("day_ahead", "shortage", "surplus")
LONGEST_GAP_HOURS = 6
_KWH_PER_MWH = 1e3
_SAME_WITHIN_EUR_KWH = 0.0051e-3  # Publishers round to a cent a MWh.
_GAPS_SHOWN = 3


class PriceFile(NamedTuple):
    """A file's table and options, and its usable `rows` as `parse_prices` returns them."""

    table: Table
    options: ReadOptions
    rows: pd.DataFrame


class JoinedPrices(NamedTuple):
    """Prices in EUR/kWh by UTC step, with a column for each series, and a reading of each file."""

    prices: pd.DataFrame
    readings: list[Reading]


def join_prices(files: list[PriceFile], step_minutes: int | None = 60) -> JoinedPrices:
    """Join files that hold different series or periods, over the hours that all series cover.

    With `step_minutes=None` the step is the finest of 15, 30 and 60 minutes that the files have.
    Raises `DataError` for two prices at one time, a long gap, or no hour in common.
    """
    if step_minutes is not None:
        check_step(step_minutes)
    keys = [key for key in SERIES if any(key in file.rows for file in files)]
    merged = {key: _merge_series(key, files) for key in keys}
    for key, series in merged.items():
        _refuse_long_gaps(key, files, series)
        _note_filled_gaps(key, files, series)
    hourly = {key: step_means(series, 60) for key, series in merged.items()}
    start, end = _common_period(files, hourly)

    used_rows = pd.concat(merged.values())
    used_rows = used_rows[used_rows["time"].between(start, end, inclusive="left")]
    step_minutes = int(step_minutes or finest_step_minutes(used_rows["time"]))
    for number, file in enumerate(files):
        _note_change_of_step(file.table, used_rows[used_rows["file"] == number], step_minutes)

    last_step = end - pd.Timedelta(minutes=step_minutes)
    prices = {}
    for key in keys:
        means = hourly[key] if step_minutes == 60 else step_means(merged[key], step_minutes)
        prices[key] = means.loc[start:last_step]
    readings = [_reading(file, hourly, (start, end)) for file in files]
    return JoinedPrices(pd.DataFrame(prices), readings)


def _merge_series(key: str, files: list[PriceFile]) -> pd.DataFrame:
    """Gather the prices `key` from all files, in order of time and with each time once.

    The columns are "time", "end" and "value", with "file" for the position in `files` and "row" for
    the row number there. Raises `DataError` if one time has two different prices.
    """
    parts = []
    for number, file in enumerate(files):
        if key in file.rows:
            part = file.rows[["time", key]].rename(columns={key: "value"})
            parts.append(part.assign(file=number, row=part.index))
    series = pd.concat(parts).dropna().sort_values(["time", "value"], ignore_index=True)
    time_comes_again = series["time"].duplicated()
    clashes = series.index[time_comes_again & (series["value"].diff() > _SAME_WITHIN_EUR_KWH)]
    if len(clashes):
        raise _clash_error(key, files, series.iloc[clashes[0] - 1], series.iloc[clashes[0]])
    series = series[~time_comes_again].reset_index(drop=True)
    last_file = files[series["file"].iloc[-1]]
    check_span(last_file.table, series.set_index("row")["time"])
    return series.assign(end=series["time"] + usual_steps(series["time"]))


def _clash_error(key: str, files: list[PriceFile], one: pd.Series, other: pd.Series) -> DataError:
    """Return the error for two rows of a merged series that give one time different prices."""
    table = files[one["file"]].table
    other_table = files[other["file"]].table
    if table is other_table:
        advice = _advice_on_clash_in_one_file(table)
    else:
        advice = _advice_on_clash_between_files(key, [table, other_table])
    return table.error(
        f"the {key} price for {one['time']:%Y-%m-%d %H:%M} UTC is "
        f"{one['value'] * _KWH_PER_MWH:g} EUR/MWh, but {other['value'] * _KWH_PER_MWH:g} "
        f"in {other_table.name}, row {other['row']}. {advice}",
        one["row"],
    )


def _advice_on_clash_in_one_file(table: Table) -> str:
    """Say what to do about a file that has two prices for one time."""
    if "period" in table.findings.columns:
        return f"If a column has finer times than its hours, pass {column_hint('time')}."
    return "Give one price for each time: one market, in one bidding zone."


def _advice_on_clash_between_files(key: str, tables: list[Table]) -> str:
    """Say what to do about two files that disagree.

    A file whose column is called only "price" may well hold the imbalance price. If both are like
    that, one with "bal" in its file name is the likelier.
    """
    role = ROLE_BY_KEY[key]
    unsure = [each for each in tables if role.has_vague_name(each.findings.columns.get(key, ""))]
    if not unsure:
        return "Give one price for each time: one market, in one bidding zone."
    table = max(unsure, key=lambda each: "bal" in Path(each.name).name.lower())
    name = table.findings.columns.get(key, "")
    source = {"path": table.name, "columns": {"imbalance": name}}
    flags = shlex.join(["--for", table.name, f"columns.imbalance={name}"])
    return f"If {table.name} has the imbalance prices, pass it as {source} ({flags})."


def _refuse_long_gaps(key: str, files: list[PriceFile], series: pd.DataFrame) -> None:
    """Raise an error with the dates of the first gap that is too long to be filled."""
    gaps = find_gaps(series)
    long_gaps = gaps[gaps["gap_end"] - gaps["end"] > LONGEST_GAP_HOURS * HOUR]
    if len(long_gaps):
        gap = long_gaps.iloc[0]
        raise files[gap["file"]].table.error(
            f"after this row there is no {key} price from "
            f"{show_period(gap['end'], gap['gap_end'])}. Gaps of up to {LONGEST_GAP_HOURS} hours "
            "are filled; add the missing prices, or cut the period short.",
            gap["row"],
        )


def _note_filled_gaps(key: str, files: list[PriceFile], series: pd.DataFrame) -> None:
    """Report each gap in a merged series under the file whose price will fill it."""
    for number, gaps in find_gaps(series).groupby("file"):
        files[int(str(number))].table.findings.filled.append(
            _describe_gaps(key, gaps, "the price before")
        )
    first = series.iloc[0]
    if first["time"] != first["time"].floor("h"):
        files[first["file"]].table.findings.filled.append(
            f"the first hour of {key} from its prices since {first['time']:%Y-%m-%d %H:%M} UTC"
        )


def _describe_gaps(key: str, gaps: pd.DataFrame, filling: str) -> str:
    """Say how many gaps the series `key` has, how long they are, when, and what fills them."""
    shown = gaps.iloc[:_GAPS_SHOWN]
    periods = list(map(show_period, shown["end"], shown["gap_end"]))
    if len(gaps) > len(shown):
        periods.append("...")
    hours = (gaps["gap_end"] - gaps["end"]).sum() / HOUR
    count = counted(len(gaps), "gap")
    return f"{count} in {key}, {hours:g} h in all, with {filling} ({'; '.join(periods)})"


def _common_period(files: list[PriceFile], hourly: dict[str, pd.Series]) -> Period:
    """Return the period that all the hourly series cover, or raise an error if there is none."""
    periods = {key: period_of(prices) for key, prices in hourly.items()}
    start = max(start for start, _ in periods.values())
    end = min(end for _, end in periods.values())
    if start >= end:
        covers = [f"{key} covers {show_period(*period)}" for key, period in periods.items()]
        names = " and ".join(file.table.name for file in files)
        raise DataError(f"{names}: the prices have no hour in common: {'; '.join(covers)}.")
    return start, end


def _note_change_of_step(table: Table, rows: pd.DataFrame, step_minutes: int) -> None:
    """Note whether a file's prices are averaged, held or blended to fit steps of this length."""
    minutes = (rows["end"] - rows["time"]).dt.total_seconds() / 60
    steps = "hours" if step_minutes == 60 else f"steps of {step_minutes} minutes"
    if (minutes < step_minutes).any():
        table.findings.changed.append(f"averaged prices of {minutes.min():g} minutes to {steps}")
    if (minutes > step_minutes).any():
        table.findings.changed.append(f"held prices of {minutes.max():g} minutes over {steps}")
    past_the_hour = rows["time"].dt.minute
    straddles_steps = past_the_hour % minutes.clip(upper=step_minutes) > 0
    if straddles_steps.mean() > 0.5:
        table.findings.doubts.append(
            f"blended neighbouring prices: they start {past_the_hour.iloc[0]} minutes past the "
            f"hour in UTC, as in a zone half an hour off it, and so straddle our {steps}"
        )


def _reading(file: PriceFile, hourly: dict[str, pd.Series], common: Period) -> Reading:
    """Return the account of one file, with the means over the hours that its own rows span."""
    spanned = {}
    for key in SERIES:
        if key in file.rows:
            times = file.rows["time"][file.rows[key].notna()]
            spanned[key] = hourly[key].loc[times.min().floor("h") : times.max()]
    prices = pd.concat(spanned, axis=1, sort=True)
    start, end = common
    if unused_hours := int(((prices.index < start) | (prices.index >= end)).sum()):
        file.table.findings.ignored.append(
            f"{counted(unused_hours, 'hour')} outside the period that all prices cover, "
            f"{show_period(start, end)}"
        )
    means = {key: float(values.mean()) * _KWH_PER_MWH for key, values in spanned.items()}
    return file.table.reading("prices", period_of(prices), hours=len(prices), mean_eur_mwh=means)
