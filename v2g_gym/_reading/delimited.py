"""Text files: their encoding, and the separator and header of CSV and its relatives."""

import codecs
import csv
import io
import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from v2g_gym._reading.headers import Header, best_header
from v2g_gym._reading.messages import one_line
from v2g_gym._reading.table import Row, Table, UnreadableError, build_table, check_size, is_prose
from v2g_gym._reading.vocabulary import Role

FALLBACK_ENCODING = "cp1252"
_SEPARATORS = ",;\t|"
_LONGEST_LINE = 100_000
_LINES_SEARCHED_FOR_HEADER = 500
_BLOCK_CHARACTERS = 1 << 20
_CONTROL_BYTES = {*range(9), *range(14, 26)}  # Tabs, line ends and the like are not among these.
# UTF-32 comes first, because its byte-order mark starts like that of UTF-16.
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def detect_encoding(path: Path, first_bytes: bytes) -> str | None:
    """Return the Unicode encoding of a text file, or None if it is in some older code page.

    Raises `UnreadableError` if the file is not text at all.
    """
    for mark, encoding in _ENCODING_BY_MARK.items():
        if first_bytes.startswith(mark):
            return encoding
    # Latin text in UTF-16 has a zero in every second byte, and hardly any in the others.
    even_zeros = first_bytes[::2].count(0)
    odd_zeros = first_bytes[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(first_bytes) / 4 > 10 * min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    control_count = sum(byte in _CONTROL_BYTES for byte in first_bytes)
    if control_count > len(first_bytes) / 20:
        raise UnreadableError("it is a binary file, not CSV, xlsx, Parquet or JSON.")
    try:
        with path.open(encoding="utf-8") as file:
            while file.read(_BLOCK_CHARACTERS):
                pass
    except UnicodeDecodeError:
        return None
    return "utf-8"


def open_text(path: Path, encoding: str) -> io.TextIOWrapper:
    """Open a text file with any line ends. A damaged character spoils only its own cell."""
    return path.open(encoding=encoding, errors="replace")


def read_delimited(path: Path, encoding: str, roles: Sequence[Role]) -> Table:
    """Read CSV with whichever separator gives the header that best fits the columns `roles`."""
    with open_text(path, encoding) as file:
        line_ends = 0
        while block := file.read(_BLOCK_CHARACTERS):
            line_ends += block.count("\n")
        check_size(rows=line_ends - 1)

        file.seek(0)
        top_lines = list(itertools.islice(_lines(file), _LINES_SEARCHED_FOR_HEADER))
        separator, header = _find_separator_and_header(top_lines, roles)

        file.seek(0)
        first_number = max(header.row.number, 1)
        lines = itertools.islice(_lines(file), first_number - 1, None)
        last_two_rows: deque[Row] = deque(maxlen=2)
        table = build_table(header.row, _rows(lines, separator, first_number, last_two_rows))
    table.titles = header.titles
    table.has_header = header.is_in_file
    table.usual_decimal = "," if separator == ";" else "."
    if len(last_two_rows) == 2:
        previous, last = last_two_rows
        # An interrupted download leaves a last row that is short and has no line end.
        is_short = len(last.cells) < len(previous.cells) and not is_prose(last.cells)
        if last.number > line_ends and is_short:
            _drop_cut_row(table, last.number)
    return table


def _lines(file: io.TextIOWrapper) -> Iterator[str]:
    """Yield the lines of a file without null characters or trailing spaces."""
    number = 0
    while line := file.readline(_LONGEST_LINE):
        number += 1
        if len(line) == _LONGEST_LINE:
            raise UnreadableError(f"row {number} is longer than {_LONGEST_LINE:,} characters.")
        yield line.replace("\0", "").rstrip(" \n") + "\n"


def _find_separator_and_header(top_lines: list[str], roles: Sequence[Role]) -> tuple[str, Header]:
    """Try each separator on the first lines, and return the one whose header scores highest."""
    headers = {}
    for separator in _SEPARATORS:
        # Each line is split by itself, so that a stray quote in a title cannot swallow the header.
        rows = (
            Row(number, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
            for number, line in enumerate(top_lines, 1)
        )
        if header := best_header(rows, roles):
            headers[separator] = header
    if not headers:
        raise UnreadableError("it is empty.")
    best = max(headers, key=lambda separator: headers[separator].score)
    return best, headers[best]


def _rows(
    lines: Iterable[str], separator: str, first_number: int, seen: deque[Row]
) -> Iterator[Row]:
    """Yield the rows of CSV, numbered by the line that each starts on, and add each to `seen`."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = first_number
    try:
        for cells in reader:
            row = Row(number, cells)
            seen.append(row)
            yield row
            number = first_number + reader.line_num
    except csv.Error as error:
        raise UnreadableError(
            f"row {number} has a quote that is misplaced or never closed ({one_line(error)}). "
            "Is the file cut short?"
        ) from None


def _drop_cut_row(table: Table, number: int) -> None:
    """Set aside the table's last row, which has this `number`, because the file ends inside it."""
    if number in table.cells.index:
        table.cells = table.cells.iloc[:-1]
        table.malformed_rows += 1
        table.findings.put_aside("the file ends in the middle of it", pd.Index([number]))
