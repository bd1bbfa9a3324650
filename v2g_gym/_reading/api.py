"""The functions that users call."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import pandas as pd

from v2g_gym._errors import DataError, DataWarning
from v2g_gym._reading.loading import (
    load_any,
    load_meter,
    load_prices,
    load_sessions,
    refuse_keys_of_other_kind,
)
from v2g_gym._reading.options import ReadOptions, Source, Sources
from v2g_gym._reading.report import Reading

_Values = TypeVar("_Values", pd.DataFrame, "pd.Series[float]")


def read_sessions(
    path: Source,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Read charging sessions from an export as it comes: CSV, xlsx, Parquet, JSON or a DataFrame.

    Columns are recognised by their usual names, and the separator, the header row and the forms of
    dates and numbers are found from the file. Rows that cannot be used (no departure, a departure
    before the arrival, an impossible date, negative energy, duplicates) are set aside.

    Args:
        path: The file, or a DataFrame, which is not changed.
        timezone: The site's zone, such as "Europe/Amsterdam". It applies only where the file
            states no zone in a cell, a column, a header or a title.
        columns: Our names mapped to the file's, as in `{"arrival": "Plugged in"}`. Beside those
            returned, ours include `duration`, and `arrival_date` and `departure_date` for dates
            that stand apart from the time of day.
        units: Our names mapped to units, as in `{"energy_kwh": "Wh", "duration": "min"}`.
        day_first: Whether 01/02/2024 is in February, where no date in the file shows it.
        decimal: "." or ",", where no value shows what 1,234 means.
        encoding: The code page of text that is not Unicode. The default is cp1252.
        where: The file's columns mapped to the values whose rows to read, as in `{"Site": "A"}`.

    Returns:
        One row a session, in order of arrival: `arrival` and `departure` in UTC, `energy_kwh`, and
        those of `capacity_kwh`, `soc_arrival`, `soc_target` (0 to 1), `max_charge_kw`,
        `max_discharge_kw`, `stated_departure`, `driver_id`, `charger_id` and `site_id` that the
        file has. `.attrs["readings"]` lists what was understood, in plain JSON types.

    Raises:
        DataError: The file cannot be used or is ambiguous. The message names the file, the row, the
            cause and any argument that settles it.

    Warns:
        DataWarning: Once, if anything was set aside or ignored, or is in doubt.
    """
    options = ReadOptions(timezone, columns, units, day_first, decimal, encoding, where)
    refuse_keys_of_other_kind(options, "sessions")
    sessions, reading = load_sessions(path, options)
    return _attach_readings_and_warn(sessions, [reading])


def read_prices(
    path: Sources,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, object] | None = None,
    exchange_rate: float | None = None,
    label: str | None = None,
    step_minutes: int = 60,
    fill_long_gaps: bool = False,
) -> pd.DataFrame:
    """Read day-ahead and imbalance prices from downloads as they come.

    A gap of up to six hours is filled with the price before it. The formats, and the arguments not
    listed here, are those of `read_sessions`.

    Args:
        path: A file or DataFrame, or a list of them. They may hold different series, or different
            periods of one series, and must agree where they overlap. One with options of its own
            is a mapping, as in `{"path": "imbalance.csv", "timezone": "UTC"}`.
        columns: Our names mapped to the files', as in `{"day_ahead": "Spot"}`. Ours are `time`,
            `date`, `period` (the number of the hour or quarter in its day), `day_ahead`, and
            `imbalance` or both `shortage` and `surplus`. Each applies to the files that have it.
        units: Our names mapped to "EUR/MWh", "EUR/kWh" or "ct/kWh".
        exchange_rate: The euros that one unit of the files' currency is worth.
        label: "end" if a time is the end of its interval, or "start".
        step_minutes: 60, 30 or 15. Finer prices are averaged, and coarser ones held.
        fill_long_gaps: Whether to fill a gap of over six hours by repeating the day before it. By
            default such a gap is an error. The warning gives the dates that were filled.

    Returns:
        The hours that all the series cover, on a UTC index named `time`, in EUR/kWh: those of
        `day_ahead`, `shortage` and `surplus` that the files have. A single imbalance price fills
        both of the last two. `.attrs["readings"]` lists what was understood from each file.

    Raises:
        DataError: A file cannot be used or is ambiguous, a gap is too long, or two prices conflict.

    Warns:
        DataWarning: Once, if anything was set aside, ignored or filled.
    """
    options = ReadOptions(
        timezone,
        columns,
        units,
        day_first,
        decimal,
        encoding,
        where,
        exchange_rate,
        label,
        fill_long_gaps,
    )
    refuse_keys_of_other_kind(options, "prices")
    prices, readings = load_prices(path, options, step_minutes)
    return _attach_readings_and_warn(prices, readings)


