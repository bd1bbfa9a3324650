"""Problems 7 and 8 as the paper writes them, in cvxpy."""

import cvxpy as cp
import numpy as np

from v2g_gym._arrays import Floats

_SOLVER_NOISE_KWH = 1e-5


def solve_in_cvxpy(
    problem: str, kappa: float, cost: Floats, chance: Floats, most_kwh: float
) -> tuple[Floats, Floats]:
    """Return the payoffs g and energies w. `cost` is each type's γ·c/θ, `chance` its π."""
    g, w = cp.Variable(len(cost)), cp.Variable(len(cost))
    utility = g - cp.multiply(cost, w)  # (3)
    constraints = [w[0] >= 0, w[-1] <= most_kwh]  # (OC3)
    constraints += [w[m - 1] <= w[m] for m in range(1, len(cost))]
    if problem == "problem-7":
        constraints += [utility >= 0]  # (OC1)
        constraints += [utility[m] >= g - cost[m] * w for m in range(len(cost))]  # (OC2)
        constraints += [g[0] >= 0] + [g[m - 1] <= g[m] for m in range(1, len(cost))]  # (OC4)
    else:
        constraints += [utility[0] == 0]  # (C1)
        # (C2), with θ_m on the right as in Lemma 4.
        constraints += [utility[m] == g[m - 1] - cost[m] * w[m - 1] for m in range(1, len(cost))]
    design = cp.Problem(cp.Maximize(chance @ (kappa * cp.log1p(w) - g)), constraints)  # (2)
    design.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    if g.value is None or w.value is None:
        raise RuntimeError(f"The solver could not design the menu: {design.status}.")
    exists = w.value > _SOLVER_NOISE_KWH
    return np.where(exists, np.maximum(g.value, 0), 0), np.where(exists, w.value, 0)
