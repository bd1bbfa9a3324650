"""Reading the rows of one meter's file as intervals with a mean power."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._limits import MAX_METER_KW
from v2g_gym._reading.cells import TEXT, clean_text, is_blank
from v2g_gym._reading.columns import ColumnFinder
from v2g_gym._reading.messages import option_hint, quote
from v2g_gym._reading.meter_channels import Channel, Purpose
from v2g_gym._reading.meter_choice import choose_channels
from v2g_gym._reading.meter_names import base_unit_in, is_power, says_running_total
from v2g_gym._reading.meter_series import MeterFile
from v2g_gym._reading.meter_times import (
    Faults,
    FileTimes,
    keep_a_step,
    read_file_times,
    time_cells,
    timed_rows,
)
from v2g_gym._reading.meter_units import implied_unit, stated_unit
from v2g_gym._reading.quantities import read_numbers, require_some_understood
from v2g_gym._reading.running_totals import increases, look_like_totals
from v2g_gym._reading.steps import usual_steps
from v2g_gym._reading.table import Table
from v2g_gym._reading.time_columns import find_time_columns
from v2g_gym._reading.times import HOUR, hours_between
from v2g_gym._reading.units import METERED, Unit

_SAYS_ZERO = "no consumption|geen verbruik|pas de consommation|kein verbrauch"
_SAYS_SUMMARY = r"(?:grand )?(?:tota+le?|sum|summe|somme|gesamt|average|mean|max|min)\w*"
_SUMMARY_ROWS = 5  # So many rows at each end of a table are searched.


class _Register(NamedTuple):
    """A channel's `numbers` as they are written, by row number, and their `unit` if it is named."""

    channel: Channel
    numbers: "pd.Series[float]"
    unit: Unit | None


def parse_meter(finder: ColumnFinder, purpose: Purpose) -> MeterFile:
    """Read a meter's file, and record in its findings what was set aside or assumed."""
    table = finder.table
    _take_out_footnotes(table)
    _take_out_summaries(table)
    find_time_columns(finder)  # This puts the times first among the columns that are reported.
    channels = choose_channels(finder, purpose)
    flows = [_read_registers(finder, each, purpose) for each in channels if each]
    registers = [register for flow in flows for register in flow]
    are_totals = _are_running_totals(finder, registers)
    file_times, rows_of_registers = _with_times(finder, registers, are_moments=are_totals)
    all_times = pd.concat([rows["time"] for rows in rows_of_registers])
    all_times = all_times.drop_duplicates().sort_values(ignore_index=True)

    flows_kw: list[list[pd.DataFrame]] = [[], []]
    for position, (register, rows) in enumerate(zip(registers, rows_of_registers, strict=True)):
        if len(rows):
            is_export = position >= len(flows[0])
            kw = _mean_kw(finder, register, rows, all_times, purpose, are_totals=are_totals)
            flows_kw[is_export].append(kw)
    if not flows_kw[0]:
        raise table.no_rows_error()

    series = _net_power(*flows_kw, all_needed=are_totals)
    if series.empty:
        raise table.error("its columns have no interval in common.")
    if series["value"].abs().max() > MAX_METER_KW:
        raise table.error(
            f"it reaches {series['value'].abs().max():,.0f} kW. If its unit is another, say which "
            f"with {option_hint('units', {purpose: 'UNIT'})}."
        )
    is_solar = purpose == "solar" or channels.added[0].flow == "production"
    if is_solar and series["value"].sum() < 0:
        series["value"] = 0.0 - series["value"]
        table.findings.assumed.append("that production is written as negative numbers")
    return MeterFile(table, finder.options, series, file_times.local_zone, is_solar)


def _take_out_footnotes(table: Table) -> None:
    """Move the lines of text below the table to its titles."""
    first_cells = table.cells[0]
    if first_cells.dtype != TEXT or len(table.header) < 2:
        return
    rest_is_blank = table.cells.iloc[:, 2:].tail(50).apply(is_blank).all(axis=1)
    is_text = first_cells.tail(50).str.contains(r"^\D.*[a-z]{3}.* ", na=False) & rest_is_blank
    is_text &= ~clean_text(table.cells[1].tail(50)).str.fullmatch(r"-?[\d.,]+")
    count = int(is_text[::-1].cumprod().sum())
    if 0 < count < len(table.cells):
        table.titles += first_cells.tail(count).tolist()
        table.cells = table.cells.iloc[:-count]


