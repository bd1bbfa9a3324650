"""Reading JSON: a list of records, wrapped or not, one record a line, or a set of columns."""

import itertools
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from v2g_gym._reading.delimited import open_text
from v2g_gym._reading.headers import count_known_names
from v2g_gym._reading.messages import quote
from v2g_gym._reading.table import Row, Table, UnreadableError, build_table, cell_text, check_size
from v2g_gym._reading.vocabulary import ROLE_BY_KEY, Role

# Parsed JSON takes many times the room of its text, so it has limits of its own.
MAX_JSON_BYTES = 100_000_000
MAX_JSON_VALUES = 5_000_000
_MOST_KEYS_SEARCHED = 100
_RECORDS_SAMPLED = 20
_CHARACTERS_AROUND_ERROR = 15


def read_json(path: Path, encoding: str, roles: Sequence[Role]) -> Table:
    """Read the table in a JSON file whose fields best fit the columns `roles`."""
    if path.stat().st_size > MAX_JSON_BYTES:
        raise UnreadableError(
            f"it is over the limit of {MAX_JSON_BYTES:,} bytes for JSON. Use CSV."
        )
    with open_text(path, encoding) as file:
        document = _parse(file.read())
    records = _best_records(document, roles)
    if not records:
        raise UnreadableError("its JSON holds no list of records.")
    names = _field_names(records)
    check_size(rows=len(records), columns=len(names))
    if not names:
        raise UnreadableError("its JSON records are empty.")
    table = build_table(Row(0, names), _rows(records, names))
    document_is_one_record = records[0] is document
    if not document_is_one_record:
        table.titles = list(itertools.islice(_text_outside_records(document), _MOST_KEYS_SEARCHED))
    return table


def _field_names(records: list[Any]) -> list[str]:
    """Return the names of all the records' flattened fields, in order of first appearance."""
    names = (name for record in records for name, _ in _flat_fields(record))
    return list(dict.fromkeys(names))


def _rows(records: list[Any], names: list[str]) -> Iterator[Row]:
    """Yield each record as a row of text with a cell for each of `names`, numbered from 1."""
    for number, record in enumerate(records, 1):
        fields = dict(_flat_fields(record))
        yield Row(number, [cell_text(fields.get(name)) for name in names])


def _text_outside_records(value: Any, key: str = "") -> Iterator[str]:
    """Yield each string of a document that is not in a list of records, after its key.

    An example is "currency NOK". Of a list of strings only the first is yielded.
    """
    if isinstance(value, dict):
        for inner_key, inner_value in value.items():
            yield from _text_outside_records(inner_value, inner_key)
    elif isinstance(first := _first_if_list(value), str):
        yield f"{key} {first}"


def _first_if_list(value: Any) -> Any:
    """Return the first item of a list that has one, and any other value as it is."""
    return value[0] if isinstance(value, list) and value else value


def _parse(text: str) -> Any:
    """Parse one JSON document, or one record a line. Integers stay text, as they may be ids."""
    value_count = text.count(",") + text.count("[") + text.count("{")
    if value_count > MAX_JSON_VALUES:
        raise UnreadableError(f"it is over the limit of {MAX_JSON_VALUES:,} JSON values. Use CSV.")
    decoder = json.JSONDecoder(parse_int=str, strict=False)
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        # Text after a complete document may be the second line of a file with one record a line.
        if error.msg != "Extra data":
            raise _syntax_error(text, error) from None
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        check_size(rows=number - 1)
        try:
            records.append(decoder.decode(line) if line.strip() else {})
        except json.JSONDecodeError as error:
            raise UnreadableError(f"line {number} is not a JSON record ({error.msg}).") from None
    return records


def _syntax_error(text: str, error: json.JSONDecodeError) -> UnreadableError:
    """Return the error for invalid JSON, with the text near the fault and its likely cause."""
    start = max(error.pos - _CHARACTERS_AROUND_ERROR, 0)
    near = quote(text[start : error.pos + _CHARACTERS_AROUND_ERROR])
    message = f"it is not valid JSON at line {error.lineno}, near {near} ({error.msg})."
    if not text.rstrip().endswith(("]", "}")):
        message += " Is it cut short?"
    if not near.isascii():
        message += " If that is garbled, pass encoding= (--encoding)."
    return UnreadableError(message)


