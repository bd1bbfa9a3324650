"""Reading charging sessions, and judging which rows can be used."""

import dataclasses
import math
import re

import numpy as np
import pandas as pd

from v2g_gym._limits import MAX_CAPACITY_KWH, MAX_CHARGERS, MAX_POWER_KW
from v2g_gym._reading.cells import TEXT, clean, is_blank, labels
from v2g_gym._reading.columns import Column, Columns
from v2g_gym._reading.options import column_hint
from v2g_gym._reading.quantities import read_duration, read_quantity
from v2g_gym._reading.report import Reading, counted, quote, show_rows
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import check_span, default_zone, is_clock, join_date, read_walls, to_utc
from v2g_gym._reading.vocabulary import ID_KEYS, ROLE, squash, words

LONGEST_STAY = pd.Timedelta(days=366)
_ABOVE_ZERO = math.ulp(0)
_CAR_RANGES = {
    "capacity_kwh": (_ABOVE_ZERO, MAX_CAPACITY_KWH),
    "soc_arrival": (0, 1),
    "soc_target": (0, 1),
    "max_charge_kw": (_ABOVE_ZERO, MAX_POWER_KW),
    "max_discharge_kw": (0, MAX_POWER_KW),
}
_ROW_COUNTERS = ("", "unnamed0", "index", "sheet")
_SAYS_DURATION = r"dur[aeé]|dauer|duur|elapsed|length|\b(?:min|minutes|secs?|seconds|hours|hrs)\b"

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
    ids = {key: labels(column.cells) for key in ID_KEYS if (column := columns.get(key))}
    values = {key: stays[key] for key in ("arrival", "departure")} | amounts | stays | ids
    del stays, amounts, ids  # so that `_in_order` can free each column as it goes
    kept &= table.findings.screen({"duplicate": _duplicates(table, values, kept)})
    check_span(table, values["arrival"][kept])
    sessions = _in_order(values, kept)
    peak = _peak_occupancy(sessions)
    if peak > MAX_CHARGERS:
        raise table.error(f"{peak:,} cars at once is over the limit of {MAX_CHARGERS:,} chargers.")
    period = sessions["arrival"].min(), sessions["departure"].max()
    totals = {"sessions": len(sessions), "energy_kwh": float(sessions["energy_kwh"].sum())}
    return sessions, table.reading("sessions", period, peak_occupancy=peak, **totals)


def _time_column(columns: Columns, key: str) -> Column | None:
    """Find arrivals or departures, as one column or as a date and a time of day."""
    time = columns.get(key)
    if time is None:
        date = columns.get(f"{key}_date")
        return date and dataclasses.replace(date, key=key)
    if not is_clock(time):
        return time
    own = columns.get(f"{key}_date")
    return join_date(own or columns.date_for(time, "arrival_date"), time)


def _end_column(columns: Columns) -> Column:
    use_duration = "duration" in columns.mapped and "departure" not in columns.mapped
    end = (None if use_duration else _time_column(columns, "departure")) or columns.get("duration")
    if end is None:
        lengths = [name for name in columns.unused() if re.search(_SAYS_DURATION, words(name))]
        advice = f"Name the length of the stay with {column_hint('duration', *lengths[:1])}"
        advice += "" if lengths else f", or the time of leaving with {column_hint('departure')}"
        raise columns.missing("departure", "departure or duration", advice)
    name = columns.table.findings.columns.get("departure", "")
    if end.dated_by and (
        ROLE["duration"].knows(name) or ROLE["duration"].knows(name, vaguely=True)
    ):
        advice = column_hint("duration", name)
        raise columns.table.error(f"{quote(name)} is a length of time. Pass {advice} instead.")
    if end.key == "duration" and not columns.is_named("duration"):
        columns.table.findings.assumed.append(f"that {quote(end.name)} is the whole stay")
    return end


def _read_stays(columns: Columns, arrival: Column, end: Column) -> tuple[Values, Faults]:
    stated = columns.get("stated_departure")
    times = _read_times(columns, [c for c in (arrival, end, stated) if c and c.key != "duration"])
    start = times[0]["earlier"]
    stops = [each["earlier"].where(each["earlier"] >= start, each["later"]) for each in times[1:]]
    if end.key == "duration":
        hours = read_duration(columns, end)
        stops.insert(0, start + pd.to_timedelta((hours.clip(-1e5, 1e5) * 3_600).round(), unit="s"))
    stop = stops[0].dt.as_unit("us")
    values = {"arrival": start, "departure": stop}
    if stated:
        values["stated_departure"] = _stated(columns, stated, start, stops[1])
    unreadable = "unreadable duration" if end.key == "duration" else "impossible date of departure"
    return values, {
        "no arrival": is_blank(arrival.cells),
        "impossible date of arrival": start.isna(),
        f"no {end.key}": is_blank(end.cells),
        unreadable: stop.isna(),
        "departure before arrival": stop < start,
        "a stay of over a year": stop - start > LONGEST_STAY,
    }


