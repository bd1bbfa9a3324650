"""`design_menu`, which can derive the cost of wear from a battery, and κ from prices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import v2g_gym
from v2g_gym._errors import check_number
from v2g_gym._storage import PathLike
from v2g_studies._text import Shown, Table, note, number

# These two are the defaults of `v2g_gym.design_contracts`.
_DEFAULT_DISCHARGE_KW = 11
_DEFAULT_TERM_HOURS = 3


@dataclass(frozen=True, repr=False)
class Design(Shown):
    """What `design_menu` returns. Print it to see the menu as a table."""

    menu: v2g_gym.ContractMenu
    """The menu. Pass it as `menu=` to `gym.make`, or write it to a file with its `save`."""
    _derived: dict[str, float]
    """The values of "degradation_cost" and "kappa", if they were derived and not given."""

    def as_dict(self) -> dict[str, Any]:
        """Return what `v2g-gym contracts design --json` prints: the menu, and derived values."""
        return self._derived | self.menu.as_dict()

    def save_plot(self, path: PathLike) -> None:
        """Draw each contract's payoff against its energy, into a .png, .svg or .pdf file."""
        from v2g_studies._figures import draw_menu  # This loads matplotlib, which is slow.

        draw_menu(self.menu, Path(path))

    def _blocks(self) -> list[str | Table]:
        """Return what is printed: a line for each derived value, and the menu."""
        lines = [f"{name} = {value:.4g}" for name, value in self._derived.items()]
        return [*lines, menu_table(self.menu)]


def design_menu(
    *,
    variable_term: bool = False,
    battery: dict[str, float] | None = None,
    fit_kappa: pd.DataFrame | v2g_gym.Dataset | None = None,
    quantile: float = 0.25,
    **arguments: Any,
) -> Design:
    """Design the optimal menu of discharge contracts, and derive its inputs if you ask for that.

    Nothing is simulated. To find the menu that earns the most on some data, use `tune_contracts`.

    Args:
        variable_term: Design contracts whose terms differ, with
            `v2g_gym.design_variable_term_contracts`. By default `v2g_gym.design_contracts`
            designs contracts that all have one term.
        battery: Derive `degradation_cost` from a battery. The dict needs `battery_value` in
            euros, `cycle_life` in cycles, `capacity_kwh`, and `depth_of_discharge` in percent.
        fit_kappa: Derive `kappa` from prices, for a fixed-term menu. Give a table from
            `v2g_gym.read_prices`, or a data set to use its days before the test split.
        quantile: With `fit_kappa`, a discharged kWh is valued at this quantile of the prices.
        arguments: Any arguments of the function that designs the menu, such as `hours`.

    Returns:
        An object that prints as a table. Its `menu` is the `v2g_gym.ContractMenu`, and its
        `save_plot` draws it.

    Raises:
        ValueError: An argument is not valid, or a value is both given and to be derived.

    Example:
        >>> design = design_menu(hours=2, kappa=0.1)
        >>> env = gym.make("V2GVPP-v0", menu=design.menu)
    """
    derived = {}
    if battery:
        derived["degradation_cost"] = _degradation_cost(**battery)
    if fit_kappa is not None:
        discharge_kw = arguments.get("max_discharge_kw", _DEFAULT_DISCHARGE_KW)
        term_hours = arguments.get("hours", _DEFAULT_TERM_HOURS)
        derived["kappa"] = _fit_kappa(_mid_prices(fit_kappa), discharge_kw * term_hours, quantile)
    given_twice = derived.keys() & arguments.keys()
    if given_twice:
        raise ValueError(f"Give {min(given_twice)} or what it is derived from, not both.")

    design: Any = v2g_gym.design_contracts
    if variable_term:
        design = v2g_gym.design_variable_term_contracts
    return Design(design(**arguments, **derived), derived)


def menu_table(menu: v2g_gym.ContractMenu) -> Table:
    """Return a table with a row for each type of owner, and the contract meant for that type."""
    rows = []
    contracts = zip(menu.probability, menu.energy, menu.hours, menu.payoff, strict=True)
    for owner_type, (share, kwh, hours, payoff) in enumerate(contracts, start=1):
        rows.append(
            [str(owner_type), number(share, 3), number(kwh, 4), str(hours), number(payoff, 4)]
        )
    return Table("Menu", ["Owner type", "Share", "Energy kWh", "Term h", "Payoff EUR"], rows)


def _mid_prices(prices: pd.DataFrame | v2g_gym.Dataset) -> "pd.Series[float]":
    """Return the mean of the two imbalance prices, or the day-ahead price if there are none.

    Of a data set only the days before its test split are used, so that the test stays unseen.
    """
    if isinstance(prices, v2g_gym.Dataset):
        first_test_day, _last_test_day = prices.splits["test"]
        local_prices = prices.prices.tz_convert(prices.timezone)
        local_times = local_prices.tz_localize(None).index
        prices = local_prices[local_times < first_test_day]
    if "shortage" not in prices:
        note("there are no imbalance prices, so κ is fitted to the day-ahead price.")
        return prices["day_ahead"]
    return prices[["shortage", "surplus"]].mean(axis=1)


def _degradation_cost(
    battery_value: float, cycle_life: float, capacity_kwh: float, depth_of_discharge: float
) -> float:
    """Return the cost of battery wear in EUR/kWh, which is γ·c in the paper's equation (4).

    The battery's value in euros is spread over all the energy that goes in and out during its
    `cycle_life` cycles. Each cycle uses `depth_of_discharge` percent of the capacity.
    """
    check_number("battery_value", battery_value, 0)
    check_number("cycle_life", cycle_life, 0, above=True)
    check_number("capacity_kwh", capacity_kwh, 0, above=True)
    check_number("depth_of_discharge (in percent)", depth_of_discharge, 1, 100, above=True)
    euros_a_cycle = battery_value / cycle_life
    kwh_a_cycle = 2 * capacity_kwh * depth_of_discharge / 100
    return euros_a_cycle / kwh_a_cycle


def _fit_kappa(prices: ArrayLike, most_kwh: float, quantile: float) -> float:
    """Return the κ at which the operator's value of energy best matches these prices in EUR/kWh.

    Menus are designed as if w kWh were worth `κ·ln(1 + w)` euros. On the market they are worth w
    times the price, for which the `quantile` of the prices stands. As in the paper's section 5,
    κ is the least-squares fit of the one to the other, for w from 0 to `most_kwh`.
    """
    check_number("quantile", quantile, 0, 1)
    price = float(np.quantile(np.asarray(prices, np.float64), quantile))
    if price <= 0:
        raise ValueError(
            f"The prices' {quantile:g} quantile is {price:.4g} EUR/kWh, so no kappa fits it. "
            "Choose a higher quantile."
        )
    energy_kwh = np.linspace(0, most_kwh, 1001)
    log_energy = np.log1p(energy_kwh)
    return float(price * (energy_kwh @ log_energy) / (log_energy @ log_energy))
