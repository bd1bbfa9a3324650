"""The entry point: it finds the subcommand, and turns a user's mistake into one line."""

import importlib
import os
import sys
from importlib.metadata import version
from typing import Any, NoReturn

import click

SUBCOMMANDS = ("assess", "benchmark", "paper", "contracts", "train", "data")


class _Subcommands(click.Group):
    """Imports a subcommand's module only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        if cmd_name not in SUBCOMMANDS:
            return None
        return getattr(importlib.import_module(f"v2g_cli.{cmd_name}"), cmd_name)


@click.group(
    cls=_Subcommands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(version("v2g-gym"), prog_name="v2g-gym")
def cli() -> None:
    """A virtual power plant of privately owned electric cars.

    Set V2G_GYM_TRACEBACK=1 to see where an error came from.

    \b
    Example:
      v2g-gym benchmark --report report.html
    """


def main(arguments: list[str] | None = None) -> None:
    # Arrow's own allocator reserves a gigabyte of address space, which counts under a memory cap.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        cli.main(arguments, prog_name="v2g-gym", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(error.exit_code)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort as stop:
        if isinstance(cause := stop.__cause__, EOFError):  # Click takes it for Ctrl-D.
            _explain(stop, f"A file or connection ended too early ({cause!r}).")
        _fail("Interrupted.", 130)
    except (ValueError, OSError, RuntimeError, ModuleNotFoundError, MemoryError) as error:
        _explain(error, str(error) or type(error).__name__)


def _explain(error: Exception, message: str) -> NoReturn:
    if os.environ.get("V2G_GYM_TRACEBACK"):
        raise error
    _fail(message, 1)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)
