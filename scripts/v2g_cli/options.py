"""Flags that several subcommands share. They mirror the Python arguments."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_args, get_type_hints

import click

import v2g_gym
from v2g_cli.terminal import note
from v2g_gym._errors import env_ids, unknown_name

Decorator = Callable[[Any], Any]

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class Listed(click.ParamType):  # type: ignore[type-arg]  # Not generic in click 8.2.
    """Values separated by commas."""

    name = "A,B,..."

    def __init__(self, kind: Any) -> None:
        self._kind = click.types.convert_type(kind)

    def convert(self, value: Any, param: Any, ctx: Any) -> list[Any]:
        if not isinstance(value, str):
            return list(value)
        return [self._kind.convert(part.strip(), param, ctx) for part in value.split(",")]


def pairs(context: click.Context, option: click.Parameter, texts: list[str]) -> dict[str, str]:
    found = {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}
    if not all(found.values()) or len(found) < len(texts):
        raise click.BadParameter(f"expected {option.metavar}, once for each name.")
    return found


def choices(function: Any, argument: str) -> click.Choice[str]:
    """The values that an argument's `Literal` type allows."""
    return click.Choice(get_args(get_type_hints(function)[argument]))


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option_for(field: dataclasses.Field[Any], usual: str = "", **more: Any) -> Decorator:
    """The flag for a field of `Settings` or `TrainSettings`. `usual` words another default."""
    kind, meaning = field.metadata["kind"], field.metadata["help"]
    kind = click.Choice(kind) if isinstance(kind, tuple) else FILE if kind is Path else kind
    default = usual or more.get("default", field.default)
    meaning += "" if default is None else f" By default {default}."
    if kind is bool:
        both = f"{flag(field.name)}/{flag(f'no_{field.name}')}"
        return click.option(both, default=None, help=meaning if usual else field.metadata["help"])
    return click.option(flag(field.name), type=kind, help=meaning, **more)


def together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _weeks(text: str) -> int | str:
    if text != "auto" and not text.lstrip("+-").isdigit():
        raise ValueError(f"{text!r} is neither a whole number nor 'auto'.")
    return text if text == "auto" else int(text)


FIELDS = {field.name: field for field in dataclasses.fields(v2g_gym.Settings)}
SETTINGS = [name for name in FIELDS if name not in ("dataset", "split", "days")]
_OF_A_FILE: dict[str, Any] = {
    **dict.fromkeys(["timezone", "decimal", "encoding", "label"], click.STRING),
    **dict.fromkeys(["columns", "units", "where"]),  # Mappings
    "day_first": click.BOOL,
    "exchange_rate": click.FLOAT,
}
READING = (*_OF_A_FILE, "for")
reading_options = together(
    click.option("--timezone", help="The site's zone, such as Europe/Amsterdam."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=pairs,
        metavar="OURS=THEIRS",
        help="Name a column that is not recognised.",
    ),
    click.option(
        "--unit",
        "units",
        multiple=True,
        callback=pairs,
        metavar="OURS=UNIT",
        help="Name a column's unit, as in energy_kwh=Wh.",
    ),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024."),
    click.option("--decimal", help="The decimal mark, where a file leaves it open."),
    click.option("--encoding", help="The code page of text that is not Unicode."),
    click.option(
        "--where",
        multiple=True,
        callback=pairs,
        metavar="COLUMN=VALUE",
        help="Read only these rows, as in PriceArea=DK1.",
    ),
    click.option("--exchange-rate", type=float, help="Euros for one unit of the prices' currency."),
    click.option(
        "--label",
        type=click.Choice(["start", "end"]),
        help="Which end of its interval a price's time is.",
    ),
    click.option(
        "--for",
        type=(FILE, str),
        multiple=True,
        metavar="FILE OPTION=VALUE",
        help="One of the above for one file alone, as in timezone=UTC or columns.imbalance=Price.",
    ),
)