def _best_records(document: Any, roles: Sequence[Role]) -> list[Any]:
    """Return the list of records in a document that is most likely to be the wanted table.

    Where sessions are wanted, several sessions beat one, and one beats none. After that the list
    with the most known field names wins, and then the longest.
    """
    wants_sessions = ROLE_BY_KEY["arrival"] in roles

    def rank(records: list[Any]) -> tuple[int, int, int]:
        names = _field_names(records[:_RECORDS_SAMPLED])
        session_count = len(records) if wants_sessions and _is_session(names) else 0
        return min(session_count, 2), count_known_names(names, roles), len(records)

    return max(_lists_of_records(document), key=rank, default=[])


def _is_session(names: list[str]) -> bool:
    """Return whether a record with these field names has both an arrival and an energy."""
    return all(count_known_names(names, [ROLE_BY_KEY[key]]) for key in ("arrival", "energy_kwh"))


def _lists_of_records(document: Any) -> Iterator[list[Any]]:
    """Yield every part of a document that could be a table, each as a list of records."""
    if isinstance(document, list):
        if any(isinstance(item, dict) for item in document):
            yield document
    elif isinstance(document, dict):
        scalars = [name for name, value in document.items() if not isinstance(value, list | dict)]
        yield [document] if _is_session(scalars) else _records_from_columns(document)
        for value in itertools.islice(document.values(), _MOST_KEYS_SEARCHED):
            yield from _lists_of_records(value)


def _records_from_columns(document: dict[str, Any]) -> list[Any]:
    """Turn a table that is stored by column into records. Return none if `document` is not one.

    The layouts are {"columns": names, "data": rows}, an object of lists, and an object of objects.
    """
    names = document.get("columns")
    rows = document.get("data")
    if isinstance(names, list) and isinstance(rows, list):
        names = [str(name) for name in names]
        rows = [row if isinstance(row, list) else [] for row in rows]
        return [dict(zip(names, row, strict=False)) for row in rows]

    lists = {name: value for name, value in document.items() if _is_flat(value, list)}
    if len(lists) > 1:
        check_size(rows=max(len(column) for column in lists.values()), columns=len(lists))
        padded_rows = itertools.zip_longest(*lists.values())
        return [dict(zip(lists, row, strict=True)) for row in padded_rows]

    if document and all(_is_flat(value, dict) for value in document.values()):
        return _records_from_objects(document)
    return []


def _records_from_objects(document: dict[str, dict[str, Any]]) -> list[Any]:
    """Turn an object of flat objects into records, with each row's label in a nameless field.

    If the inner keys all start with a digit, they label the rows and the outer keys are columns.
    Otherwise it is the other way round.
    """
    inner_keys = dict.fromkeys(key for inner in document.values() for key in inner)
    if not all(key[:1].isdigit() for key in inner_keys):
        return [{"": label, **record} for label, record in document.items()]
    check_size(rows=len(inner_keys), columns=len(document))
    records = []
    for label in inner_keys:
        fields = {name: column.get(label) for name, column in document.items()}
        records.append({"": label, **fields})
    return records


def _is_flat(value: Any, container: type[list[Any]] | type[dict[str, Any]]) -> bool:
    """Return whether `value` is a `container` that holds no further lists or objects."""
    if not isinstance(value, container):
        return False
    items = value.values() if isinstance(value, dict) else value
    return not any(isinstance(item, list | dict) for item in items)


def _flat_fields(record: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each field of a record, where `b` inside `a` is called "a.b".

    A list of objects that each have a name and a value gives a field for each object. Of any other
    list of objects, only the first is read.
    """
    if not isinstance(record, dict):
        return
    for name, value in record.items():
        inner = _first_if_list(value)
        if not isinstance(inner, dict) or not inner:
            yield prefix + name, value
            continue
        keys = {key.lower(): key for key in inner}
        if isinstance(value, list) and "name" in keys and "value" in keys:
            for item in value:
                if isinstance(item, dict):
                    yield str(item.get(keys["name"])), item.get(keys["value"])
        else:
            yield from _flat_fields(inner, f"{prefix}{name}.")