def _take_out_summaries(table: Table) -> None:
    """Set aside the rows that begin with a word such as "Total", and have no date."""
    edges = table.cells.drop(table.cells.index[_SUMMARY_ROWS:-_SUMMARY_ROWS])
    lines = edges.apply(clean_text).agg(" ".join, axis=1).str.strip()
    is_summary = lines.str.match(_SAYS_SUMMARY) & ~lines.str.contains(r"\d:\d\d")
    if not is_summary.all():
        table.findings.put_aside("a summary", lines.index[is_summary])
        table.malformed_rows += int(is_summary.sum())
        table.cells = table.cells.drop(lines.index[is_summary])


def _read_registers(
    finder: ColumnFinder, channels: list[Channel], purpose: Purpose
) -> list[_Register]:
    """Read the numbers of one flow. Labels that take turns, such as day and night, become one."""
    table = finder.table
    registers = []
    for channel in channels:
        numbers, unit_in_cells = read_numbers(finder, channel.column, METERED)
        numbers = numbers.where(np.isfinite(numbers))
        require_some_understood(table, channel.column, numbers.notna(), "a number")
        is_zero = _says_zero(table, numbers.index[numbers.isna()])
        table.findings.assume("a blank with no consumption is zero", is_zero)
        numbers[is_zero.index[is_zero]] = 0.0
        unit = stated_unit(finder, channel, unit_in_cells, purpose)
        registers.append(_Register(channel, numbers, unit))

    joined = pd.concat([register.numbers for register in registers]).sort_index()
    if len(registers) == 1 or joined.index.has_duplicates:
        return registers
    take_turns = time_cells(finder).loc[joined.index].duplicated().mean() < 0.25
    are_alike = len({register.unit for register in registers}) == 1
    if not take_turns or not are_alike or look_like_totals([each.numbers for each in registers]):
        return registers
    first = registers[0]
    cells = pd.concat([channel.column.cells for channel in channels]).sort_index()
    column = dataclasses.replace(first.channel.column, cells=cells)
    return [_Register(first.channel._replace(column=column), joined, first.unit)]


def _says_zero(table: Table, rows: "pd.Index[int]") -> "pd.Series[bool]":
    """Mark those of `rows` that have a remark which says that nothing was consumed."""
    says_zero = pd.Series(False, rows)
    if len(rows):
        for _, cells in table.cells.loc[rows].items():
            says_zero |= clean_text(cells).str.contains(_SAYS_ZERO)
    return says_zero


def _are_running_totals(finder: ColumnFinder, registers: list[_Register]) -> bool:
    """Return whether the file has a meter's running totals, and not a value for each interval."""
    first = registers[0]
    unit = first.unit or base_unit_in(first.channel.name)
    if unit and unit.name.endswith((" total", " each")):
        return unit.name.endswith(" total")
    if first.unit and is_power(first.unit):
        return False
    _, in_order = _with_times(finder.trial(), registers, are_moments=True)
    values = [rows["value"] for rows in in_order]
    # A name alone is not enough, because some portals call every value a "meter reading".
    is_smooth = values[0].diff().abs().median() < values[0].abs().median() / 200
    return look_like_totals(values) or (says_running_total(first.channel.name) and bool(is_smooth))


def _with_times(
    finder: ColumnFinder, registers: list[_Register], *, are_moments: bool
) -> tuple[FileTimes, list[pd.DataFrame]]:
    """Return the file's times and each register's usable rows, and set aside the other rows."""
    columns = [register.channel.column for register in registers]
    file_times = read_file_times(finder, columns, are_moments=are_moments)
    rows_of_registers = []
    all_faults: Faults = {}
    for column, register in zip(columns, registers, strict=True):
        rows, faults = timed_rows(finder, file_times, column, register.numbers)
        rows_of_registers.append(rows)
        for reason, faulty in faults.items():
            all_faults[reason] = faulty.union(all_faults.get(reason, faulty))
    for reason, faulty in all_faults.items():
        finder.table.findings.put_aside(reason, faulty)
    return file_times, rows_of_registers


