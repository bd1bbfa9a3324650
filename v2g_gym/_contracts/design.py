"""The best menus of contracts, in closed form.

Owners differ in what discharging costs them, and the operator cannot tell them apart. So a menu
must make each type of owner prefer the contract that is meant for it. A type that is more willing
could always take a less willing type's contract and gain by it, so it must be paid that gain on top
of its cost. This is its information rent.

Putting the paper's (C1) and (C2) into its Problem 8 leaves the sum over types of
`π·(κ·ln(1 + w) − v·w)`. Here w is the type's energy, π its share of the owners, and v its virtual
cost: its own cost for a kWh, plus the information rent that the kWh hands to all more willing
types. Each term is largest at `w = κ/v − 1`, which is then held within the bounds of (OC3).
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from v2g_gym._arrays import Floats
from v2g_gym._contracts.menu import PAPER_TYPES, ContractMenu, checked_amounts, checked_shares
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
    """Design the menu that maximises the operator's expected utility, with one term for all.

    This is the paper's Problem 8, and the defaults give its Table 1. No owner loses by signing,
    and none gains by taking the contract that is meant for another type.

    Args:
        hours: The term of every contract: the hours after arrival in which a car may discharge.
        kappa: The operator values w kWh at `kappa * ln(1 + w)` euros.
        degradation_cost: Battery wear in EUR/kWh. To an owner of type θ, a kWh costs this over θ.
        types: The values of θ, above 0 and ascending. A higher type is more willing to discharge.
        probabilities: The share of each type, adding up to 1. By default they are equal.
        max_discharge_kw: No contract holds more energy than this power delivers within the term.
        method: "closed-form", or "problem-7" or "problem-8" to solve those problems in cvxpy.
            All three give the same menu, up to the solver's tolerance.

    Returns:
        A menu with one contract for each type, for `gym.make(..., menu=menu)`. A type that is not
        worth paying gets a contract of zero energy.

    Raises:
        ValueError: An argument is outside its range.
    """
    check_whole("hours", hours, 1, MAX_HOURS)
    check_number("kappa", kappa, 0)
    check_number("degradation_cost", degradation_cost, 0)
    check_number("max_discharge_kw", max_discharge_kw, 0, above=True)
    if method not in METHODS:
        raise ValueError(unknown_name("method", method, METHODS))
    wear_cost = degradation_cost / _checked_types("types", types)
    probability = checked_shares("probabilities", probabilities, len(wear_cost))
    most_kwh = max_discharge_kw * hours
    if method == "closed-form":
        energy = _best_amounts(kappa, _virtual_costs(wear_cost, probability), most_kwh)
        payoff = _least_payoffs(wear_cost, energy)
    else:
        from v2g_gym._contracts.problems import solve_in_cvxpy  # This loads cvxpy.

        payoff, energy = solve_in_cvxpy(method, kappa, wear_cost, probability, most_kwh)
    return ContractMenu(payoff, energy, hours, wear_cost=wear_cost, probability=probability)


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
    """Design a menu whose contracts differ in their term as well as in their energy.

    An owner has an energy type θi and a time type θj, and all pairs are equally likely. A contract
    that pays g euros for w kWh within l hours is worth
    `g - degradation_cost * w / θi - time_cost * l / θj` to that owner. The operator maximises the
    mean of `kappa_energy * ln(1 + w) + kappa_time * ln(1 + l) - g`. No owner loses by signing,
    and none gains by taking another's contract.

    Args:
        kappa_energy: How much the operator values energy, in euros.
        kappa_time: How much the operator values a longer term, in euros.
        degradation_cost: Battery wear, in EUR/kWh.
        time_cost: What an hour of the term costs an owner, in euros.
        energy_types: The values of θi, above 0 and ascending.
        time_types: The values of θj, above 0 and ascending.
        max_hours: The longest term. Terms are whole hours.
        max_discharge_kw: No contract holds more energy than this delivers in the shortest term.

    Returns:
        A menu with one contract for each pair of types, ordered by energy and then by term.

    Raises:
        ValueError: An argument is outside its range, or `kappa_energy` is so low that the least
            willing owners would give no energy.
    """
    check_number("kappa_energy", kappa_energy, 0)
    check_number("kappa_time", kappa_time, 0)
    check_number("degradation_cost", degradation_cost, 0)
    check_number("time_cost", time_cost, 0)
    check_whole("max_hours", max_hours, 1, MAX_HOURS)
    check_number("max_discharge_kw", max_discharge_kw, 0, above=True)
    wear_cost = degradation_cost / _checked_types("energy_types", energy_types)
    hour_cost = time_cost / _checked_types("time_types", time_types)

    # Both sides' utilities are a part for energy plus a part for time. So the terms and the
    # energies are designed apart, and a contract's payoff is the sum of the two payoffs.
    time_shares = checked_shares("time_types", None, len(hour_cost))
    hours = _best_whole_hours(kappa_time, _virtual_costs(hour_cost, time_shares), max_hours)
    energy_shares = checked_shares("energy_types", None, len(wear_cost))
    virtual_wear_cost = _virtual_costs(wear_cost, energy_shares)
    energy = _best_amounts(kappa_energy, virtual_wear_cost, max_discharge_kw * hours[0])
    if energy[0] == 0:
        raise ValueError(
            f"kappa_energy must be above {virtual_wear_cost[0]:.4g}, or the least willing owners "
            "would be paid for a term in which they give no energy."
        )

    # These give the two types of each contract, for every pair of types.
    energy_type, time_type = np.indices((len(wear_cost), len(hour_cost))).reshape(2, -1)
    payoff_for_energy = _least_payoffs(wear_cost, energy)
    payoff_for_time = _least_payoffs(hour_cost, hours)
    return ContractMenu(
        payoff=payoff_for_energy[energy_type] + payoff_for_time[time_type],
        energy=energy[energy_type],
        hours=hours[time_type],
        wear_cost=wear_cost[energy_type],
        time_cost=hour_cost[time_type],
    )


def _checked_types(name: str, values: ArrayLike) -> Floats:
    """Return the owners' types, given as the argument `name`. They must be positive and rising."""
    types = checked_amounts(name, values, np.size(values))
    if types[0] == 0 or (np.diff(types) <= 0).any():
        raise ValueError(f"{name} must be above 0 and ascending, not {types.tolist()}.")
    return types


