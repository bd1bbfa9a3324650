"""Text files: their encoding, and the separator and header of CSV and its relatives."""

import codecs
import csv
import io
import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from v2g_gym._reading.layout import Header, best_header
from v2g_gym._reading.report import one_line
from v2g_gym._reading.table import Row, Table, UnreadableError, check_size, collect
from v2g_gym._reading.vocabulary import Role

FALLBACK_ENCODING = "cp1252"
_SEPARATORS = ",;\t|"
_LONGEST_LINE = 100_000
_BLOCK = 1 << 20
_MARKS = (  # UTF-32 comes first, as its mark starts like that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def shown_encoding(path: Path, start: bytes) -> str | None:
    """Return the encoding that the bytes show, or None for some legacy code page."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 20:
        raise UnreadableError("it is a binary file, not CSV, xlsx, Parquet or JSON.")
    try:
        with path.open(encoding="utf-8") as file:
            while file.read(_BLOCK):
                pass
    except UnicodeDecodeError:
        return None
    return "utf-8"


def open_text(path: Path, encoding: str) -> io.TextIOWrapper:
    """Open with any line ends. A damaged character spoils its own cell and no more."""
    return path.open(encoding=encoding, errors="replace")


def read_delimited(path: Path, encoding: str, roles: Sequence[Role]) -> Table:
    """Read CSV with whichever separator gives the most believable header."""
    with open_text(path, encoding) as file:
        blocks = iter(lambda: file.read(_BLOCK), "")
        lines = sum(block.count("\n") for block in blocks)
        check_size(rows=lines - 1)
        file.seek(0)
        top = list(itertools.islice(_lines(file), 500))
        separator, (_, header, titles) = _find_layout(top, roles)
        file.seek(0)
        file_lines = itertools.islice(_lines(file), header[0] - 1, None)
        last: deque[Row] = deque(maxlen=2)
        table = collect(header, _rows(file_lines, separator, header[0], last))
    table.titles, table.usual_decimal = titles, "," if separator == ";" else "."
    if len(last) == 2 and last[1][0] > lines and len(last[1][1]) < len(last[0][1]):
        _drop_cut_row(table, last[1][0])
    return table


def _lines(file: io.TextIOWrapper) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise UnreadableError(f"row {number} is longer than {_LONGEST_LINE:,} characters.")
        yield line.replace("\0", "").rstrip(" \n") + "\n"


def _find_layout(top: list[str], roles: Sequence[Role]) -> tuple[str, Header]:
    layouts = []
    for separator in _SEPARATORS:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        rows = (
            (number, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
            for number, line in enumerate(top, 1)
        )
        if found := best_header(rows, roles):
            layouts.append((separator, found))
    if not layouts:
        raise UnreadableError("it is empty.")
    return max(layouts, key=lambda layout: layout[1].score)


def _rows(lines: Iterable[str], separator: str, first: int, last: deque[Row]) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = first
    try:
        for cells in reader:
            last.append((number, cells))
            yield last[-1]
            number = first + reader.line_num
    except csv.Error as error:
        raise UnreadableError(
            f"row {number} has a quote that is misplaced or never closed ({one_line(error)}). "
            "Is the file cut short?"
        ) from None


def _drop_cut_row(table: Table, number: int) -> None:
    """A short last row with no line end is what an interrupted download leaves."""
    if number in table.cells.index:
        table.cells = table.cells.iloc[:-1]
        table.malformed_rows += 1
        table.findings.put_aside("the file ends in the middle of it", pd.Index([number]))
