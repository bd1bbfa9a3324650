"""Opening a source. A file's format is told from its first bytes, not from its name."""

import contextlib
import gzip
import hashlib
import os
import re
import stat
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import TEXT
from v2g_gym._reading.delimited import FALLBACK_ENCODING, open_text, read_delimited, shown_encoding
from v2g_gym._reading.layout import straighten
from v2g_gym._reading.options import Data, ReadOptions
from v2g_gym._reading.records import read_json
from v2g_gym._reading.report import one_line
from v2g_gym._reading.table import EXPORT_LESS, Table, UnreadableError, cell_text, check_size
from v2g_gym._reading.vocabulary import Role
from v2g_gym._reading.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"%PDF": "it is a PDF document. Export the table as CSV.",
}


def open_table(source: Data, options: ReadOptions, roles: Sequence[Role]) -> Table:
    """Read the cells of a source. `roles` are the columns by which to know its header."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"Expected a path or a DataFrame, not {type(source).__name__}.")
    name = "DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)
    try:
        with enough_memory(name):
            if isinstance(source, pd.DataFrame):
                table = straighten(_from_frame(source))
            else:
                path = Path(os.path.expanduser(source))  # noqa: PTH111
                table = straighten(_from_file(path, options, roles))
    except UnreadableError as error:
        raise DataError(f"{name}: {error}") from None
    except OSError as error:
        raise DataError(f"{name}: cannot be read: {error.strerror or one_line(error)}.") from None
    except UnicodeError as error:
        fault = f"its text is damaged or in another encoding ({one_line(error)})"
        raise DataError(f"{name}: {fault}. Pass encoding='NAME' (--encoding NAME).") from None
    except RecursionError:
        raise DataError(f"{name}: it is nested too deeply to be a table.") from None
    table.name = name
    if table.cells.empty:
        raise table.nothing_left() if table.malformed_rows else table.error("it has no data rows.")
    return table


@contextlib.contextmanager
def enough_memory(*names: str) -> Iterator[None]:
    """Name the files if memory runs out while they are read."""
    try:
        yield
    except MemoryError:
        raise DataError(f"{' and '.join(names)}: too large for the memory. {EXPORT_LESS}") from None


def _from_file(path: Path, options: ReadOptions, roles: Sequence[Role]) -> Table:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise UnreadableError(f"it is {what}, not a file.")
    check_size(size=status.st_size)
    with path.open("rb") as file:
        start = file.read(4096)
        file.seek(0)
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    for mark, advice in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise UnreadableError(advice)
    if start.startswith(b"\x1f\x8b"):
        table = _from_gzip(path, options, roles)
    elif start.startswith(b"PK\x03\x04"):
        table = read_workbook(path, roles)
    elif start.startswith(b"PAR1"):
        table = _from_parquet(path)
    else:
        table = _from_text(path, start, options, roles)
    table.sha256 = sha256
    return table


def _from_gzip(path: Path, options: ReadOptions, roles: Sequence[Role]) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        try:
            with gzip.open(path) as packed, Path(folder, path.stem).open("wb") as file:
                if packed.peek(2).startswith(b"\x1f\x8b"):
                    raise UnreadableError("it is compressed twice. Unpack it first.")
                while file.write(packed.read(1 << 20)):
                    check_size(size=file.tell())
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise UnreadableError(f"it is damaged or cut-off gzip ({one_line(error)}).") from None
        return _from_file(Path(folder, path.stem), options, roles)


def _from_text(path: Path, start: bytes, options: ReadOptions, roles: Sequence[Role]) -> Table:
    shown = shown_encoding(path, start)
    encoding = shown or options.encoding or FALLBACK_ENCODING
    with open_text(path, encoding) as file:
        opening = "".join(file.read(4096).split())
    if opening.startswith("<"):
        raise UnreadableError("it is XML or a web page. Download the table as CSV.")
    if opening.startswith(("{", "[{", "[[", "[]")) or (opening and path.suffix.lower() == ".json"):
        table = read_json(path, encoding, roles)
    else:
        table = read_delimited(path, encoding, roles)
    header = "".join(table.header)
    table.garbled = bool(re.search("\ufffd|[ÃÐÑ][^ -~]", header) or not (shown or header.isascii()))
    if not (shown or options.encoding):
        table.findings.assumed.append(
            f"the encoding {encoding}, as it is not UTF-8; encoding= (--encoding) sets another"
        )
    return table


def _from_parquet(path: Path) -> Table:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            about = file.metadata
            unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
            check_size(rows=about.num_rows, columns=about.num_columns, size=unpacked)
            flat = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
            batches, size = [], 0
            # Repeated values are stored once, so the true size shows only as they are unpacked.
            for batch in file.iter_batches(512, columns=[f.name for f in flat], use_threads=False):
                size += batch.nbytes
                check_size(size=size)
                batches.append(batch)
        cells = pa.Table.from_batches(batches, pa.schema(flat))
        cells.validate(full=True)
        frame = cells.to_pandas(use_threads=False)
    except (RuntimeError, TypeError, OSError, OverflowError, LookupError, ValueError) as error:
        raise UnreadableError(f"it is damaged or cut-off Parquet ({one_line(error)}).") from None
    return _from_frame(frame.rename(columns={"__index_level_0__": ""}))


def _from_frame(frame: pd.DataFrame) -> Table:
    check_size(rows=len(frame), columns=frame.shape[1])
    named = [(str(name), frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        if name not in frame.columns and (name or not pd.api.types.is_integer_dtype(labels)):
            named.append((str(name or ""), labels.to_series()))
    cells = pd.DataFrame({place: _typed(column).array for place, (_, column) in enumerate(named)})
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return Table([name.strip() for name, _ in named], cells.dropna(how="all"))


def _typed(column: pd.Series) -> pd.Series:
    """Keep plain numbers, times and text as they are, and write all else as text."""
    plain_number = column.dtype in ("float64", "int64")
    if plain_number or column.dtype == TEXT or isinstance(column.array, pd.arrays.DatetimeArray):
        return column
    if column.dtype.kind in "fiu":
        return column.astype("float64")
    texts = [cell_text(value) for value in column.astype(object).where(column.notna(), None)]
    check_size(size=sum(map(len, texts)))
    return pd.Series(texts, dtype=TEXT).replace("", None)
