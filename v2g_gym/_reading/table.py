"""The table of cells that every format is read into, and the limits on its size."""

import array
import datetime as dt
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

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
# Larger batches would outlive the garbage collector's young generation, which costs time.
_ROWS_PER_BATCH = 256
_LAST_ROWS_SEARCHED = 5
# A spreadsheet stores the time of day 24:00 as this moment.
_SPREADSHEET_24_00 = dt.datetime(1900, 1, 1)


class Row(NamedTuple):
    """A row of a file, with the number that an editor or a spreadsheet shows for it."""

    number: int
    cells: list[str]


class UnreadableError(Exception):
    """A fault found before a table exists. Its text is shown after the name of the file."""


@dataclass
class Table:
    """The cells of a file under their header, and what has been learnt about them so far.

    Attributes:
        header: The names of the columns. They need not be distinct.
        cells: The cells. Its columns are positions in `header`, and its index is row numbers.
        name: The file's path, for messages.
        sha256: The checksum of the file, or None for a DataFrame.
        titles: What the file says outside the table, such as the lines above the header.
        has_header: False if the file has no header, so that its columns were given numbers.
        units: The texts in a row of units under the header, by the name of their column.
        garbled: Whether the header may have been read in the wrong encoding.
        usual_decimal: The decimal mark that is customary with the file's separator.
        currency: The currency that its prices were converted from, if they were.
        malformed_rows: How many rows were left out of `cells` for their shape, or as summaries.
        zones: The time zones that were used, each with how it is known.
        findings: What was set aside, filled or assumed.
    """

    header: list[str]
    cells: pd.DataFrame
    name: str = "DataFrame"
    sha256: str | None = None
    titles: list[str] = field(default_factory=list)
    has_header: bool = True
    units: dict[str, str] = field(default_factory=dict)
    garbled: bool = False
    usual_decimal: str = "."
    currency: str | None = None
    malformed_rows: int = 0
    zones: list[str] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    @cached_property
    def publisher(self) -> Publisher:
        """The known conventions of files with this header, which may be none."""
        return find_publisher(self.header)

    def heading(self, name: str) -> str:
        """Return a column's name, followed by its text in the row of units if it has one."""
        return f"{name} {self.units.get(name, '')}".strip()

    def footnotes(self) -> list[str]:
        """Return the text of those last rows that hold words, and no data."""
        last_rows = self.cells.tail(_LAST_ROWS_SEARCHED)
        rows = [[str(cell) for cell in row.dropna()] for _, row in last_rows.iterrows()]
        return [", ".join(filter(str.strip, cells)) for cells in rows if is_prose(cells)]

    def add_column(self, name: str, text: str) -> None:
        """Add a column on the right that has the same `text` in every row."""
        self.cells[len(self.header)] = pd.Series(text, self.cells.index, TEXT)
        self.header.append(name)

    def error(self, cause: str, row: object = None) -> DataError:
        """Return an error that names this file, the row if one is given, and `cause`."""
        if row is None:
            return DataError(f"{self.name}: {cause}")
        return DataError(f"{self.name}, row {row}: {cause}")

    def no_rows_error(self) -> DataError:
        """Return the error for a file whose rows were all set aside, with the reasons."""
        reasons = "; ".join(show_set_aside(self.findings.set_aside))
        return self.error(f"no row can be used. Set aside {reasons}.")

    def reading(self, kind: Kind, period: Period, **figures: Any) -> Reading:
        """Return the finished account of this file. `figures` are further fields of `Reading`."""
        # The same remark may have been made for several columns, and is kept only once.
        findings = self.findings
        for remarks in (self.zones, findings.assumed, findings.changed, findings.doubts):
            remarks[:] = dict.fromkeys(remarks)
        return Reading(
            name=self.name,
            kind=kind,
            sha256=self.sha256,
            zone="; ".join(self.zones),
            period=period,
            rows=len(self.cells) + self.malformed_rows,
            **vars(findings),
            **figures,
        )


def is_prose(cells: list[str]) -> bool:
    """Return whether a row is a sentence, perhaps split at its commas, and not data."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return bool(filled) and " " in filled[0] and not any(cell[0].isdigit() for cell in filled)


def check_size(*, rows: int = 0, columns: int = 0, cells: int = 0, size_bytes: int = 0) -> None:
    """Raise `UnreadableError` if any of the given sizes of a table is beyond its limit."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
        (size_bytes, MAX_BYTES, "bytes of data"),
    ):
        if count > limit:
            raise UnreadableError(f"it has more than the limit of {limit:,} {what}. {EXPORT_LESS}")


def cell_text(value: Any) -> str:
    """Write a typed value, as from a workbook or JSON, as text that has only one reading."""
    if isinstance(value, float):
        text = str(value)
        has_three_decimals = text[-4:-3] == "."
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        return text + "0" if has_three_decimals else text
    if isinstance(value, dt.datetime) and value == _SPREADSHEET_24_00:
        return "24:00"
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if value is None or isinstance(value, list | dict):
        return ""
    return str(value)


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows that are not empty. Empty rows still count towards the limits on size."""
    cell_count = 0
    size_bytes = 0
    for row_count, row in enumerate(rows):
        text = "".join(row.cells)
        cell_count += len(row.cells)
        size_bytes += len(text)
        # Comparing here spares a slow call for each of up to a million rows.
        if row_count > MAX_ROWS or cell_count > MAX_CELLS or size_bytes > MAX_BYTES:
            check_size(rows=row_count, cells=cell_count, size_bytes=size_bytes)
        if text and not text.isspace():
            yield row


def build_table(header: Row, rows: Iterable[Row]) -> Table:
    """Gather the rows below `header` into a table of text.

    The rows are handed to Arrow in small batches, so that the memory in use stays near the size of
    the file. A row that has values beyond the header's last column is set aside.
    """
    names = [name.strip() for name in header.cells]
    width = len(names)
    check_size(columns=width)
    too_wide: list[int] = []
    below_header = (row for row in filled_rows(rows) if row.number > header.number)
    fitted = _fit_to_width(below_header, width, too_wide)

    row_numbers = array.array("q")
    chunks_by_column: list[list[pa.Array]] = [[] for _ in names]
    while batch := list(itertools.islice(fitted, _ROWS_PER_BATCH)):
        row_numbers.extend(row.number for row in batch)
        check_size(rows=len(row_numbers), columns=width)
        batch_columns = zip(*(row.cells for row in batch), strict=True)
        for chunks, cells in zip(chunks_by_column, batch_columns, strict=True):
            chunks.append(pa.array(cells, pa.large_string()))

    columns = {}
    for position in range(width):
        # Popping frees each column's chunks once they are joined, so only one is held twice.
        joined = pa.chunked_array(chunks_by_column.pop(0), pa.large_string()).combine_chunks()
        columns[position] = pd.array(joined, dtype=TEXT)
    frame = pd.DataFrame(columns, index=np.array(row_numbers))
    table = Table(names, frame, malformed_rows=len(too_wide))
    table.findings.put_aside("more fields than the header has", pd.Index(too_wide))
    return table


def _fit_to_width(rows: Iterable[Row], width: int, too_wide: list[int]) -> Iterator[Row]:
    """Yield the rows padded or trimmed to `width` cells.

    A row that would lose a value is not yielded. Its number is added to `too_wide` instead.
    """
    for row in rows:
        if len(row.cells) == width:
            yield row
        elif any(cell.strip() for cell in row.cells[width:]):
            too_wide.append(row.number)
        else:
            padding = [""] * (width - len(row.cells))
            yield Row(row.number, row.cells[:width] + padding)
