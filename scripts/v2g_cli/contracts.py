"""v2g-gym contracts"""

from pathlib import Path
from typing import Any

import click

import v2g_gym
from v2g_cli import options, tuning
from v2g_cli.config import config_option
from v2g_cli.options import FILE, Listed
from v2g_cli.terminal import json_option, note, number, print_json, print_table, say
from v2g_gym._contracts import inputs
from v2g_gym._contracts.design import METHODS
from v2g_gym._data.builtin import DATASETS
from v2g_gym._reading import ReadOptions, load_prices

_BATTERY = ("battery_value", "cycle_life", "capacity_kwh", "depth_of_discharge")
_FIXED_ONLY = ("hours", "probabilities", "method", "fit_kappa")
_VARIABLE_ONLY = ("kappa_time", "time_cost", "time_types")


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
@click.option("--method", type=click.Choice(METHODS), help="By default the closed form.")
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
    given = {name: value for name, value in flags.items() if value is not None}
    derived = _degradation_cost(given) | _fitted_kappa(given, flags)
    menu = _menu(given | derived)
    if as_json:
        print_json(derived | menu.as_dict())
    else:
        for name, value in derived.items():
            say(f"{name} = {value:.4g}")
        _print_menu(menu)
    _write(menu, save)
    if plot:
        from v2g_studies._figures import draw_menu

        draw_menu(menu, plot)
        note(f"Wrote {plot}")


@contracts.command()
@options.environment_options(without=("contract_hours", "kappa", "menu"))
@click.option("--kappas", type=Listed(float), default=tuning.KAPPAS, show_default=True)
@click.option("--terms", type=Listed(int), default=tuning.TERMS, show_default=True, help="Hours.")
@click.option(
    "--time-cost",
    default=0.05,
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
    from v2g_studies._figures import check_picture, draw_search

    save = save or Path(flags["out"] or "", "menu.json")
    plot = plot or save.with_name("search.png")
    check_picture(plot)
    search = tuning.search(options.environment_settings(flags), flags)
    if as_json:
        print_json(search.as_dict() | {"menu_file": str(save), "plot_file": str(plot)})
    else:
        print_table(*search.table())
        if search.chosen:
            _print_menu(search.menu)
        say("\n" + "\n".join(search.verdict()))
    _write(search.menu, save)
    draw_search(search, plot)
    note(f"Wrote {plot}")


def _degradation_cost(given: dict[str, Any]) -> dict[str, float]:
    named = [name for name in _BATTERY if name in given]
    if not named:
        return {}
    if len(named) < len(_BATTERY) or "degradation_cost" in given:
        flags = ", ".join(map(options.flag, _BATTERY))
        raise click.UsageError(f"Give either --degradation-cost or all of {flags}.")
    return {"degradation_cost": inputs.degradation_cost(*(given[name] for name in _BATTERY))}


def _fitted_kappa(given: dict[str, Any], flags: dict[str, Any]) -> dict[str, float]:
    if "fit_kappa" not in given:
        if unused := [name for name in ("quantile", *options.READING) if given.get(name)]:
            raise click.UsageError(f"{options.flag(unused[0])} needs --fit-kappa.")
        return {}
    if "kappa" in given:
        raise click.UsageError("Give --kappa or --fit-kappa, not both.")
    if given["fit_kappa"] in DATASETS:
        dataset = v2g_gym.load_dataset(given["fit_kappa"])
        prices = dataset.prices.iloc[: dataset._hours_of("val").stop]
    else:
        reading = ReadOptions(**{name: flags[name] for name in options.READING})
        prices, (found,) = load_prices(given["fit_kappa"], reading)
        for line in found.notes():
            note(f"Note: {line}")
    if "shortage" not in prices:
        note("Note: there are no imbalance prices, so κ is fitted to the day-ahead price.")
    series = prices[["shortage", "surplus"] if "shortage" in prices else ["day_ahead"]].mean(axis=1)
    most_kwh = given.get("max_discharge_kw", 11) * given.get("hours", 3)
    return {"kappa": inputs.fit_kappa(series, most_kwh, given.get("quantile", 0.25))}


def _menu(given: dict[str, Any]) -> v2g_gym.ContractMenu:
    variable = given["variable_term"]
    for name in _FIXED_ONLY if variable else _VARIABLE_ONLY:
        if name in given:
            fit = "does not go with" if variable else "needs"
            raise click.UsageError(f"{options.flag(name)} {fit} --variable-term.")
    shared = ("kappa", "types", "degradation_cost", "max_discharge_kw")
    names = (*shared, "hours", "probabilities", "method", *_VARIABLE_ONLY)
    arguments = {name: given[name] for name in names if name in given}
    if not variable:
        return v2g_gym.design_contracts(**arguments)
    renamed = {"kappa": "kappa_energy", "types": "energy_types"}
    return v2g_gym.design_variable_term_contracts(
        **{renamed.get(name, name): value for name, value in arguments.items()}
    )


def _print_menu(menu: v2g_gym.ContractMenu) -> None:
    rows = [
        [str(place), number(share, 3), number(energy, 4), str(hours), number(payoff, 4)]
        for place, (share, energy, hours, payoff) in enumerate(
            zip(menu.probability, menu.energy, menu.hours, menu.payoff, strict=True), start=1
        )
    ]
    print_table("Menu", ["Owner type", "Share", "Energy kWh", "Term h", "Payoff EUR"], rows)


def _write(menu: v2g_gym.ContractMenu, path: Path | None) -> None:
    if path:
        menu.save(path)
        note(f"Wrote {path}")
