"""Optimal menus in closed form.

Putting (C1) and (C2) into Problem 8 leaves `Σ π·(κ·ln(1 + w) − v·w)`, where a type's virtual
cost v is its own cost plus the rent that its contract hands to all more willing types. So
`w = κ/v − 1`, within (OC3), and neighbours whose virtual costs are out of order are pooled.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from v2g_gym._arrays import Floats
from v2g_gym._contracts.menu import PAPER_TYPES, ContractMenu, amounts, shares
from v2g_gym._errors import check_number, check_whole, unknown_name
from v2g_gym._limits import MAX_HOURS

Method = Literal["closed-form", "problem-7", "problem-8"]
METHODS = get_args(Method)
_THREE_TYPES = (0.75, 1.0, 1.25)


def design_contracts(
    hours: int = 3,
    kappa: float = 0.2,
    degradation_cost: float = 0.01,
    *,
    types: ArrayLike = PAPER_TYPES,
    probabilities: ArrayLike | None = None,
    max_discharge_kw: float = 11.0,
    method: Method = "closed-form",
) -> ContractMenu:
    """Design the fixed-term menu that maximises the operator's expected utility (Problem 8).

    Args:
        hours: The term of every contract.
        kappa: The operator values w kWh at `kappa * ln(1 + w)` euros.
        degradation_cost: Battery wear in EUR/kWh. An owner of type θ feels this over θ.
        types: The values of θ, ascending.
        probabilities: The share of each type. Equal by default.
        max_discharge_kw: No contract holds more than this delivers within the term.
        method: "closed-form", or "problem-7" or "problem-8" to solve those in cvxpy.
    """
    check_whole("hours", hours, 1, MAX_HOURS)
    check_number("kappa", kappa, 0)
    check_number("degradation_cost", degradation_cost, 0)
    check_number("max_discharge_kw", max_discharge_kw, 0, above=True)
    if method not in METHODS:
        raise ValueError(unknown_name("method", method, METHODS))
    cost = degradation_cost / _checked_types("types", types)
    chance = shares("probabilities", probabilities, len(cost))
    most_kwh = max_discharge_kw * hours
    if method == "closed-form":
        energy = _best_amounts(kappa, _virtual_costs(cost, chance), most_kwh)
        payoff = _least_payoffs(cost, energy)
    else:
        from v2g_gym._contracts.problems import solve_in_cvxpy

        payoff, energy = solve_in_cvxpy(method, kappa, cost, chance, most_kwh)
    return ContractMenu(payoff, energy, hours, wear_cost=cost, probability=chance)


def design_variable_term_contracts(
    kappa_energy: float = 0.4,
    kappa_time: float = 0.6,
    degradation_cost: float = 0.01,
    time_cost: float = 0.05,
    *,
    energy_types: ArrayLike = _THREE_TYPES,
    time_types: ArrayLike = _THREE_TYPES,
    max_hours: int = 24,
    max_discharge_kw: float = 11.0,
) -> ContractMenu:
    """Design a menu with one energy for each energy type and one term for each time type.

    An owner of types (θi, θj), all pairs equally likely, has the utility
    `g - degradation_cost * w / θi - time_cost * l / θj`. The operator maximises the mean of
    `kappa_energy * ln(1 + w) + kappa_time * ln(1 + l) - g`. No owner loses by signing, and none
    gains by taking another's contract. Terms are whole hours up to `max_hours`, and energies are
    held to what the shortest term can deliver. Contracts are ordered by energy, then by term.
    """
    check_number("kappa_energy", kappa_energy, 0)
    check_number("kappa_time", kappa_time, 0)
    check_number("degradation_cost", degradation_cost, 0)
    check_number("time_cost", time_cost, 0)
    check_whole("max_hours", max_hours, 1, MAX_HOURS)
    check_number("max_discharge_kw", max_discharge_kw, 0, above=True)
    wear = degradation_cost / _checked_types("energy_types", energy_types)
    wait = time_cost / _checked_types("time_types", time_types)

    # Utilities add, so the two dimensions are screened apart and their payoffs add too.
    virtual = _virtual_costs(wait, shares("time_types", None, len(wait)))
    short = np.maximum(1, np.floor(_best_amounts(kappa_time, virtual, max_hours)))
    longer_pays = kappa_time * np.log((2 + short) / (1 + short)) > virtual
    hours = np.minimum(short + longer_pays, max_hours)
    virtual = _virtual_costs(wear, shares("energy_types", None, len(wear)))
    energy = _best_amounts(kappa_energy, virtual, max_discharge_kw * hours[0])

    i, j = np.indices((len(wear), len(wait))).reshape(2, -1)
    payoff = _least_payoffs(wear, energy)[i] + _least_payoffs(wait, hours)[j]
    if energy[0] == 0:
        raise ValueError(
            f"kappa_energy must be above {virtual[0]:.4g}, or the least willing owners would be "
            "paid for a term in which they give no energy."
        )
    return ContractMenu(payoff, energy[i], hours[j], wear_cost=wear[i], time_cost=wait[j])


def _checked_types(name: str, values: ArrayLike) -> Floats:
    types = amounts(name, values, np.size(values))
    if types[0] == 0 or (np.diff(types) <= 0).any():
        raise ValueError(f"{name} must be above 0 and ascending, not {types.tolist()}.")
    return types


def _virtual_costs(cost: Floats, chance: Floats) -> Floats:
    more_willing = chance[::-1].cumsum()[::-1] - chance
    virtual = cost - np.diff(cost, append=cost[-1]) * more_willing / chance
    if (np.diff(virtual) > 0).any():
        from scipy.optimize import isotonic_regression  # Slow to load, and seldom needed.

        virtual = isotonic_regression(virtual, weights=chance, increasing=False).x
    return np.asarray(virtual, np.float64)


def _best_amounts(kappa: float, virtual_cost: Floats, most: float) -> Floats:
    amount = np.round(kappa / np.maximum(virtual_cost, 1e-100) - 1, 12)
    return np.asarray(np.clip(amount, 0, most), np.float64)


def _least_payoffs(cost: Floats, amount: Floats) -> Floats:
    """(C1) and (C2): each type is paid its own cost for what it gives beyond the type below."""
    return np.cumsum(cost * np.diff(amount, prepend=0))
