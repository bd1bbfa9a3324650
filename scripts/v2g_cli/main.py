"""The entry point: it finds the subcommand, and turns a user's mistake into one line."""

import importlib
import os
import sys
from importlib.metadata import version
from typing import Any, NoReturn

import click

from v2g_cli.stand_ins import use_stand_ins
from v2g_cli.terminal import Group

SUBCOMMANDS = ("assess", "benchmark", "paper", "contracts", "train", "data")
"""Each has a module of the same name in this package, with a command of that name in it."""

_FAILED = 1
_INTERRUPTED = 130  # Shells report Ctrl-C with this exit code.


class _LazyGroup(Group):
    """A group that imports a subcommand's module only when it is needed, to start quickly."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the subcommands' names, in the order in which `--help` lists them."""
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        """Import and return a subcommand, or return None if there is none of that name."""
        if cmd_name not in SUBCOMMANDS:
            return None
        module = importlib.import_module(f"v2g_cli.{cmd_name}")
        return getattr(module, cmd_name)


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(version("v2g-gym"), prog_name="v2g-gym")
def cli() -> None:
    """Simulate a virtual power plant: electric cars that are charged and discharged together.

    Each command explains its flags under --help. Set the environment variable V2G_GYM_TRACEBACK=1
    to see where in the code an error came from.

    \b
    Example:
      v2g-gym benchmark --report report.html
    """


def main(arguments: list[str] | None = None) -> None:
    """Run `v2g-gym` with these arguments, or by default with those of the command line.

    An error that a user can cause is printed as one line, and the process exits with a code
    other than 0. Any other error is a bug, and keeps its traceback.
    """
    # Arrow's own allocator reserves a gigabyte of address space, which counts under a memory cap.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    use_stand_ins()
    try:
        cli.main(arguments, prog_name="v2g-gym", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        _exit_with(error.format_message(), error.exit_code)
    except click.ClickException as error:
        _exit_with(f"Error: {error.format_message()}", error.exit_code)
    except click.Abort as abort:
        cause = abort.__cause__
        if isinstance(cause, EOFError):  # Click takes every EOFError for a press of Ctrl-D.
            _report_error(abort, f"A file or connection ended too early ({cause!r}).")
        _exit_with("Error: Interrupted.", _INTERRUPTED)
    except (ValueError, OSError, RuntimeError, ModuleNotFoundError, MemoryError) as error:
        _report_error(error, str(error) or type(error).__name__)


def _report_error(error: Exception, message: str) -> NoReturn:
    """Print the message and exit, or raise the error again if the user asked for tracebacks."""
    if os.environ.get("V2G_GYM_TRACEBACK"):
        raise error
    _exit_with(f"Error: {message}", _FAILED)


def _exit_with(text: str, exit_code: int) -> NoReturn:
    """Print the text on standard error, and end the process with this exit code."""
    click.echo(text, file=sys.stderr)
    sys.exit(exit_code)
