"""The paper's Problem 13, the day-ahead bid, in cvxpy. It is the plain form of `scenario_bids`."""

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
    """Find the best bids for each scenario, and return their mean for each step, in kWh.

    That is the wait-and-see method of the paper's 6.2. Every argument has the shape (scenarios,
    steps): two prices in EUR/kWh, and three energies in kWh.

    The cars' schedule Y shares no constraint with the bids but (12), where the imbalance Z takes
    up any difference. So the schedule enters already solved, as `load_kwh`.
    """
    scenarios, steps = day_ahead.shape
    if scenarios == 0:
        return np.zeros(steps)
    sold_ahead = cp.Variable(day_ahead.shape)  # This is the paper's X.
    sold_as_imbalance = cp.Variable(day_ahead.shape)  # This is the paper's Z.
    revenue = cp.multiply(sold_ahead, day_ahead) + cp.multiply(sold_as_imbalance, imbalance)
    constraints = [
        sold_ahead >= -most_bought,  # (13b)
        sold_ahead <= most_sold,  # (13b)
        sold_ahead + sold_as_imbalance + load_kwh == 0,  # (12)
    ]
    problem = cp.Problem(cp.Maximize(cp.sum(revenue)), constraints)  # (13a)
    problem.solve(solver=cp.HIGHS, dual_feasibility_tolerance=1e-10)
    if sold_ahead.value is None:
        raise RuntimeError(f"The solver could not place the bids: {problem.status}.")
    # Where the two prices are equal every bid is optimal, and the plant places none.
    bids = np.where(day_ahead == imbalance, 0, sold_ahead.value)
    return np.asarray(bids.mean(axis=0), np.float64)
