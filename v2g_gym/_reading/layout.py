"""Turning layouts that are made for the eye into a plain table with one row for each time."""

import re
from collections.abc import Sequence

import pandas as pd

from v2g_gym._reading.cells import TEXT, is_blank, mostly_match
from v2g_gym._reading.headers import HOURS_UNIT, hour_positions
from v2g_gym._reading.names import fold_case
from v2g_gym._reading.stamps import DATE, read_stamps
from v2g_gym._reading.table import Table, check_size
from v2g_gym._reading.units import MONEY
from v2g_gym._reading.vocabulary import ROLE_BY_KEY, Role

TITLE_DATE = "the date in the title"  # This is the name of the column that such a date becomes.
# These words mark a date or a time as the one at which the file was made.
ISSUED = r"issue|updat|emisi|creat|export|publi|generat|print|download|retriev|erstellt|\bstand\b"
_SAYS_WHICH_DAY = r"deliver|liefer|lever|livraison|trading|operating|market|\bfor\b"
_MIDNIGHT = r"0?0:00(:00)?"
_UNIT = rf"(?<![a-z])(?:[kmg]?wh?|min|hours?|h|s|sec|utc)(?![a-z])|%|{MONEY}"


def straighten(table: Table, roles: Sequence[Role]) -> Table:
    """Take out a row of units, turn hours across columns into rows, and add the title's date.

    The table is changed in place, and returned. `roles` are the columns that are wanted.
    """
    _take_out_units_row(table)
    if positions := hour_positions(table.header):
        wants_meter = ROLE_BY_KEY["meter"] in roles
        _hours_to_rows(table, positions, "value" if wants_meter else "price")
    date = _date_in_titles(table.titles)
    if date and TITLE_DATE not in table.header:
        table.add_column(TITLE_DATE, date)
    return table


def _take_out_units_row(table: Table) -> None:
    """Move the first row into `table.units` if it has no data, but a unit above a number."""
    if len(table.cells) < 2:
        return
    first_row = [str(cell).strip() for cell in table.cells.iloc[0].astype(object).fillna("")]
    if any(re.search(r"^[+-]?\d|\d\d", cell) for cell in first_row):
        return
    second_row = [str(cell) for cell in table.cells.iloc[1]]
    for cell, below in zip(first_row, second_row, strict=True):
        if re.search(_UNIT, fold_case(cell)) and re.search(r"\d", below):
            table.units = dict(zip(table.header, first_row, strict=True))
            table.findings.changed.append(f"read row {table.cells.index[0]} as the columns' units")
            table.cells = table.cells.iloc[1:]
            return


def _date_in_titles(titles: list[str]) -> str | None:
    """Return the one date that the titles give for the table, or None if that is not clear.

    The date on which the file was made does not count, and neither do numbers that only look like a
    date. Of several dates, one on a line that speaks of delivery wins.
    """
    dates: set[str] = set()
    delivery_dates: set[str] = set()
    for title in titles:
        line = re.sub(rf"(?:{ISSUED})\D{{0,20}}?(?:{DATE})", "", fold_case(title))
        found = [date for date in re.findall(rf"(?<!\d)(?:{DATE})(?!\d)", line) if _exists(date)]
        dates.update(found)
        if re.search(_SAYS_WHICH_DAY, line):
            delivery_dates.update(found)
    for candidates in (dates, delivery_dates):
        if len(candidates) == 1:
            return candidates.pop()
    return None


def _exists(date: str) -> bool:
    """Return whether `date` is a real date in at least one order of day and month."""
    stamps = read_stamps(pd.Series([date], dtype=TEXT))
    return bool(stamps[["day_first", "month_first"]].notna().any(axis=None))


def _hours_to_rows(table: Table, positions: list[int], value_name: str) -> None:
    """Rewrite a table whose columns at `positions` are hours, so that each hour is a row.

    If each row is a named series, such as a bidding zone, every series becomes a column. Otherwise
    the leading columns, such as the date, are repeated beside the new "hour" and `value_name`.
    """
    names = [table.header[position] for position in positions]
    hours = _hours_of(names)
    if unit := re.search(f"(?i){HOURS_UNIT}", names[0]):
        table.units[value_name] = unit[0].strip(" _")
    cells = table.cells.astype(TEXT)
    leading_names = table.header[: positions[0]]
    check_size(rows=len(cells) * len(positions), columns=len(leading_names) + 2)

    rows_are_series = len(leading_names) == 1 and not mostly_match(
        cells[0], rf".*(?:{DATE}).*|[\d/.-]+"
    )
    if rows_are_series:
        check_size(columns=len(cells))
        table.header = ["hour", *cells[0].fillna("").str.strip()]
        columns = [hours, *cells[positions].to_numpy()]
    else:
        table.header = [*leading_names, "hour", value_name]
        columns = [cells[position].repeat(len(hours)).array for position in range(positions[0])]
        columns.append(hours * len(cells))
        columns.append(cells[positions].to_numpy().ravel())

    turned = pd.DataFrame(dict(enumerate(columns)), dtype=TEXT)
    turned.index += 1
    values = turned.iloc[:, table.header.index("hour") + 1 :]
    table.cells = turned[~values.apply(is_blank).all(axis=1)]
    table.findings.changed.append("turned the hours across columns into rows, numbered from 1")


def _hours_of(names: list[str]) -> list[str]:
    """Return the time of day or the number that each of the columns of one day stands for."""
    hours = [re.sub(HOURS_UNIT, "", fold_case(name)).strip("_ ") for name in names]
    if re.search(r"\dq\d", hours[0]):  # Quarters called H1Q1, H1Q2 and so on are numbered instead.
        return [str(number) for number in range(1, len(hours) + 1)]
    if re.fullmatch(_MIDNIGHT, hours[-1]) and not re.fullmatch(_MIDNIGHT, hours[0]):
        hours[-1] = "24:00"  # It ends the row's day, and does not begin it.
    return hours
