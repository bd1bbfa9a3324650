"""Finding which currency a file's prices are in, and what it is worth in euros."""

import re
from collections.abc import Iterator
from pathlib import Path

from v2g_gym._reading.cells import clean_text, text_beside_numbers
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import option_hint, quote, show_names
from v2g_gym._reading.names import spaced_words
from v2g_gym._reading.table import Table
from v2g_gym._reading.units import EURO, OTHER_CURRENCY
from v2g_gym._reading.vocabulary import KEY_ALIASES

# The power markets of these zones trade in euros. UTC says nothing about the place.
_EURO_ZONES = r"UTC|Europe/(?!London|Warsaw|Prague|Budapest|Bucharest|Kyiv|Kiev|Moscow|Istanbul)"
_RATE_HINT = "the euros that one unit of it is worth with exchange_rate=RATE (--exchange-rate RATE)"


def euro_rate(finder: ColumnFinder, column: Column) -> float:
    """Return the euros that one unit of a price column's currency is worth.

    Raises `DataError` if the file shows another currency and no `exchange_rate` is given, unless
    the option `units` insists on euros. Where no currency shows, euros are assumed with a note.
    """
    table = finder.table
    name = quote(column.name)
    units = {KEY_ALIASES.get(key, key): unit for key, unit in (finder.options.units or {}).items()}
    unit_option = str(units.get(column.key, ""))
    currency = _currency_shown(finder, column, unit_option)
    if currency == "EUR":
        return 1.0
    if rate := finder.options.exchange_rate:
        table.currency = currency or "its currency"
        table.findings.changed.append(f"converted {name} from {table.currency} at {rate:g} EUR")
        return float(rate)

    if currency:
        if not unit_option or re.search(OTHER_CURRENCY, spaced_words(unit_option)):
            raise table.error(
                f"the prices in {name} are in {currency!r}, not euros. Give {_RATE_HINT}."
            )
        table.findings.doubts.append(
            f"counted the {currency} of {name} as euros; or give {_RATE_HINT}"
        )
        return 1.0
    option_says_euros = re.search(EURO, unit_option.lower())
    is_our_own_format = column.name == column.key
    if not option_says_euros and "EUR" not in table.publisher.unit and not is_our_own_format:
        _note_euros_assumed(finder, column)
    return 1.0


def _note_euros_assumed(finder: ColumnFinder, column: Column) -> None:
    """Note that a column was taken to be in euros. Outside the euro's zones, that is a doubt."""
    table = finder.table
    zone = table.publisher.timezone or finder.options.timezone or "UTC"
    guess = f"that {quote(column.name)} is in euros; for another currency, give {_RATE_HINT}"
    if re.match(_EURO_ZONES, zone):
        table.findings.assumed.append(guess)
    else:
        table.findings.doubts.append(f"assumed, though the times are in {zone}, {guess}")


def _currency_shown(finder: ColumnFinder, column: Column, unit_option: str) -> str | None:
    """Return the currency that is named nearest to a price column, in upper case, or None."""
    codes = _codes_in_currency_column(finder)
    other_codes = [code for code in codes if not re.search(EURO, code)]
    # "EUR" in the option `units` is part of the unit's name, and does not overrule the file.
    unit_without_euro = re.sub(EURO, "", unit_option.lower())
    nearest = [
        finder.table.heading(column.name),
        *text_beside_numbers(column.cells),
        *codes,
        unit_without_euro,
    ]
    for texts in _texts_by_distance(finder.table, nearest):
        text = "\n".join(spaced_words(each) for each in texts)
        if others := [*re.findall(OTHER_CURRENCY, text), *other_codes]:
            return str(others[0]).upper()
        if re.search(EURO, text):
            return "EUR"
    return None


def _texts_by_distance(table: Table, nearest: list[str]) -> Iterator[list[str]]:
    """Yield groups of texts that may name a currency, from the nearest to the furthest."""
    yield nearest
    yield table.titles
    other_texts = list(table.header)
    for _, cells in table.cells.items():
        other_texts += text_beside_numbers(cells)
    yield other_texts
    yield [Path(table.name).name]


def _codes_in_currency_column(finder: ColumnFinder) -> list[str]:
    """Return the distinct values of the file's currency column, and refuse a mix of currencies."""
    column = finder.get("currency")
    if column is None:
        return []
    codes = [str(code) for code in clean_text(column.cells).unique() if code]
    if len(codes) > 1 and not all(re.search(EURO, code) for code in codes):
        most_common = str(column.cells.mode()[0]).strip()
        advice = option_hint("where", {column.name: most_common})
        raise finder.table.error(
            f"it has the currencies {show_names(codes)}. Pick one with {advice}."
        )
    return codes
