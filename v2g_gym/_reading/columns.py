"""Matching a file's columns to ours."""

from dataclasses import dataclass

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import is_blank
from v2g_gym._reading.options import ReadOptions, column_hint
from v2g_gym._reading.report import quote
from v2g_gym._reading.table import Table
from v2g_gym._reading.vocabulary import PRICE_KEYS, ROLE, ROLES, Kind, Role, squash

_NAMES_SHOWN = 40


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
        keys = {role.key for role in ROLES[kind]}
        wanted = {key: name for key, name in options.column_names().items() if key in keys}
        places = {key: _places_of(name, table.header) for key, name in wanted.items()}
        self.mapped = {key: found for key, found in places.items() if found}
        self.unmatched = {key: wanted[key] for key in wanted if key not in self.mapped}
        taken = {place for found in self.mapped.values() for place in found}
        self._free = {place: name for place, name in enumerate(table.header) if place not in taken}
        self._set_wrong_columns_aside()

    def has(self, key: str) -> bool:
        return bool(self._candidates(ROLE[key]))

    def names_a_market(self) -> bool:
        """Whether a column says which market's price it holds, as a bare `price` does not."""
        return any(self._named(ROLE[key]) for key in PRICE_KEYS)

    def get(self, key: str) -> Column | None:
        """Return the column for `key`, if there is one, and record that it was used."""
        places = self._candidates(ROLE[key])
        if not places:
            return None
        place = self._choose(key, places)
        name = self.table.findings.columns[key] = self.table.header[place]
        if key in PRICE_KEYS and key not in self.mapped and not self._named(ROLE[key]):
            self.table.findings.assumed.append(
                f"that {quote(name)} is the day-ahead price; if not, pass "
                f"{column_hint('imbalance', name)}"
            )
        return Column(key, name, self.table.cells[place])

    def require(self, key: str) -> Column:
        column = self.get(key)
        if column is None:
            raise self.missing(key)
        return column

    def missing(self, key: str, what: str = "") -> DataError:
        """The error for a column that is needed and was not found."""
        absent = f" (there is no {quote(self.unmatched[key])})" if key in self.unmatched else ""
        return self.table.error(
            f"found no column for {what or key}{absent}. "
            f"Its columns are {show_header(self.table)}. Name it with {column_hint(key)}."
        )

    def _set_wrong_columns_aside(self) -> None:
        for place, name in list(self._free.items()):
            if fault := self.table.publisher.wrong_columns.get(squash(name)):
                self.table.findings.ignored.append(
                    f"the column {quote(name)}: {fault}; {column_hint('day_ahead', name)} uses it"
                )
                del self._free[place]

    def _candidates(self, role: Role) -> list[int]:
        if found := self.mapped.get(role.key) or self._named(role):
            return found
        if role.key == "day_ahead" and any(self.has(k) for k in PRICE_KEYS if k != role.key):
            return []
        if role.key == "time" and self.has("date"):
            return []
        return [place for place, name in self._free.items() if role.stems(name) & role.vague]

    def _named(self, role: Role) -> list[int]:
        known = self.table.publisher.columns
        return [
            place
            for place, name in self._free.items()
            if role.stems(name) & role.names or known.get(squash(name)) == role.key
        ]

    def _choose(self, key: str, places: list[int]) -> int:
        """Of several candidates take the one that has values, or the one in UTC; else ask."""
        header, cells = self.table.header, self.table.cells
        if len(places) > 1:
            places = [place for place in places if not is_blank(cells[place]).all()] or places[:1]
            places = [place for place in places if "utc" in header[place].lower()] or places
        if all(cells[place].equals(cells[places[0]]) for place in places[1:]):
            return places[0]
        names = list(dict.fromkeys(header[place] for place in places))
        if len(names) == 1:
            raise self.table.error(f"several columns are called {quote(names[0])}. Rename one.")
        raise self.table.error(
            f"{' and '.join(map(quote, names))} could each be {key}. "
            f"Choose one with {column_hint(key, names[0])}."
        )


def show_header(table: Table) -> str:
    more = ", ..." if len(table.header) > _NAMES_SHOWN else ""
    return ", ".join(map(quote, table.header[:_NAMES_SHOWN])) + more


def _places_of(wanted: str, header: list[str]) -> list[int]:
    exact = [place for place, name in enumerate(header) if name == wanted.strip()]
    return exact or [place for place, name in enumerate(header) if squash(name) == squash(wanted)]
