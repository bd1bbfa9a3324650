"""Reading the rows of one price file."""

import re

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._limits import MAX_PRICE_EUR_KWH
from v2g_gym._reading.cells import clean, is_blank, mostly
from v2g_gym._reading.columns import Column, Columns, garbling
from v2g_gym._reading.currency import euro_rate
from v2g_gym._reading.intervals import read_starts, settle_repeated_hour
from v2g_gym._reading.options import column_hint
from v2g_gym._reading.picking import require_one_series
from v2g_gym._reading.quantities import read_quantity
from v2g_gym._reading.report import quote, show_names
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS, PRICE_ROLES, names_money, names_volume, squash


def parse_prices(columns: Columns) -> pd.DataFrame:
    """Return the usable rows, by row number: `time` in UTC, and each series in EUR/kWh or NaN."""
    table = columns.table
    if not any(map(columns.has, PRICE_KEYS)):
        raise _no_prices(columns)
    time, times = read_starts(columns)
    series = _price_columns(columns)
    blank = pd.DataFrame({column.key: is_blank(column.cells) for column in series})
    kept = table.findings.screen(
        {
            **_other_rows(columns),
            "no price": blank.all(axis=1),
            "no time": is_blank(time.cells),
            "impossible date": times["earlier"].isna(),
            "an hour that the clock skips": times["skipped"],
            "an offset from UTC unlike the rest of its day": _stray_offsets(times),
        }
    )
    written = pd.DataFrame({"time": times["earlier"], **{c.key: c.cells for c in series}})
    once = kept & (times["earlier"] == times["later"])
    require_one_series(table, written[once], columns.unused())
    prices = pd.DataFrame({column.key: _in_euros(columns, column) for column in series})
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
    return rows[table.findings.screen({"duplicate": rows.duplicated()})]


def possible_prices(columns: Columns) -> list[str]:
    """The columns of numbers that are neither times, ids nor volumes."""
    names = [
        name
        for name, cells in columns.unused().items()
        if not (names_volume(name) or squash(name).endswith("id"))
        and not any(role.knows(name) or role.knows(name, vaguely=True) for role in PRICE_ROLES)
        and mostly(cells, r"\D{0,4}\d[\d.,\s]*\D{0,8}")
    ]
    return list(filter(names_money, names)) or names


def _no_prices(columns: Columns) -> DataError:
    names = possible_prices(columns)
    about = " ".join([*names[:1], *columns.table.titles]).lower()
    key = "imbalance" if re.search("balan[cs]|ausgleich", about) else "day_ahead"
    if not names:
        return columns.missing(key, "day_ahead, imbalance, shortage or surplus prices")
    return columns.table.error(
        f"which of {show_names(names)} has the prices of your area or system? "
        f"Name it, as with {column_hint(key, names[0])}{garbling(columns.table)}."
    )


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
    return list(found.values())


def _in_euros(columns: Columns, column: Column) -> "pd.Series[float]":
    table, name = columns.table, quote(column.name)
    if not columns.is_named(column.key):
        advice = column_hint("imbalance", column.name)
        table.findings.assumed.append(f"that {name} is the day-ahead price; if not, pass {advice}")
    if names_volume(column.name):
        table.findings.doubts.append(f"read {name} as a price, though its name is that of a volume")
    return read_quantity(columns, column, euro_rate(columns, column))


def _other_rows(columns: Columns) -> dict[str, "pd.Series[bool]"]:
    """The rows that the publisher's entry says belong to another series, unless they are picked."""
    table = columns.table
    name, pattern, reason = table.publisher.other_rows or ("", "", "")
    if not name or name in map(squash, map(str, columns.options.where or ())):
        return {}
    place = [squash(header) for header in table.header].index(name)
    return {reason: clean(table.cells[place]).str.contains(pattern)}


def _stray_offsets(times: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows whose offset, the rarer of their day, puts them onto another row's time."""
    if not times["earlier"].duplicated().any():
        return pd.Series(False, times.index)
    zones = times.groupby("earlier")["zone"].transform("nunique")
    day = times["wall"].dt.normalize()
    alike = times.groupby([day, "zone"])["wall"].transform("count")
    return (zones > 1) & (alike < alike.groupby(times["earlier"]).transform("max"))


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
