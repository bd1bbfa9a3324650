"""Reading a run's files together, with their readings and without a warning."""

import dataclasses
from collections.abc import Sequence
from operator import eq
from typing import cast

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.columns import Columns, show_header
from v2g_gym._reading.options import ReadOptions, Source, Sources, column_hint
from v2g_gym._reading.price_series import Joined, join_prices
from v2g_gym._reading.prices import parse_prices, possible_prices
from v2g_gym._reading.report import Findings, Reading, quote
from v2g_gym._reading.sessions import parse_sessions
from v2g_gym._reading.sources import enough_memory, open_table
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS, ROLE, ROLES, Kind, names_money


def load_sessions(source: Source, options: ReadOptions) -> tuple[pd.DataFrame, Reading]:
    return sessions_of(*open_files([source], [], options))


def load_prices(sources: Sources, options: ReadOptions, step_minutes: int = 60) -> Joined:
    return prices_of(open_files([], sources, options), step_minutes)


def load_any(source: Source, options: ReadOptions) -> Reading:
    """Read a file of either kind by itself. A column that it lacks may be meant for another."""
    data, options = options.for_source(source)
    table = open_table(data, options, list(ROLE.values()))
    if not (kind := _likely_kind(table, options)):
        raise table.error(
            f"found neither sessions nor prices. Its columns are {show_header(table)}. Use "
            f"{column_hint('OURS')} for time and day_ahead, or for a session's columns."
        )
    file = Columns(table, kind, options)
    for option, name in (asked for asked, found in file.asked.items() if not found):
        table.findings.ignored.append(f"{quote(name)} in {option}: no such column")
    with enough_memory(table.name):
        if kind == "sessions":
            return parse_sessions(file)[1]
        return join_prices([table], [parse_prices(file)])[1][0]


def open_files(sessions: Sources, prices: Sources, options: ReadOptions) -> list[Columns]:
    """Open the files of a run. Each column that an option names must be in one of them."""
    files = []
    for kind, given in zip(ROLES, (sessions, prices), strict=True):
        several = isinstance(given, Sequence) and not isinstance(given, str)
        for data, own in map(options.for_source, cast(list[Source], given if several else [given])):
            refuse_other_keys(own.own or ReadOptions(), kind)
            files.append(Columns(open_table(data, own, ROLES[kind]), kind, own))
    for option, name in (asked for file in files for asked in file.asked):
        tables = [file.table for file in files if (option, name) in file.asked]
        if not any(file.asked.get((option, name)) for file in files):
            headers = "; ".join(f"{table.name} has {show_header(table)}" for table in tables)
            raise DataError(f"There is no column {quote(name)}, named in {option}: {headers}.")
    return files


def sessions_of(file: Columns) -> tuple[pd.DataFrame, Reading]:
    if not file.has("energy_kwh") and _likely_kind(file.table, ReadOptions()) == "prices":
        raise file.table.error("it has prices, not sessions. Pass it as prices (--prices).")
    with enough_memory(file.table.name):
        sessions, reading = parse_sessions(file)
    _require_used_units([file], "sessions")
    return sessions, reading


def prices_of(files: list[Columns], step_minutes: int | None) -> Joined:
    if not files:
        raise DataError("No price file was given in prices (--prices).")
    tables = [file.table for file in files]
    with enough_memory(*(table.name for table in tables)):
        rows = list(map(parse_prices, files))
        converted = {(f.options.exchange_rate, f.table.currency) for f in files if f.table.currency}
        if len(converted) > len(dict(converted)):
            names = " and ".join(f"{t.name} is in {t.currency}" for t in tables if t.currency)
            raise DataError(f"{names}. Give each file an exchange_rate of its own (--for).")
        if not converted and files[0].options.exchange_rate:
            tables[0].findings.ignored.append("exchange_rate (--exchange-rate): it is in euros")
        _require_used_units(files, "prices")
        return join_prices(tables, rows, step_minutes)


def refuse_other_keys(options: ReadOptions, kind: Kind) -> None:
    for key in [*options.column_names(), *options.column_units()]:
        if ROLE[key] not in ROLES[kind]:
            ours = ", ".join(role.key for role in ROLES[kind])
            raise DataError(f"{key!r} is not a column of {kind}. Choose from: {ours}.")


def _likely_kind(table: Table, options: ReadOptions) -> Kind | None:
    """Sessions may have a price and prices a volume, so the more telling signs go first."""
    trial = dataclasses.replace(table, findings=Findings())
    sessions, prices = (Columns(trial, kind, options) for kind in ROLES)
    if any(key in prices.mapped for key in PRICE_KEYS):
        return "prices"
    if sessions.mapped:
        return "sessions"
    said = [text.lower() for text in (*table.header, *table.titles)]
    by_mwh = any("mwh" in text and names_money(text) for text in said) and "kwh" not in str(said)
    energy, priced = sessions.has("energy_kwh"), any(map(prices.has, PRICE_KEYS))
    stays = any(map(sessions.has, ("arrival", "departure", "departure_date", "duration")))
    if by_mwh or any(map(prices.is_named, PRICE_KEYS)):
        return "prices"
    if (priced or not energy) and _back_to_back(sessions):
        return "prices"
    if energy and (stays or not priced):
        return "sessions"
    timed = not stays and any(map(prices.has, ("time", "date", "period")))
    by_kwh = any("kwh" in text and names_money(text) for text in said)
    if prices.mapped or priced or by_kwh or (timed and possible_prices(prices)):
        return "prices"
    return "sessions" if stays else None


def _back_to_back(file: Columns) -> bool:
    """Whether each row starts as its neighbour ends, as a market's intervals do."""
    start, end = file.get("arrival"), file.get("departure")
    if not (start and end) or start.cells.nunique() < 5:
        return False
    starts, ends = (column.cells.drop_duplicates().to_numpy() for column in (start, end))
    return max(sum(map(eq, starts[1:], ends)), sum(map(eq, starts, ends[1:]))) > 0.8 * len(starts)


def _require_used_units(files: list[Columns], kind: Kind) -> None:
    for key in {key for file in files for key in file.options.column_units()}:
        if ROLE[key] in ROLES[kind] and not any(key in file.table.findings.units for file in files):
            names = " and ".join(file.table.name for file in files)
            raise DataError(f"{names}: units (--unit) names {key}, but no such column was read.")
