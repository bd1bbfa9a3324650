"""Reading the rows of one price file."""

import re

import pandas as pd

from v2g_gym._limits import MAX_PRICE_EUR_KWH
from v2g_gym._reading.cells import clean, is_blank
from v2g_gym._reading.columns import Column, Columns
from v2g_gym._reading.options import unit_hint
from v2g_gym._reading.price_times import read_starts, settle_repeated_hour
from v2g_gym._reading.quantities import read_quantity
from v2g_gym._reading.report import quote
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import check_span
from v2g_gym._reading.units import EURO, OTHER_CURRENCY
from v2g_gym._reading.vocabulary import PRICE_KEYS, squash


def parse_prices(columns: Columns) -> pd.DataFrame:
    """Return the usable rows, by row number: `time` in UTC, and each series in EUR/kWh or NaN."""
    table = columns.table
    if not any(map(columns.has, PRICE_KEYS)):
        raise columns.missing("day_ahead", "day_ahead, imbalance, shortage or surplus prices")
    time, times = read_starts(columns)
    series = _price_columns(columns)
    prices = pd.DataFrame({c.key: read_quantity(table, c, columns.options) for c in series})
    blank = pd.DataFrame({column.key: is_blank(column.cells) for column in series})
    kept = table.findings.screen(
        {
            **_other_rows(table),
            "no price": blank.all(axis=1),
            "no time": is_blank(time.cells),
            "impossible date": times["earlier"].isna(),
            "an hour that the clock skips": times["skipped"],
        }
    )
    # Rows without a price still take their turn in the repeated hour.
    in_turn = kept | (blank.all(axis=1) & times["earlier"].notna())
    starts = settle_repeated_hour(columns, times[in_turn]).dt.round("min")
    prices = _screen_values(table, prices[kept], blank[kept]).dropna(how="all")
    if prices.empty:
        raise table.nothing_left()
    if "imbalance" in prices:
        single = prices.pop("imbalance")
        prices = prices.assign(shortage=single, surplus=single)
    rows = prices.dropna(how="all", axis=1).assign(time=starts)
    check_span(table, rows["time"])
    return rows[table.findings.screen({"duplicate": rows.duplicated()})]


def _price_columns(columns: Columns) -> list[Column]:
    table = columns.table
    found = {key: column for key in PRICE_KEYS if (column := columns.get(key))}
    empty = [key for key, column in found.items() if is_blank(column.cells).all()]
    unused = dict.fromkeys(empty, "it is empty") if len(empty) < len(found) else {}
    sides = {"shortage", "surplus"} & (found.keys() - unused.keys())
    if sides and "imbalance" in found and "imbalance" not in unused:
        if len(sides) == 2 and "imbalance" not in columns.mapped:
            unused["imbalance"] = "the shortage and surplus prices take its place"
        else:
            unused |= dict.fromkeys(sorted(sides), "the single imbalance price takes its place")
    for key, reason in unused.items():
        table.findings.ignored.append(f"the column {quote(found.pop(key).name)}: {reason}")
        del table.findings.columns[key]
    for column in found.values():
        _require_euros(columns, column)
    return list(found.values())


def _require_euros(columns: Columns, column: Column) -> None:
    if column.key in columns.options.column_units():
        return
    currencies = re.findall(OTHER_CURRENCY, column.name.lower())
    if not re.search(EURO, column.name.lower()) and (stated := columns.get("currency")):
        names = clean(stated.cells).unique()
        currencies += [name for name in names if name and not re.match(EURO, name)]
    if currencies:
        raise columns.table.error(
            f"the prices in {quote(column.name)} are in {quote(currencies[0].upper())}, not euros. "
            f"Convert them, or count them as euros with {unit_hint(column.key, 'EUR/MWh')}."
        )


def _other_rows(table: Table) -> dict[str, "pd.Series[bool]"]:
    """The rows that the publisher's entry says belong to another series."""
    if table.publisher.other_rows is None:
        return {}
    name, pattern, reason = table.publisher.other_rows
    place = [squash(header) for header in table.header].index(name)
    return {reason: clean(table.cells[place]).str.contains(pattern)}


def _screen_values(table: Table, prices: pd.DataFrame, blank: pd.DataFrame) -> pd.DataFrame:
    """Drop single prices that cannot be used. The other series of their rows are kept."""
    usable = {
        key: table.findings.screen(
            {
                f"no {key} price": blank[key],
                f"unreadable {key} price": prices[key].isna(),
                f"{key} price out of range": prices[key].abs() > MAX_PRICE_EUR_KWH,
            }
        )
        for key in prices.columns
    }
    return prices.where(pd.DataFrame(usable))
