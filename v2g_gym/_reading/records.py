"""JSON: a list of records, wrapped or not, one record a line, or a set of columns."""

import itertools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from v2g_gym._reading.delimited import open_text
from v2g_gym._reading.layout import known_names
from v2g_gym._reading.report import quote
from v2g_gym._reading.table import Table, UnreadableError, cell_text, check_size, collect
from v2g_gym._reading.vocabulary import ROLE, Role

# Parsed JSON takes many times the room of its text, so it has limits of its own.
MAX_JSON_BYTES = 100_000_000
MAX_JSON_VALUES = 5_000_000
_MOST_KEYS_SEARCHED = 100


def read_json(path: Path, encoding: str, roles: Sequence[Role]) -> Table:
    if path.stat().st_size > MAX_JSON_BYTES:
        raise UnreadableError(
            f"it is over the limit of {MAX_JSON_BYTES:,} bytes for JSON. Use CSV."
        )
    with open_text(path, encoding) as file:
        document = _parse(file.read())
    records = _best_table(document, roles)
    if not records:
        raise UnreadableError("its JSON holds no list of records.")
    names = list(dict.fromkeys(name for record in records for name, _ in _fields(record)))
    check_size(rows=len(records), columns=len(names))
    if not names:
        raise UnreadableError("its JSON records are empty.")
    flat = (dict(_fields(record)) for record in records)
    rows = ([cell_text(record.get(name)) for name in names] for record in flat)
    table = collect((0, names), enumerate(rows, 1))
    if records[0] is not document:
        table.titles = list(itertools.islice(_remarks(document), _MOST_KEYS_SEARCHED))
    return table


def _remarks(value: Any, name: str = "") -> Iterator[str]:
    """The text that stands outside the records, such as their currency."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _remarks(inner, key)
    elif isinstance(text := value[0] if isinstance(value, list) and value else value, str):
        yield f"{name} {text}"


def _parse(text: str) -> Any:
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise UnreadableError(f"it is over the limit of {MAX_JSON_VALUES:,} JSON values. Use CSV.")
    decoder = json.JSONDecoder(parse_int=str, strict=False)
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":  # which may be the second of one record a line
            near = quote(text[max(error.pos - 15, 0) : error.pos + 15])
            closed = text.rstrip().endswith(("]", "}"))
            raise UnreadableError(
                f"it is not valid JSON at line {error.lineno}, near {near} ({error.msg})."
                + ("" if closed else " Is it cut short?")
                + ("" if near.isascii() else " If that is garbled, pass encoding= (--encoding).")
            ) from None
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        check_size(rows=number - 1)
        try:
            records.append(decoder.decode(line) if line.strip() else {})
        except json.JSONDecodeError as error:
            raise UnreadableError(f"line {number} is not a JSON record ({error.msg}).") from None
    return records


def _best_table(document: Any, roles: Sequence[Role]) -> list[Any]:
    """Of the tables in a document, return the one with the best header, or else the longest."""

    def rank(records: list[Any]) -> tuple[int, int, int]:
        names = list({name for record in records[:20] for name, _ in _fields(record)})
        sessions = len(records) * (ROLE["arrival"] in roles and _is_session(names))
        return min(sessions, 2), known_names(names, roles), len(records)

    return max(_tables(document), key=rank, default=[])


def _is_session(names: list[str]) -> bool:
    return all(known_names(names, [ROLE[key]]) for key in ("arrival", "energy_kwh"))


def _tables(document: Any) -> Iterator[list[Any]]:
    if isinstance(document, list) and any(isinstance(item, dict) for item in document):
        yield document
    elif isinstance(document, dict):
        scalars = [name for name, value in document.items() if not isinstance(value, list | dict)]
        yield [document] if _is_session(scalars) else _from_columns(document)
        for value in itertools.islice(document.values(), _MOST_KEYS_SEARCHED):
            yield from _tables(value)


def _from_columns(document: dict[str, Any]) -> list[Any]:
    """Read the layouts that go by column, as pandas and many web services write them."""
    names, data = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(data, list):
        rows = (row if isinstance(row, list) else [] for row in data)
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    lists = {name: column for name, column in document.items() if _is_column(column, list)}
    if len(lists) > 1:
        check_size(rows=max(map(len, lists.values())), columns=len(lists))
        return [
            dict(zip(lists, row, strict=True)) for row in itertools.zip_longest(*lists.values())
        ]
    if not document or not all(_is_column(column, dict) for column in document.values()):
        return []
    labels = dict.fromkeys(label for column in document.values() for label in column)
    if not all(label[:1].isdigit() for label in labels):
        return [{"": label, **record} for label, record in document.items()]
    check_size(rows=len(labels), columns=len(document))
    return [{"": at, **{name: cells.get(at) for name, cells in document.items()}} for at in labels]


def _is_column(value: Any, container: type[list[Any]] | type[dict[str, Any]]) -> bool:
    if not isinstance(value, container):
        return False
    cells = value.values() if isinstance(value, dict) else value
    return not any(isinstance(cell, list | dict) for cell in cells)


def _fields(record: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten a record: the field `b` of its object `a` is called `a.b`.

    A list of objects with a name and a value gives a field each. Of other lists the first counts.
    """
    if not isinstance(record, dict):
        return
    for name, value in record.items():
        first = value[0] if isinstance(value, list) and value else value
        keys = {key.lower(): key for key in first} if isinstance(first, dict) else {}
        if isinstance(value, list) and {"name", "value"} <= keys.keys():
            items = (item for item in value if isinstance(item, dict))
            yield from ((str(item.get(keys["name"])), item.get(keys["value"])) for item in items)
        elif keys:
            yield from _fields(first, f"{prefix}{name}.")
        else:
            yield prefix + name, value
