"""The ways in: `read_*` for users, and `load_*`, which return the readings and do not warn."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from v2g_gym._errors import DataError, DataWarning
from v2g_gym._reading.columns import Columns, show_header
from v2g_gym._reading.hourly import join_hourly
from v2g_gym._reading.options import ReadOptions, Source, column_hint
from v2g_gym._reading.prices import parse_prices
from v2g_gym._reading.report import Findings, Reading, quote
from v2g_gym._reading.sessions import parse_sessions
from v2g_gym._reading.sources import enough_memory, open_table
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS, ROLE, ROLES, Kind


def read_sessions(
    path: Source,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read charging sessions from an export as it comes: CSV, xlsx, Parquet, JSON or a DataFrame.

    Columns are recognised by their usual names, and the separator, the header row and the forms of
    dates and numbers are found from the file. Rows that cannot be used (no departure, a departure
    before the arrival, an impossible date, negative energy, duplicates) are set aside.

    Args:
        path: The file, or a DataFrame, which is not changed.
        timezone: The site's zone, such as "Europe/Amsterdam". It applies only to times that have no
            zone of their own in the cell or the header.
        columns: Our names mapped to the file's, as in `{"arrival": "Plugged in"}`. Beside those
            returned, ours include `duration`, and `arrival_date` and `departure_date` for dates
            that stand apart from the time of day.
        units: Our names mapped to units, as in `{"energy_kwh": "Wh", "duration": "min"}`.
        day_first: Whether 01/02/2024 is in February, where no date in the file shows it.
        decimal: "." or ",", where no value shows what 1,234 means.
        encoding: The code page of text that is not Unicode. The default is cp1252.

    Returns:
        One row a session, in order of arrival: `arrival` and `departure` in UTC, `energy_kwh`, and
        those of `capacity_kwh`, `soc_arrival`, `soc_target` (0 to 1), `max_charge_kw` and
        `max_discharge_kw` that the file has, NaN where blank. `.attrs["readings"]` lists what was
        understood, set aside and assumed, in plain JSON types.

    Raises:
        DataError: The file cannot be used or is ambiguous. The message names the file, the row, the
            cause and any argument that settles it.

    Warns:
        DataWarning: Once, if anything was set aside.
    """
    options = ReadOptions(timezone, columns, units, day_first, decimal, encoding)
    _refuse_other_keys(options, "sessions")
    sessions, reading = load_sessions(path, options)
    return _hand_over(sessions, [reading])


