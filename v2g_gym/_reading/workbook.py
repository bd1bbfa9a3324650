"""Excel workbooks."""

import contextlib
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from v2g_gym._reading.report import quote
from v2g_gym._reading.table import (
    Row,
    Table,
    UnreadableError,
    best_header,
    cell_text,
    collect,
    one_line,
)
from v2g_gym._reading.vocabulary import Role

MAX_UNPACKED_BYTES = 200_000_000
# Sheets are streamed. The texts they share are held in memory, and other parts are parsed whole.
MAX_SHARED_TEXT_BYTES = 50_000_000
MAX_PART_BYTES = 10_000_000

# openpyxl has no error of its own: damage comes out as whatever it happens to break.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def read_workbook(path: Path, roles: Sequence[Role]) -> Table:
    """Read the sheet whose header is the most believable."""
    import openpyxl

    try:
        _check_parts(path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with contextlib.closing(book):
                return _read_best_sheet(book.worksheets, roles)
    except _DAMAGE as error:
        raise UnreadableError(f"it is a damaged or cut-off workbook ({one_line(error)}).") from None


def _check_parts(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
        _check_sizes(sizes)
        for name in sizes:
            if "worksheets/" in name and sizes[name] > MAX_PART_BYTES:
                _check_rows(archive, name)


def _check_sizes(sizes: dict[str, int]) -> None:
    if "[Content_Types].xml" not in sizes:
        raise UnreadableError(
            "it is a zip archive, not an xlsx workbook. Unpack it or save as CSV."
        )
    shared = sum(size for name, size in sizes.items() if "sharedstrings" in name.lower())
    whole = (size for name, size in sizes.items() if name.endswith(("styles.xml", "workbook.xml")))
    for size, limit, what in (
        (sum(sizes.values()), MAX_UNPACKED_BYTES, "the workbook"),
        (shared, MAX_SHARED_TEXT_BYTES, "its text"),
        (sum(whole), MAX_PART_BYTES, "its formatting"),
    ):
        if size > limit:
            raise UnreadableError(f"{what} unpacks to over the limit of {limit:,} bytes. Use CSV.")


def _check_rows(archive: zipfile.ZipFile, name: str) -> None:
    """A row is parsed whole, so a sheet may not consist of a few enormous ones."""
    length = MAX_PART_BYTES // 2
    with archive.open(name) as sheet:
        while len(block := sheet.read(length)) == length:
            if b"row>" not in block and b"<row " not in block:
                raise UnreadableError(f"a row unpacks to over the limit of {length:,} bytes.")


def _read_best_sheet(sheets: list[Any], roles: Sequence[Role]) -> Table:
    headed = [(sheet, found) for sheet in sheets if (found := best_header(_rows(sheet), roles))]
    if not headed:
        raise UnreadableError("it is empty.")
    best, (_, header) = max(headed, key=lambda e: (e[0].sheet_state == "visible", e[1][0]))
    table = collect(header, _rows(best))
    if others := [quote(sheet.title) for sheet, _ in headed if sheet is not best]:
        table.findings.ignored.append(f"every sheet but {quote(best.title)}: {', '.join(others)}")
    return table


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs state them wrongly.
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, [cell_text(value) for value in values]
