"""Reading charging sessions, and judging which rows can be used."""

import dataclasses
import math

import numpy as np
import pandas as pd

from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_CHARGERS, MAX_POWER_KW
from v2g_gym._reading.cells import TEXT, clean, is_blank
from v2g_gym._reading.columns import Column, Columns
from v2g_gym._reading.quantities import read_duration, read_quantity
from v2g_gym._reading.report import Reading, quote, show_rows
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import check_span, default_zone, is_clock, join_date, read_walls, to_utc
from v2g_gym._reading.vocabulary import squash

LONGEST_STAY = pd.Timedelta(days=366)
_ABOVE_ZERO = math.ulp(0)
_CAR_RANGES = {
    "capacity_kwh": (_ABOVE_ZERO, MAX_CAPACITY_KWH),
    "soc_arrival": (0, 1),
    "soc_target": (0, 1),
    "max_charge_kw": (_ABOVE_ZERO, MAX_POWER_KW),
    "max_discharge_kw": (0, MAX_POWER_KW),
}
_ROW_COUNTERS = ("", "unnamed0", "index")

Values = dict[str, pd.Series]
Faults = dict[str, "pd.Series[bool]"]  # reason: the rows that it applies to


def parse_sessions(columns: Columns) -> tuple[pd.DataFrame, Reading]:
    """Return the usable sessions of a table in order of arrival, and its reading."""
    table = columns.table
    arrival = _time_column(columns, "arrival")
    if arrival is None:
        raise columns.missing("arrival")
    end = _end_column(columns)
    energy = columns.require("energy_kwh")
    stays, stay_faults = _read_stays(columns, arrival, end)
    amounts, amount_faults = _read_amounts(columns, energy)
    kept = table.findings.screen(stay_faults | amount_faults)
    if not kept.any():
        raise table.nothing_left()
    values = stays | amounts
    del stays, amounts  # so that `_in_order` can free each column as it goes
    kept &= table.findings.screen({"duplicate": _duplicates(table, values, kept)})
    check_span(table, values["arrival"][kept])
    sessions = _in_order(values, kept)
    peak = _peak_occupancy(sessions)
    if peak > MAX_CHARGERS:
        raise table.error(f"{peak:,} cars at once is over the limit of {MAX_CHARGERS:,} chargers.")
    reading = table.reading("sessions", (sessions["arrival"].min(), sessions["departure"].max()))
    total = float(sessions["energy_kwh"].sum())
    return sessions, dataclasses.replace(
        reading, sessions=len(sessions), energy_kwh=total, peak_occupancy=peak
    )


def _time_column(columns: Columns, key: str) -> Column | None:
    """Find arrivals or departures, as one column or as a date and a time of day."""
    time = columns.get(key)
    if time is None:
        date = columns.get(f"{key}_date")
        return date and dataclasses.replace(date, key=key)
    if not is_clock(time):
        return time
    date = columns.get(f"{key}_date") or columns.get("arrival_date")
    if date is None:
        raise columns.missing(f"{key}_date", f"the date that goes with {quote(time.name)}")
    return join_date(date, time)


def _end_column(columns: Columns) -> Column:
    use_duration = "duration" in columns.mapped and "departure" not in columns.mapped
    end = (None if use_duration else _time_column(columns, "departure")) or columns.get("duration")
    if end is None:
        raise columns.missing("departure", "departure or duration")
    return end


def _read_stays(columns: Columns, arrival: Column, end: Column) -> tuple[Values, Faults]:
    if end.key == "duration":
        start = _read_times(columns, [arrival])[0]["earlier"]
        hours = read_duration(columns.table, end, columns.options)
        stop = start + pd.to_timedelta((hours.clip(-1e5, 1e5) * 3_600).round(), unit="s")
    else:
        starts, stops = _read_times(columns, [arrival, end])
        start = starts["earlier"]
        stop = stops["earlier"].where(stops["earlier"] >= start, stops["later"])
    faults = {
        "no arrival": is_blank(arrival.cells),
        "impossible date of arrival": start.isna(),
        f"no {end.key}": is_blank(end.cells),
        "unreadable duration"
        if end.key == "duration"
        else "impossible date of departure": stop.isna(),
        "departure before arrival": stop < start,
        "a stay of over a year": stop - start > LONGEST_STAY,
    }
    return {"arrival": start, "departure": stop.dt.as_unit("us")}, faults