def with_own_options(files: Sequence[Path], reading: dict[str, Any]) -> list[dict[str, Any]]:
    """Take `--for` out of `reading`, and return each file as a source with its own options."""
    sources: list[dict[str, Any]] = [{"path": file} for file in files]
    for file, text in reading.pop("for", ()):
        named = [source for source in sources if source["path"].resolve() == file.resolve()]
        named = named or [source for source in sources if source["path"].name == str(file)]
        if not named:
            raise click.UsageError(f"--for: {unknown_name('file', str(file), map(str, files))}")
        key, _, value = text.partition("=")
        name, _, entry = key.partition(".")
        name = {"column": "columns", "unit": "units"}.get(name, name.replace("-", "_"))
        if name not in _OF_A_FILE:
            raise click.UsageError(f"--for: {unknown_name('option', name, _OF_A_FILE)}")
        kind = _OF_A_FILE[name]
        if not value or bool(entry) == bool(kind):
            form = f"{name}{'' if kind else '.NAME'}=VALUE"
            raise click.UsageError(f"--for: expected {form}, not {text!r}.")
        for source in named:
            source[name] = kind(value) if kind else {**source.get(name, {}), entry: value}
    return sources


_data_options = together(
    click.option(
        "--env",
        type=click.Choice(env_ids()),
        default="V2GVPP-v0",
        help="Whose defaults to start from. Those shown here are V2GVPP-v0's.",
    ),
    click.option("--sessions", type=FILE, help="Your own charging sessions."),
    click.option(
        "--prices", type=FILE, multiple=True, help="Your own prices. Repeat for each file."
    ),
    click.option(
        "--market",
        type=click.Choice(list(v2g_gym.DATASETS)),
        help="In place of --prices: move your sessions onto this data set's prices.",
    ),
    click.option("--test-from", metavar="DATE", help="The first test day. By default halfway."),
    click.option(
        "--shift-weeks",
        type=_weeks,
        metavar="N|auto",
        help="Move sessions onto the prices' period.",
    ),
    reading_options,
)


def environment_options(*, without: tuple[str, ...] = (), **usual: str) -> Decorator:
    """The flags for the data and the environment, which `environment_settings` reads."""
    names = ["dataset", *(name for name in SETTINGS if name not in without)]
    dataset, *rest = (option_for(FIELDS[name], usual.get(name, "")) for name in names)
    return together(dataset, _data_options, *rest)


def environment_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """Take the arguments of `gym.make` out of `flags`, with a user's own files read."""
    settings = given(flags, "dataset", *SETTINGS)
    own = given(flags, "sessions", "prices", "market", "test_from", "shift_weeks", *READING)
    if not own:
        return settings
    if "dataset" in settings:
        raise click.UsageError(f"{flag(next(iter(own)))} is for your own files, not for --dataset.")
    if "prices" in own and "market" in own:
        raise click.UsageError("Give --prices or --market, not both.")
    if "market" in own and (unused := own.keys() & {"exchange_rate", "label"}):
        raise click.UsageError(f"{flag(min(unused))} is for --prices, not for --market.")
    needs = {"--sessions": {"sessions"}, "--prices (or --market)": {"prices", "market"}}
    if missing := [flags for flags, names in needs.items() if not names & own.keys()]:
        raise click.UsageError(f"Your own data also needs {' and '.join(missing)}.")
    # A wrong number should not have to wait for the files.
    v2g_gym.Settings(
        **{name: value for name, value in settings.items() if not isinstance(value, str)}
    )
    sessions, *prices = with_own_options([own.pop("sessions"), *own.pop("prices", ())], own)
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):  # Notes say it.
        if prices:
            dataset = v2g_gym.Dataset.from_files(sessions, prices, **own)
        else:
            dataset = v2g_gym.borrow_prices(sessions, **own)
    for line in dataset.notes:
        note(f"Note: {line}")
    return settings | {"dataset": dataset}


def given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Take `names` out of `flags`, and return those that the user set."""
    taken = {name: flags.pop(name, None) for name in names}
    return {name: value for name, value in taken.items() if value not in (None, (), {})}


worker_options = together(
    click.option("--workers", type=click.IntRange(1), help="Processes to use on this machine."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on instead."),
    click.option("--out", type=FOLDER, help="Keep each finished run here, and never redo it."),
)
