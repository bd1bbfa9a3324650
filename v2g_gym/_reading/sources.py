"""Opening a file or a DataFrame as a table. A file's first bytes tell its format, not its name."""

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
from v2g_gym._reading.delimited import FALLBACK_ENCODING, detect_encoding, open_text, read_delimited
from v2g_gym._reading.layout import straighten
from v2g_gym._reading.messages import one_line
from v2g_gym._reading.options import PathOrFrame, ReadOptions
from v2g_gym._reading.records import read_json
from v2g_gym._reading.table import EXPORT_LESS, Table, UnreadableError, cell_text, check_size
from v2g_gym._reading.vocabulary import Role
from v2g_gym._reading.workbook import read_workbook

_GZIP_MARK = b"\x1f\x8b"
_ZIP_MARK = b"PK\x03\x04"
_PARQUET_MARK = b"PAR1"
_UNSUPPORTED_FORMATS = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"%PDF": "it is a PDF document. Export the table as CSV.",
}
_OPENING_SIZE = 4096
_BLOCK_BYTES = 1 << 20
_PARQUET_ROWS_PER_BATCH = 512
# These characters appear where UTF-8 was damaged, or was once read as a Western code page.
_GARBLED = "\ufffd|[ÃÐÑ][^ -~]"


def open_table(source: PathOrFrame, options: ReadOptions, roles: Sequence[Role]) -> Table:
    """Read the cells of a file or a DataFrame. Raise `DataError` if it has no table with rows.

    `roles` are the columns that are wanted. Their names help to find the header.
    """
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"Expected a path or a DataFrame, not {type(source).__name__}.")
    name = "DataFrame" if isinstance(source, pd.DataFrame) else os.fspath(source)
    try:
        with explain_memory_error(name):
            if isinstance(source, pd.DataFrame):
                table = _from_frame(source)
            else:
                # Path.expanduser would raise an error for a name such as "~lock.csv".
                path = Path(os.path.expanduser(source))  # noqa: PTH111
                table = _from_file(path, options, roles)
            straighten(table, roles)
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
    if not table.has_header:
        table.findings.assumed.append(
            "that the file has no header, so its columns are called 'column 1' and so on"
        )
    if table.cells.empty:
        raise table.no_rows_error() if table.malformed_rows else table.error("it has no data rows.")
    return table


@contextlib.contextmanager
def explain_memory_error(*file_names: str) -> Iterator[None]:
    """Turn running out of memory into a `DataError` that names the files being read."""
    try:
        yield
    except MemoryError:
        names = " and ".join(file_names)
        raise DataError(f"{names}: too large for the memory. {EXPORT_LESS}") from None


