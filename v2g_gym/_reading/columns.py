"""Matching a file's columns to ours."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading import vocabulary
from v2g_gym._reading.cells import is_blank, mostly
from v2g_gym._reading.layout import TITLE_DATE
from v2g_gym._reading.options import ReadOptions, column_hint
from v2g_gym._reading.picking import pick_rows
from v2g_gym._reading.report import quote, show_names
from v2g_gym._reading.table import Table
from v2g_gym._reading.units import EURO
from v2g_gym._reading.vocabulary import ID_KEYS, PRICE_KEYS, ROLE, ROLES, Kind, Role, squash, words

_SMALL_NUMBER = r"-?\d{1,4}([.,]\d+)?"


@dataclass(frozen=True)
class Column:
    """The column of a file that holds our `key`."""

    key: str
    name: str
    cells: pd.Series
    dated_by: str | None = None  # The key of the column that gave times of day their dates.


class Columns:
    """Finds our columns in a table as they are asked for, so an unneeded one causes no error."""

    def __init__(self, table: Table, kind: Kind, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.asked: dict[tuple[str, str], bool] = {}  # An option and its column: is it there?
        for name, value in (options.where or {}).items():
            if found := self._find("where (--where)", str(name)):
                pick_rows(table, found[0], str(value))
        self.mapped = {
            key: found
            for key, name in options.column_names().items()
            if ROLE[key] in ROLES[kind]
            and (found := self._find(f"columns (--column) for {key}", name))
        }
        taken = {place for found in self.mapped.values() for place in found}
        self._free = {place: name for place, name in enumerate(table.header) if place not in taken}
        for place, name in list(self._free.items()):
            if fault := table.publisher.wrong_columns.get(squash(name)):
                advice = f"{column_hint('day_ahead', name)} uses it"
                table.findings.ignored.append(f"the column {quote(name)}: {fault}; {advice}")
                del self._free[place]

    def has(self, key: str) -> bool:
        return bool(self._candidates(ROLE[key]))

    def is_named(self, key: str) -> bool:
        """Whether a column is surely `key`, as a bare `price` is not surely the day-ahead one."""
        return bool(self.mapped.get(key) or self._named(ROLE[key]))

    def get(self, key: str) -> Column | None:
        """Return the column for `key`, if there is one, and record that it was used."""
        places = self._candidates(ROLE[key])
        if not places:
            return None
        place = self._choose(key, places)
        name = self.table.findings.columns[key] = self.table.header[place]
        return Column(key, name, self.table.cells[place])

    def require(self, key: str, what: str = "") -> Column:
        if column := self.get(key):
            return column
        raise self.missing(key, what)

    def date_for(self, time: Column, key: str) -> Column:
        """The dates that go with times of day: those of `key`, or else the one in the title."""
        if self.has(key) or TITLE_DATE not in self.table.header:
            return self.require(key, f"the date that goes with {quote(time.name)}")
        cells = self.table.cells[self.table.header.index(TITLE_DATE)]
        self.table.findings.assumed.append(f"that the times are on {TITLE_DATE}, {cells.iloc[0]}")
        return Column(key, TITLE_DATE, cells)

    def unused(self) -> dict[str, pd.Series]:
        """The cells of the columns that have not been used so far, by name."""
        used = self.table.findings.columns.values()
        return {name: self.table.cells[at] for at, name in self._free.items() if name not in used}

    def missing(self, key: str, what: str = "", advice: str = "") -> DataError:
        """The error for a column that is needed and was not found."""
        absent = "".join(f" (there is no {quote(n)})" for (_, n), f in self.asked.items() if not f)
        return self.table.error(
            f"found no column for {what or key}{absent}. Its columns are "
            f"{show_header(self.table)}. {advice or f'Name it with {column_hint(key)}'}."
        )

    def _find(self, option: str, wanted: str) -> list[int]:
        header = list(enumerate(self.table.header))
        places = [place for place, name in header if name == wanted.strip()]
        places = places or [place for place, name in header if squash(name) == squash(wanted)]
        self.asked[option, wanted] = bool(places)
        return places

    def _candidates(self, role: Role) -> list[int]:
        if found := self.mapped.get(role.key) or self._named(role):
            return found
        if role.key == "day_ahead" and any(self.has(k) for k in PRICE_KEYS if k != role.key):
            return []
        vague = self._named(role, vaguely=True)
        if role.key == "time" and self.has("date"):  # An unnamed column then only counts the rows.
            return [at for at in vague if "start" in squash(self._free[at])]
        return vague

    def _named(self, role: Role, *, vaguely: bool = False) -> list[int]:
        known = self.table.publisher.columns
        places = [at for at, name in self._free.items() if known.get(squash(name)) == role.key]
        places += [at for at, name in self._free.items() if role.knows(name, vaguely=vaguely)]
        return [place for place in places if self._fits(role, place)]

    def _fits(self, role: Role, place: int) -> bool:
        """A volume is no imbalance price, and a bare hour is no arrival, whatever their names."""
        if role.key in ("arrival", "departure"):
            return not mostly(self.table.cells[place], r"\d\d?(\.0)?")
        return role.key not in PRICE_KEYS[1:] or not vocabulary.names_volume(self._free[place])

    def _choose(self, key: str, places: list[int]) -> int:
        """Of several candidates take the one that is plainly best; else ask."""
        header, cells = self.table.header, self.table.cells
        tests: list[Callable[[int], bool]] = [lambda at: not is_blank(cells[at]).all()]
        if key in PRICE_KEYS:
            tests += [lambda at: vocabulary.names_money(header[at])]
            tests += [lambda at: bool(re.search(EURO, words(header[at])))]
        elif key in ("arrival", "departure", "time"):
            tests += [lambda at: not mostly(cells[at], _SMALL_NUMBER)]
        for test in [*tests, lambda at: bool(re.search("utc|gmt", header[at].lower()))]:
            places = list(filter(test, places)) or places if len(places) > 1 else places
        same = all(cells[place].equals(cells[places[0]]) for place in places[1:])
        if same or key in ID_KEYS or is_blank(cells[places[0]]).all():
            return places[0]
        names = list(dict.fromkeys(header[place] for place in places))
        if len(names) == 1:
            raise self.table.error(f"several columns are called {quote(names[0])}. Rename one.")
        raise self.table.error(
            f"{' and '.join(map(quote, names))} could each be {key}. "
            f"Choose one with {column_hint(key, names[0])}."
        )


def show_header(table: Table) -> str:
    return show_names([name for name in table.header if name != TITLE_DATE]) + garbling(table)


def garbling(table: Table) -> str:
    advice = " (if names look garbled, pass the code page as encoding= or --encoding)"
    return advice if table.garbled else ""
