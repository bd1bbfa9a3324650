"""Telling whether a file holds sessions, prices or the readings of a meter."""

import dataclasses
import re

import pandas as pd

from v2g_gym._reading.bids import holds_bids
from v2g_gym._reading.cells import clean_text, extract_groups, mostly_match, to_float
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.contents import are_back_to_back
from v2g_gym._reading.meter_names import flow_in, unit_in
from v2g_gym._reading.names import PER_ENERGY, PRICE_WORD, names_money, spaced_words
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.price_columns import possible_prices
from v2g_gym._reading.report import Findings
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS, ROLE_BY_KEY, Kind

_FEWEST_INTERVALS = 5
_METER_KEYS = {"meter", "building", "solar", "import", "export"}
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)"
_ROWS_SAMPLED = 500
_JUST_BEFORE_ROUND_TIME = r"([^:]*\D)?\d\d?:\d[49](:59|:00)?([^:].*)?"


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


def looks_like_meter(table: Table, options: ReadOptions) -> bool:
    """Return whether a table is a time series in W, kW, Wh or kWh that names no price.

    A market's volumes are in MW or MWh, so a file in those units has to be named as a meter's.
    """
    copy = dataclasses.replace(table, findings=Findings())
    as_sessions = ColumnFinder(copy, "sessions", options)
    as_prices = ColumnFinder(copy, "prices", options)
    as_meter = ColumnFinder(copy, "meter", options)
    if as_meter.mapped.keys() & _METER_KEYS or table.publisher.is_modelled_solar:
        return True
    if as_sessions.mapped or any(as_prices.has(key) for key in PRICE_KEYS) or holds_bids(table):
        return False

    first_row = [str(cell) for cell in table.cells.iloc[0]]
    texts = [*map(table.heading, table.header), *table.titles, *first_row]
    if any(re.search(f"{PRICE_WORD}|{PER_ENERGY}", spaced_words(text)) for text in texts):
        return False
    units = {unit.name for text in texts if (unit := unit_in(text))}
    if not units - {"MW", "MWh"} or _has_stays(as_sessions):
        return False
    metered = [heading for heading in map(table.heading, table.header) if unit_in(heading)]
    if len(metered) > 1 and all(flow_in(heading) == "unnamed" for heading in metered):
        return False  # Several amounts of energy with no direction may as well be bids or plans.
    has_periods = as_meter.has("date") and as_meter.has("period")
    return has_periods or any(_keeps_a_step(cells) for _, cells in table.cells.items())


def _keeps_a_step(cells: pd.Series) -> bool:
    """Return whether a column has times of day at a fixed step of up to an hour."""
    clock = extract_groups(clean_text(cells.iloc[:_ROWS_SAMPLED]), _CLOCK)
    minutes = 60 * to_float(clock["hour"]) + to_float(clock["minute"])
    steps = minutes.diff().abs()
    steps = steps[steps > 0]
    if len(steps) < _FEWEST_INTERVALS:
        return False
    return bool(steps.median() <= 60 and (steps == steps.median()).mean() > 0.8)


def _has_stays(finder: ColumnFinder) -> bool:
    """Return whether a table's rows begin and end at times of their own, as intervals do not."""
    arrival, departure = (
        next((each for each in finder.unmapped_columns(key) if _is_named(each, key)), None)
        for key in ("arrival", "departure")
    )
    if arrival and departure:
        adjoin = are_back_to_back(arrival.cells, departure.cells)
        return not adjoin and not mostly_match(departure.cells, _JUST_BEFORE_ROUND_TIME)
    return finder.has("duration")


def _is_named(column: Column, key: str) -> bool:
    """Return whether a column has one of the names of the role `key`."""
    return ROLE_BY_KEY[key].has_any_name(column.name)


def _rows_are_back_to_back(finder: ColumnFinder) -> bool:
    """Return whether most rows start just as their neighbour ends, as a market's intervals do."""
    arrival = finder.get("arrival")
    departure = finder.get("departure")
    if not arrival or not departure or arrival.cells.nunique() < _FEWEST_INTERVALS:
        return False
    return are_back_to_back(arrival.cells, departure.cells)
