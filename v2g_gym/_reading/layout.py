"""Finding a table's header, and undoing layouts that are made for the eye."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from v2g_gym._reading.cells import TEXT, is_blank, mostly
from v2g_gym._reading.table import MAX_COLUMNS, Row, Table, check_size, filled_rows
from v2g_gym._reading.vocabulary import Role, plain

TITLE_DATE = "the date in the title"  # The name of the column that it becomes.
_HEADER_WITHIN_ROWS = 50
_NUMBER = re.compile(r"[\s+-]*\d")
_HOUR = re.compile(
    r"(?:(?:h[a-z]*|uur|stunde|period|isp|p|q)[ _]?(?:ending )?)?(\d{1,3})"
    r"(?:\.0|[ab]|q[1-4]|:\d\d(?::00)?)?(?: ?[-–] ?\d[\d:]*)?"
)
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|(?:\d\d?[-/. ]+(?:\d\d?|[a-z]{3,9})|[a-z]{3,9} \d\d?)[-/., ]+\d{4}"
)
_ISSUED = r"issue|updat|emisi|creat|export|publi|generat|print|download|retriev|erstellt|\bstand\b"


class Header(NamedTuple):
    score: int
    row: Row
    titles: list[str]  # The lines above it.


def known_names(names: Sequence[str], roles: Sequence[Role]) -> int:
    """Count the names that one of `roles` goes by."""
    return sum(any(role.knows(name) for role in roles) for name in set(names[:MAX_COLUMNS]))


def best_header(rows: Iterable[Row], roles: Sequence[Role]) -> Header | None:
    """Find the row near the top that is most like a header, or two rows that make one."""
    top = list(itertools.islice(filled_rows(rows), _HEADER_WITHIN_ROWS))
    if not top:
        return None
    score, first = max((_score(row[1], roles), -at) for at, row in enumerate(top))
    best = top[first := -first]
    for at in range(max(first - 1, 0), min(first + 1, len(top) - 1)):
        upper, lower = top[at][1], top[at + 1][1]
        if any(map(_NUMBER.match, upper + lower)):
            continue
        names = _under_merged_cells(upper[:MAX_COLUMNS], lower[:MAX_COLUMNS], roles)
        spanned = at == first and any(b and not a for a, b in itertools.zip_longest(upper, lower))
        if spanned or known_names(names, roles) > known_names(best[1], roles):
            first, best = at, (top[at + 1][0], names)
            break
    return Header(score, best, [" ".join(cells) for _, cells in top[:first]])


def _score(cells: Sequence[str], roles: Sequence[Role]) -> int:
    """Known names count most, other words and a day's hours count, other numbers count against."""
    filled = [cell for cell in cells[:MAX_COLUMNS] if cell.strip()]
    names = [cell for cell in filled if not _NUMBER.match(cell)]
    numbers = -len(filled) if _hours_among(filled) else len(filled) - len(names)
    return 3 * known_names(names, roles) + len(set(names)) - numbers


def _under_merged_cells(upper: list[str], lower: list[str], roles: Sequence[Role]) -> list[str]:
    """A merged cell holds its text at its top left, and heads all the columns beneath it."""
    names, group = [], ""
    for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
        group = above or (group if below else "")
        both = f"{group} {below}".strip()
        names.append(below if known_names([below], roles) > known_names([both], roles) else both)
    return names


def _hours_among(names: Sequence[str]) -> list[int]:
    """The places of the names that count through a day, if some do."""
    found = {at: int(m[1]) for at, name in enumerate(names) if (m := _HOUR.fullmatch(plain(name)))}
    hours = list(found.values())[:-1]  # The last may be midnight again.
    whole = len(set(hours)) >= 22 and hours == sorted(hours) and hours[0] <= 1
    return list(found) if whole and hours[-1] <= len(found) else []


def straighten(table: Table) -> Table:
    """Turn hours across columns into rows, and a date in the title into a column."""
    if hours := _hours_among(table.header):
        _hours_to_rows(table, hours)
    text = re.sub(rf"(?:{_ISSUED})\D{{0,20}}?(?:{_DATE})", "", "\n".join(map(plain, table.titles)))
    if len(dates := set(re.findall(_DATE, text))) == 1 and TITLE_DATE not in table.header:
        table.add_column(TITLE_DATE, dates.pop())
    return table


def _hours_to_rows(table: Table, hours: list[int]) -> None:
    names = [plain(table.header[place]) for place in hours]
    if re.search(r"\dq\d", names[0]):  # H1Q1 and so on
        names = [str(number) for number in range(1, len(names) + 1)]
    cells, lead = table.cells.astype(TEXT), table.header[: hours[0]]
    check_size(rows=len(cells) * len(hours), columns=len(lead) + 2)
    if len(lead) == 1 and not mostly(cells[0], rf".*(?:{_DATE}).*|[\d/.-]+"):  # A row is a series.
        check_size(columns=len(cells))
        table.header = ["hour", *cells[0].fillna("").str.strip()]
        columns = [names, *cells[hours].to_numpy()]
    else:
        table.header = [*lead, "hour", "price"]
        columns = [cells[place].repeat(len(hours)).array for place in range(len(lead))]
        columns += [names * len(cells), cells[hours].to_numpy().ravel()]
    cells = pd.DataFrame(dict(enumerate(columns)), dtype=TEXT).rename(index=lambda row: row + 1)
    values = cells.iloc[:, table.header.index("hour") + 1 :]
    table.cells = cells[~values.apply(is_blank).all(axis=1)]
    table.findings.changed.append("turned the hours across columns into rows, numbered from 1")
