"""`v2g-gym contracts`, which designs a menu of discharge contracts or searches for one."""

import inspect
import warnings
from pathlib import Path
from typing import Any

import click

import v2g_gym
import v2g_studies
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_cli.environment_options import MENU_SETTINGS, environment_options, environment_settings
from v2g_cli.options import FILE, CommaSeparated, flag
from v2g_cli.reading_options import READING_FLAGS, file_sources, reading_options
from v2g_cli.terminal import (
    Group,
    ResultFile,
    json_option,
    print_notes,
    save_then_print,
    show,
    working,
)
from v2g_gym._storage import check_picture

_BATTERY_FLAGS = ("battery_value", "cycle_life", "capacity_kwh", "depth_of_discharge")
_FIXED_TERM_FLAGS = ("hours", "probabilities", "method", "fit_kappa")
_VARIABLE_TERM_FLAGS = ("kappa_time", "time_cost", "time_types")

# `design_variable_term_contracts` has other names for these two flags.
_VARIABLE_TERM_ARGUMENTS = {"kappa": "kappa_energy", "types": "energy_types"}

_TUNING_PARAMETERS = inspect.signature(v2g_studies.tune_contracts).parameters


@click.group(cls=Group)
def contracts() -> None:
    """Design a menu of discharge contracts, or search for one that pays.

    A contract pays a car's owner for the right to discharge up to some energy, during a term that
    starts when the car arrives. A menu has one contract for each type of owner.

    \b
    Examples:
      v2g-gym contracts design --hours 2
      v2g-gym contracts tune --dataset nl-2019
    """


