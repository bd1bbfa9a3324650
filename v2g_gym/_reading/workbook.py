"""Excel workbooks."""

import contextlib
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from v2g_gym._reading.cells import TEXT
from v2g_gym._reading.layout import Header, best_header, straighten
from v2g_gym._reading.report import one_line, quote
from v2g_gym._reading.table import Row, Table, UnreadableError, cell_text, check_size, collect
from v2g_gym._reading.vocabulary import Role, squash

MAX_UNPACKED_BYTES = 200_000_000
# Sheets are streamed. The texts they share are held in memory, and other parts are parsed whole.
MAX_SHARED_TEXT_BYTES = 50_000_000
MAX_PART_BYTES = 10_000_000

# openpyxl has no error of its own: damage comes out as whatever it happens to break.
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_BAD_CONTENT = (ArithmeticError, AttributeError, LookupError, SyntaxError, TypeError, ValueError)


def read_workbook(path: Path, roles: Sequence[Role]) -> Table:
    """Read the sheet whose header is the most believable, and those that continue it."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            _check_sizes(archive)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with contextlib.closing(book):
                return _read_sheets(book.worksheets, roles)
    except (*_BAD_ARCHIVE, *_BAD_CONTENT) as error:
        raise UnreadableError(f"it is a damaged or cut-off workbook ({one_line(error)}).") from None


def _check_sizes(archive: zipfile.ZipFile) -> None:
    sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "[Content_Types].xml" not in sizes:
        raise UnreadableError("it is a zip archive, not an xlsx workbook. Unpack it first.")
    shared = sum(size for name, size in sizes.items() if "sharedstrings" in name.lower())
    whole = (size for name, size in sizes.items() if name.endswith(("styles.xml", "workbook.xml")))
    for size, limit, what in (
        (sum(sizes.values()), MAX_UNPACKED_BYTES, "the workbook"),
        (shared, MAX_SHARED_TEXT_BYTES, "its text"),
        (sum(whole), MAX_PART_BYTES, "its formatting"),
    ):
        if size > limit:
            raise UnreadableError(f"{what} unpacks to over the limit of {limit:,} bytes. Use CSV.")
    length = MAX_PART_BYTES // 2  # A row is parsed whole, so none may be enormous.
    for name in (name for name in sizes if "worksheets/" in name and sizes[name] > MAX_PART_BYTES):
        with archive.open(name) as sheet:
            while len(block := sheet.read(length)) == length:
                if b"row>" not in block and b"<row " not in block:
                    raise UnreadableError(f"a row unpacks to over the limit of {length:,} bytes.")


def _read_sheets(sheets: list[Any], roles: Sequence[Role]) -> Table:
    headed = {sheet: found for sheet in sheets if (found := best_header(_rows(sheet), roles))}
    if not headed:
        raise UnreadableError("it is empty.")
    best = max(headed, key=lambda sheet: (sheet.sheet_state == "visible", headed[sheet].score))
    parts: dict[str, Table] = {}
    last = 0
    for sheet, header in headed.items():
        if sheet.sheet_state == best.sheet_state and _continues(header, headed[best]):
            part = parts[sheet.title] = collect(header.row, _rows(sheet))
            part.titles = [*header.titles, sheet.title, *_number_formats(sheet, header.row[0])]
            last += len(straighten(part).cells)
            check_size(rows=last, columns=len(part.header))
    table = _join(parts) if len(parts) > 1 else parts[best.title]
    if others := ", ".join(quote(sheet.title) for sheet in headed if sheet.title not in parts):
        table.findings.ignored.append(f"every sheet but {', '.join(map(quote, parts))}: {others}")
    return table


def _continues(one: Header, other: Header) -> bool:
    """Whether two sheets have the same columns, but for their order and perhaps one more."""
    a, b = ({squash(name) for name in h.row[1] if not name.isdigit()} for h in (one, other))
    return a == b or (len(a ^ b) == 1 and len(a & b) >= 3)


def _join(parts: dict[str, Table]) -> Table:
    places: dict[tuple[str, int], int] = {}  # A name, and how often it came before: its place.
    joined = Table([], pd.DataFrame())
    frames, starts, last = [], [], 0
    for title, part in parts.items():
        part.add_column("sheet", title)
        names = list(map(squash, part.header))
        keys = [(name, names[:at].count(name)) for at, name in enumerate(names)]
        joined.header += [part.header[at] for at, key in enumerate(keys) if key not in places]
        own = [places.setdefault(key, len(places)) for key in keys]
        frames.append(part.cells.set_axis(own, axis=1).set_axis(part.cells.index + last))
        starts.append(f"{quote(title)} from row {last + 1}")
        for reason, group in part.findings.set_aside.items():
            joined.findings.put_aside(f"{reason}, in {quote(title)}", pd.Index(group.rows))
        last += max(part.cells.index, default=0)
        joined.titles += part.titles
    joined.cells = pd.concat(frames).astype(TEXT)
    joined.findings.changed.append(f"read the sheets as one table: {', '.join(starts)}")
    return joined


def _number_formats(sheet: Any, header: int) -> set[str]:
    """How the first numbers are shown, which may be as money."""
    cells = (cell for row in sheet.iter_rows(header + 1, header + 3) for cell in row if cell.value)
    return {cell.number_format.replace("[$", " ") for cell in cells}


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs state them wrongly.
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, [cell_text(value) for value in values]