def _read_times(columns: Columns, ends: list[Column]) -> list[pd.DataFrame]:
    """Read the arrivals and, if they are given, the departures."""
    table, options = columns.table, columns.options
    walls = read_walls(table, ends, options)
    if len(ends) == 2 and ends[1].dated_by == "arrival_date":
        _roll_past_midnight(table, walls[0], walls[1])
    times = []
    for column, wall in zip(ends, walls, strict=True):
        _require_time_of_day(columns, column, wall["wall"].dropna())
        zone_column = None
        if (wall["wall"].notna() & (wall["zone"] == "")).any():
            own = columns.get("departure_zone") if column.key == "departure" else None
            zone_column = own or columns.get("arrival_zone")
        zone = default_zone(table, [column, *ends], options)
        times.append(to_utc(table, column, wall, zone_column, zone))
        _note_clock_changes(table, column.key, times[-1])
    return times


def _require_time_of_day(columns: Columns, column: Column, wall: pd.Series) -> None:
    dates_only = len(wall) and (wall == wall.dt.normalize()).all()
    if dates_only and column.key not in columns.table.findings.columns:
        raise columns.missing(column.key, f"the time of day that goes with {quote(column.name)}")
    if dates_only and column.cells.dtype == TEXT and not column.cells.str.contains(":").any():
        raise columns.table.error(f"the column {quote(column.name)} has dates but no time of day.")


def _roll_past_midnight(table: Table, arrivals: pd.DataFrame, departures: pd.DataFrame) -> None:
    """Where one date serves both ends of a stay, an earlier time of day is on the next day."""
    overnight = departures["wall"] < arrivals["wall"]
    if overnight.any():
        departures.loc[overnight, "wall"] += pd.Timedelta(days=1)
        rows = show_rows(overnight.index[overnight])
        table.findings.assumed.append(f"that a stay past midnight ends on the next day ({rows})")


def _note_clock_changes(table: Table, key: str, times: pd.DataFrame) -> None:
    repeated = "the hour that the clock repeats is the first one that fits"
    skipped = "the hour that the clock skips is an hour later"
    for rule, marked in (
        (repeated, times["earlier"] < times["later"]),
        (skipped, times["skipped"]),
    ):
        if marked.any():
            rows = show_rows(times.index[marked])
            table.findings.assumed.append(f"that each {key} in {rule} ({rows})")


def _read_amounts(columns: Columns, energy: Column) -> tuple[Values, Faults]:
    """Read the energy and whatever the file says of the cars."""
    kwh = read_quantity(columns.table, energy, columns.options)
    amounts = {"energy_kwh": kwh}
    faults = {
        "no energy": is_blank(energy.cells),
        "unreadable energy": kwh.isna(),
        "negative energy": kwh < 0,
        f"energy above {MAX_CAPACITY_KWH:,.0f} kWh": kwh > MAX_CAPACITY_KWH,
    }
    for key, (low, high) in _CAR_RANGES.items():
        if column := columns.get(key):
            values = amounts[key] = read_quantity(columns.table, column, columns.options)
            faults[f"unreadable {key}"] = values.isna() & ~is_blank(column.cells)
            faults[f"{key} out of range"] = (values < low) | (values > high)
    return amounts, faults


def _duplicates(table: Table, values: Values, kept: "pd.Series[bool]") -> "pd.Series[bool]":
    """Mark repeats. Rows that differ in another column, such as the charger, are other cars."""
    groups = pd.util.hash_pandas_object(pd.DataFrame(values, copy=False), index=False)[kept]
    groups = groups[groups.duplicated(keep=False)]
    used = set(table.findings.columns.values())
    for place, name in enumerate(table.header):
        if len(groups) and name not in used and squash(name) not in _ROW_COUNTERS:
            codes, _ = pd.factorize(clean(table.cells[place][groups.index]))
            groups = pd.Series(pd.factorize(groups)[0] * len(groups) + codes, index=groups.index)
    return groups.duplicated().reindex(kept.index, fill_value=False)


def _in_order(values: Values, kept: "pd.Series[bool]") -> pd.DataFrame:
    """Sort by every column, so that the file's order of rows leaves no trace. Empties `values`."""
    keys = [c.to_numpy("datetime64[us]" if c.dtype.kind == "M" else None) for c in values.values()]
    order = np.lexsort(keys[::-1])
    del keys
    order = order[kept.to_numpy()[order]]
    return pd.DataFrame({key: values.pop(key).array[order] for key in list(values)}, copy=False)


def _peak_occupancy(sessions: pd.DataFrame) -> int:
    """The most cars present at once. A car that leaves frees its charger for one that arrives."""
    arrivals = sessions["arrival"].to_numpy("datetime64[us]")
    departures = np.sort(sessions["departure"].to_numpy("datetime64[us]"))
    present = np.arange(1, len(arrivals) + 1) - np.searchsorted(departures, arrivals, side="right")
    return max(int(present.max()), 1)
