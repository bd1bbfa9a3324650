"""What was understood from a file, and all that was set aside, filled or assumed on the way."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from v2g_gym._reading.messages import counted, highest_power_remark, quote, show_period, show_rows
from v2g_gym._reading.vocabulary import Kind

_ROW_NUMBERS_KEPT = 1_000
Period = tuple[pd.Timestamp, pd.Timestamp]  # A start and an end, both in UTC.


@dataclass(frozen=True)
class SetAside:
    """The rows left out for one reason. `rows` holds the numbers of the first thousand."""

    count: int
    rows: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The remarks that gather while a file is read.

    Attributes:
        columns: The name of the file's column that was used for each key, such as "arrival".
        units: The unit that the file uses for each key.
        set_aside: The rows that were left out, by reason.
        ignored: Columns, sheets and options that were not used. Each text follows "ignored".
        filled: Values that were missing and were filled in. Each text follows "filled".
        assumed: What the file left open and how it was read. Each text follows "assumed".
        changed: What was picked, joined, converted or averaged.
        doubts: Reasons why the result may be wrong.
    """

    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    set_aside: dict[str, SetAside] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    filled: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def assume(self, rule: str, applies: "pd.Series[bool]") -> None:
        """Record that `rule` was assumed for the rows where `applies` is true, if there are any."""
        if applies.any():
            self.assumed.append(f"that {rule} ({show_rows(applies.index[applies])})")

    def put_aside(self, reason: str, rows: "pd.Index[int]") -> None:
        """Record that the rows with these numbers were left out for `reason`."""
        if len(rows):
            first_rows = sorted(rows.tolist())[:_ROW_NUMBERS_KEPT]
            self.set_aside[reason] = SetAside(len(rows), tuple(first_rows))

    def screen(self, faults: "Mapping[str, pd.Series[bool]]") -> "pd.Series[bool]":
        """Record each faulty row as set aside, and return a mask of the rows that are kept.

        `faults` maps each reason to a mask of the rows that have that fault. A row with several
        faults is counted under the first.
        """
        all_rows = next(iter(faults.values())).index
        kept = pd.Series(True, index=all_rows)
        for reason, faulty in faults.items():
            self.put_aside(reason, kept.index[kept & faulty])
            kept &= ~faulty
        return kept


