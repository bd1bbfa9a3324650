"""Finding the columns of a file that hold prices, and advising where their names do not tell."""

import re

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import as_labels, is_blank
from v2g_gym._reading.columns import Column, ColumnFinder, encoding_hint
from v2g_gym._reading.contents import holds_measurements
from v2g_gym._reading.messages import column_hint, option_hint, quote, show_names
from v2g_gym._reading.names import (
    PER_ENERGY,
    PRICE_WORD,
    fold_case,
    names_money,
    names_volume,
    spaced_words,
)
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS, PRICE_ROLES, ROLE_BY_KEY

_DAY_AHEAD = r"day.?ahead|spot|\bdam?\b"
_BALANCING = r"balan[cs]|ausgleich|rebap|\becarts?\b|desvio|sbilanc"
# These words mark the price of another market, or one part of a price.
_OTHER_PRICE = (
    r"intra.?day|real.?time|\brt[dm]?\b|forecast|capacity|reserve|regulat|\bcong|\bloss"
    r"|\b(?:co2|carbon|gas|fee|tax|vat|cost|revenue)\b"
)
_MOST_LABELS = 20


def find_price_columns(finder: ColumnFinder) -> list[Column]:
    """Return the columns of the price series to read, and report those that are left out.

    An empty column is left out unless all are empty. A shortage and a surplus price together take
    the place of a single imbalance price, unless the option `columns` names that one.
    """
    findings = finder.table.findings
    found = {key: column for key in PRICE_KEYS if (column := finder.get(key))}

    def leave_out(key: str, reason: str) -> None:
        findings.ignored.append(f"the column {quote(found.pop(key).name)}: {reason}")
        del findings.columns[key]

    empty_keys = [key for key, column in found.items() if is_blank(column.cells).all()]
    if len(empty_keys) < len(found):
        for key in empty_keys:
            leave_out(key, "it is empty")
    sides = [key for key in ("shortage", "surplus") if key in found]
    if "imbalance" in found:
        if len(sides) == 2 and "imbalance" not in finder.mapped:
            leave_out("imbalance", "the shortage and surplus prices take its place")
        else:
            for key in sides:
                leave_out(key, "the single imbalance price takes its place")
    return list(found.values())


def possible_prices(finder: ColumnFinder) -> list[Column]:
    """Return the unrecognised columns that could hold prices, with the likeliest first.

    These are the columns of measurements whose names mention money. If there are none, they are all
    that are not volumes. In a table where another column says which rows are prices, the only
    column of measurements counts whatever its name is.
    """
    table = finder.table
    measurements = _unrecognised_measurements(finder)
    named_as_money = [each for each in measurements if names_money(table.heading(each.name))]
    if named_as_money:
        return sorted(named_as_money, key=lambda each: price_likeness(each.name), reverse=True)
    if len(measurements) == 1 and _rows_are_labelled_as_prices(finder):
        return measurements
    return [each for each in measurements if not names_volume(table.heading(each.name))]


def price_likeness(text: str) -> int:
    """Score how much a name or a label sounds like the whole day-ahead price, from -1 to 2."""
    words = spaced_words(text)
    if re.search(_OTHER_PRICE, words):
        return -1
    if re.search(_DAY_AHEAD, words):
        return 2
    return int(ROLE_BY_KEY["day_ahead"].has_vague_name(text))


def use_only_possible_price(finder: ColumnFinder) -> None:
    """Make `finder` take a column for the day-ahead price, if the file leaves no other reading.

    That is so if it is the only column of measurements apart from volumes, if its name or the title
    calls it a price, and if nothing suggests another market.
    """
    table = finder.table
    measurements = _unrecognised_measurements(finder)
    candidates = [each for each in measurements if not names_volume(table.heading(each.name))]
    if len(candidates) != 1:
        return
    (column,) = candidates
    description = spaced_words(" ".join([table.heading(column.name), *table.titles]))
    is_called_price = re.search(f"{PRICE_WORD}|{PER_ENERGY}", description)
    if is_called_price and price_likeness(column.name) >= 0 and not is_imbalance(table, column):
        finder.prefer(column)


def is_imbalance(table: Table, column: Column) -> bool:
    """Return whether a column's name, a title or the first row speaks of balancing."""
    if price_likeness(table.heading(column.name)) == 2:
        return False
    first_row = [str(cell) for cell in table.cells.iloc[0]]
    texts = [table.heading(column.name), *table.titles, *first_row]
    return any(re.search(_BALANCING, fold_case(text)) for text in texts)


def no_prices_error(finder: ColumnFinder) -> DataError:
    """Return the error for a file in which no column is recognised as a price.

    The advice names a column only if the file gives reason to think that it is a price of that
    kind. Otherwise it asks, and leaves the name for the user to fill in.
    """
    table = finder.table
    columns = possible_prices(finder)
    if not columns or not _is_called_price(finder, columns[0]):
        return finder.missing_error("day_ahead", "day_ahead, imbalance, shortage or surplus prices")
    best = columns[0]
    key = "imbalance" if is_imbalance(table, best) else "day_ahead"
    names = show_names([column.name for column in columns])
    if key == "imbalance" and len(columns) > 1:
        two_prices = option_hint("columns", {"shortage": "NAME", "surplus": "NAME"})
        advice = f"Name a single imbalance price with {column_hint(key)}, or two with {two_prices}"
    elif key == "day_ahead" and price_likeness(best.name) < 0:
        advice = f"If one is the day-ahead price, name it with {column_hint(key)}"
    elif len(columns) == 1:
        return table.error(
            f"no column has the name of a price, but {names} seems to hold the prices. "
            f"If so, pass {column_hint(key, best.name)}{encoding_hint(table)}."
        )
    else:
        advice = f"Name it, as with {column_hint(key, best.name)}"
    return table.error(
        f"which of {names} has the prices of your area or system? {advice}{encoding_hint(table)}."
    )


def _unrecognised_measurements(finder: ColumnFinder) -> list[Column]:
    """Return the columns of measurements that have no role by their name or by an option."""
    return [
        column
        for column in finder.unmapped_columns("day_ahead")
        if not any(role.has_any_name(column.name) for role in PRICE_ROLES)
        and holds_measurements(_name_in_file(finder.table, column), column.cells)
    ]


def _name_in_file(table: Table, column: Column) -> str:
    """Return a column's name with its unit, or no text if the file has no header."""
    return table.heading(column.name) if table.has_header else ""


def _is_called_price(finder: ColumnFinder, column: Column) -> bool:
    """Return whether a column's name, a title or the labels of the rows speak of money."""
    texts = [finder.table.heading(column.name), *finder.table.titles]
    return any(names_money(text) for text in texts) or _rows_are_labelled_as_prices(finder)


def _rows_are_labelled_as_prices(finder: ColumnFinder) -> bool:
    """Return whether some column has a label such as "LMP" or "EUR/MWh" among its few values."""
    for cells in finder.unused().values():
        labels = as_labels(cells).dropna().unique()
        if len(labels) > _MOST_LABELS:
            continue
        for label in labels:
            if re.search(f"{PRICE_WORD}|{PER_ENERGY}", spaced_words(label)):
                return True
            if any(ROLE_BY_KEY[key].has_any_name(label) for key in ("day_ahead", "imbalance")):
                return True
    return False
