"""The table of cells that every format is read into, and the limits on its size."""

import array
import datetime as dt
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import TEXT
from v2g_gym._reading.publishers import Publisher, find_publisher
from v2g_gym._reading.report import Findings, Period, Reading, show_set_aside
from v2g_gym._reading.vocabulary import Kind

MAX_BYTES = 200_000_000
MAX_ROWS = 1_200_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
EXPORT_LESS = "Export a shorter period or fewer columns."
_ROWS_A_BATCH = 256  # More would outlive the garbage collector's young generation, and cost time.
_SPREADSHEET_24_00 = dt.datetime(1900, 1, 1)

Row: TypeAlias = tuple[int, list[str]]  # its number and its cells


class UnreadableError(Exception):
    """A fault in a source, worded to follow the source's name."""


@dataclass
class Table:
    """Cells under a header. The cells' columns are positions, and their index is row numbers."""

    header: list[str]
    cells: pd.DataFrame
    name: str = "DataFrame"
    sha256: str | None = None
    titles: list[str] = field(default_factory=list)  # What the file says outside the table.
    garbled: bool = False  # Whether the header may have been read in the wrong encoding.
    usual_decimal: str = "."
    currency: str | None = None  # What its prices were converted from.
    malformed_rows: int = 0
    zones: list[str] = field(default_factory=list)  # Those that were used, and how each is known.
    findings: Findings = field(default_factory=Findings)

    @cached_property
    def publisher(self) -> Publisher:
        return find_publisher(self.header)

    def add_column(self, name: str, text: str) -> None:
        self.cells[len(self.header)] = pd.Series(text, self.cells.index, TEXT)
        self.header.append(name)

    def error(self, cause: str, row: object = None) -> DataError:
        return DataError(f"{self.name}{'' if row is None else f', row {row}'}: {cause}")

    def nothing_left(self) -> DataError:
        reasons = "; ".join(show_set_aside(self.findings.set_aside))
        return self.error(f"no row can be used. Set aside {reasons}.")

    def reading(self, kind: Kind, period: Period, **totals: Any) -> Reading:
        for lines in (self.zones, self.findings.assumed, self.findings.changed):
            lines[:] = dict.fromkeys(lines)
        zone, rows = "; ".join(self.zones), len(self.cells) + self.malformed_rows
        found = vars(self.findings) | totals
        return Reading(self.name, kind, self.sha256, zone, period, rows, **found)


def check_size(*, rows: int = 0, columns: int = 0, cells: int = 0, size: int = 0) -> None:
    """Refuse a table that is beyond any of the limits."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
        (size, MAX_BYTES, "bytes of data"),
    ):
        if count > limit:
            raise UnreadableError(f"it has more than the limit of {limit:,} {what}. {EXPORT_LESS}")


def cell_text(value: Any) -> str:
    """Write a typed cell as text that can be read in only one way."""
    if isinstance(value, float):
        text = str(value)
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, dt.datetime) and value == _SPREADSHEET_24_00:
        return "24:00"
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None or isinstance(value, list | dict) else str(value)


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Skip the empty rows, which still count towards the limits."""
    cells = size = 0
    for count, row in enumerate(rows):
        text = "".join(row[1])
        cells += len(row[1])
        size += len(text)
        if count > MAX_ROWS or cells > MAX_CELLS or size > MAX_BYTES:
            check_size(rows=count, cells=cells, size=size)
        if text and not text.isspace():
            yield row


def collect(header: Row, rows: Iterable[Row]) -> Table:
    """Gather the rows below `header`, in batches so that memory stays near the file's size."""
    names = [name.strip() for name in header[1]]
    width = len(names)
    check_size(columns=width)
    overfull: list[int] = []
    fitted = _fit((row for row in filled_rows(rows) if row[0] > header[0]), width, overfull)
    numbers = array.array("q")
    chunks: list[list[pa.Array]] = [[] for _ in names]
    while batch := list(itertools.islice(fitted, _ROWS_A_BATCH)):
        numbers.extend(number for number, _ in batch)
        check_size(rows=len(numbers), columns=width)
        for column, cells in zip(chunks, zip(*(row for _, row in batch), strict=True), strict=True):
            column.append(pa.array(cells, pa.large_string()))
    # Each column's chunks are let go once they are joined, so that only one is held twice.
    joined = (pa.chunked_array(chunks.pop(0), pa.large_string()).combine_chunks() for _ in names)
    columns = {place: pd.array(column, dtype=TEXT) for place, column in enumerate(joined)}
    frame = pd.DataFrame(columns, index=np.array(numbers))
    table = Table(names, frame, malformed_rows=len(overfull))
    table.findings.put_aside("more fields than the header has", pd.Index(overfull))
    return table


def _fit(rows: Iterable[Row], width: int, overfull: list[int]) -> Iterator[Row]:
    """Bring rows to the header's width. Those with values beyond it go to `overfull`."""
    for number, cells in rows:
        if len(cells) == width:
            yield number, cells
        elif any(map(str.strip, cells[width:])):
            overfull.append(number)
        else:
            yield number, cells[:width] + [""] * (width - len(cells))
