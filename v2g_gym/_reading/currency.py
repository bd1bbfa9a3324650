"""Which currency prices are in, and what it is worth."""

import re
from itertools import chain
from pathlib import Path

from v2g_gym._reading.cells import clean, wording
from v2g_gym._reading.columns import Column, Columns
from v2g_gym._reading.options import hint
from v2g_gym._reading.report import quote, show_names
from v2g_gym._reading.units import EURO, OTHER_CURRENCY
from v2g_gym._reading.vocabulary import ALIASES, words

_EURO_ZONES = r"UTC|Europe/(?!London|Warsaw|Prague|Budapest|Bucharest|Kyiv|Kiev|Moscow|Istanbul)"
_RATE = "the euros that one unit of it is worth with exchange_rate=RATE (--exchange-rate RATE)"


def euro_rate(columns: Columns, column: Column) -> float:
    """Return the euros that one unit of a price column's currency is worth."""
    table, options, name = columns.table, columns.options, quote(column.name)
    units = {ALIASES.get(key, key): str(unit) for key, unit in (options.units or {}).items()}
    unit = units.get(column.key, "")
    currency, rate = _shown_currency(columns, column, unit), options.exchange_rate
    if currency == "EUR":
        return 1.0
    if rate:
        table.currency = currency or "its currency"
        table.findings.changed.append(f"converted {name} from {table.currency} at {rate:g} EUR")
    elif currency and (not unit or re.search(OTHER_CURRENCY, words(unit))):
        raise table.error(f"the prices in {name} are in {currency!r}, not euros. Give {_RATE}.")
    elif currency:
        table.findings.doubts.append(f"counted the {currency} of {name} as euros; or give {_RATE}")
    elif not unit and "EUR" not in table.publisher.unit and column.name != column.key:
        zone = table.publisher.timezone or options.timezone or "UTC"
        guess = f"that {name} is in euros; for another currency, give {_RATE}"
        if re.match(_EURO_ZONES, zone):
            table.findings.assumed.append(guess)
        else:
            table.findings.doubts.append(f"assumed, though the times are in {zone}, {guess}")
    return float(rate or 1)


def _shown_currency(columns: Columns, column: Column, unit: str) -> str | None:
    """Look ever further from the prices, until something names money."""
    table, stated = columns.table, columns.get("currency")
    codes = [str(code) for code in clean(stated.cells).unique() if code] if stated else []
    foreign = [code.upper() for code in codes if not re.search(EURO, code)]
    if stated and foreign and len(codes) > 1:
        advice = hint("where", {stated.name: str(stated.cells.mode()[0]).strip()})
        raise table.error(f"it has the currencies {show_names(codes)}. Pick one with {advice}.")
    others = chain(table.header, chain.from_iterable(wording(c) for _, c in table.cells.items()))
    own = [column.name, *wording(column.cells), *codes, re.sub(EURO, "", unit.lower())]
    for texts in (own, table.titles, others, [Path(table.name).name]):
        text = "\n".join(map(words, texts))
        if found := [*re.findall(OTHER_CURRENCY, text), *foreign]:
            return str(found[0]).upper()
        if re.search(EURO, text):
            return "EUR"
    return None