@contracts.command()
@click.option(
    "--hours",
    "--contract-hours",
    type=int,
    help="The term of every contract, in hours. The default is 3.",
)
@click.option(
    "--kappa",
    type=float,
    help="The operator values the right to discharge w kWh at kappa * ln(1 + w) euros. The "
    "default is 0.2, or 0.4 with --variable-term.",
)
@click.option(
    "--types",
    type=CommaSeparated(float),
    help="The owners' types, in ascending order. An owner feels the degradation cost divided by "
    "the type, so a higher type is more willing to discharge. The default is "
    "0.5,0.75,1,1.25,1.5, or 0.75,1,1.25 with --variable-term.",
)
@click.option(
    "--probabilities",
    type=CommaSeparated(float),
    help="The share of the owners that has each of --types. By default the shares are equal.",
)
@click.option(
    "--max-discharge-kw",
    type=float,
    help="No contract holds more energy than this power delivers within its term. The default "
    "is 11.",
)
@click.option(
    "--method",
    type=options.choices(v2g_gym.design_contracts, "method"),
    help="Find the menu by its closed form, which is the default, or by solving the paper's "
    "Problem 7 or 8 in cvxpy.",
)
@click.option(
    "--degradation-cost",
    type=float,
    help="The cost of battery wear, in euros for each kWh discharged. The default is 0.01. To "
    "derive it by the paper's equation (4), give the next four flags instead.",
)
@click.option("--battery-value", type=float, help="What a battery is worth, in euros.")
@click.option("--cycle-life", type=float, help="The number of cycles that a battery lasts.")
@click.option("--capacity-kwh", type=float, help="The capacity of a battery, in kWh.")
@click.option(
    "--depth-of-discharge",
    type=float,
    help="The part of the capacity that one such cycle uses, in percent.",
)
@click.option(
    "--fit-kappa",
    metavar="PRICES",
    help="Fit kappa to prices, in place of --kappa. Give a price file, or the name of a data set "
    "to use its days before the test split.",
)
@click.option(
    "--quantile",
    type=float,
    help="With --fit-kappa, a kWh is valued at this quantile of the prices. The default is 0.25.",
)
@reading_options
@click.option(
    "--variable-term",
    is_flag=True,
    help="Design a menu whose contracts differ in their term as well as in their energy.",
)
@click.option(
    "--kappa-time",
    type=float,
    help="With --variable-term, the operator values a term of h hours at this number times "
    "ln(1 + h) euros. The default is 0.6.",
)
@click.option(
    "--time-cost",
    type=float,
    help="With --variable-term, each hour of the term costs an owner this many euros. The default "
    "is 0.05.",
)
@click.option(
    "--time-types",
    type=CommaSeparated(float),
    help="With --variable-term, these are the owners' types for time, in ascending order. An "
    "owner feels --time-cost divided by the type. The default is 0.75,1,1.25.",
)
@click.option(
    "--save", type=FILE, help="Write the menu to this JSON file, which --menu and gym.make take."
)
@click.option("--plot", type=FILE, help="Draw the menu into this .png, .svg or .pdf file.")
@config_option
@json_option
def design(save: Path | None, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Design the optimal menu for a population of owners.

    The menu is the best for the operator among those in which no owner loses by signing, and none
    gains by taking the contract of another type. Nothing is simulated.

    \b
    Examples:
      v2g-gym contracts design --hours 3 --kappa 0.2 --save menu.json --plot menu.png
      v2g-gym contracts design --battery-value 12000 --cycle-life 1500 --capacity-kwh 80 \\
          --depth-of-discharge 100 --fit-kappa nl-2019
      v2g-gym contracts design --variable-term
    """
    reading = options.pop_given(flags, *READING_FLAGS)
    battery = options.pop_given(flags, *_BATTERY_FLAGS)
    given = options.only_given(flags)
    _check_design_flags(given, reading, battery)
    if plot:
        check_picture(plot)
    if given["variable_term"]:
        given = {_VARIABLE_TERM_ARGUMENTS.get(name, name): value for name, value in given.items()}
    with working("Design"):
        if "fit_kappa" in given:
            given["fit_kappa"] = _load_prices(given["fit_kappa"], reading)
        designed = v2g_studies.design_menu(battery=battery, **given)
    save_then_print(_menu_files(designed, save, plot), lambda: show(designed, as_json))


@contracts.command()
@environment_options(without=MENU_SETTINGS)
@click.option(
    "--kappas",
    type=CommaSeparated(float),
    default=_TUNING_PARAMETERS["kappas"].default,
    show_default=True,
    help="Design menus for each of these values of kappa. A higher kappa buys more energy from "
    "the owners, for higher payoffs.",
)
@click.option(
    "--terms",
    type=CommaSeparated(int),
    default=_TUNING_PARAMETERS["terms"].default,
    show_default=True,
    help="Try each of these fixed terms, in hours, with each kappa. Each kappa above twice "
    "--degradation-cost is also tried in three menus with variable terms.",
)
@click.option(
    "--time-cost",
    default=_TUNING_PARAMETERS["time_cost"].default,
    show_default=True,
    help="In the variable-term menus, each hour of the term costs an owner this many euros.",
)
@click.option(
    "--agent",
    default="mpc",
    show_default=True,
    help=f"The agent that runs the plant under each menu. {options.AGENT_HELP}",
)
@click.option("--seed", type=click.IntRange(0), default=0, help=options.SEED_HELP)
@options.worker_options
@click.option(
    "--save",
    type=FILE,
    help="Write the chosen menu to this file. The default is menu.json, in --out if that is given.",
)
@click.option(
    "--plot",
    type=FILE,
    help="Draw each menu's gain into this .png, .svg or .pdf file. The default is search.png, "
    "beside the menu.",
)
@config_option
@json_option
def tune(save: Path | None, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Search for the menu that earns the most on your data.

    Each menu is simulated on the training and validation splits. The best one is then run once on
    the test split, and compared there with smart charging without contracts.

    \b
    Example:
      v2g-gym contracts tune --dataset nl-2019 --workers 2 --save menu.json
    """
    save = save or Path(flags["out"] or "", "menu.json")
    plot = plot or save.with_name("search.png")
    check_picture(plot)
    settings = environment_settings(flags)
    with working("Menus") as progress:
        search = v2g_studies.tune_contracts(progress=progress, **flags, **settings)
    save_then_print(
        _menu_files(search, save, plot),
        lambda: show(search, as_json, menu_file=str(save), plot_file=str(plot)),
    )


def _check_design_flags(
    given: dict[str, Any], reading: dict[str, Any], battery: dict[str, Any]
) -> None:
    """Raise a usage error if flags of `contracts design` clash, or if one would have no effect.

    `reading` holds the given flags for reading a price file, `battery` those that describe a
    battery, and `given` all the others.
    """
    if battery and (len(battery) < len(_BATTERY_FLAGS) or "degradation_cost" in given):
        battery_flags = ", ".join(flag(name) for name in _BATTERY_FLAGS)
        raise click.UsageError(f"Give either --degradation-cost or all of {battery_flags}.")

    if "fit_kappa" not in given:
        for name in ("quantile", *READING_FLAGS):
            if name in given or name in reading:
                raise click.UsageError(f"{flag(name)} needs --fit-kappa.")
    elif "kappa" in given:
        raise click.UsageError("Give --kappa or --fit-kappa, not both.")

    for name in given:
        if given["variable_term"] and name in _FIXED_TERM_FLAGS:
            raise click.UsageError(f"{flag(name)} does not go with --variable-term.")
        if not given["variable_term"] and name in _VARIABLE_TERM_FLAGS:
            raise click.UsageError(f"{flag(name)} needs --variable-term.")


def _load_prices(name: str, reading: dict[str, Any]) -> Any:
    """Return the data set of this name, or else the prices in the file of this name."""
    if name in v2g_gym.DATASETS:
        return v2g_gym.load_dataset(name)
    sources = file_sources([Path(name)], reading)
    # The file's notes say all that these warnings say.
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
        prices = v2g_gym.read_prices(sources, **reading)
    print_notes(prices.attrs["readings"][0]["notes"])
    return prices


def _menu_files(outcome: Any, menu: Path | None, plot: Path | None) -> list[ResultFile]:
    """Return the two files that a design or a search can write: its menu and its picture."""
    return [
        ResultFile(menu, outcome.menu.save, "Wrote"),
        ResultFile(plot, outcome.save_plot, "Wrote"),
    ]
