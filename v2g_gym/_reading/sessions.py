"""Reading a file of charging sessions, and judging which of its rows can be used."""

import math

import numpy as np
import pandas as pd

from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_CHARGERS, MAX_POWER_KW
from v2g_gym._reading.cells import as_labels, clean_text, is_blank
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.flexibility import doubt_if_no_idle_time
from v2g_gym._reading.highest_power import HIGHEST_POWER, find_highest_power
from v2g_gym._reading.names import letters_and_digits
from v2g_gym._reading.quantities import read_quantity
from v2g_gym._reading.report import Reading
from v2g_gym._reading.session_energy import find_energy_column
from v2g_gym._reading.stay_choice import choose_stay_columns
from v2g_gym._reading.stays import SessionValues, StayColumns, read_stays
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import check_span, hours_between
from v2g_gym._reading.units import Range
from v2g_gym._reading.vocabulary import ID_KEYS
from v2g_gym._reading.zone_choice import local_zone

_ABOVE_ZERO = math.ulp(0)
_CAR_RANGES = {
    "capacity_kwh": Range(_ABOVE_ZERO, MAX_CAPACITY_KWH),
    "soc_arrival": Range(0, 1),
    "soc_target": Range(0, 1),
    "max_charge_kw": Range(_ABOVE_ZERO, MAX_POWER_KW),
    "max_discharge_kw": Range(0, MAX_POWER_KW),
}
# Columns with these names say only where a row stands in the file.
_ROW_COUNTERS = ("", "unnamed0", "index", "sheet")


def parse_sessions(finder: ColumnFinder) -> tuple[pd.DataFrame, Reading]:
    """Return the usable sessions of a file in order of arrival, and the account of the file.

    If the file has each session's highest power, that comes along as the column `HIGHEST_POWER`.
    """
    table = finder.table
    stay_columns = choose_stay_columns(finder)
    values, kept = _read_values(finder, stay_columns)
    kept &= table.findings.screen({"duplicate": _is_duplicate(table, values, kept)})
    check_span(table, values["arrival"][kept])
    if highest_power := find_highest_power(finder):
        values[HIGHEST_POWER] = highest_power.power_kw
    sessions = _take_sorted(values, kept)
    peak = _peak_occupancy(sessions)
    if peak > MAX_CHARGERS:
        raise table.error(f"{peak:,} cars at once is over the limit of {MAX_CHARGERS:,} chargers.")
    doubt_if_no_idle_time(table, sessions, stay_columns)

    zone = local_zone(finder, None, "arrival_zone")
    arrival_hours = sessions["arrival"].dt.tz_convert(zone).dt.hour
    stay_hours = hours_between(sessions["arrival"], sessions["departure"])
    reading = table.reading(
        "sessions",
        period=(sessions["arrival"].min(), sessions["departure"].max()),
        sessions=len(sessions),
        energy_kwh=float(sessions["energy_kwh"].sum()),
        peak_occupancy=peak,
        local_zone=zone,
        usual_arrival_hour=int(arrival_hours.mode().iloc[0]),
        median_stay_hours=float(stay_hours.median()),
        median_energy_kwh=float(sessions["energy_kwh"].median()),
        highest_power_column=highest_power.name if highest_power else None,
    )
    return sessions, reading


def _read_values(
    finder: ColumnFinder, stay_columns: StayColumns
) -> tuple[dict[str, pd.Series], "pd.Series[bool]"]:
    """Return every column of the sessions by key, and a mask of the rows that have no fault."""
    energy_column = find_energy_column(finder)
    stays = read_stays(finder, stay_columns)
    amounts = _read_amounts(finder, energy_column)
    kept = finder.table.findings.screen(stays.faults | amounts.faults)
    if not kept.any():
        raise finder.table.no_rows_error()

    # The order in which they are added here is the order of the result's columns.
    values = {key: stays.values[key] for key in ("arrival", "departure")}
    values |= amounts.values
    values |= stays.values
    for key in ID_KEYS:
        if column := finder.get(key):
            values[key] = as_labels(column.cells)
    return values, kept


