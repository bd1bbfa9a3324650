"""The flags that say how to read a user's files of sessions, prices and meters."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from v2g_cli.options import FILE, parse_assignments, together
from v2g_gym._errors import unknown_name

# These are the options that `--for` can set for one file, with the type of each one's value.
# `dict` marks an option that maps names to values, and is written as in columns.arrival=Start.
_OPTION_TYPES: dict[str, Any] = {
    "timezone": click.STRING,
    "decimal": click.STRING,
    "encoding": click.STRING,
    "label": click.STRING,
    "columns": dict,
    "units": dict,
    "where": dict,
    "day_first": click.BOOL,
    "exchange_rate": click.FLOAT,
    "fill_long_gaps": click.BOOL,
}

# `--for` also takes these two options under the names of their flags.
_OPTION_OF_FLAG = {"column": "columns", "unit": "units"}

READING_FLAGS = (*_OPTION_TYPES, "for")
"""The names under which a command receives the flags of `reading_options`."""

reading_options = together(
    click.option(
        "--timezone",
        help="The site's time zone, such as Europe/Amsterdam. Times that state no zone are read "
        "in it.",
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=parse_assignments,
        metavar="OURS=THEIRS",
        help="Say which of the file's columns holds a quantity, as in arrival=Plugged. Repeat it "
        "for each column that is not recognised.",
    ),
    click.option(
        "--unit",
        "units",
        multiple=True,
        callback=parse_assignments,
        metavar="OURS=UNIT",
        help="Give the unit of a quantity in the file, as in energy_kwh=Wh. It can be repeated.",
    ),
    click.option(
        "--day-first/--month-first",
        default=None,
        help="Read 01/02/2024 as 1 February, or as 2 January. This is needed only if no date in "
        "the file shows the order.",
    ),
    click.option(
        "--decimal",
        help="The decimal mark, a point or a comma. This is needed only if the numbers leave it "
        "open, as 1,234 does.",
    ),
    click.option(
        "--encoding",
        help="The file's encoding, such as cp1251. Unicode and cp1252 are recognised without it.",
    ),
    click.option(
        "--where",
        multiple=True,
        callback=parse_assignments,
        metavar="COLUMN=VALUE",
        help="Read only the rows with this value, as in PriceArea=DK1. It can be repeated.",
    ),
    click.option(
        "--exchange-rate",
        type=float,
        help="Convert prices that are not in euros. Give the euros for one unit of their currency.",
    ),
    click.option(
        "--fill-long-gaps",
        is_flag=True,
        default=None,
        help="Fill a gap of over six hours in prices or a meter by repeating the day before it. "
        "Without this flag, such a gap is an error.",
    ),
    click.option(
        "--label",
        type=click.Choice(["start", "end"]),
        help="Say whether a time in a file of prices or of a meter is the start or the end "
        "of its interval.",
    ),
    click.option(
        "--for",
        type=(FILE, str),
        multiple=True,
        metavar="FILE OPTION=VALUE",
        help="Set one of the flags from --timezone to --label for one file alone, as in "
        "'--for prices.csv timezone=UTC' or '--for prices.csv columns.imbalance=Price'. It can "
        "be repeated.",
    ),
)


def file_sources(files: Sequence[Path], reading: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a dict for each file, with its "path" and the options that `--for` gives it.

    The readers of `v2g_gym` take such a dict in place of a path. `reading` holds the reading
    flags. Its entry "for" is removed, so that the rest can be passed to a reader as keywords.
    """
    sources: list[dict[str, Any]] = [{"path": file} for file in files]
    for file, assignment in reading.pop("for", ()):
        for source in _sources_named(file, sources):
            _set_option(source, assignment)
    return sources


def _sources_named(file: Path, sources: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the sources that `--for` means by `file`, which is a path or else a bare name."""
    same_path = [source for source in sources if source["path"].resolve() == file.resolve()]
    same_name = [source for source in sources if source["path"].name == str(file)]
    if not same_path and not same_name:
        known = [str(source["path"]) for source in sources]
        raise click.UsageError(f"--for: {unknown_name('file', str(file), known)}")
    return same_path or same_name


def _set_option(source: dict[str, Any], assignment: str) -> None:
    """Set an option in `source` from text like "timezone=UTC" or "columns.arrival=Start"."""
    target, _, value = assignment.partition("=")
    option, _, key = target.partition(".")
    option = _OPTION_OF_FLAG.get(option, option.replace("-", "_"))
    if option not in _OPTION_TYPES:
        raise click.UsageError(f"--for: {unknown_name('option', option, _OPTION_TYPES)}")

    value_type = _OPTION_TYPES[option]
    if value_type is dict:
        if not value or not key:
            raise click.UsageError(f"--for: expected {option}.NAME=VALUE, not {assignment!r}.")
        source.setdefault(option, {})[key] = value
    else:
        if not value or key:
            raise click.UsageError(f"--for: expected {option}=VALUE, not {assignment!r}.")
        source[option] = value_type(value)
