"""v2g-gym contracts"""

import inspect
import warnings
from pathlib import Path
from typing import Any

import click

import v2g_gym
import v2g_studies
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_cli.options import FILE, Listed
from v2g_cli.terminal import json_option, note, show, working
from v2g_gym._storage import check_picture

_BATTERY = ("battery_value", "cycle_life", "capacity_kwh", "depth_of_discharge")
_FIXED_ONLY = ("hours", "probabilities", "method", "fit_kappa")
_VARIABLE_ONLY = ("kappa_time", "time_cost", "time_types")
_TUNING = inspect.signature(v2g_studies.tune_contracts).parameters


@click.group()
def contracts() -> None:
    """Design a menu of discharge contracts, or search for one that pays.

    \b
    Examples:
      v2g-gym contracts design --hours 2
      v2g-gym contracts tune --dataset nl-2019
    """


@contracts.command()
@click.option("--hours", "--contract-hours", type=int, help="The term. By default 3.")
@click.option(
    "--kappa", type=float, help="The value of energy. By default 0.2, or 0.4 if variable."
)
@click.option("--types", type=Listed(float), help="The owners' θ for energy, ascending.")
@click.option("--probabilities", type=Listed(float), help="Their shares. By default equal.")
@click.option("--max-discharge-kw", type=float, help="By default 11.")
@click.option(
    "--method",
    type=options.choices(v2g_gym.design_contracts, "method"),
    help="By default the closed form.",
)
@click.option("--degradation-cost", type=float, help="Battery wear, EUR/kWh. By default 0.01.")
@click.option("--battery-value", type=float, help="Or from equation (4): the battery's euros,")
@click.option("--cycle-life", type=float, help="its cycles,")
@click.option("--capacity-kwh", type=float, help="its capacity,")
@click.option("--depth-of-discharge", type=float, help="and a cycle's depth in percent.")
@click.option("--fit-kappa", metavar="PRICES", help="Fit κ to a price file, or a data set's past.")
@click.option("--quantile", type=float, help="The price quantile to fit to. By default 0.25.")
@options.reading_options
@click.option("--variable-term", is_flag=True, help="Design a menu over energy and term.")
@click.option("--kappa-time", type=float, help="Then: the value of the term. By default 0.6.")
@click.option("--time-cost", type=float, help="The owners' euros an hour. By default 0.05.")
@click.option("--time-types", type=Listed(float), help="The owners' θ for time, ascending.")
@click.option("--save", type=FILE, help="Write the menu, for --menu and gym.make.")
@click.option("--plot", type=FILE, help="Draw it, as .png, .svg or .pdf.")
@config_option
@json_option
def design(save: Path | None, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Design the optimal menu for a population of owners.

    \b
    Examples:
      v2g-gym contracts design --hours 3 --kappa 0.2 --save menu.json --plot menu.png
      v2g-gym contracts design --battery-value 12000 --cycle-life 1500 --capacity-kwh 80 \\
          --depth-of-discharge 100 --fit-kappa nl-2019
      v2g-gym contracts design --variable-term
    """
    reading, battery = options.given(flags, *options.READING), options.given(flags, *_BATTERY)
    given = options.given(flags, *flags)
    _check_together(given, reading, battery)
    if given["variable_term"]:
        renamed = {"kappa": "kappa_energy", "types": "energy_types"}
        given = {renamed.get(name, name): value for name, value in given.items()}
    with working("Design"):
        if "fit_kappa" in given:
            given["fit_kappa"] = _prices(given["fit_kappa"], reading)
        designed = v2g_studies.design_menu(battery=battery, **given)
    show(designed, as_json)
    _write(designed, save, plot)


@contracts.command()
@options.environment_options(without=("contract_hours", "kappa", "menu"))
@click.option("--kappas", type=Listed(float), default=_TUNING["kappas"].default, show_default=True)
@click.option(
    "--terms", type=Listed(int), default=_TUNING["terms"].default, show_default=True, help="Hours."
)
@click.option(
    "--time-cost",
    default=_TUNING["time_cost"].default,
    show_default=True,
    help="The euros that an hour of term costs the owners of variable-term menus.",
)
@click.option("--agent", default="mpc", show_default=True, help="Who runs the plant.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Decides the owners' types.")
@options.worker_options
@click.option("--save", type=FILE, help="The chosen menu. By default menu.json, in --out if given.")
@click.option("--plot", type=FILE, help="The search. By default search.png beside the menu.")
@config_option
@json_option
def tune(save: Path | None, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Search menus on the training and validation data, and test the best once.

    \b
    Example:
      v2g-gym contracts tune --dataset nl-2019 --workers 2 --save menu.json
    """
    save = save or Path(flags["out"] or "", "menu.json")
    plot = plot or save.with_name("search.png")
    check_picture(plot)
    settings = options.environment_settings(flags)
    with working("Menus") as progress:
        search = v2g_studies.tune_contracts(progress=progress, **flags, **settings)
    show(search, as_json, menu_file=str(save), plot_file=str(plot))
    _write(search, save, plot)


def _check_together(
    given: dict[str, Any], reading: dict[str, Any], battery: dict[str, Any]
) -> None:
    if battery and (len(battery) < len(_BATTERY) or "degradation_cost" in given):
        flags = ", ".join(map(options.flag, _BATTERY))
        raise click.UsageError(f"Give either --degradation-cost or all of {flags}.")
    if "fit_kappa" not in given and (unused := [*given.keys() & {"quantile"}, *reading]):
        raise click.UsageError(f"{options.flag(unused[0])} needs --fit-kappa.")
    if "fit_kappa" in given and "kappa" in given:
        raise click.UsageError("Give --kappa or --fit-kappa, not both.")
    for name in _FIXED_ONLY if given["variable_term"] else _VARIABLE_ONLY:
        if name in given:
            fit = "does not go with" if given["variable_term"] else "needs"
            raise click.UsageError(f"{options.flag(name)} {fit} --variable-term.")


def _prices(name: str, reading: dict[str, Any]) -> Any:
    if name in v2g_gym.DATASETS:
        return v2g_gym.load_dataset(name)
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):  # Notes say it.
        prices = v2g_gym.read_prices(options.with_own_options([Path(name)], reading), **reading)
    for line in prices.attrs["readings"][0]["notes"]:
        note(f"Note: {line}")
    return prices


def _write(outcome: Any, menu: Path | None, plot: Path | None) -> None:
    for path, write in ((menu, outcome.menu.save), (plot, outcome.save_plot)):
        if path:
            write(path)
            note(f"Wrote {path}")