def read_prices(
    path: Source | Sequence[Source],
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read day-ahead and imbalance prices from downloads as they come.

    Prices by the quarter or half hour are averaged. A gap of up to six hours is filled with the
    price before it. The formats, and the arguments not listed here, are those of `read_sessions`.

    Args:
        path: A file or DataFrame, or a list of them. They may hold different series, or different
            periods of one series, and must agree where they overlap.
        columns: Our names mapped to the files', as in `{"day_ahead": "Spot"}`. Ours are `time`,
            `date`, `period` (the number of the hour or quarter in its day), `day_ahead`, and
            `imbalance` or both `shortage` and `surplus`. Each applies to the files that have it.
        units: Our names mapped to "EUR/MWh", "EUR/kWh" or "ct/kWh".

    Returns:
        Every hour that all the series cover, on a UTC index named `time`, in EUR/kWh: those of
        `day_ahead`, `shortage` and `surplus` that the files have. A single imbalance price fills
        both of the last two. `.attrs["readings"]` lists what was understood from each file.

    Raises:
        DataError: A file cannot be used or is ambiguous, a gap is too long, or two prices conflict.

    Warns:
        DataWarning: Once, if anything was set aside, ignored or filled.
    """
    options = ReadOptions(timezone, columns, units, day_first, decimal, encoding)
    _refuse_other_keys(options, "prices")
    return _hand_over(*load_prices(path, options))


def check_file(path: Source, **options: Any) -> Reading:
    """Read a file of sessions or of prices, with the options of `read_sessions` or `read_prices`.

    The answer's `describe()` and `to_dict()` say what was understood, set aside and assumed.
    """
    return load_any(path, ReadOptions(**options))


def load_sessions(source: Source, options: ReadOptions) -> tuple[pd.DataFrame, Reading]:
    """Read sessions as `read_sessions` does. Options meant for price files are passed over."""
    with enough_memory([source]):
        columns = _open(source, "sessions", options)
        _require_mapped_columns([columns])
        sessions, reading = parse_sessions(columns)
    _require_used_units(options, "sessions", [reading])
    return sessions, reading


def load_prices(
    sources: Source | Sequence[Source], options: ReadOptions
) -> tuple[pd.DataFrame, list[Reading]]:
    """Read prices as `read_prices` does. Options meant for a session file are passed over."""
    listed: Sequence[Source] = (
        sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    )
    if not listed:
        raise DataError("No price file was given in prices (--prices).")
    with enough_memory(listed):
        files = [_open(source, "prices", options) for source in listed]
        _require_mapped_columns(files)
        prices, readings = join_hourly([f.table for f in files], list(map(parse_prices, files)))
    _require_used_units(options, "prices", readings)
    return prices, readings


def load_any(source: Source, options: ReadOptions) -> Reading:
    """Read a file of either kind by itself. A mapping that it lacks may be meant for another."""
    with enough_memory([source]):
        return _read_either(open_table(source, options, list(ROLE.values())), options)


def _read_either(table: Table, options: ReadOptions) -> Reading:
    trial = dataclasses.replace(table, findings=Findings())
    kind = _likely_kind(Columns(trial, "sessions", options), Columns(trial, "prices", options))
    columns = Columns(table, kind, options)
    for key, name in columns.unmatched.items():
        table.findings.ignored.append(f"the mapping of {key} to {quote(name)}: no such column")
    if kind == "sessions":
        return parse_sessions(columns)[1]
    return join_hourly([table], [parse_prices(columns)])[1][0]


def _likely_kind(sessions: Columns, prices: Columns) -> Kind:
    """Sessions may have a price and prices a volume, so the more telling columns go first."""
    if any(key in prices.mapped for key in PRICE_KEYS):
        return "prices"
    if sessions.mapped or (sessions.has("energy_kwh") and not prices.names_a_market()):
        return "sessions"
    if prices.mapped or any(map(prices.has, PRICE_KEYS)):
        return "prices"
    if any(map(sessions.has, ("arrival", "departure", "departure_date", "duration"))):
        return "sessions"
    raise prices.table.error(
        f"found neither sessions nor prices. Its columns are {show_header(prices.table)}. Name "
        f"arrival, departure and energy_kwh, or time and day_ahead, as in {column_hint('arrival')}."
    )


def _open(source: Source, kind: Kind, options: ReadOptions) -> Columns:
    return Columns(open_table(source, options, ROLES[kind]), kind, options)


def _require_mapped_columns(files: list[Columns]) -> None:
    for key, name in files[0].unmatched.items():
        if all(key in file.unmatched for file in files):
            headers = "; ".join(
                f"{file.table.name} has {show_header(file.table)}" for file in files
            )
            raise DataError(
                f"There is no column {quote(name)}, which columns (--column) names for {key}: "
                f"{headers}."
            )


def _require_used_units(options: ReadOptions, kind: Kind, readings: list[Reading]) -> None:
    for key in options.column_units():
        if ROLE[key] in ROLES[kind] and not any(key in reading.units for reading in readings):
            names = " and ".join(reading.name for reading in readings)
            raise DataError(f"{names}: units (--unit) names {key}, but no such column was read.")


def _refuse_other_keys(options: ReadOptions, kind: Kind) -> None:
    for key in [*options.column_names(), *options.column_units()]:
        if ROLE[key] not in ROLES[kind]:
            ours = ", ".join(role.key for role in ROLES[kind])
            raise DataError(f"{key!r} is not a column of {kind}. Choose from: {ours}.")


def _hand_over(frame: pd.DataFrame, readings: list[Reading]) -> pd.DataFrame:
    frame.attrs["readings"] = [reading.to_dict() for reading in readings]
    if any(reading.set_aside or reading.ignored or reading.filled for reading in readings):
        notes = [note for reading in readings for note in reading.notes()]
        warnings.warn("\n".join(notes), DataWarning, stacklevel=3)
    return frame
