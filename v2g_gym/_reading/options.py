"""The options that settle what a file leaves open."""

import dataclasses
import io
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd

from v2g_gym._errors import DataError, unknown_name
from v2g_gym._reading.units import Unit
from v2g_gym._reading.vocabulary import KEY_ALIASES, ROLE_BY_KEY
from v2g_gym._reading.zones import check_timezone

PathOrFrame: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# A source may also be a mapping that holds a "path" and options for that file alone.
Source: TypeAlias = PathOrFrame | Mapping[str, Any]
Sources: TypeAlias = Source | Sequence[Source]
_CHOICES = {
    "day_first": (True, False),
    "decimal": (".", ","),
    "label": ("start", "end"),
    "fill_long_gaps": (True, False),
}


@dataclass(frozen=True)
class ReadOptions:
    """What a user says about the files of a run. A wrong value raises `DataError`.

    The fields are the arguments of `read_sessions` and `read_prices`, which describe them. Only
    `for_this_file` is not: it holds those options that were given for one file alone, which the
    other fields already include.
    """

    timezone: str | None = None
    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    where: Mapping[str, object] | None = None
    exchange_rate: float | None = None
    label: str | None = None
    fill_long_gaps: bool = False
    for_this_file: "ReadOptions | None" = None

    def __post_init__(self) -> None:
        """Check every option, so that a wrong one is refused before any file is opened."""
        if self.timezone is not None:
            check_timezone(self.timezone)
        for name, (one, other) in _CHOICES.items():
            value = getattr(self, name)
            if value not in (None, one, other):
                raise DataError(f"{name} must be {one!r} or {other!r}, not {value!r}.")
        if self.exchange_rate is not None:
            _check_exchange_rate(self.exchange_rate)
        if not isinstance(self.where, Mapping | None):
            raise DataError("where (--where) must be a mapping of the file's columns to values.")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        self.column_names()
        self.column_units()

    def for_source(self, source: Source) -> tuple[PathOrFrame, "ReadOptions"]:
        """Return a source's path or DataFrame, and these options with its own laid over them."""
        if not isinstance(source, Mapping):
            return source, self
        _check_file_options(source)
        given = {key: value for key, value in source.items() if key != "path" and value is not None}
        for_this_file = ReadOptions(**given)
        for option in given.keys() & {"columns", "units", "where"}:
            given[option] = _overlay(option, getattr(self, option) or {}, given[option])
        return source["path"], dataclasses.replace(self, **given, for_this_file=for_this_file)

    def column_names(self) -> dict[str, str]:
        """Return the option `columns`, with aliases such as "energy" replaced by their keys."""
        return _resolve_keys(self.columns, list(ROLE_BY_KEY), "columns (--column)")

    def column_units(self) -> dict[str, Unit]:
        """Return the `Unit` that the option `units` names for each key."""
        keys_with_units = [key for key, role in ROLE_BY_KEY.items() if role.quantity]
        unit_names = _resolve_keys(self.units, keys_with_units, "units (--unit)")
        return {key: _find_unit(key, name) for key, name in unit_names.items()}


def _check_exchange_rate(rate: object) -> None:
    """Require a finite number above zero."""
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise DataError(f"exchange_rate (--exchange-rate) must be above 0, not {rate!r}.")


def _check_encoding(encoding: str) -> None:
    """Require the name of an encoding that Python can read text in."""
    try:
        io.TextIOWrapper(io.BytesIO(), encoding)
    except (LookupError, TypeError, ValueError):
        raise DataError(
            f"Unknown encoding (--encoding) {encoding!r}. Use a name such as 'cp1252' or 'utf-16'."
        ) from None


def _check_file_options(source: Mapping[str, Any]) -> None:
    """Require that a mapping for one file has a "path", and otherwise only names of options."""
    allowed = ["path", *(field.name for field in dataclasses.fields(ReadOptions))]
    allowed.remove("for_this_file")
    for key in source:
        if key not in allowed:
            raise DataError(f"Among one file's options: {unknown_name('key', key, allowed)}")
    if "path" not in source:
        raise DataError(f"One file's options need its 'path', but are only {list(source)}.")


def _overlay(option: str, shared: Mapping[str, Any], for_file: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the shared entries of `columns`, `units` or `where` with one file's, which win.

    A shared entry of `columns` also gives way if the file uses its column for another key.
    """
    replaced_keys = {KEY_ALIASES.get(key, key) for key in for_file}
    taken_columns = list(for_file.values()) if option == "columns" else []
    merged = {}
    for key, value in shared.items():
        if KEY_ALIASES.get(key, key) not in replaced_keys and value not in taken_columns:
            merged[key] = value
    return merged | dict(for_file)


def _resolve_keys(given: object, allowed_keys: list[str], option: str) -> dict[str, str]:
    """Check the mapping that was given for `option`, and replace aliases by their keys."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise DataError(f"{option} must be a mapping with our column names as its keys.")
    resolved: dict[str, str] = {}
    for name, value in given.items():
        key = KEY_ALIASES.get(name, name)
        if key not in allowed_keys:
            unknown = unknown_name("key", name, allowed_keys)
            raise DataError(f"In {option}, our name comes first. {unknown}")
        if key in resolved:
            raise DataError(f"{option} names {key} twice.")
        resolved[key] = str(value)
    return resolved


def _find_unit(key: str, name: str) -> Unit:
    """Return the unit called `name` among those that the column `key` can have."""
    quantity = ROLE_BY_KEY[key].quantity
    assert quantity is not None
    if unit := quantity.unit_called(name):
        return unit
    known = [unit.name for unit in quantity.units]
    raise DataError(f"For {key} in units (--unit): {unknown_name('unit', name, known)}")
