"""What the command prints: results to standard output, progress and notes to standard error."""

import json
import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import click
from rich.console import Console
from rich.progress import Progress

from v2g_gym._errors import printable

json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


class Command(click.Command):
    """A subcommand whose `--help` is printed in the encoding of standard output."""

    def get_help_option(self, ctx: click.Context) -> click.Option | None:
        """Return the `--help` option. Click's own would write UTF-8 into an ASCII stream."""
        option = super().get_help_option(ctx)
        if option is not None:
            option.callback = _print_help
        return option


class Group(Command, click.Group):
    """A group of subcommands, all of whose `--help` is printed in the output's encoding."""

    command_class = Command


def _print_help(context: click.Context, _option: click.Parameter, is_asked_for: bool) -> None:
    """Print the command's help and exit, if `--help` was given."""
    if is_asked_for and not context.resilient_parsing:
        say(context.get_help())
        context.exit()


def say(text: str = "") -> None:
    """Print results on standard output. Control characters are shown as escapes."""
    click.echo(printable(text), file=sys.stdout)


def note(text: str) -> None:
    """Print a remark on standard error. Control characters are shown as escapes."""
    click.echo(printable(text), file=sys.stderr)


def print_notes(lines: Iterable[str]) -> None:
    """Print each line on standard error, with "Note:" in front."""
    for line in lines:
        note(f"Note: {line}")


def print_json(content: Any) -> None:
    """Print `content` on standard output as strict JSON, which has only ASCII characters."""
    say(json.dumps(content, indent=1, allow_nan=False))


def show(outcome: Any, as_json: bool, **more_json: str) -> None:
    """Print what a study returned, as tables or as JSON. The JSON also gets `more_json`."""
    if as_json:
        print_json(outcome.as_dict() | more_json)
    else:
        say(f"\n{outcome}")


class ResultFile(NamedTuple):
    """A file or folder of results that the user can ask for."""

    path: Path | None
    """Where to write it. None means that the user did not ask for it."""
    save: Callable[[Path], None]
    message: str
    """What to say once it is written. The full path follows these words."""


def save_then_print(files: Iterable[ResultFile], print_results: Callable[[], None]) -> None:
    """Write the files that were asked for, print the results, and say where the files are.

    Saving comes first, so that a closed pipe cannot cost the files of a long run. The results
    are printed even if a file cannot be written, and that error is raised afterwards.
    """
    messages = []
    try:
        for file in files:
            if file.path is not None:
                file.save(file.path)
                messages.append(f"{file.message} {file.path.resolve()}")
    finally:
        print_results()
        for message in messages:
            note(message)


class _NotePrinter(logging.Handler):
    """Prints each note once, because all the runs of a study give the same notes and warnings."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Print a logged message as a note."""
        self._print_once(record.getMessage())

    def show_warning(self, message: Warning | str, *_where: Any, **_more: Any) -> None:
        """Print a warning as a note, without its file and line. This is a `showwarning`."""
        self._print_once(str(message))

    def _print_once(self, text: str) -> None:
        """Print the note, unless it has been printed before."""
        if text not in self._printed:
            self._printed.add(text)
            print_notes([text])


@contextmanager
def working(label: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function that sets it to a share from 0 to 1.

    The bar appears only on a terminal. Inside the `with` block, notes, warnings and whatever a
    user's code prints go to standard error, so that standard output holds only the results.
    """
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    # Older versions of rich print an empty line even for a disabled bar, so it is not started.
    bar_if_terminal = bar if console.is_terminal else nullcontext()
    notes = _NotePrinter()
    logger = logging.getLogger("v2g_studies")
    logger.addHandler(notes)
    try:
        with redirect_stdout(sys.stderr), bar_if_terminal, warnings.catch_warnings():
            warnings.showwarning = notes.show_warning
            task = bar.add_task(label, total=1)
            yield lambda share: bar.update(task, completed=share)
    finally:
        logger.removeHandler(notes)
