"""Reading the files of a run together. These functions return what they found and never warn."""

from collections.abc import Sequence

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.columns import ColumnFinder, show_header
from v2g_gym._reading.highest_power import HIGHEST_POWER
from v2g_gym._reading.kinds import likely_kind, looks_like_meter
from v2g_gym._reading.messages import column_hint, quote
from v2g_gym._reading.meter_channels import Purpose, look_up_labels
from v2g_gym._reading.meter_series import Meter, MeterFile, even_steps
from v2g_gym._reading.meters import parse_meter
from v2g_gym._reading.options import ReadOptions, Source, Sources
from v2g_gym._reading.price_series import JoinedPrices, join_prices
from v2g_gym._reading.prices import parse_prices
from v2g_gym._reading.report import Reading
from v2g_gym._reading.sessions import parse_sessions
from v2g_gym._reading.sources import explain_memory_error, open_table
from v2g_gym._reading.vocabulary import ROLE_BY_KEY, ROLES_BY_KIND, Kind


def load_sessions(source: Source, options: ReadOptions) -> tuple[pd.DataFrame, Reading]:
    """Return the sessions in one file, and the account of that file."""
    (file,) = open_files([source], [], options)
    sessions, reading = sessions_of(file)
    return sessions.drop(columns=HIGHEST_POWER, errors="ignore"), reading


def load_prices(sources: Sources, options: ReadOptions, step_minutes: int = 60) -> JoinedPrices:
    """Return the prices in one or more files, and an account of each file."""
    return prices_of(open_files([], sources, options), step_minutes)


def load_meter(source: Source, options: ReadOptions) -> Meter:
    """Return the power in one meter's file, and the account of that file."""
    (file,) = open_files([], [], options, [source])
    return even_steps(meter_of(file, _purpose_in_options(file)))


def _purpose_in_options(file: ColumnFinder) -> Purpose:
    """Return "building" or "solar" if a file's options speak of just that, and else "meter"."""
    keys = {*file.mapped, *file.options.column_units()}
    purposes: list[Purpose] = ["building", "solar"]
    named = [purpose for purpose in purposes if purpose in keys]
    return named[0] if len(named) == 1 else "meter"


def meter_of(file: ColumnFinder, purpose: Purpose) -> MeterFile:
    """Return the intervals in an opened file of a meter."""
    with explain_memory_error(file.table.name):
        return parse_meter(file, purpose)


def load_any(source: Source, options: ReadOptions, purpose: Purpose | None = None) -> Reading:
    """Read one file by itself, and return the account of it. With a `purpose` it is a meter's.

    An option that names a column which the file lacks is only reported here, because it may be
    meant for another file of the same run.
    """
    file = open_file(source, "meter", options) if purpose else _open_any(source, options)
    table = file.table
    for named, found in file.named_in_options.items():
        if not found:
            table.findings.ignored.append(f"{quote(named.name)} in {named.option}: no such column")
    with explain_memory_error(table.name):
        if file.kind == "meter":
            return even_steps(parse_meter(file, purpose or _purpose_in_options(file))).reading
        if file.kind == "sessions":
            _, reading = parse_sessions(file)
            return reading
        return join_prices([parse_prices(file)]).readings[0]


def _open_any(source: Source, options: ReadOptions) -> ColumnFinder:
    """Open one source as the kind of file that it looks like."""
    path_or_frame, own_options = options.for_source(source)
    roles = ROLES_BY_KIND["sessions"] + ROLES_BY_KIND["prices"]
    table = open_table(path_or_frame, own_options, roles)
    if looks_like_meter(table, own_options):
        return open_file(source, "meter", options)
    kind = likely_kind(table, own_options)
    if kind is None:
        raise table.error(
            f"found neither sessions nor prices. Its columns are {show_header(table)}. Use "
            f"{column_hint('OURS')} for time and day_ahead, or for a session's columns. Name a "
            "meter's file with --building or --solar."
        )
    return ColumnFinder(table, kind, own_options)


