"""What the command prints: results to standard output, progress and notes to standard error."""

import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import cache
from typing import Any

import click
from rich.console import Console
from rich.progress import Progress

from v2g_gym._errors import printable

json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


def say(text: str = "") -> None:
    click.echo(printable(text))


def note(text: str) -> None:
    click.echo(printable(text), file=sys.stderr)


def print_json(content: Any) -> None:
    click.echo(json.dumps(content, indent=1, allow_nan=False))


def show(outcome: Any, as_json: bool, **more: str) -> None:
    """Print what a study returned. `more` goes into its JSON."""
    if as_json:
        print_json(outcome.as_dict() | more)
    else:
        say(f"\n{outcome}")


class _Notes(logging.Handler):
    """Says each thing once, since the runs of a study share their notes and warnings."""

    def __init__(self) -> None:
        super().__init__()
        self.once = cache(lambda text: note(f"Note: {text}"))

    def emit(self, record: logging.LogRecord) -> None:
        self.once(record.getMessage())


@contextmanager
def working(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work that is done.

    Notes, warnings and whatever a user's code prints go above the bar, not into the results.
    """
    console, logger, notes = Console(stderr=True), logging.getLogger("v2g_studies"), _Notes()
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    shown = bar if console.is_terminal else nullcontext()  # Older rich prints a line all the same.
    logger.addHandler(notes)
    try:
        with redirect_stdout(sys.stderr), shown, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: notes.once(str(message))
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)
    finally:
        logger.removeHandler(notes)
