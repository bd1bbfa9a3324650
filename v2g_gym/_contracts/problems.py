"""The paper's Problems 7 and 8, the design of a menu, in cvxpy as the paper writes them."""

import cvxpy as cp
import numpy as np

from v2g_gym._arrays import Floats

_SOLVER_NOISE_KWH = 1e-5


def solve_in_cvxpy(
    problem: str, kappa: float, wear_cost: Floats, probability: Floats, most_kwh: float
) -> tuple[Floats, Floats]:
    """Return the payoff in euros and the energy in kWh of the best contract for each owner type.

    Args:
        problem: "problem-7" states every constraint on the owners' choices, and "problem-8" only
            those that bind. Both have the same solution.
        kappa: The operator values w kWh at `kappa * ln(1 + w)` euros.
        wear_cost: What a kWh costs each type, from the least willing on. It is the paper's γ·c/θ.
        probability: The share of each type, the paper's π.
        most_kwh: The most energy that a contract may have.
    """
    types = len(wear_cost)
    payoff = cp.Variable(types)  # This is the paper's g.
    energy = cp.Variable(types)  # This is the paper's w.
    utility = payoff - cp.multiply(wear_cost, energy)  # (3)

    constraints = [energy[0] >= 0, energy[-1] <= most_kwh]  # (OC3)
    constraints += [energy[m - 1] <= energy[m] for m in range(1, types)]  # (OC3)
    if problem == "problem-7":
        # No type loses by signing, and none prefers another type's contract.
        constraints.append(utility >= 0)  # (OC1)
        constraints += [utility[m] >= payoff - wear_cost[m] * energy for m in range(types)]  # (OC2)
        constraints.append(payoff[0] >= 0)  # (OC4)
        constraints += [payoff[m - 1] <= payoff[m] for m in range(1, types)]  # (OC4)
    else:
        # The first type breaks even, and each other is indifferent to the contract before its own.
        constraints.append(utility[0] == 0)  # (C1)
        for m in range(1, types):
            # This is (C2), with θ_m on the right as in Lemma 4.
            constraints.append(utility[m] == payoff[m - 1] - wear_cost[m] * energy[m - 1])

    operators_utility = probability @ (kappa * cp.log1p(energy) - payoff)  # (2)
    design = cp.Problem(cp.Maximize(operators_utility), constraints)
    design.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    if payoff.value is None or energy.value is None:
        raise RuntimeError(f"The solver could not design the menu: {design.status}.")
    has_energy = energy.value > _SOLVER_NOISE_KWH
    payoffs = np.where(has_energy, np.maximum(payoff.value, 0), 0)
    energies = np.where(has_energy, energy.value, 0)
    return payoffs, energies