def open_files(
    sessions: Sources, prices: Sources, options: ReadOptions, meters: Sequence[Source] = ()
) -> list[ColumnFinder]:
    """Open the files of a run, in the order of the arguments, and return a column finder for each.

    Raises `DataError` if an option names a column that none of the files has.
    """
    files = [open_file(source, "sessions", options) for source in _as_list(sessions)]
    files += [open_file(source, "prices", options) for source in _as_list(prices)]
    files += [open_file(source, "meter", options) for source in meters]
    require_named_columns(files)
    return files


def open_file(source: Source, kind: Kind, options: ReadOptions) -> ColumnFinder:
    """Open one source as a file of this `kind`, with its own options laid over the shared ones."""
    path_or_frame, options = options.for_source(source)
    if options.for_this_file:
        refuse_keys_of_other_kind(options.for_this_file, kind)
    table = open_table(path_or_frame, options, ROLES_BY_KIND[kind])
    file = ColumnFinder(table, kind, options)
    if kind == "meter":
        look_up_labels(file)
    return file


def require_named_columns(files: list[ColumnFinder]) -> None:
    """Require that each column which an option names is in at least one of the files."""
    for file in files:
        for named in file.named_in_options:
            searched = [each for each in files if named in each.named_in_options]
            if any(each.named_in_options[named] for each in searched):
                continue
            headers = [f"{each.table.name} has {show_header(each.table)}" for each in searched]
            raise DataError(
                f"There is no column {quote(named.name)}, named in {named.option}: "
                f"{'; '.join(headers)}."
            )


def sessions_of(file: ColumnFinder) -> tuple[pd.DataFrame, Reading]:
    """Return the sessions in an opened file, and the account of that file."""
    if not file.has("energy_kwh") and likely_kind(file.table, ReadOptions()) == "prices":
        raise file.table.error("it has prices, not sessions. Pass it as prices (--prices).")
    with explain_memory_error(file.table.name):
        sessions, reading = parse_sessions(file)
    _require_units_used([file], "sessions")
    return sessions, reading


def prices_of(files: list[ColumnFinder], step_minutes: int | None) -> JoinedPrices:
    """Return the joined prices of opened files, by `step_minutes` or else by their finest step."""
    if not files:
        raise DataError("No price file was given in prices (--prices).")
    with explain_memory_error(*(file.table.name for file in files)):
        parsed = [parse_prices(file) for file in files]
        _check_exchange_rates(files)
        _require_units_used(files, "prices")
        return join_prices(parsed, step_minutes)


def refuse_keys_of_other_kind(options: ReadOptions, kind: Kind) -> None:
    """Refuse keys in the options `columns` and `units` that a file of this `kind` cannot have."""
    allowed = [role.key for role in ROLES_BY_KIND[kind]]
    for key in [*options.column_names(), *options.column_units()]:
        if key not in allowed:
            raise DataError(
                f"{key!r} is not a column of {kind}. Choose from: {', '.join(allowed)}."
            )


def _as_list(sources: Sources) -> Sequence[Source]:
    """Return several sources as they are, and a single one in a list."""
    if isinstance(sources, Sequence) and not isinstance(sources, str):
        return sources
    return [sources]


def _check_exchange_rates(files: list[ColumnFinder]) -> None:
    """Refuse one exchange rate that served two currencies, and report one that served none."""
    converted = [file for file in files if file.table.currency]
    rates = {file.options.exchange_rate for file in converted}
    rates_with_currency = {(file.options.exchange_rate, file.table.currency) for file in converted}
    if len(rates_with_currency) > len(rates):
        facts = [f"{file.table.name} is in {file.table.currency}" for file in converted]
        raise DataError(
            f"{' and '.join(facts)}. Give each file an exchange_rate of its own (--for)."
        )
    if not converted and files[0].options.exchange_rate:
        files[0].table.findings.ignored.append("exchange_rate (--exchange-rate): it is in euros")


def _require_units_used(files: list[ColumnFinder], kind: Kind) -> None:
    """Require that each column of this `kind` in the option `units` was read from some file."""
    keys_read = {key for file in files for key in file.table.findings.units}
    for file in files:
        for key in file.options.column_units():
            if ROLE_BY_KEY[key] in ROLES_BY_KIND[kind] and key not in keys_read:
                names = " and ".join(each.table.name for each in files)
                raise DataError(
                    f"{names}: units (--unit) names {key}, but no such column was read."
                )
