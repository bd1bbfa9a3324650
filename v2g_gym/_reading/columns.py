"""Finding which of a file's columns has each role, such as the arrival or the day-ahead price."""

import copy
import dataclasses
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import is_blank, mostly_match
from v2g_gym._reading.contents import roles_from_contents
from v2g_gym._reading.layout import TITLE_DATE
from v2g_gym._reading.messages import column_hint, quote, show_names
from v2g_gym._reading.names import letters_and_digits, names_money, names_volume, spaced_words
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.picking import pick_rows
from v2g_gym._reading.report import Findings
from v2g_gym._reading.table import Table
from v2g_gym._reading.units import EURO
from v2g_gym._reading.vocabulary import (
    ID_KEYS,
    IMBALANCE_KEYS,
    PRICE_KEYS,
    ROLE_BY_KEY,
    ROLES_BY_KIND,
    Kind,
    Role,
)

_HOUR_NUMBER_OR_YES_NO = r"\d\d?(\.0)?|yes|no|true|false"
_SMALL_NUMBER = r"-?\d{1,4}([.,]\d+)?"


@dataclass(frozen=True)
class Column:
    """A column of a file, with the role that it was found for.

    Attributes:
        key: The role, such as "arrival".
        name: The column's name in the file.
        cells: Its cells, by row number.
        dated_by: For times of day that were joined to a column of dates, the key of that column.
        position: Its position in the table, or None if it was made from several columns.
    """

    key: str
    name: str
    cells: pd.Series
    dated_by: str | None = None
    position: int | None = None


class NamedInOption(NamedTuple):
    """A name of a column that the user gave, and the option that it was given in."""

    option: str
    name: str

    @classmethod
    def for_key(cls, key: str, name: str) -> "NamedInOption":
        """Return the entry for a `name` that the option `columns` gives to `key`."""
        return cls(f"columns (--column) for {key}", name)