def _mean_kw(
    finder: ColumnFinder,
    register: _Register,
    rows: pd.DataFrame,
    all_times: pd.Series,
    purpose: Purpose,
    *,
    are_totals: bool,
) -> pd.DataFrame:
    """Return a register's intervals, with "time", "end", and the mean kW as "value".

    `all_times` are those of all registers. Where they keep a step, it is that of this register too,
    which may have rows only while it counts.
    """
    table = finder.table
    name = quote(register.channel.name)
    times = all_times if keep_a_step(all_times) and not are_totals else rows["time"]
    if len(times) < 2:
        raise table.error(f"{name} has only one value, so the length of its interval is unknown.")
    step = times.diff().quantile(0.25, interpolation="lower")
    if step > HOUR:
        raise table.error(
            f"its values are {step / HOUR:g} hours apart. Export them by the hour or finer."
        )
    is_regular = keep_a_step(times)
    if are_totals:
        falls_often = (rows["value"].diff() < 0).sum() > (rows["value"].diff() > 0).sum() / 4
        counts_both_ways = falls_often and register.channel.flow in ("net", "unnamed")
        intervals = increases(table, rows, counts_both_ways=counts_both_ways)
    else:
        lengths = rows["time"].map(usual_steps(times).set_axis(pd.Index(times)))
        intervals = rows.assign(end=rows["time"] + lengths)
    unit = register.unit or implied_unit(
        table, register.channel, intervals["value"], step, purpose, is_running_total=are_totals
    )
    next_time = rows["time"].shift(-1)
    if is_power(unit) and not is_regular:
        intervals["end"] = next_time.fillna(intervals["end"])
        table.findings.assumed.append("that each power holds until the next row")
    elif not are_totals:
        intervals["end"] = intervals["end"].mask(next_time < intervals["end"], next_time)

    base_name = unit.name.split()[0]
    table.findings.units[purpose] = base_name
    if are_totals:
        table.findings.units[purpose] = f"{base_name}, as a running total"
        hint = option_hint("units", {purpose: f"{base_name} each"})
        if unit.name == base_name:
            table.findings.assumed.append(
                f"that the values are running totals; if not, pass {hint}"
            )
    kw = intervals["value"] / unit.per_base_unit
    if not is_power(unit):
        kw = kw / hours_between(intervals["time"], intervals["end"])
    return intervals.assign(value=kw, is_regular=is_regular)


def _net_power(
    added: list[pd.DataFrame], subtracted: list[pd.DataFrame], *, all_needed: bool
) -> pd.DataFrame:
    """Return the sum of the intervals `added` less those `subtracted`, with "row" numbers.

    Files leave a register blank while another one counts, so a missing value is zero there. With
    `all_needed`, as for running totals, it makes a gap.
    """
    parts = added + subtracted
    edges = pd.concat([part[name] for part in parts for name in ("time", "end")])
    edges = edges.drop_duplicates().sort_values(ignore_index=True)
    pieces = pd.DataFrame({"time": edges, "end": edges.shift(-1)}).iloc[:-1]

    def during_pieces(part: pd.DataFrame) -> pd.DataFrame:
        """Return the row of `part` that covers each piece, or NaN."""
        found = pd.merge_asof(pieces[["time"]], part.assign(row=part.index), on="time")
        is_covered = found["end"] > found["time"]
        # A log of changes has no rows before a total first moves, or after it last does.
        is_idle = not part["is_regular"].all() and len(parts) > 1 and all_needed
        return found[["value", "row"]].where(is_covered).fillna({"value": 0.0} if is_idle else {})

    found = [during_pieces(part) for part in parts]
    values = pd.concat([each["value"] for each in found], axis=1)
    drawn = values.iloc[:, : len(added)].sum(axis=1, min_count=1)
    # Some files write exports as negative numbers, and some as positive ones.
    exported = values.iloc[:, len(added) :].abs().sum(axis=1)
    net = drawn.mask(drawn.isna() & (exported > 0), 0.0) - exported
    if all_needed:
        net = net.where(values.notna().all(axis=1))
    row = pd.concat([each["row"] for each in found], axis=1).min(axis=1)
    return pieces.assign(value=net, row=row).dropna().astype({"row": int}).reset_index(drop=True)
