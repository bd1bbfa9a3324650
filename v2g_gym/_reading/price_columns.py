"""Finding the columns of a file that hold prices, and advising where their names do not tell."""

import re

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import is_blank, mostly_match
from v2g_gym._reading.columns import Column, ColumnFinder, encoding_hint
from v2g_gym._reading.messages import column_hint, quote, show_names
from v2g_gym._reading.names import letters_and_digits, names_money, names_volume
from v2g_gym._reading.vocabulary import PRICE_KEYS, PRICE_ROLES

_NUMBER_WITH_SOME_TEXT = r"\D{0,4}\d[\d.,\s]*\D{0,8}"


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


def possible_prices(finder: ColumnFinder) -> list[str]:
    """Return the names of the columns of numbers that are neither times, ids nor volumes."""
    names = [
        name
        for name, cells in finder.unused().items()
        if not (names_volume(name) or letters_and_digits(name).endswith("id"))
        and not any(role.has_any_name(name) for role in PRICE_ROLES)
        and mostly_match(cells, _NUMBER_WITH_SOME_TEXT)
    ]
    return list(filter(names_money, names)) or names


def no_prices_error(finder: ColumnFinder) -> DataError:
    """Return the error for a file in which no column is recognised as a price."""
    names = possible_prices(finder)
    about = " ".join([*names[:1], *finder.table.titles]).lower()
    key = "imbalance" if re.search("balan[cs]|ausgleich", about) else "day_ahead"
    if not names:
        return finder.missing_error(key, "day_ahead, imbalance, shortage or surplus prices")
    return finder.table.error(
        f"which of {show_names(names)} has the prices of your area or system? "
        f"Name it, as with {column_hint(key, names[0])}{encoding_hint(finder.table)}."
    )