class ColumnFinder:
    """Finds the column of a table for each role.

    A column is looked for only when it is asked for, so one that is ambiguous but not needed causes
    no error. The option `columns` comes first, then names that surely mean the role, and then vague
    names. In a file with no header, the cells decide. Making a finder also applies the option
    `where` to the table.

    Attributes:
        table: The file's table.
        kind: What the file is read as.
        options: The options for this file.
        mapped: For each key in the option `columns`, the positions of the columns of that name.
        named_in_options: For each column that an option names, whether this file has it.
    """

    def __init__(self, table: Table, kind: Kind, options: ReadOptions) -> None:
        self.table = table
        self.kind = kind
        self.options = options
        self.named_in_options: dict[NamedInOption, bool] = {}
        for name, value in (options.where or {}).items():
            if positions := self._look_up(NamedInOption("where (--where)", str(name))):
                pick_rows(table, positions[0], str(value))

        self.mapped: dict[str, list[int]] = {}
        for key, name in options.column_names().items():
            if ROLE_BY_KEY[key] not in ROLES_BY_KIND[kind]:
                continue
            if positions := self._look_up(NamedInOption.for_key(key, name)):
                self.mapped[key] = positions
        self._unmapped_names = self._names_left_to_recognise()
        self._preferred: dict[str, int] = {}
        self._by_contents = {} if table.has_header else roles_from_contents(table)

    def has(self, key: str) -> bool:
        """Return whether any column could have the role `key`."""
        return bool(self._positions_for(key))

    def surely_has(self, key: str) -> bool:
        """Return whether a column has the role `key` by the option or by a sure name."""
        return bool(self.mapped.get(key) or self._positions_by_name(ROLE_BY_KEY[key]))

    def get(self, key: str) -> Column | None:
        """Return the column for `key` and record that it was used, or return None.

        Raises `DataError` if several columns fit equally well.
        """
        positions = self._positions_for(key)
        if not positions:
            return None
        position = self._choose(key, positions)
        self.table.findings.columns[key] = self.table.header[position]
        return self._column(key, position)

    def prefer(self, column: Column) -> None:
        """Make this finder give `column` for its key, unless the option `columns` names another."""
        assert column.position is not None
        self._preferred[column.key] = column.position

    def unmapped_columns(self, key: str) -> list[Column]:
        """Return every column that the option `columns` does not name, as a candidate for `key`."""
        return [self._column(key, position) for position in self._unmapped_names]

    def trial(self, most_rows: int | None = None) -> "ColumnFinder":
        """Return a copy on which to try a reading without leaving a trace in the findings.

        With `most_rows`, its table has at most that many rows, spread evenly over the file.
        """
        stride = math.ceil(len(self.table.cells) / most_rows) if most_rows else 1
        trial = copy.copy(self)
        trial.table = dataclasses.replace(
            self.table,
            cells=self.table.cells.iloc[::stride],
            zones=[],
            findings=Findings(columns=dict(self.table.findings.columns)),
        )
        return trial

    def require(self, key: str, description: str = "") -> Column:
        """Return the column for `key`, or raise an error that calls it by `description`."""
        if column := self.get(key):
            return column
        raise self.missing_error(key, description)

    def dates_for(self, times_of_day: Column, key: str) -> Column:
        """Return the dates that go with times of day: the column for `key`, or the title's date."""
        if self.has(key) or TITLE_DATE not in self.table.header:
            return self.require(key, f"the date that goes with {quote(times_of_day.name)}")
        cells = self.table.cells[self.table.header.index(TITLE_DATE)]
        self.table.findings.assumed.append(f"that the times are on {TITLE_DATE}, {cells.iloc[0]}")
        return Column(key, TITLE_DATE, cells)

    def unused(self) -> dict[str, pd.Series]:
        """Return the cells of the columns that have not been used so far, by name."""
        used_names = self.table.findings.columns.values()
        return {
            name: self.table.cells[position]
            for position, name in self._unmapped_names.items()
            if name not in used_names
        }

    def missing_error(self, key: str, description: str = "", advice: str = "") -> DataError:
        """Return the error for a column that is needed and was not found."""
        absent = [named.name for named, found in self.named_in_options.items() if not found]
        remarks = "".join(f" (there is no {quote(name)})" for name in absent)
        advice = advice or f"Name it with {column_hint(key)}"
        opening = "found" if self.table.has_header else "it has no header, and its cells show"
        return self.table.error(
            f"{opening} no column for {description or key}{remarks}. "
            f"Its columns are {show_header(self.table)}. {advice}."
        )

    def _column(self, key: str, position: int) -> Column:
        """Return the column at `position` in the role `key`."""
        name = self.table.header[position]
        return Column(key, name, self.table.cells[position], position=position)

    def _look_up(self, named: NamedInOption) -> list[int]:
        """Return the positions of the columns that an option names, and record the search.

        Letter case and punctuation are ignored only if no name matches exactly.
        """
        header = list(enumerate(self.table.header))
        positions = [position for position, name in header if name == named.name.strip()]
        if not positions:
            loose = letters_and_digits(named.name)
            positions = [position for position, name in header if letters_and_digits(name) == loose]
        self.named_in_options[named] = bool(positions)
        return positions

    def _names_left_to_recognise(self) -> dict[int, str]:
        """Return the names by position, without mapped columns and those known to be wrong."""
        taken = {position for positions in self.mapped.values() for position in positions}
        names = {}
        for position, name in enumerate(self.table.header):
            if position in taken:
                continue
            if fault := self.table.publisher.wrong_columns.get(letters_and_digits(name)):
                advice = f"{column_hint('day_ahead', name)} uses it"
                self.table.findings.ignored.append(f"the column {quote(name)}: {fault}; {advice}")
            else:
                names[position] = name
        return names

    def _positions_for(self, key: str) -> list[int]:
        """Return the positions of the columns that have the best kind of claim to be `key`."""
        role = ROLE_BY_KEY[key]
        if key in self.mapped:
            return self.mapped[key]
        if key in self._preferred:
            return [self._preferred[key]]
        if self._by_contents.get(key) in self._unmapped_names:
            return [self._by_contents[key]]
        if positions := self._positions_by_name(role):
            return positions
        # Beside imbalance prices, a bare "price" could be anything.
        if key == "day_ahead" and any(self.has(other) for other in IMBALANCE_KEYS):
            return []
        positions = self._positions_by_name(role, vague=True)
        # Beside a column of dates, a column with no name only counts the rows.
        if key == "time" and self.has("date"):
            names = self._unmapped_names
            return [each for each in positions if "start" in letters_and_digits(names[each])]
        return positions

    def _positions_by_name(self, role: Role, *, vague: bool = False) -> list[int]:
        """Return the positions of the columns that have a sure, or a vague, name of `role`."""
        publishers_keys = self.table.publisher.columns
        is_name = role.has_vague_name if vague else role.has_name
        return [
            position
            for position, name in self._unmapped_names.items()
            if publishers_keys.get(letters_and_digits(name)) == role.key or is_name(name)
            if self._could_be(role.key, position)
        ]

    def _could_be(self, key: str, position: int) -> bool:
        """Return False if a column's name fits `key` but the column is something else.

        A bare hour or a "yes" is no arrival or departure, and a volume is no imbalance price. The
        empty column after a line's last separator is no time.
        """
        if key == "time" and not self.table.header[position]:
            return not is_blank(self.table.cells[position]).all()
        if key in ("arrival", "departure"):
            return not mostly_match(self.table.cells[position], _HOUR_NUMBER_OR_YES_NO)
        if key in IMBALANCE_KEYS:
            return not names_volume(self.table.heading(self.table.header[position]))
        return True

    def _choose(self, key: str, positions: list[int]) -> int:
        """Return the position that is plainly the best for `key`, or raise an error that asks."""
        header = self.table.header
        cells = self.table.cells
        positions = self._narrow_down(key, positions)
        first = positions[0]
        all_alike = all(cells[other].equals(cells[first]) for other in positions[1:])
        if all_alike or key in ID_KEYS or is_blank(cells[first]).all():
            return first
        names = list(dict.fromkeys(header[position] for position in positions))
        if len(names) == 1:
            raise self.table.error(f"several columns are called {quote(names[0])}. Rename one.")
        raise self.table.error(
            f"{' and '.join(map(quote, names))} could each be {key}. "
            f"Which is it? Name it with {column_hint(key)}."
        )

    def _narrow_down(self, key: str, positions: list[int]) -> list[int]:
        """Keep the best of several columns for `key`, by a series of preferences.

        A column with values beats an empty one. A price in euros beats one in other money, which
        beats one that names none. A time beats a small number, and a time in UTC beats other times.
        """
        header = self.table.header
        cells = self.table.cells
        preferences: list[Callable[[int], object]] = [lambda each: not is_blank(cells[each]).all()]
        if key in PRICE_KEYS:
            preferences.append(lambda each: names_money(header[each]))
            preferences.append(lambda each: re.search(EURO, spaced_words(header[each])))
        elif key in ("arrival", "departure", "time"):
            preferences.append(lambda each: not mostly_match(cells[each], _SMALL_NUMBER))
        preferences.append(lambda each: re.search("utc|gmt", header[each].lower()))
        for is_preferred in preferences:
            if len(positions) > 1:
                positions = list(filter(is_preferred, positions)) or positions
        return positions


def show_header(table: Table) -> str:
    """List the file's column names for an error message."""
    names = [name for name in table.header if name != TITLE_DATE]
    return show_names(names) + encoding_hint(table)


def encoding_hint(table: Table) -> str:
    """Return advice on the encoding if the header may be garbled, and otherwise no text."""
    if table.garbled:
        return " (if names look garbled, pass the code page as encoding= or --encoding)"
    return ""
