"""Finding the header among the first rows of a file or a sheet."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from v2g_gym._reading.names import fold_case
from v2g_gym._reading.stamps import DATE
from v2g_gym._reading.table import MAX_COLUMNS, Row, filled_rows
from v2g_gym._reading.vocabulary import Role

_ROWS_SEARCHED = 50
_KNOWN_NAME_WEIGHT = 3
_FEWEST_HOURS_ACROSS = 22
_DATE_CELL = re.compile(
    rf"(?:{DATE}|\d\d?[-/.]\d\d?[-/.]\d\d)(?:[t ][\w :.+/()-]*)?|1\d{{9}}(?:000)?"
)
_STARTS_WITH_NUMBER = re.compile(r"[\s+-]*\d")
HOURS_UNIT = r"[ _]?[(\[]?[km]?wh?[)\]]?"  # A meter may repeat its unit over every hour.
# This matches names such as "7", "Hour 7", "H7Q2", "3b", "07:00" and "07-08", and takes the 7.
_HOUR_NAME = re.compile(
    r"(?:(?:h[a-z]*|kwh?|uur|stunde|period|isp|p|q)[ _]?(?:ending )?)?(?P<number>\d{1,3})"
    r"(?:\.0|[ab]|q[1-4]|:\d\d(?::00)?)?(?: ?[-–] ?\d[\d:]*)?"
    rf"(?:{HOURS_UNIT})?"
)


class Header(NamedTuple):
    """The row that names the columns, its score as a header, and the lines above it.

    If the file has no header, `is_in_file` is False, and the names are "column 1" and so on.
    """

    score: int
    row: Row
    titles: list[str]
    is_in_file: bool = True


def count_known_names(names: Sequence[str], roles: Sequence[Role]) -> int:
    """Count the distinct names that surely belong to one of `roles`."""
    count = 0
    for name in set(names[:MAX_COLUMNS]):
        if any(role.has_name(name) for role in roles):
            count += 1
    return count


def best_header(rows: Iterable[Row], roles: Sequence[Role]) -> Header | None:
    """Return the row near the top that looks most like a header, or None if all rows are empty.

    Of rows that score the same, one right above the data wins, and else the first. If it forms a
    header of two rows with its neighbour, the two are joined.
    """
    top = list(itertools.islice(filled_rows(rows), _ROWS_SEARCHED))
    if not top:
        return None
    scores = [_header_score(row.cells, roles) for row in top]
    tied = [position for position, score in enumerate(scores) if score == max(scores)]
    best = next((each for each in tied if _heads_dated_rows(top, each, roles)), tied[0])
    if _is_data(top, best):
        return _numbered_header(top)
    if not count_known_names(top[best].cells, roles):
        best = _header_of_later_table(top, best, roles)
    first, header_row = _join_two_rows(top, best, roles)
    titles = [" ".join(row.cells) for row in top[:first]]
    return Header(scores[best], header_row, titles)


def _header_of_later_table(top: list[Row], position: int, roles: Sequence[Role]) -> int:
    """Return the position of a later row that has known names and stands right above dated rows.

    An export may begin with a wider table about the account. Without such a row, return `position`.
    """
    later_rows = range(position + 1, len(top))
    return next((later for later in later_rows if _heads_dated_rows(top, later, roles)), position)


def _heads_dated_rows(top: list[Row], position: int, roles: Sequence[Role]) -> bool:
    """Return whether the row `top[position]` has known names, and rows of data right below it."""
    cells = top[position].cells
    if position + 2 >= len(top) or any(_STARTS_WITH_NUMBER.match(cell) for cell in cells):
        return False
    return _is_data(top, position + 1) and count_known_names(cells, roles) > 0


def _is_data(top: list[Row], position: int) -> bool:
    """Return whether the row `top[position]` has a number and a date, with a date next to it too.

    The neighbouring row tells data from a title that happens to have a date.
    """
    cells = top[position].cells
    date_positions = _date_positions(cells)
    others = [cell for index, cell in enumerate(cells) if index not in date_positions]
    if hour_positions(cells) or not any(_STARTS_WITH_NUMBER.match(cell) for cell in others):
        return False
    neighbours = top[max(position - 1, 0) : position] + top[position + 1 : position + 2]
    return any(date_positions & _date_positions(row.cells) for row in neighbours)


def _date_positions(cells: Sequence[str]) -> set[int]:
    """Return the positions of the cells that are a date, with or without a time."""
    return {
        position
        for position, cell in enumerate(cells[:MAX_COLUMNS])
        if _DATE_CELL.fullmatch(cell.strip().lower())
    }


def _numbered_header(top: list[Row]) -> Header:
    """Make up a header for a file that has none, to stand just above its first row of data."""
    first = next(position for position in range(len(top)) if _is_data(top, position))
    width = max(len(row.cells) for row in top[first:])
    names = [f"column {number}" for number in range(1, width + 1)]
    titles = [" ".join(row.cells) for row in top[:first]]
    return Header(width, Row(top[first].number - 1, names), titles, is_in_file=False)


def _header_score(cells: Sequence[str], roles: Sequence[Role]) -> int:
    """Score how much a row looks like a header.

    Known column names count most, and any other distinct text counts a little. Numbers count
    against the row, unless they are the hours of a day.
    """
    filled = [cell for cell in cells[:MAX_COLUMNS] if cell.strip()]
    names = [cell for cell in filled if not _STARTS_WITH_NUMBER.match(cell)]
    score = _KNOWN_NAME_WEIGHT * count_known_names(names, roles) + len(set(names))
    if hour_positions(filled):
        return score + len(filled)
    number_count = len(filled) - len(names)
    return score - number_count


def _join_two_rows(top: list[Row], best: int, roles: Sequence[Role]) -> tuple[int, Row]:
    """Join the row `top[best]` with the one above or below it, if they make one header.

    They do if the joined names are better known, or if the row below has names where the best row
    has gaps, as under merged cells. Returns the header's first position in `top`, and the header.
    """
    known_alone = count_known_names(top[best].cells, roles)
    for first in (best - 1, best):
        if first < 0 or first + 1 >= len(top):
            continue
        upper = top[first].cells
        lower = top[first + 1].cells
        if any(_STARTS_WITH_NUMBER.match(cell) for cell in upper + lower):
            continue
        names = _names_under_merged_cells(upper[:MAX_COLUMNS], lower[:MAX_COLUMNS], roles)
        fills_gaps = any(
            below and not above for above, below in itertools.zip_longest(upper, lower)
        )
        if (first == best and fills_gaps) or count_known_names(names, roles) > known_alone:
            return first, Row(top[first + 1].number, names)
    return best, top[best]


def _names_under_merged_cells(
    upper: list[str], lower: list[str], roles: Sequence[Role]
) -> list[str]:
    """Return one name a column from two rows, such as "Start Date" from "Start" over "Date".

    A merged cell has its text only in its first column, but it heads all the columns beneath it.
    The lower name stands alone where it is a known one and the joined name is not.
    """
    names = []
    group = ""
    for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
        if above or not below:
            group = above
        joined = f"{group} {below}".strip()
        if count_known_names([below], roles) > count_known_names([joined], roles):
            names.append(below)
        else:
            names.append(joined)
    return names


def hour_positions(names: Sequence[str]) -> list[int]:
    """Return the positions of the names that count through the hours or quarters of a day.

    The list is empty unless such names cover a whole day in order.
    """
    number_by_position = {}
    for position, name in enumerate(names):
        if match := _HOUR_NAME.fullmatch(fold_case(name)):
            number_by_position[position] = int(match["number"])
    # The last name is left out of the checks, because it may be midnight again.
    numbers = list(number_by_position.values())[:-1]
    if len(set(numbers)) < _FEWEST_HOURS_ACROSS or numbers != sorted(numbers):
        return []
    if numbers[0] > 1 or numbers[-1] > len(number_by_position):
        return []
    return list(number_by_position)
