"""Reading Excel workbooks."""

import contextlib
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from v2g_gym._reading.cells import TEXT
from v2g_gym._reading.headers import Header, best_header
from v2g_gym._reading.layout import straighten
from v2g_gym._reading.messages import one_line, quote
from v2g_gym._reading.names import letters_and_digits
from v2g_gym._reading.table import Row, Table, UnreadableError, build_table, cell_text, check_size
from v2g_gym._reading.vocabulary import Role

MAX_UNPACKED_BYTES = 200_000_000
# Sheets are streamed. The texts they share are held in memory, and other parts are parsed whole.
MAX_SHARED_TEXT_BYTES = 50_000_000
MAX_PART_BYTES = 10_000_000
_MAX_ROW_BYTES = MAX_PART_BYTES // 2

# openpyxl has no error of its own, so damage comes out as whatever it happens to break.
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_BAD_CONTENT = (ArithmeticError, AttributeError, LookupError, SyntaxError, TypeError, ValueError)


def read_workbook(path: Path, roles: Sequence[Role]) -> Table:
    """Read the sheet whose header best fits the columns `roles`, and those that continue it."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            _check_unpacked_sizes(archive)
            _check_row_sizes(archive)
        with path.open("rb") as file, warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it cannot keep, which are not needed.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with contextlib.closing(book):
                return _read_sheets(book.worksheets, roles)
    except (*_BAD_ARCHIVE, *_BAD_CONTENT) as error:
        raise UnreadableError(f"it is a damaged or cut-off workbook ({one_line(error)}).") from None


def _check_unpacked_sizes(archive: zipfile.ZipFile) -> None:
    """Refuse an archive that is not a workbook, or whose parts would unpack to too much."""
    sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "[Content_Types].xml" not in sizes:
        raise UnreadableError("it is a zip archive, not an xlsx workbook. Unpack it first.")
    text_bytes = 0
    formatting_bytes = 0
    for name, size in sizes.items():
        if "sharedstrings" in name.lower():
            text_bytes += size
        if name.endswith(("styles.xml", "workbook.xml")):
            formatting_bytes += size
    for size, limit, what in (
        (sum(sizes.values()), MAX_UNPACKED_BYTES, "the workbook"),
        (text_bytes, MAX_SHARED_TEXT_BYTES, "its text"),
        (formatting_bytes, MAX_PART_BYTES, "its formatting"),
    ):
        if size > limit:
            raise UnreadableError(f"{what} unpacks to over the limit of {limit:,} bytes. Use CSV.")


def _check_row_sizes(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook with an enormous row, because openpyxl holds a whole row in memory."""
    for part in archive.infolist():
        if "worksheets/" not in part.filename or part.file_size <= MAX_PART_BYTES:
            continue
        with archive.open(part) as sheet:
            while len(block := sheet.read(_MAX_ROW_BYTES)) == _MAX_ROW_BYTES:
                if b"row>" not in block and b"<row " not in block:
                    raise UnreadableError(
                        f"a row unpacks to over the limit of {_MAX_ROW_BYTES:,} bytes."
                    )


def _read_sheets(sheets: list[Any], roles: Sequence[Role]) -> Table:
    """Join the sheet that has the best header with all sheets that have the same columns.

    A visible sheet is preferred to a hidden one. The sheets that are not read are reported.
    """
    headers = {}
    for sheet in sheets:
        if header := best_header(_rows(sheet), roles):
            headers[sheet] = header
    if not headers:
        raise UnreadableError("it is empty.")
    best = max(headers, key=lambda sheet: (sheet.sheet_state == "visible", headers[sheet].score))

    tables: dict[str, Table] = {}
    row_count = 0
    for sheet, header in headers.items():
        if sheet.sheet_state == best.sheet_state and _same_columns(header, headers[best]):
            part = build_table(header.row, _rows(sheet))
            part.titles = [*header.titles, sheet.title, *_number_formats(sheet, header.row.number)]
            part.has_header = header.is_in_file
            tables[sheet.title] = straighten(part, roles)
            row_count += len(part.cells)
            check_size(rows=row_count, columns=len(part.header))

    table = _join_sheets(tables) if len(tables) > 1 else tables[best.title]
    unread = [quote(sheet.title) for sheet in headers if sheet.title not in tables]
    if unread:
        read = ", ".join(quote(title) for title in tables)
        table.findings.ignored.append(f"every sheet but {read}: {', '.join(unread)}")
    return table


def _same_columns(one: Header, other: Header) -> bool:
    """Return whether two sheets have the same columns in any order, give or take one of many."""
    names = {letters_and_digits(name) for name in one.row.cells if not name.isdigit()}
    other_names = {letters_and_digits(name) for name in other.row.cells if not name.isdigit()}
    differ_in_one = len(names ^ other_names) == 1 and len(names & other_names) >= 3
    return names == other_names or differ_in_one


def _join_sheets(tables: dict[str, Table]) -> Table:
    """Stack the tables of several sheets, matching their columns by name.

    Row numbers run on from one sheet to the next, and a new column "sheet" has each row's sheet.
    """
    joined = Table([], pd.DataFrame())
    # A sheet may repeat a name, so a column is known by its name and how often that came before.
    joined_positions: dict[tuple[str, int], int] = {}
    frames = []
    first_rows = []
    row_offset = 0
    for title, table in tables.items():
        table.add_column("sheet", title)
        names = [letters_and_digits(name) for name in table.header]
        positions = []
        for position, name in enumerate(names):
            identity = (name, names[:position].count(name))
            if identity not in joined_positions:
                joined_positions[identity] = len(joined.header)
                joined.header.append(table.header[position])
            positions.append(joined_positions[identity])
        cells = table.cells.set_axis(positions, axis="columns")
        frames.append(cells.set_axis(cells.index + row_offset))
        first_rows.append(f"{quote(title)} from row {row_offset + 1}")
        for reason, group in table.findings.set_aside.items():
            joined.findings.put_aside(f"{reason}, in {quote(title)}", pd.Index(group.rows))
        row_offset += max(table.cells.index, default=0)
        joined.titles += table.titles
        joined.units |= table.units
        joined.has_header = table.has_header
    joined.cells = pd.concat(frames).astype(TEXT)
    joined.findings.changed.append(f"read the sheets as one table: {', '.join(first_rows)}")
    return joined


def _number_formats(sheet: Any, header_number: int) -> set[str]:
    """Return the number formats of the three rows under the header, which may show a currency."""
    formats = set()
    for row in sheet.iter_rows(header_number + 1, header_number + 3):
        for cell in row:
            if cell.value:
                # Excel opens any currency with "[$", as in "[$£-809]". That is not a dollar.
                formats.add(cell.number_format.replace("[$", " "))
    return formats


def _rows(sheet: Any) -> Iterator[Row]:
    """Yield the rows of a sheet as text."""
    sheet.reset_dimensions()  # Many programs write a wrong size into the sheet.
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield Row(number, [cell_text(value) for value in values])