@dataclass(frozen=True)
class Reading(Findings):
    """What was understood from one file of sessions, of prices or of a meter.

    Row numbers are those that an editor or a spreadsheet shows. In JSON, Parquet and DataFrames
    they count the records from 1. The figures that belong to another kind of file are None or
    empty.

    Attributes:
        name: The file's path, or "DataFrame".
        kind: "sessions", "prices" or "meter".
        sha256: The checksum of the file, or None for a DataFrame.
        zone: The time zones that the times were read in, and how each is known.
        period: The first and the last moment that the file covers, in UTC.
        rows: The number of rows under the header, with those that were set aside.
        sessions: The number of sessions that were kept.
        energy_kwh: The energy of those sessions together, or a meter's net import or production.
        peak_occupancy: The most cars that were plugged in at once.
        hours: The number of hours that have a price, or that a meter covers.
        mean_eur_mwh: The mean of each series of prices.
        local_zone: The zone of the hours of day below.
        usual_arrival_hour: The hour of the day, from 0 to 23, in which most cars arrive.
        median_stay_hours: The median time from arrival to departure.
        median_energy_kwh: The median energy of a session.
        highest_power_column: The name of an unused column with each session's highest power.
        dearest_hour: The hour of the day in which the first series of prices is highest on average.
        cheapest_hour: The hour of the day in which it is lowest.
        export_kwh: What a meter exports, over the steps in which it does. It is None for solar.
        peak_kw: A meter's highest mean power in a step.
        mean_kw_by_hour: A meter's mean power in each hour of the day.
    """

    name: str
    kind: Kind
    sha256: str | None
    zone: str
    period: Period
    rows: int
    sessions: int | None = None
    energy_kwh: float | None = None
    peak_occupancy: int | None = None
    hours: int | None = None
    mean_eur_mwh: Mapping[str, float] = field(default_factory=dict)
    local_zone: str = "UTC"
    usual_arrival_hour: int | None = None
    median_stay_hours: float | None = None
    median_energy_kwh: float | None = None
    highest_power_column: str | None = None
    dearest_hour: int | None = None
    cheapest_hour: int | None = None
    export_kwh: float | None = None
    peak_kw: float | None = None
    mean_kw_by_hour: Mapping[int, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return every field, and the notes, in plain JSON types."""
        text = json.dumps(asdict(self), default=pd.Timestamp.isoformat)
        return {**json.loads(text), "notes": self.notes()}

    def describe(self) -> list[str]:
        """Return the lines that `v2g-gym data check` prints for this file."""
        columns = [f"{key} = {quote(name)}" for key, name in self.columns.items()]
        units = [f"{key} in {unit}" for key, unit in self.units.items()]
        details = [
            f"columns: {', '.join(columns)}",
            f"units: {', '.join(units)}",
            f"time zone: {self.zone}",
            f"period: {show_period(*self.period)}",
            *self._totals(),
            *(self._remarks() or ["nothing was set aside, filled or assumed"]),
        ]
        if self.highest_power_column:
            details.append(highest_power_remark(self.highest_power_column))
        heading = f"{self.name}: {self.kind}, {counted(self.rows, 'row')}"
        return [heading, *(f"  {line}" for line in details)]

    def summary(self) -> str:
        """Return a sentence of figures that someone who knows the site can check at a glance."""
        if self.kind == "sessions":
            return (
                f"{self.name}: cars most often arrive {self._show_hour(self.usual_arrival_hour)}. "
                f"The median stay is {self.median_stay_hours:.1f} h, and the median energy "
                f"{self.median_energy_kwh:.1f} kWh."
            )
        if self.kind == "meter":
            means = self.mean_kw_by_hour
            highest_hour = max(means, key=lambda hour: means[hour])
            return (
                f"{self.name}: {self._show_energy()} in {(self.hours or 0) / 24:,.1f} days, with a "
                f"peak of {self.peak_kw:,.1f} kW. It is highest {self._show_hour(highest_hour)}."
            )
        series = next(iter(self.mean_eur_mwh)).replace("_", "-")
        return (
            f"{self.name}: the {series} price is dearest {self._show_hour(self.dearest_hour)}, "
            f"and cheapest from {self.cheapest_hour:02}:00."
        )

    def notes(self) -> list[str]:
        """Return one line for each thing that was set aside, ignored, filled or assumed."""
        return [f"{self.name}: {remark}" for remark in self._remarks()]

    def _show_hour(self, hour: int | None) -> str:
        """Write an hour of the day with its zone, as in "from 18:00 to 19:00 (Europe/Oslo)"."""
        assert hour is not None
        return f"from {hour:02}:00 to {hour + 1:02}:00 ({self.local_zone})"

    def _show_energy(self) -> str:
        """Write a meter's total, as in "1,200.0 kWh produced"."""
        flow = "produced" if self.export_kwh is None else "of net import"
        return f"{self.energy_kwh:,.1f} kWh {flow}"

    def _daily_shape(self) -> list[str]:
        """Return a table of a meter's mean power in each hour of the day, six hours to a line."""
        cells = [f"{hour:02}:00 {kw:7,.1f}" for hour, kw in self.mean_kw_by_hour.items()]
        lines = ["  " + "   ".join(cells[first : first + 6]) for first in range(0, len(cells), 6)]
        return [f"daily shape, in mean kW ({self.local_zone}):", *lines]

    def _totals(self) -> list[str]:
        """Return the lines that add up the file's sessions or energy, or average its prices."""
        if self.kind == "meter":
            exported = f", after {self.export_kwh:,.1f} kWh of export" if self.export_kwh else ""
            return [
                f"totals: {counted(self.hours or 0, 'hour')}, {self._show_energy()}{exported}",
                f"peak: {self.peak_kw:,.1f} kW",
                *self._daily_shape(),
            ]
        if self.kind == "sessions":
            return [
                f"totals: {counted(self.sessions or 0, 'session')}, {self.energy_kwh:,.1f} kWh",
                f"peak occupancy: {counted(self.peak_occupancy or 0, 'car')}",
            ]
        means = ", ".join(f"{key} {mean:,.2f}" for key, mean in self.mean_eur_mwh.items())
        return [f"totals: {counted(self.hours or 0, 'hour')}; mean EUR/MWh: {means}"]

    def _remarks(self) -> list[str]:
        """Return all the findings as lines that start with a verb."""
        return [
            *(f"set aside {line}" for line in show_set_aside(self.set_aside)),
            *(f"ignored {line}" for line in self.ignored),
            *(f"filled {line}" for line in self.filled),
            *(f"assumed {line}" for line in self.assumed),
            *self.changed,
            *self.doubts,
        ]


def show_set_aside(set_aside: Mapping[str, SetAside]) -> list[str]:
    """Return a line for each reason, such as "2 rows: no departure (rows 3, 8)"."""
    return [
        f"{counted(group.count, 'row')}: {reason} ({show_rows(group.rows)})"
        for reason, group in set_aside.items()
    ]
