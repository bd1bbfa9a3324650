"""Flags that several subcommands share. They mirror the Python arguments."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import v2g_gym
from v2g_cli.terminal import note
from v2g_studies._runs.users_code import UsersFunction
from v2g_gym._data.builtin import DATASETS
from v2g_gym._market.bids import BIDDERS
from v2g_gym._market.forecast import FORECASTERS
from v2g_gym._settings import Settings

Decorator = Callable[[Any], Any]

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


class Listed(click.ParamType[list[Any]]):
    """Values separated by commas."""

    name = "A,B,..."

    def __init__(self, kind: Any) -> None:
        self._kind = click.types.convert_type(kind)

    def convert(self, value: Any, param: Any, ctx: Any) -> list[Any]:
        if isinstance(value, list):
            return value
        return [self._kind.convert(part.strip(), param, ctx) for part in value.split(",")]


def pairs(context: click.Context, option: click.Parameter, texts: list[str]) -> dict[str, str]:
    found = {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}
    if not all(found.values()) or len(found) < len(texts):
        raise click.BadParameter(f"expected {option.metavar}, once for each name.")
    return found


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


READING = ("timezone", "columns", "units", "day_first", "decimal", "encoding")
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
)

_data_options = together(
    click.option("--dataset", help=f"{', '.join(DATASETS)}. By default synthetic."),
    click.option("--sessions", type=FILE, help="Your own charging sessions."),
    click.option(
        "--prices", type=FILE, multiple=True, help="Your own prices. Repeat for each file."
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

SETTINGS: dict[str, tuple[Any, str]] = {
    "chargers": (int, "By default 32, or more where the data needs them."),
    "contract_hours": (int, "The contracts' term; 0 for none."),
    "kappa": (float, "How much the operator values discharging."),
    "degradation_cost": (float, "Battery wear, EUR/kWh."),
    "menu": (FILE, "A saved menu, in place of the one that those three design."),
    "retail_price": (float, "What drivers pay, EUR/kWh."),
    "forecaster": (str, f"{', '.join(FORECASTERS)} or module:function."),
    "bidder": (str, f"{', '.join(BIDDERS)} or module:function."),
    "grid_limit_kw": (float, "The most that the site may import or export."),
    "capacity_kwh": (float, "The battery of a car whose session gives none."),
    "max_charge_kw": (float, "Likewise its charging power."),
    "max_discharge_kw": (float, "Likewise its discharging power."),
    "charge_efficiency": (float, "From grid to battery."),
    "discharge_efficiency": (float, "From battery to grid."),
    "soc_min": (float, "No car is discharged below this."),
    "soc_max": (float, "No car is charged above this."),
    "soc_target": (float, "What drivers ask for. By default --soc-max."),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def environment_options(*, without: tuple[str, ...] = ()) -> Decorator:
    """The flags for the data and the environment, which `environment_settings` reads."""

    def option(name: str, kind: Any, meaning: str) -> Decorator:
        default = getattr(Settings, name)
        shown = meaning if default is None else f"{meaning} By default {default}."
        return click.option(flag(name), type=kind, help=shown)

    chosen = (option(name, *entry) for name, entry in SETTINGS.items() if name not in without)
    return together(_data_options, *chosen)


def environment_settings(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `gym.make` that the flags ask for, with the data and any menu loaded."""
    settings = {name: loaded(name, flags[name]) for name in SETTINGS if flags.get(name) is not None}
    Settings.from_dict(settings)  # A wrong number should not have to wait for the files.
    dataset = _dataset(flags)
    for line in dataset.notes:
        note(f"Note: {line}")
    return settings | {"dataset": dataset}


def loaded(name: str, value: Any) -> Any:
    """Replace the name of a user's file or function with the thing itself."""
    if name == "menu":
        return v2g_gym.ContractMenu.load(value)
    return UsersFunction(value) if isinstance(value, str) and ":" in value else value


def _dataset(flags: dict[str, Any]) -> v2g_gym.Dataset:
    names = ("sessions", "prices", "test_from", "shift_weeks", *READING)
    own = {name: flags[name] for name in names if flags[name] not in (None, (), {})}
    if not own:
        return v2g_gym.load_dataset(flags["dataset"] or "synthetic")
    if flags["dataset"]:
        raise click.UsageError(f"{flag(next(iter(own)))} is for your own files, not for --dataset.")
    if missing := [flag(name) for name in ("sessions", "prices") if name not in own]:
        raise click.UsageError(f"Your own data also needs {' and '.join(missing)}.")
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):  # Notes say it.
        return v2g_gym.Dataset.from_files(**own)


worker_options = together(
    click.option("--workers", type=click.IntRange(1), help="Processes to use on this machine."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on instead."),
    click.option("--out", type=FOLDER, help="Keep each finished run here, and never redo it."),
)
