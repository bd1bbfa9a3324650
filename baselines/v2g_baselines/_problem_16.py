"""The paper's Problem 16 in cvxpy, with two prices, fees, a peak and a grid limit if there are any.

This is the plain form, against which the faster planners are tested.
"""

import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from v2g_baselines._lp import Coupling, Flows, Limits

_OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {"solver": cp.HIGHS, "warm_start": False, "dual_feasibility_tolerance": 1e-9},
    # On an LP, OSQP's adaptive step size keeps it from settling.
    "osqp": {"solver": cp.OSQP, "max_iter": 200_000, "adaptive_rho": False, "rho": 0.1},
}


def solve_problem_16(
    limits: Limits, price: np.ndarray, coupling: Coupling | None, solver: str
) -> Flows:
    """Return the most profitable flows at `price`, the mid price of each step.

    `solver` is "highs" or "osqp". Where OSQP does not converge, HiGHS takes over with a warning.
    The numbers in the comments are those of the paper's equations.
    """
    entries = len(limits.car)
    sum_by_car = _summing_matrix(limits.car, len(limits.last_step))
    sum_by_step = _summing_matrix(limits.step, len(price))
    continues_stay = (np.diff(limits.car) == 0).astype(float)
    previous_step = sparse.diags(continues_stay, -1, shape=(entries, entries))

    zero = np.zeros(entries)
    charge = cp.Variable(entries, bounds=[zero, limits.max_charge_kwh])  # (16e)
    discharge = cp.Variable(entries, bounds=[zero, limits.max_discharge_kwh])  # (16b), (16c)
    # What each battery has gained since the plan began. Its bounds hold the deadline, (16g).
    gained = cp.Variable(entries, bounds=[limits.required_gain_kwh(coupling), limits.max_gain_kwh])
    load = sum_by_step @ cp.multiply(limits.present, charge - discharge)  # (16f)

    stored = limits.charge_efficiency * charge
    drawn = discharge / limits.discharge_efficiency
    constraints = [
        gained == previous_step @ gained + stored - drawn,  # (11b), (11d)
        sum_by_car @ discharge <= limits.contract_kwh,  # (16d)
    ]
    # (16a), without the value of the commitments, which no plan changes.
    profit = -price @ load - limits.surcharge @ charge

    if coupling is not None:
        if coupling.service_price is not None:
            price_of_gain = coupling.service_price / limits.charge_efficiency
            profit += price_of_gain * cp.sum(gained[limits.last_step])
        if coupling.spread.any():  # Importing and exporting each lose half the spread.
            profit -= coupling.spread / 2 @ cp.abs(coupling.net_import(load))
        if coupling.import_limit_kwh is not None:
            constraints += [load <= coupling.import_limit_kwh, load >= -coupling.export_limit_kwh]
        if peaks := coupling.peaks:
            rise = cp.Variable(len(peaks.price), nonneg=True)
            constraints += [load <= peaks.paid_kwh - coupling.base_load_kwh + rise[peaks.month]]
            profit -= peaks.price @ rise

    problem = cp.Problem(cp.Maximize(profit), constraints)
    with suppress(cp.SolverError):  # The status is then None.
        problem.solve(**_OPTIONS[solver])
    if problem.status != cp.OPTIMAL and solver == "osqp":
        warnings.warn(f"osqp did not converge ({problem.status}): highs is used.", stacklevel=1)
        return solve_problem_16(limits, price, coupling, "highs")
    if problem.status != cp.OPTIMAL or charge.value is None or discharge.value is None:
        raise RuntimeError(f"{solver} could not solve Problem 16: {problem.status}.")
    return Flows(np.maximum(charge.value, 0), np.maximum(discharge.value, 0))


def _summing_matrix(group: np.ndarray, groups: int) -> Any:
    """Return the sparse matrix that sums a vector by group, where entry i is in `group[i]`."""
    entries = np.arange(len(group))
    return sparse.csr_array((np.ones(len(group)), (group, entries)), shape=(groups, len(group)))
