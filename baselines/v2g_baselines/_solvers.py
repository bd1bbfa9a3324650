"""The choice of solver for the LP. Each is loaded only when it is needed."""

import numpy as np

from v2g_baselines._lp import Coupling, Flows, Limits, Solver


def solve(limits: Limits, price: np.ndarray, coupling: Coupling | None, solver: Solver) -> Flows:
    """Return what each car charges and discharges in each step, at the mid prices `price`.

    "auto" hands coupled cars straight to HiGHS. The other solvers are reached through cvxpy.
    """
    if solver == "auto" and coupling is not None:
        from v2g_baselines._coupled import solve_coupled

        return solve_coupled(limits, np.asarray(price, np.float64), coupling)
    from v2g_baselines._problem_16 import solve_problem_16

    return solve_problem_16(limits, price, coupling, solver)
