"""Telling whether a file holds sessions or prices."""

import dataclasses

from v2g_gym._reading.columns import ColumnFinder
from v2g_gym._reading.contents import are_back_to_back
from v2g_gym._reading.names import names_money
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.price_columns import possible_prices
from v2g_gym._reading.report import Findings
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS, Kind

_FEWEST_INTERVALS = 5


def likely_kind(table: Table, options: ReadOptions) -> Kind | None:
    """Return "sessions" or "prices" from a table's columns, or None if it looks like neither.

    A file of sessions may have a price, and a file of prices may have a volume, so the signs are
    tried from the most telling to the least.
    """
    # The finders work on a copy, so that the search leaves no trace in the table's findings.
    copy = dataclasses.replace(table, findings=Findings())
    as_sessions = ColumnFinder(copy, "sessions", options)
    as_prices = ColumnFinder(copy, "prices", options)
    if any(key in as_prices.mapped for key in PRICE_KEYS):
        return "prices"
    if as_sessions.mapped:
        return "sessions"

    texts = [text.lower() for text in (*map(table.heading, table.header), *table.titles)]
    money_texts = [text for text in texts if names_money(text)]
    mentions_kwh = any("kwh" in text for text in texts)
    is_priced_by_mwh = any("mwh" in text for text in money_texts) and not mentions_kwh
    if is_priced_by_mwh or any(as_prices.surely_has(key) for key in PRICE_KEYS):
        return "prices"

    has_energy = as_sessions.has("energy_kwh")
    has_price = any(as_prices.has(key) for key in PRICE_KEYS)
    stay_keys = ("arrival", "departure", "departure_date", "duration")
    has_stay = any(as_sessions.has(key) for key in stay_keys)
    if (has_price or not has_energy) and _rows_are_back_to_back(as_sessions):
        return "prices"
    if has_energy and (has_stay or not has_price):
        return "sessions"

    is_priced_by_kwh = any("kwh" in text for text in money_texts)
    if as_prices.mapped or has_price or is_priced_by_kwh:
        return "prices"
    if has_stay:
        return "sessions"
    has_time = any(as_prices.has(key) for key in ("time", "date", "period"))
    return "prices" if has_time and possible_prices(as_prices) else None


def _rows_are_back_to_back(finder: ColumnFinder) -> bool:
    """Return whether most rows start just as their neighbour ends, as a market's intervals do."""
    arrival = finder.get("arrival")
    departure = finder.get("departure")
    if not arrival or not departure or arrival.cells.nunique() < _FEWEST_INTERVALS:
        return False
    return are_back_to_back(arrival.cells, departure.cells)