def read_meter(
    path: Source,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, object] | None = None,
    label: str | None = None,
    fill_long_gaps: bool = False,
) -> "pd.Series[float]":
    """Read a building's load or the power of solar panels from an export as it comes.

    The file may give power, the energy of each interval, or running totals. Import and export may
    stand in columns or in rows, and registers such as day and night are added up. The formats, the
    treatment of gaps, and the arguments not listed here, are those of `read_prices`.

    Args:
        columns: Our names mapped to the file's, as in `{"meter": "Main"}`. Ours are `time`, `date`,
            `period`, and either `meter` or `import` and `export`. Say `building` or `solar` in
            place of `meter` to pick that one from a file that has both. `import` and `export`
            may also name labels of rows, as in `{"import": "IN", "export": "OUT"}`.
        units: The unit under that same name, as in `{"meter": "kW"}`: W, kW or MW, or Wh, kWh or
            MWh. "kWh total" insists on running totals, and "kWh each" on the energy of intervals.

    Returns:
        The mean kW by the UTC start of each step, with no gaps. That is import less export, or the
        production. A step is the finest of 15, 30 and 60 minutes that the file has.
        `.attrs["readings"]` lists what was understood.

    Raises:
        DataError: The file cannot be used or is ambiguous, as when nothing tells kW from kWh.

    Warns:
        DataWarning: Once, if anything was set aside, ignored or filled, or is in doubt.
    """
    options = ReadOptions(
        timezone, columns, units, day_first, decimal, encoding, where, None, label, fill_long_gaps
    )
    refuse_keys_of_other_kind(options, "meter")
    kw, reading = load_meter(path, options)
    return _attach_readings_and_warn(kw, [reading])


def check_file(
    path: Source, *, meter: Literal["building", "solar"] | None = None, **options: Any
) -> Reading:
    """Read one file of sessions, of prices or of a meter, and say what was understood from it.

    This is what `v2g-gym data check` does. The kind of file is found from its columns.

    Args:
        path: The file or a DataFrame, or a mapping with a "path" and options for that file.
        meter: Read the file as `Dataset.from_files` reads its argument of this name.
        **options: Any options of `read_sessions` or `read_prices`, except `step_minutes`.

    Returns:
        An account of the file. Its `describe()` gives the lines that the command prints, and
        `summary()` the closing line. `notes()` gives only what was set aside, filled or assumed,
        and `to_dict()` gives everything in plain JSON types.

    Raises:
        DataError: The file cannot be used or is ambiguous. It never warns.
    """
    if meter not in (None, "building", "solar"):
        raise DataError(f"meter must be 'building' or 'solar', not {meter!r}.")
    return load_any(path, ReadOptions(**options), meter)


def _attach_readings_and_warn(frame: _Values, readings: list[Reading]) -> _Values:
    """Store the readings in `frame.attrs`, and warn once if any has more than routine notes."""
    frame.attrs["readings"] = [reading.to_dict() for reading in readings]
    if any(each.set_aside or each.ignored or each.filled or each.doubts for each in readings):
        notes = [note for reading in readings for note in reading.notes()]
        # The warning points at the line that called the public function.
        warnings.warn("\n".join(notes), DataWarning, stacklevel=3)
    return frame
