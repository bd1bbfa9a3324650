"""What was understood from a file, and all that was set aside, filled or assumed on the way."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from v2g_gym._reading.vocabulary import Kind

_ROWS_KEPT = 1_000
_ROWS_SHOWN = 5
_NAMES_SHOWN = 40
_LONGEST_QUOTE = 60
Period = tuple[pd.Timestamp, pd.Timestamp]  # UTC


@dataclass(frozen=True)
class SetAside:
    """The rows left out for one reason. `rows` holds the numbers of the first thousand."""

    count: int
    rows: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The parts of a `Reading` that gather while a file is read."""

    columns: dict[str, str] = field(default_factory=dict)  # ours: the file's
    units: dict[str, str] = field(default_factory=dict)  # ours: the unit that the file uses
    set_aside: dict[str, SetAside] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    filled: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)  # picked, joined, converted or averaged
    doubts: list[str] = field(default_factory=list)  # why the result may be wrong

    def assume(self, rule: str, marked: "pd.Series[bool]") -> None:
        if marked.any():
            self.assumed.append(f"that {rule} ({show_rows(marked.index[marked])})")

    def put_aside(self, reason: str, rows: "pd.Index[int]") -> None:
        if len(rows):
            self.set_aside[reason] = SetAside(len(rows), tuple(sorted(rows.tolist())[:_ROWS_KEPT]))

    def screen(self, faults: "Mapping[str, pd.Series[bool]]") -> "pd.Series[bool]":
        """Set each faulty row aside for its first fault, and say which rows are left."""
        kept = pd.Series(True, index=next(iter(faults.values())).index)
        for reason, faulty in faults.items():
            self.put_aside(reason, kept.index[kept & faulty])
            kept &= ~faulty
        return kept


@dataclass(frozen=True)
class Reading(Findings):
    """What was understood from one file.

    Row numbers are those that an editor or a spreadsheet shows. In JSON, Parquet and DataFrames
    they count the records from 1. The totals of the other kind of file are None or empty.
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

    def to_dict(self) -> dict[str, Any]:
        """Every field, and the notes, in plain JSON types."""
        text = json.dumps(asdict(self), default=pd.Timestamp.isoformat)
        return {**json.loads(text), "notes": self.notes()}

    def describe(self) -> list[str]:
        """The lines that `v2g-gym data check` prints."""
        facts = {
            "columns": ", ".join(f"{ours} = {quote(name)}" for ours, name in self.columns.items()),
            "units": ", ".join(f"{ours} in {unit}" for ours, unit in self.units.items()),
            "time zone": self.zone,
            "period": show_period(*self.period),
            **self._totals(),
        }
        remarks = self._remarks() or ["nothing was set aside, filled or assumed"]
        return [
            f"{self.name}: {self.kind}, {counted(self.rows, 'row')}",
            *(f"  {label}: {fact}" for label, fact in facts.items()),
            *(f"  {remark}" for remark in remarks),
        ]

    def notes(self) -> list[str]:
        """One line for each thing that was set aside, ignored, filled or assumed."""
        return [f"{self.name}: {remark}" for remark in self._remarks()]

    def _totals(self) -> dict[str, str]:
        if self.kind == "sessions":
            return {
                "totals": f"{counted(self.sessions or 0, 'session')}, {self.energy_kwh:,.1f} kWh",
                "peak occupancy": counted(self.peak_occupancy or 0, "car"),
            }
        means = ", ".join(f"{key} {mean:,.2f}" for key, mean in self.mean_eur_mwh.items())
        return {"totals": f"{counted(self.hours or 0, 'hour')}; mean EUR/MWh: {means}"}

    def _remarks(self) -> list[str]:
        lines = {"set aside ": show_set_aside(self.set_aside), "ignored ": self.ignored}
        lines |= {"filled ": self.filled, "assumed ": self.assumed, "": self.changed + self.doubts}
        return [verb + line for verb in lines for line in lines[verb]]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quote(value: object) -> str:
    """Show a name or a cell on one line, however long it is and whatever it holds."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def one_line(error: Exception) -> str:
    """A library's own account of a failure, fit to go inside our message."""
    return " ".join(str(error).split())[:150] or type(error).__name__


def show_names(names: Sequence[str]) -> str:
    return ", ".join(map(quote, names[:_NAMES_SHOWN])) + ", ..." * (len(names) > _NAMES_SHOWN)


def show_rows(rows: "pd.Index[int] | tuple[int, ...]") -> str:
    more = ", ..." if len(rows) > _ROWS_SHOWN else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_ROWS_SHOWN]))}{more}"


def show_set_aside(groups: Mapping[str, SetAside]) -> list[str]:
    return [
        f"{counted(group.count, 'row')}: {reason} ({show_rows(group.rows)})"
        for reason, group in groups.items()
    ]


def show_period(start: pd.Timestamp, end: pd.Timestamp) -> str:
    return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"
