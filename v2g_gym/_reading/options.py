"""The options that settle what a file leaves open, and how messages name them."""

import io
import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from v2g_gym._errors import DataError, unknown_name
from v2g_gym._reading.units import Unit
from v2g_gym._reading.vocabulary import ALIASES, ROLE
from v2g_gym._reading.zones import check_timezone

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class ReadOptions:
    """What a user says about the files of one run. `read_sessions` describes each field.

    The files of a run share these, so `timezone`, `day_first`, `decimal` and `encoding` apply only
    to a file that does not show the answer itself.
    """

    timezone: str | None = None
    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            check_timezone(self.timezone)
        if self.day_first not in (None, True, False):
            raise DataError(f"day_first must be True or False, not {self.day_first!r}.")
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal (--decimal) must be '.' or ',', not {self.decimal!r}.")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        self.column_names()
        self.column_units()

    def column_names(self) -> dict[str, str]:
        """`columns`, by the plain form of our names."""
        return _by_our_names(self.columns, list(ROLE), "columns (--column)")

    def column_units(self) -> dict[str, Unit]:
        """`units`, by the plain form of our names."""
        measured = [key for key, role in ROLE.items() if role.quantity]
        names = _by_our_names(self.units, measured, "units (--unit)")
        return {key: _find_unit(key, name) for key, name in names.items()}


def column_hint(key: str, theirs: str = "NAME") -> str:
    return f"columns={{{key!r}: {theirs!r}}} (--column {shlex.quote(f'{key}={theirs}')})"


def unit_hint(key: str, unit: str) -> str:
    return f"units={{{key!r}: {unit!r}}} (--unit {key}={unit})"


def _by_our_names(given: object, keys: list[str], option: str) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise DataError(f"{option} must be a mapping with our column names as its keys.")
    found: dict[str, str] = {}
    for name, value in given.items():
        key = ALIASES.get(name, name)
        if key not in keys:
            raise DataError(f"In {option}, our name comes first. {unknown_name('key', name, keys)}")
        if key in found:
            raise DataError(f"{option} names {key} twice.")
        found[key] = str(value)
    return found


def _find_unit(key: str, name: str) -> Unit:
    quantity = ROLE[key].quantity
    assert quantity is not None
    unit = quantity.unit_called(name)
    if unit:
        return unit
    known = [unit.name for unit in quantity.units]
    raise DataError(f"For {key} in units (--unit): {unknown_name('unit', name, known)}")


def _check_encoding(name: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=name)
    except (LookupError, TypeError, ValueError):
        raise DataError(
            f"Unknown encoding (--encoding) {name!r}. Use a name such as 'cp1252' or 'utf-16'."
        ) from None
