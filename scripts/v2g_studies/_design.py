"""Designing a menu, with the cost of wear from a battery and κ from prices."""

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


@dataclass(frozen=True, repr=False)
class Design(Shown):
    """What `design_menu` returns."""

    menu: v2g_gym.ContractMenu
    _derived: dict[str, float]

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints: the menu, and any value that was derived for it."""
        return self._derived | self.menu.as_dict()

    def save_plot(self, path: PathLike) -> None:
        """Draw the menu, as .png, .svg or .pdf."""
        from v2g_studies._figures import draw_menu  # Loads matplotlib.

        draw_menu(self.menu, Path(path))

    def _blocks(self) -> list[str | Table]:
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
    """Design the optimal menu, deriving its inputs where asked.

    Args:
        variable_term: Use `v2g_gym.design_variable_term_contracts`, not `design_contracts`.
        battery: `battery_value` in euros, `cycle_life`, `capacity_kwh` and `depth_of_discharge`
            in percent, from which the degradation cost follows.
        fit_kappa: Prices from `read_prices`, or a data set for its days before the test split.
            κ is fitted to their `quantile`.
        arguments: Those of the function that designs.
    """
    derived = {"degradation_cost": _degradation_cost(**battery)} if battery else {}
    if fit_kappa is not None:
        most_kwh = arguments.get("max_discharge_kw", 11) * arguments.get("hours", 3)
        derived["kappa"] = _fit_kappa(_mid_prices(fit_kappa), most_kwh, quantile)
    if twice := derived.keys() & arguments.keys():
        raise ValueError(f"Give {min(twice)} or what it is derived from, not both.")
    design: Any = (
        v2g_gym.design_variable_term_contracts if variable_term else v2g_gym.design_contracts
    )
    return Design(design(**arguments, **derived), derived)


def menu_table(menu: v2g_gym.ContractMenu) -> Table:
    rows = [
        [str(place), number(share, 3), number(energy, 4), str(hours), number(payoff, 4)]
        for place, (share, energy, hours, payoff) in enumerate(
            zip(menu.probability, menu.energy, menu.hours, menu.payoff, strict=True), start=1
        )
    ]
    return Table("Menu", ["Owner type", "Share", "Energy kWh", "Term h", "Payoff EUR"], rows)


def _mid_prices(prices: pd.DataFrame | v2g_gym.Dataset) -> "pd.Series[float]":
    if isinstance(prices, v2g_gym.Dataset):
        test_from, local = prices.splits["test"][0], prices.prices.tz_convert(prices.timezone)
        prices = local[local.tz_localize(None).index < test_from]
    if "shortage" not in prices:
        note("there are no imbalance prices, so κ is fitted to the day-ahead price.")
    return prices[["shortage", "surplus"] if "shortage" in prices else ["day_ahead"]].mean(axis=1)


def _degradation_cost(
    battery_value: float, cycle_life: float, capacity_kwh: float, depth_of_discharge: float
) -> float:
    """γ·c of equation (4), in EUR/kWh. The depth of discharge is in percent."""
    check_number("battery_value", battery_value, 0)
    check_number("cycle_life", cycle_life, 0, above=True)
    check_number("capacity_kwh", capacity_kwh, 0, above=True)
    check_number("depth_of_discharge (in percent)", depth_of_discharge, 1, 100, above=True)
    return battery_value / cycle_life / (2 * capacity_kwh * depth_of_discharge / 100)


def _fit_kappa(prices: ArrayLike, most_kwh: float, quantile: float) -> float:
    """Fit `κ·ln(1 + w)` to w times a quantile of the prices, for w up to `most_kwh` (section 5)."""
    check_number("quantile", quantile, 0, 1)
    price = float(np.quantile(np.asarray(prices, np.float64), quantile))
    if price <= 0:
        raise ValueError(
            f"The prices' {quantile:g} quantile is {price:.4g} EUR/kWh, so no kappa fits it. "
            "Choose a higher quantile."
        )
    energy = np.linspace(0, most_kwh, 1001)
    shape = np.log1p(energy)
    return float(price * (energy @ shape) / (shape @ shape))
