"""The table of cells that every format is read into, and the limits on its size."""

import array
import datetime as dt
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import TEXT
from v2g_gym._reading.publishers import Publisher, find_publisher
from v2g_gym._reading.report import Findings, Reading, show_set_aside
from v2g_gym._reading.vocabulary import Kind, Role

MAX_BYTES = 200_000_000
MAX_ROWS = 1_200_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
HEADER_WITHIN_ROWS = 50
_ROWS_A_BATCH = 256  # More would outlive the garbage collector's young generation, and cost time.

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
    usual_decimal: str = "."
    malformed_rows: int = 0
    findings: Findings = field(default_factory=Findings)

    @cached_property
    def publisher(self) -> Publisher:
        return find_publisher(self.header)

    def error(self, cause: str, row: object = None) -> DataError:
        return DataError(f"{self.name}{'' if row is None else f', row {row}'}: {cause}")

    def nothing_left(self) -> DataError:
        reasons = "; ".join(show_set_aside(self.findings.set_aside))
        return self.error(f"no row can be used. Set aside {reasons}.")

    def reading(self, kind: Kind, period: tuple[pd.Timestamp, pd.Timestamp]) -> Reading:
        """The findings so far, without totals."""
        found = self.findings
        return Reading(
            name=self.name,
            kind=kind,
            sha256=self.sha256,
            columns=found.columns,
            units=found.units,
            zone="; ".join(dict.fromkeys(found.zones)),
            period=period,
            rows=len(self.cells) + self.malformed_rows,
            set_aside=found.set_aside,
            ignored=tuple(found.ignored),
            filled=tuple(found.filled),
            assumed=tuple(dict.fromkeys(found.assumed)),
        )


def check_size(*, rows: int = 0, columns: int = 0, cells: int = 0, size: int = 0) -> None:
    """Refuse a table that is beyond any of the limits."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
        (size, MAX_BYTES, "bytes of data"),
    ):
        if count > limit:
            raise UnreadableError(
                f"it has more than the limit of {limit:,} {what}. "
                "Export a shorter period or fewer columns."
            )


def one_line(error: Exception) -> str:
    """A library's own account of a failure, fit to go inside our message."""
    return " ".join(str(error).split())[:150] or type(error).__name__


def cell_text(value: Any) -> str:
    """Write a typed cell as text that can be read in only one way."""
    if isinstance(value, float):
        text = str(value)
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None or isinstance(value, list | dict) else str(value)


def known_names(names: Sequence[str], roles: Sequence[Role]) -> int:
    """Count the names that one of `roles` goes by."""
    return sum(
        any(role.stems(name) & role.names for role in roles) for name in set(names[:MAX_COLUMNS])
    )


def header_score(cells: Sequence[str], roles: Sequence[Role]) -> int:
    """Rate a row as a header: known names count most, other words count, numbers count against."""
    filled = [cell for cell in cells[:MAX_COLUMNS] if cell.strip()]
    words = [cell for cell in filled if not re.match(r"[\s+-]*\d", cell)]
    return 3 * known_names(words, roles) + len(words) - (len(filled) - len(words))


def best_header(rows: Iterable[Row], roles: Sequence[Role]) -> tuple[int, Row] | None:
    """Find the row near the top that is most like a header, with its score."""
    top = itertools.islice(filled_rows(rows), HEADER_WITHIN_ROWS)
    scored = [(header_score(row[1], roles), row) for row in top]
    return max(scored, key=lambda entry: entry[0], default=None)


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
    columns = [_join_chunks(column) for column in chunks]
    frame = pd.DataFrame(dict(enumerate(columns)), index=np.array(numbers))
    table = Table(names, frame, malformed_rows=len(overfull))
    table.findings.put_aside("more fields than the header has", pd.Index(overfull))
    return table


def _join_chunks(chunks: list[pa.Array]) -> Any:
    joined = pa.chunked_array(chunks, pa.large_string()).combine_chunks()
    chunks.clear()  # so that only one column at a time is held twice
    return pd.array(joined, dtype=TEXT)


def _fit(rows: Iterable[Row], width: int, overfull: list[int]) -> Iterator[Row]:
    """Bring rows to the header's width. Those with values beyond it go to `overfull`."""
    for number, cells in rows:
        if len(cells) == width:
            yield number, cells
        elif any(map(str.strip, cells[width:])):
            overfull.append(number)
        else:
            yield number, cells[:width] + [""] * (width - len(cells))
