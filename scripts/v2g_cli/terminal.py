"""What the command prints: results to standard output, progress and notes to standard error."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


def say(text: str = "") -> None:
    click.echo(_printable(text))


def note(text: str) -> None:
    click.echo(_printable(text), err=True)


def print_json(content: Any) -> None:
    click.echo(json.dumps(content, indent=1, allow_nan=False))


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is names and the others numbers. No cell is ever cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if place else "left", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(_printable(cell)) for cell in row))
    console = Console(width=1000)
    console.print(Text(f"\n{_printable(title)}", style="bold"), table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work that is done."""
    console = Console(stderr=True)
    # What a user's agent prints goes above the bar.
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)


def number(value: float | None, digits: int = 0, *, sign: bool = False) -> str:
    if value is None:
        return "-"
    return f"{round(value, digits) + 0:{'+' if sign else ''},.{digits}f}"


def span(interval: Sequence[float] | None, digits: int = 0) -> str:
    return "-" if interval is None else " to ".join(number(end, digits) for end in interval)


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
