"""Problem 16 in cvxpy, with two prices, fees, a peak and a grid limit where there are any."""

import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from v2g_baselines._lp import Coupling, Limits

_OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {"solver": cp.HIGHS, "warm_start": False, "dual_feasibility_tolerance": 1e-9},
    # On an LP, OSQP's adaptive step size keeps it from settling.
    "osqp": {"solver": cp.OSQP, "max_iter": 200_000, "adaptive_rho": False, "rho": 0.1},
}


def solve_problem_16(
    limits: Limits, price: np.ndarray, coupling: Coupling | None, solver: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each variable has one entry for each step of each car. Discharge counts as positive."""
    n, eta_c, eta_d = len(limits.car), limits.charge_efficiency, limits.discharge_efficiency
    by_car, by_step = _adder(limits.car, len(limits.last_step)), _adder(limits.step, len(price))
    step_before = sparse.diags((np.diff(limits.car) == 0).astype(float), -1, shape=(n, n))

    ac = cp.Variable(n, bounds=[np.zeros(n), limits.most_in])  # (16e)
    ad = cp.Variable(n, bounds=[np.zeros(n), limits.most_out])  # (16b), (16c)
    gained = cp.Variable(n, bounds=[limits.least_gained(coupling), limits.most_gained])
    load = by_step @ cp.multiply(limits.present, ac - ad)  # (16f)
    constraints = [
        gained == step_before @ gained + eta_c * ac - ad / eta_d,  # (11b), (11d)
        by_car @ ad <= limits.contract_kwh,  # (16d)
    ]
    profit = -price @ load - limits.surcharge @ ac  # (16a), without the commitments' constant

    if coupling is not None and coupling.service_price is not None:
        profit += coupling.service_price / eta_c * cp.sum(gained[limits.last_step])
    if coupling is not None and coupling.spread.any():
        profit -= coupling.spread / 2 @ cp.abs(coupling.commitment_kwh + load)
    if coupling is not None and coupling.import_limit_kwh is not None:
        constraints += [load <= coupling.import_limit_kwh, load >= -coupling.export_limit_kwh]
    if coupling is not None and (peaks := coupling.peaks):
        rise = cp.Variable(len(peaks.price), nonneg=True)
        constraints += [load <= peaks.paid_kwh + rise[peaks.month]]
        profit -= peaks.price @ rise

    problem = cp.Problem(cp.Maximize(profit), constraints)
    with suppress(cp.SolverError):  # The status is then None.
        problem.solve(**_OPTIONS[solver])
    if problem.status != cp.OPTIMAL and solver == "osqp":  # It leaves its last guess as the value.
        warnings.warn(f"osqp did not converge ({problem.status}): highs is used.", stacklevel=1)
        return solve_problem_16(limits, price, coupling, "highs")
    if problem.status != cp.OPTIMAL or ac.value is None or ad.value is None:
        raise RuntimeError(f"{solver} could not solve Problem 16: {problem.status}.")
    return np.maximum(ac.value, 0), np.maximum(ad.value, 0)


def _adder(group: np.ndarray, groups: int) -> Any:
    """The matrix that sums a vector's entries by group."""
    entries = np.arange(len(group))
    return sparse.csr_array((np.ones(len(group)), (group, entries)), shape=(groups, len(group)))