def _from_file(path: Path, options: ReadOptions, roles: Sequence[Role]) -> Table:
    """Read a file in the format that its first bytes show, and record its checksum."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        what = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise UnreadableError(f"it is {what}, not a file.")
    check_size(size_bytes=status.st_size)
    with path.open("rb") as file:
        first_bytes = file.read(_OPENING_SIZE)
        file.seek(0)
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    for mark, advice in _UNSUPPORTED_FORMATS.items():
        if first_bytes.startswith(mark):
            raise UnreadableError(advice)
    if first_bytes.startswith(_GZIP_MARK):
        table = _from_gzip(path, options, roles)
    elif first_bytes.startswith(_ZIP_MARK):
        table = read_workbook(path, roles)
    elif first_bytes.startswith(_PARQUET_MARK):
        table = _from_parquet(path)
    else:
        table = _from_text(path, first_bytes, options, roles)
    table.sha256 = sha256
    return table


def _from_gzip(path: Path, options: ReadOptions, roles: Sequence[Role]) -> Table:
    """Unpack a gzip file into a temporary folder, up to the limit on size, and read the result."""
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder, path.stem)
        try:
            with gzip.open(path) as packed, unpacked.open("wb") as file:
                if packed.peek(len(_GZIP_MARK)).startswith(_GZIP_MARK):
                    raise UnreadableError("it is compressed twice. Unpack it first.")
                while block := packed.read(_BLOCK_BYTES):
                    file.write(block)
                    check_size(size_bytes=file.tell())
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise UnreadableError(f"it is damaged or cut-off gzip ({one_line(error)}).") from None
        return _from_file(unpacked, options, roles)


def _from_text(
    path: Path, first_bytes: bytes, options: ReadOptions, roles: Sequence[Role]
) -> Table:
    """Read a text file as JSON or as CSV, whichever its first characters show."""
    detected = detect_encoding(path, first_bytes)
    encoding = detected or options.encoding or FALLBACK_ENCODING
    with open_text(path, encoding) as file:
        opening = "".join(file.read(_OPENING_SIZE).split())
    if opening.startswith("<"):
        raise UnreadableError("it is XML or a web page. Download the table as CSV.")
    if opening.startswith(("{", "[{", "[[", "[]")) or (opening and path.suffix.lower() == ".json"):
        table = read_json(path, encoding, roles)
    else:
        table = read_delimited(path, encoding, roles)

    header = "".join(table.header)
    depends_on_code_page = not detected and not header.isascii()
    table.garbled = depends_on_code_page or bool(re.search(_GARBLED, header))
    if not detected and not options.encoding:
        table.findings.assumed.append(
            f"the encoding {encoding}, as it is not UTF-8; encoding= (--encoding) sets another"
        )
    return table


def _from_parquet(path: Path) -> Table:
    """Read the columns of a Parquet file that are not nested, up to the limits on size."""
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            metadata = file.metadata
            groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
            stated_bytes = sum(group.total_byte_size for group in groups)
            check_size(
                rows=metadata.num_rows, columns=metadata.num_columns, size_bytes=stated_bytes
            )
            fields = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
            names = [field.name for field in fields]
            batches = []
            unpacked_bytes = 0
            # Repeated values are stored once, so the true size shows only as they are unpacked.
            for batch in file.iter_batches(
                _PARQUET_ROWS_PER_BATCH, columns=names, use_threads=False
            ):
                unpacked_bytes += batch.nbytes
                check_size(size_bytes=unpacked_bytes)
                batches.append(batch)
        cells = pa.Table.from_batches(batches, pa.schema(fields))
        cells.validate(full=True)
        frame = cells.to_pandas(use_threads=False)
    except (RuntimeError, TypeError, OSError, OverflowError, LookupError, ValueError) as error:
        raise UnreadableError(f"it is damaged or cut-off Parquet ({one_line(error)}).") from None
    # pandas stores an index that has no name under this one.
    return _from_frame(frame.rename(columns={"__index_level_0__": ""}))


def _from_frame(frame: pd.DataFrame) -> Table:
    """Make a table of a DataFrame. Its index becomes a column, unless it only counts the rows."""
    check_size(rows=len(frame), columns=frame.shape[1])
    names = [str(name) for name in frame.columns]
    columns = [frame.iloc[:, position] for position in range(len(names))]
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        only_counts_rows = not name and pd.api.types.is_integer_dtype(labels)
        if name not in frame.columns and not only_counts_rows:
            names.append(str(name or ""))
            columns.append(labels.to_series())
    arrays = [_with_plain_type(column).array for column in columns]
    cells = pd.DataFrame(dict(enumerate(arrays)))
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    return Table([name.strip() for name in names], cells.dropna(how="all"))


def _with_plain_type(column: pd.Series) -> pd.Series:
    """Return a column as 64-bit numbers, as times, or else as text."""
    is_plain_number = column.dtype in ("float64", "int64")
    is_time = isinstance(column.array, pd.arrays.DatetimeArray)
    if is_plain_number or is_time or column.dtype == TEXT:
        return column
    if column.dtype.kind in "fiu":
        return column.astype("float64")
    values = column.astype(object).where(column.notna(), None)
    texts = [cell_text(value) for value in values]
    check_size(size_bytes=sum(len(text) for text in texts))
    return pd.Series(texts, dtype=TEXT).replace("", None)