def _virtual_costs(cost: Floats, probability: Floats) -> Floats:
    """Return what it really costs the operator to get one more unit from each type of owner.

    The types are ordered by falling `cost`, so each is more willing than the one before. A unit
    costs the type's own cost, plus what every more willing owner must then be paid so as not to
    take this type's contract.

    A more willing type may not get a smaller contract (OC3), so the virtual costs must fall too.
    Neighbours that break this order are pooled at their weighted mean, and share one contract.
    """
    share_more_willing = probability[::-1].cumsum()[::-1] - probability
    saving_of_next_type = -np.diff(cost, append=cost[-1])
    virtual_cost = cost + saving_of_next_type * share_more_willing / probability
    if (np.diff(virtual_cost) > 0).any():
        from scipy.optimize import isotonic_regression  # It is slow to load, and seldom needed.

        virtual_cost = isotonic_regression(virtual_cost, weights=probability, increasing=False).x
    return np.asarray(virtual_cost, np.float64)


def _best_amounts(kappa: float, virtual_cost: Floats, most: float) -> Floats:
    """Return the x from 0 to `most` that maximises `kappa * ln(1 + x) - virtual_cost * x`.

    There is one x for each virtual cost. It is an energy in kWh, or a term in hours.
    """
    unbounded = kappa / np.maximum(virtual_cost, 1e-100) - 1  # A cost of zero leads to `most`.
    # Rounding keeps an amount that should be whole, or zero, from missing that by its last digit.
    return np.asarray(np.clip(np.round(unbounded, 12), 0, most), np.float64)


def _best_whole_hours(kappa: float, virtual_cost: Floats, max_hours: int) -> Floats:
    """Return the whole l from 1 to `max_hours` that maximises `kappa * ln(1 + l) - cost * l`.

    There is one l for each virtual cost. The function is concave, so the best whole number is
    the best real one, rounded either down or up.
    """
    rounded_down = np.maximum(1, np.floor(_best_amounts(kappa, virtual_cost, max_hours)))
    value_of_next_hour = kappa * np.log((2 + rounded_down) / (1 + rounded_down))
    next_hour_pays = value_of_next_hour > virtual_cost
    return np.asarray(np.minimum(rounded_down + next_hour_pays, max_hours), np.float64)


def _least_payoffs(cost: Floats, amount: Floats) -> Floats:
    """Return the lowest payoffs at which each type of owner chooses the amount meant for it.

    The first type is paid just its cost (C1). Each later type is paid what the type before it
    gets, plus its own cost for the amount that it gives beyond that type's (C2).
    """
    return np.cumsum(cost * np.diff(amount, prepend=0))
