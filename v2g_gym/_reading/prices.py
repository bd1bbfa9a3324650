"""Reading the rows of one price file."""

import pandas as pd

from v2g_gym._limits import MAX_PRICE_EUR_KWH
from v2g_gym._reading.cells import clean_text, is_blank
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.currency import euro_rate
from v2g_gym._reading.intervals import read_starts, settle_repeated_hour, time_faults
from v2g_gym._reading.messages import column_hint, quote
from v2g_gym._reading.names import letters_and_digits, names_volume
from v2g_gym._reading.picking import require_one_series
from v2g_gym._reading.price_columns import (
    find_price_columns,
    is_imbalance,
    no_prices_error,
    price_likeness,
    use_only_possible_price,
)
from v2g_gym._reading.price_series import PriceFile
from v2g_gym._reading.quantities import read_quantity
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS


def parse_prices(finder: ColumnFinder) -> PriceFile:
    """Read the usable rows of a price file, and record in its findings why others are not.

    The rows are indexed by row number. "time" is the start in UTC. Those of "day_ahead", "shortage"
    and "surplus" that the file has are in EUR/kWh, with NaN where a row lacks that one price.
    """
    table = finder.table
    if not any(finder.has(key) for key in PRICE_KEYS):
        use_only_possible_price(finder)
    # The prices are only looked at here, so that the times come first in the findings.
    preview = find_price_columns(finder.trial())
    if not preview:
        raise no_prices_error(finder)
    row_times = read_starts(finder, preview[0].cells)
    times = row_times.starts
    columns = find_price_columns(finder)
    cells = pd.DataFrame({column.key: column.cells for column in columns})
    blank = pd.DataFrame({column.key: is_blank(column.cells) for column in columns})
    has_no_price = blank.all(axis=1)
    kept = table.findings.screen(
        {**_unwanted_rows(finder), "no price": has_no_price, **time_faults(row_times)}
    )

    # In the hour that autumn repeats, even a single series has each time twice.
    outside_repeated_hour = kept & (times["earlier"] == times["later"])
    written = cells.assign(time=times["earlier"])[outside_repeated_hour]
    require_one_series(table, written, finder.unused(), "prices", price_likeness)

    prices = pd.DataFrame({column.key: _read_eur_kwh(finder, column) for column in columns})
    # A row with no price still counts as one of the two passes of the repeated hour.
    counts_as_pass = kept | (has_no_price & times["earlier"].notna())
    starts = settle_repeated_hour(finder, times[counts_as_pass]).dt.round("min")
    prices = _without_bad_prices(table, prices[kept], blank[kept]).dropna(how="all")
    if prices.empty:
        raise table.no_rows_error()
    if "imbalance" in prices:
        single_price = prices.pop("imbalance")
        prices = prices.assign(shortage=single_price, surplus=single_price)
    rows = prices.dropna(how="all", axis=1).assign(time=starts)
    is_first_of_its_kind = table.findings.screen({"duplicate": rows.duplicated()})
    return PriceFile(table, finder.options, rows[is_first_of_its_kind], row_times.local_zone)


def _read_eur_kwh(finder: ColumnFinder, column: Column) -> "pd.Series[float]":
    """Return a column of prices in EUR/kWh, with a note if its name leaves its meaning in doubt."""
    findings = finder.table.findings
    name = quote(column.name)
    if not finder.surely_has(column.key):
        advice = column_hint("imbalance", column.name)
        guess = f"that {name} is the day-ahead price"
        if is_imbalance(finder.table, column):
            findings.doubts.append(
                f"assumed {guess}, though the file speaks of balancing; if not, pass {advice}"
            )
        else:
            findings.assumed.append(f"{guess}; if not, pass {advice}")
    if names_volume(finder.table.heading(column.name)):
        findings.doubts.append(f"read {name} as a price, though its name is that of a volume")
    return read_quantity(finder, column, euro_rate(finder, column))


def _unwanted_rows(finder: ColumnFinder) -> dict[str, "pd.Series[bool]"]:
    """Mark, under their reason, the rows that this publisher is known to mix into its prices.

    None are marked if the option `where` picks rows by that column itself.
    """
    table = finder.table
    unwanted = table.publisher.unwanted_rows
    picked_by = [letters_and_digits(str(name)) for name in finder.options.where or {}]
    if unwanted is None or unwanted.column in picked_by:
        return {}
    position = [letters_and_digits(name) for name in table.header].index(unwanted.column)
    return {unwanted.reason: clean_text(table.cells[position]).str.contains(unwanted.pattern)}


def _without_bad_prices(table: Table, prices: pd.DataFrame, blank: pd.DataFrame) -> pd.DataFrame:
    """Replace single prices that cannot be used by NaN, and keep the other series of their rows."""
    usable = {}
    for key in prices.columns:
        faults = {
            f"no {key} price": blank[key],
            f"unreadable {key} price": prices[key].isna(),
            f"{key} price out of range": prices[key].abs() > MAX_PRICE_EUR_KWH,
        }
        usable[key] = table.findings.screen(faults)
    return prices.where(pd.DataFrame(usable))
