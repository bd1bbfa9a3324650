"""How the reader's errors and notes write values, rows, periods and advice."""

import shlex
from collections.abc import Mapping, Sequence

import pandas as pd

_ROWS_SHOWN = 5
_NAMES_SHOWN = 40
_LONGEST_QUOTE = 60
_LONGEST_LIBRARY_MESSAGE = 150


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 row" and "1,200 rows"."""
    plural = "" if count == 1 else "s"
    return f"{count:,} {noun}{plural}"


def quote(value: object) -> str:
    """Write a name or a cell in quotes and on one line, shortened if it is long."""
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return repr(text)


def one_line(error: Exception) -> str:
    """Return a library's error message on one short line, to go inside one of the reader's."""
    message = " ".join(str(error).split())
    return message[:_LONGEST_LIBRARY_MESSAGE] or type(error).__name__


def show_names(names: Sequence[str]) -> str:
    """List names in quotes, ending in "..." if there are too many to show."""
    shown = [quote(name) for name in names[:_NAMES_SHOWN]]
    if len(names) > _NAMES_SHOWN:
        shown.append("...")
    return ", ".join(shown)


def show_rows(rows: "pd.Index[int] | tuple[int, ...]") -> str:
    """List the first few row numbers, as in "rows 3, 8"."""
    shown = [str(row) for row in rows[:_ROWS_SHOWN]]
    if len(rows) > _ROWS_SHOWN:
        shown.append("...")
    noun = "rows" if len(rows) > 1 else "row"
    return f"{noun} {', '.join(shown)}"


def show_period(start: pd.Timestamp, end: pd.Timestamp) -> str:
    """Write the period between two times that are in UTC."""
    return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC"


def option_hint(option: str, entries: Mapping[str, str]) -> str:
    """Write how to pass `columns`, `units` or `where`, both in Python and as flags.

    An example is "units={'duration': 'min'} (--unit duration=min)".
    """
    flag = "--" + option.removesuffix("s")
    arguments = []
    for key, value in entries.items():
        arguments += [flag, f"{key}={value}"]
    return f"{option}={dict(entries)!r} ({shlex.join(arguments)})"


def column_hint(key: str, name: str = "NAME") -> str:
    """Write how to say that the file's column `name` has the role `key`."""
    return option_hint("columns", {key: name})


def file_timezone_hint(file_name: str, zone: str) -> str:
    """Write how to give one file a time zone of its own, both in Python and as flags."""
    source = {"path": file_name, "timezone": zone}
    return f"pass it as {source} ({shlex.join(['--for', file_name, f'timezone={zone}'])})"


def highest_power_remark(column_name: str) -> str:
    """Return the remark that a column has the sessions' highest power, and what uses it."""
    return (
        f"the column {quote(column_name)} looks like each session's highest power. assess takes "
        "it as the car's power. Everything else does so only with "
        f"{column_hint('max_charge_kw', column_name)}"
    )
