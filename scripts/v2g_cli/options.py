"""The pieces from which flags are built, and the small flags that several subcommands share.

A flag has the name of the Python argument that it sets. Most flags are None unless the user gives
them, so that the defaults stay with the Python functions.
"""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args, get_type_hints

import click

Decorator = Callable[[Any], Any]

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

AGENT_HELP = (
    "An agent is a built-in agent's name, module:function for a function that takes the "
    "environment and returns a policy, a .npz policy file, or a Stable-Baselines3 .zip. Loading "
    "a module or a .zip runs its code."
)
SEED_HELP = "The seed from which the owners' types are drawn. The default is 0."


class CommaSeparated(click.ParamType):  # type: ignore[type-arg]  # Not generic in click 8.2.
    """The type of a flag that takes a list as values with commas between them."""

    name = "A,B,..."

    def __init__(self, value_type: Any) -> None:
        self._value_type = click.types.convert_type(value_type)

    def convert(self, value: Any, param: Any, ctx: Any) -> list[Any]:
        """Return the list of values in the text. A default may be a sequence already."""
        if not isinstance(value, str):
            return list(value)
        return [self._value_type.convert(part.strip(), param, ctx) for part in value.split(",")]


def parse_assignments(
    _context: click.Context, option: click.Parameter, texts: list[str]
) -> dict[str, str]:
    """Turn the values of a repeated flag, each like NAME=VALUE, into a dict. This is a callback."""
    assignments = {}
    for text in texts:
        name, _, value = text.partition("=")
        name = name.strip()
        if not value or name in assignments:
            raise click.BadParameter(f"expected {option.metavar}, once for each name.")
        assignments[name] = value
    return assignments


def choices(function: Any, argument: str) -> click.Choice[str]:
    """Return the type of a flag that allows the values of a function's `Literal` argument."""
    return click.Choice(get_args(get_type_hints(function)[argument]))


def flag(name: str) -> str:
    """Return the flag for a Python argument, such as "--soc-min" for "soc_min"."""
    return "--" + name.replace("_", "-")


def option_for(field: dataclasses.Field[Any], default_help: str = "", **more: Any) -> Decorator:
    """Return the decorator that adds the flag for a field of `Settings` or `TrainSettings`.

    Args:
        field: Its metadata has the "help", and a "kind" that is a type or a tuple of choices.
        default_help: A sentence about the default, for a command that does not use the field's.
        more: Further arguments of `click.option`.
    """
    kind = field.metadata["kind"]
    default = more.get("default", field.default)
    if not default_help and default is not None and kind is not bool:
        default_help = f"The default is {default}."
    help_text = f"{field.metadata['help']} {default_help}".strip()

    if kind is bool:
        on_and_off = flag(field.name) + "/" + flag(f"no_{field.name}")
        return click.option(on_and_off, default=None, help=help_text)
    if isinstance(kind, tuple):
        kind = click.Choice(kind)
    elif kind is Path:
        kind = FILE
    return click.option(flag(field.name), type=kind, help=help_text, **more)


def together(*options: Decorator) -> Decorator:
    """Return one decorator that adds all these flags to a command, in this order."""

    def add_options(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return add_options


def pop_given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove `names` from `flags`, and return those of them that the user gave, with the values."""
    return only_given({name: flags.pop(name, None) for name in names})


def only_given(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the flags that the user gave. The others are None, or empty if they can repeat."""
    return {name: value for name, value in flags.items() if value not in (None, (), {})}


def worker_options_with(default_help: str) -> Decorator:
    """Return the flags that say where runs take place. `default_help` is about `--workers`."""
    return together(
        click.option(
            "--workers",
            type=click.IntRange(1),
            help=f"Spread the runs over this many processes on this machine. {default_help}",
        ),
        click.option(
            "--scheduler",
            metavar="ADDRESS",
            help="Spread the runs over the Dask cluster with this scheduler, in place of "
            "--workers.",
        ),
        click.option(
            "--out",
            type=FOLDER,
            help="Keep each finished run in this folder. A later command with the same folder "
            "reuses each run whose code, data and settings have not changed.",
        ),
    )


worker_options = worker_options_with(default_help="The default is 1.")
