"""The options that settle what a file leaves open, and how messages name them."""

import dataclasses
import io
import math
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd

from v2g_gym._errors import DataError, unknown_name
from v2g_gym._reading.units import Unit
from v2g_gym._reading.vocabulary import ALIASES, ROLE
from v2g_gym._reading.zones import check_timezone

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Source: TypeAlias = Data | Mapping[str, Any]  # The latter has a `path`, and options for it alone.
Sources: TypeAlias = Source | Sequence[Source]
_CHOICES = {"day_first": (True, False), "decimal": (".", ","), "label": ("start", "end")}


@dataclass(frozen=True)
class ReadOptions:
    """What a user says about a run's files. `read_sessions` and `read_prices` describe it."""

    timezone: str | None = None
    columns: Mapping[str, str] | None = None
    units: Mapping[str, str] | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    where: Mapping[str, object] | None = None
    exchange_rate: float | None = None
    label: str | None = None
    own: "ReadOptions | None" = None  # Those of the above that were given for one file alone.

    def __post_init__(self) -> None:
        if self.timezone is not None:
            check_timezone(self.timezone)
        for name, (one, other) in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, one, other):
                raise DataError(f"{name} must be {one!r} or {other!r}, not {value!r}.")
        rate: object = 1 if self.exchange_rate is None else self.exchange_rate
        if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
            raise DataError(f"exchange_rate (--exchange-rate) must be above 0, not {rate!r}.")
        if not isinstance(self.where, Mapping | None):
            raise DataError("where (--where) must be a mapping of the file's columns to values.")
        try:
            io.TextIOWrapper(io.BytesIO(), "utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            advice = "Use a name such as 'cp1252' or 'utf-16'."
            raise DataError(f"Unknown encoding (--encoding) {self.encoding!r}. {advice}") from None
        self.column_names()
        self.column_units()

    def for_source(self, source: Source) -> tuple[Data, "ReadOptions"]:
        """Lay a source's own options over the shared ones."""
        if not isinstance(source, Mapping):
            return source, self
        keys = ["path", *(field.name for field in dataclasses.fields(self)[:-1])]
        for key in source.keys() - keys:
            raise DataError(f"Among one file's options: {unknown_name('key', key, keys)}")
        if "path" not in source:
            raise DataError(f"One file's options need its 'path', but are only {list(source)}.")
        given = {key: value for key, value in source.items() if key != "path" and value is not None}
        own = ReadOptions(**given)
        for name in given.keys() & {"columns", "units", "where"}:
            shared = (getattr(self, name) or {}).items()
            taken = list(given[name].values()) if name == "columns" else []
            again = {ALIASES.get(key, key) for key in given[name]}
            kept = {k: v for k, v in shared if ALIASES.get(k, k) not in again and v not in taken}
            given[name] = {**kept, **given[name]}
        return source["path"], dataclasses.replace(self, **given, own=own)

    def column_names(self) -> dict[str, str]:
        """`columns`, by the plain form of our names."""
        return _by_our_names(self.columns, list(ROLE), "columns (--column)")

    def column_units(self) -> dict[str, Unit]:
        """`units`, by the plain form of our names."""
        measured = [key for key, role in ROLE.items() if role.quantity]
        names = _by_our_names(self.units, measured, "units (--unit)")
        return {key: _find_unit(key, name) for key, name in names.items()}


def hint(option: str, entries: Mapping[str, str]) -> str:
    """Advice to pass `columns`, `units` or `where`, as an argument and as flags."""
    flags = (f"--{option.removesuffix('s')} {shlex.quote(f'{k}={v}')}" for k, v in entries.items())
    return f"{option}={dict(entries)!r} ({' '.join(flags)})"


def column_hint(key: str, theirs: str = "NAME") -> str:
    return hint("columns", {key: theirs})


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
    if unit := quantity.unit_called(name):
        return unit
    known = [unit.name for unit in quantity.units]
    raise DataError(f"For {key} in units (--unit): {unknown_name('unit', name, known)}")
