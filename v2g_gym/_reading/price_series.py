"""Joining the rows of price files into series with no gaps, all on the same steps."""

import shlex
from pathlib import Path
from typing import NamedTuple, cast

import pandas as pd

from v2g_gym._errors import DataError, check_step
from v2g_gym._reading.messages import column_hint, counted, show_period
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.report import Period, Reading
from v2g_gym._reading.steps import (
    find_gaps,
    finest_step_minutes,
    period_of,
    repeat_day_before,
    step_means,
    usual_steps,
)
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import DAY, HOUR, check_span
from v2g_gym._reading.vocabulary import ROLE_BY_KEY

SERIES = ("day_ahead", "shortage", "surplus")
LONGEST_GAP_HOURS = 6
_KWH_PER_MWH = 1e3
_SAME_WITHIN_EUR_KWH = 0.0051e-3  # Publishers round to a cent a MWh.
_GAPS_SHOWN = 3
# A longer gap is filled only if the real prices last at least as long as it does.
_ALWAYS_FILLABLE = pd.Timedelta(weeks=1)


class PriceFile(NamedTuple):
    """A file's table and options, and its usable `rows` as `parse_prices` describes them.

    `local_zone` names the zone in which to show hours of the day.
    """

    table: Table
    options: ReadOptions
    rows: pd.DataFrame
    local_zone: str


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
    for key in keys:
        merged[key] = _fill_long_gaps(key, files, merged[key])
        _note_held_prices(key, files, merged[key])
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
    table = files[int(one["file"])].table
    other_table = files[int(other["file"])].table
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
    """Name the likely reasons why a file has two prices for one time, each with its remedy."""
    causes = [
        "the file holds several markets or bidding zones, of which where (--where) picks one",
        "at a clock change, its times are the ends of their intervals (label='end', --label end), "
        "or are in another zone than the one used (timezone, --timezone)",
        "its times have lost their minutes, or their AM and PM",
    ]
    if "period" in table.findings.columns:
        causes.insert(0, f"a column has finer times than its hours ({column_hint('time')})")
    return f"Likely causes: {'; '.join(causes)}."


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


def _fill_long_gaps(key: str, files: list[PriceFile], series: pd.DataFrame) -> pd.DataFrame:
    """Return a merged series whose long gaps repeat the day before them, and report those gaps.

    A gap with less than a day before it stays, and gets the price before it as short gaps do.
    Raises `DataError` for a long gap in a file that does not have the option `fill_long_gaps`.
    """
    gaps = find_gaps(series)
    long_gaps = gaps[gaps["gap_end"] - gaps["end"] > LONGEST_GAP_HOURS * HOUR]
    longest_fillable = max((series["end"] - series["time"]).sum(), _ALWAYS_FILLABLE)
    for _, gap in long_gaps.iterrows():
        file = files[gap["file"]]
        fault = (
            f"after this row there is no {key} price from {show_period(gap['end'], gap['gap_end'])}"
        )
        if gap["gap_end"] - gap["end"] > longest_fillable:
            raise file.table.error(
                f"{fault}, which is longer than all the prices together. Check the dates around "
                "it, add the missing prices, or cut the period short.",
                gap["row"],
            )
        if not file.options.fill_long_gaps:
            raise file.table.error(
                f"{fault}. Gaps of up to {LONGEST_GAP_HOURS} hours are filled. Add the missing "
                "prices, or repeat the day before the gap with fill_long_gaps=True "
                "(--fill-long-gaps).",
                gap["row"],
            )

    repeatable = long_gaps[long_gaps["end"] - series["time"].iloc[0] >= DAY]
    for _, gap in repeatable.iterrows():
        series = repeat_day_before(series, gap)
    _note_gaps(key, files, repeatable, "the prices of the day before")
    return series


def _note_held_prices(key: str, files: list[PriceFile], series: pd.DataFrame) -> None:
    """Report the gaps that are left in a merged series, and a first hour that is incomplete."""
    _note_gaps(key, files, find_gaps(series), "the price before")
    first = series.iloc[0]
    if first["time"] != first["time"].floor("h"):
        files[first["file"]].table.findings.filled.append(
            f"the first hour of {key} from its prices since {first['time']:%Y-%m-%d %H:%M} UTC"
        )


def _note_gaps(key: str, files: list[PriceFile], gaps: pd.DataFrame, filling: str) -> None:
    """Report `gaps` and their `filling`, each under the file that has the row before it."""
    for number, file in enumerate(files):
        gaps_in_file = gaps[gaps["file"] == number]
        if len(gaps_in_file):
            file.table.findings.filled.append(describe_gaps(key, gaps_in_file, filling))


def describe_gaps(key: str, gaps: pd.DataFrame, filling: str) -> str:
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
    first_series = prices.iloc[:, 0].dropna()
    hour_of_day = pd.DatetimeIndex(first_series.index).tz_convert(file.local_zone).hour
    mean_by_hour = first_series.groupby(hour_of_day).mean()
    return file.table.reading(
        "prices",
        period_of(prices),
        hours=len(prices),
        mean_eur_mwh=means,
        local_zone=file.local_zone,
        dearest_hour=int(cast("int", mean_by_hour.idxmax())),
        cheapest_hour=int(cast("int", mean_by_hour.idxmin())),
    )