def _read_amounts(finder: ColumnFinder, energy_column: Column) -> SessionValues:
    """Read the energy, and whatever the file says of the cars' batteries and powers."""
    energy_kwh = read_quantity(finder, energy_column)
    values = {"energy_kwh": energy_kwh}
    faults = {
        "no energy": is_blank(energy_column.cells),
        "unreadable energy": energy_kwh.isna(),
        "negative energy": energy_kwh < 0,
        f"energy above {MAX_CAPACITY_KWH:,.0f} kWh": energy_kwh > MAX_CAPACITY_KWH,
    }
    for key, allowed in _CAR_RANGES.items():
        if column := finder.get(key):
            numbers = read_quantity(finder, column)
            values[key] = numbers
            faults[f"unreadable {key}"] = numbers.isna() & ~is_blank(column.cells)
            faults[f"{key} out of range"] = (numbers < allowed.low) | (numbers > allowed.high)
    if "soc_arrival" in values and "soc_target" in values:
        _derive_capacities(finder.table, values)
    return SessionValues(values, faults)


def _derive_capacities(table: Table, values: dict[str, pd.Series]) -> None:
    """Fill missing capacities in `values` with the energy over the rise in state of charge."""
    implied_kwh = values["energy_kwh"] / (values["soc_target"] - values["soc_arrival"])
    capacity_kwh = values.get("capacity_kwh", pd.Series(np.nan, index=implied_kwh.index))
    derived = capacity_kwh.isna() & implied_kwh.between(1, MAX_CAPACITY_KWH)
    if derived.any():
        values["capacity_kwh"] = capacity_kwh.mask(derived, implied_kwh.round(9))
        table.findings.assume("capacity is the energy over the rise in SoC", derived)


def _is_duplicate(
    table: Table, values: dict[str, pd.Series], kept: "pd.Series[bool]"
) -> "pd.Series[bool]":
    """Mark the kept rows that repeat an earlier one.

    Rows with equal `values` are still different cars if they differ in a column that was not read,
    such as a transaction's number.
    """
    frame = pd.DataFrame(values, copy=False)
    group_ids = pd.util.hash_pandas_object(frame, index=False)[kept]
    group_ids = group_ids[group_ids.duplicated(keep=False)]
    used_names = set(table.findings.columns.values())
    for position, name in enumerate(table.header):
        if group_ids.empty or name in used_names or letters_and_digits(name) in _ROW_COUNTERS:
            continue
        # Each pair of a group and a cell gets an id of its own, which splits the group.
        group_codes, _ = pd.factorize(group_ids)
        cell_codes, _ = pd.factorize(clean_text(table.cells[position][group_ids.index]))
        group_ids = pd.Series(group_codes * len(group_ids) + cell_codes, index=group_ids.index)
    return group_ids.duplicated().reindex(kept.index, fill_value=False)


def _take_sorted(values: dict[str, pd.Series], kept: "pd.Series[bool]") -> pd.DataFrame:
    """Move the kept rows out of `values` into a frame, sorted by each column in turn.

    Sorting by every column makes the result independent of the file's order of rows. `values` is
    emptied on the way, so that only one column at a time is held twice in memory.
    """
    ranks = [column.rank(method="dense") for column in values.values()]
    order = np.lexsort(ranks[::-1])  # lexsort sorts by its last key first.
    del ranks
    order = order[kept.to_numpy()[order]]
    return pd.DataFrame({key: values.pop(key).array[order] for key in list(values)}, copy=False)


def _peak_occupancy(sessions: pd.DataFrame) -> int:
    """Return the most cars present at once, for sessions in order of arrival.

    A car that leaves at the moment when another arrives frees its charger for that one.
    """
    arrivals = sessions["arrival"].to_numpy("datetime64[us]")
    departures = np.sort(sessions["departure"].to_numpy("datetime64[us]"))
    arrived = np.arange(1, len(arrivals) + 1)
    departed = np.searchsorted(departures, arrivals, side="right")
    return max(int((arrived - departed).max()), 1)
