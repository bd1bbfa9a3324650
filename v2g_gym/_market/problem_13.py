"""Problem 13 in cvxpy, solved by the wait-and-see method of section 6.2."""

import cvxpy as cp
import numpy as np

from v2g_gym._arrays import Floats


def solve_problem_13(
    day_ahead: Floats,
    imbalance: Floats,
    most_bought: Floats,
    most_sold: Floats,
    load_kwh: Floats,
) -> Floats:
    """Solve each row's scenario and average the bids.

    The schedule Y shares no constraint with the bids but (12), where Z takes up any difference.
    So it enters already solved, as `load_kwh`.
    """
    if not len(day_ahead):
        return np.zeros(day_ahead.shape[1])
    x, z = cp.Variable(day_ahead.shape), cp.Variable(day_ahead.shape)
    profit = cp.sum(cp.multiply(x, day_ahead) + cp.multiply(z, imbalance))  # (13a)
    constraints = [x >= -most_bought, x <= most_sold]  # (13b)
    constraints += [x + z + load_kwh == 0]  # (12)
    problem = cp.Problem(cp.Maximize(profit), constraints)
    problem.solve(solver=cp.HIGHS, dual_feasibility_tolerance=1e-10)
    if x.value is None:
        raise RuntimeError(f"The solver could not place the bids: {problem.status}.")
    # Where the two prices are equal every bid is optimal, and the plant places none.
    return np.asarray(np.where(day_ahead == imbalance, 0, x.value).mean(axis=0), np.float64)