def _stated(columns: Columns, column: Column, start: pd.Series, stop: pd.Series) -> pd.Series:
    """The departures that drivers stated. Where `claimed` is false, the time is not theirs."""
    stated = ~is_blank(column.cells)
    if claimed := columns.get("claimed"):
        stated &= ~clean(claimed.cells).isin(["false", "no", "0", "0.0"])
    usable = (stop - start).between(pd.Timedelta(0), LONGEST_STAY)
    if len(rows := stop.index[stated & ~usable & start.notna()]):
        count = counted(len(rows), "stated departure")
        columns.table.findings.ignored.append(f"{count}, impossible as written ({show_rows(rows)})")
    return stop.where(stated & usable)


def _read_times(columns: Columns, ends: list[Column]) -> list[pd.DataFrame]:
    """Read the arrivals and whichever departures are given."""
    table, options = columns.table, columns.options
    walls = read_walls(table, ends, options)
    if len(ends) > 1 and ends[1].dated_by == "arrival_date":
        overnight = walls[1]["wall"] < walls[0]["wall"]
        walls[1].loc[overnight, "wall"] += pd.Timedelta(days=1)
        table.findings.assume("a stay past midnight ends on the next day", overnight)
    times = []
    for column, wall in zip(ends, walls, strict=True):
        if column.key != "stated_departure":
            _require_time_of_day(columns, column, wall["wall"].dropna())
        zone_column = None
        if (wall["wall"].notna() & (wall["zone"] == "")).any():
            own = columns.get("departure_zone") if column.key == "departure" else None
            zone_column = own or columns.get("arrival_zone")
        zone = default_zone(table, [column, *ends], options)
        times.append(utc := to_utc(table, column, wall, zone_column, zone))
        each, twice = f"each {column.key} in the hour that the clock", utc["earlier"] < utc["later"]
        table.findings.assume(f"{each} repeats is the first one that fits", twice)
        table.findings.assume(f"{each} skips is an hour later", utc["skipped"])
    return times


def _require_time_of_day(columns: Columns, column: Column, wall: pd.Series) -> None:
    dates_only = len(wall) and (wall == wall.dt.normalize()).all()
    if dates_only and column.key not in columns.table.findings.columns:
        raise columns.missing(column.key, f"the time of day that goes with {quote(column.name)}")
    if dates_only and column.cells.dtype == TEXT and not column.cells.str.contains(":").any():
        raise columns.table.error(f"the column {quote(column.name)} has dates but no time of day.")


def _read_amounts(columns: Columns, energy: Column) -> tuple[Values, Faults]:
    """Read the energy and whatever the file says of the cars."""
    kwh = read_quantity(columns, energy)
    amounts = {"energy_kwh": kwh}
    faults = {
        "no energy": is_blank(energy.cells),
        "unreadable energy": kwh.isna(),
        "negative energy": kwh < 0,
        f"energy above {MAX_CAPACITY_KWH:,.0f} kWh": kwh > MAX_CAPACITY_KWH,
    }
    for key, (low, high) in _CAR_RANGES.items():
        if column := columns.get(key):
            values = amounts[key] = read_quantity(columns, column)
            faults[f"unreadable {key}"] = values.isna() & ~is_blank(column.cells)
            faults[f"{key} out of range"] = (values < low) | (values > high)
    if {"soc_arrival", "soc_target"} <= amounts.keys():
        capacity = amounts.get("capacity_kwh", kwh * np.nan)
        implied = kwh / (amounts["soc_target"] - amounts["soc_arrival"])
        if (derived := capacity.isna() & implied.between(1, MAX_CAPACITY_KWH)).any():
            amounts["capacity_kwh"] = capacity.mask(derived, implied.round(9))
            columns.table.findings.assume("capacity is the energy over the rise in SoC", derived)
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
    order = np.lexsort([cells.rank(method="dense") for cells in values.values()][::-1])
    order = order[kept.to_numpy()[order]]
    return pd.DataFrame({key: values.pop(key).array[order] for key in list(values)}, copy=False)


def _peak_occupancy(sessions: pd.DataFrame) -> int:
    """The most cars present at once. A car that leaves frees its charger for one that arrives."""
    arrivals = sessions["arrival"].to_numpy("datetime64[us]")
    departures = np.sort(sessions["departure"].to_numpy("datetime64[us]"))
    present = np.arange(1, len(arrivals) + 1) - np.searchsorted(departures, arrivals, side="right")
    return max(int(present.max()), 1)
