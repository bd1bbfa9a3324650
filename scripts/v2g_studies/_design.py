"""The two inputs of a design that come from data: the cost of wear, and κ."""

import numpy as np
from numpy.typing import ArrayLike

from v2g_gym._errors import check_number


def degradation_cost(
    battery_value: float, cycle_life: float, capacity_kwh: float, depth_of_discharge: float
) -> float:
    """γ·c of equation (4), in EUR/kWh. The depth of discharge is in percent."""
    check_number("battery_value", battery_value, 0)
    check_number("cycle_life", cycle_life, 0, above=True)
    check_number("capacity_kwh", capacity_kwh, 0, above=True)
    check_number("depth_of_discharge (in percent)", depth_of_discharge, 1, 100, above=True)
    return battery_value / cycle_life / (2 * capacity_kwh * depth_of_discharge / 100)


def fit_kappa(prices: ArrayLike, most_kwh: float, quantile: float) -> float:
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
