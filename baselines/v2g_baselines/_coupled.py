"""The coupled LP as one matrix, handed straight to HiGHS.

It is `_problem_16` without cvxpy, which spends ten times longer on a plan than the solver does.
"""

import highspy
import numpy as np

from v2g_baselines._lp import Coupling, Limits


def solve_coupled(
    limits: Limits, price: np.ndarray, coupling: Coupling
) -> tuple[np.ndarray, np.ndarray]:
    n, steps = len(limits.car), len(price)
    charge, discharge, gained = np.arange(3 * n).reshape(3, n)
    short, long = 3 * n + np.arange(2 * steps).reshape(2, steps)
    battery, contract = np.arange(n), n + limits.car
    balance, grid = n + len(limits.last_step) + np.arange(2 * steps).reshape(2, steps)
    peaks, there = coupling.peaks, limits.present
    rise = long[-1] + 1 + np.arange(len(peaks.price) if peaks else 0)
    below_peak = grid[-1] + 1 + np.arange(steps if peaks else 0)
    goes_on = np.setdiff1d(battery, limits.last_step, assume_unique=True)
    entries = [  # rows, columns, coefficient
        (battery, gained, 1.0),
        (goes_on + 1, gained[goes_on], -1.0),
        (battery, charge, -limits.charge_efficiency),
        (battery, discharge, 1 / limits.discharge_efficiency),
        (contract, discharge, 1.0),
        (balance[limits.step[there]], charge[there], -1.0),
        (balance[limits.step], discharge, 1.0),
        (balance, short, 1.0),
        (balance, long, -1.0),
        (grid, short, 1.0),
        (grid, long, -1.0),
    ]
    if peaks:
        entries += [(below_peak, short, 1.0), (below_peak, long, -1.0)]
        entries += [(below_peak, rise[peaks.month], -1.0)]
    rows = np.concatenate([entry[0] for entry in entries])
    columns = np.concatenate([entry[1] for entry in entries])
    values = np.repeat([entry[2] for entry in entries], [len(entry[0]) for entry in entries])
    order = np.argsort(columns, kind="stable")

    sold, free = coupling.commitment_kwh, np.full(steps, np.inf)
    most_in = free if coupling.import_limit_kwh is None else coupling.import_limit_kwh
    traded = [price + coupling.spread / 2, coupling.spread / 2 - price]
    cost = np.concatenate(
        [limits.surcharge, np.zeros(2 * n), *traded, peaks.price if peaks else []]
    )
    cost[gained[limits.last_step]] = -(coupling.service_price or 0) / limits.charge_efficiency

    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_, lp.col_cost_ = len(cost), grid[-1] + 1 + len(below_peak), cost
    lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
    lower[gained] = limits.least_gained(coupling)
    upper[: 3 * n] = np.concatenate([limits.most_in, limits.most_out, limits.most_gained])
    lp.col_lower_, lp.col_upper_ = lower, upper
    least = [np.zeros(n + len(limits.last_step)), sold, sold - coupling.export_limit_kwh]
    most = [np.zeros(n), limits.contract_kwh, sold, sold + most_in]
    lp.row_lower_ = np.concatenate([*least, -free if peaks else []])
    lp.row_upper_ = np.concatenate([*most, sold + peaks.paid_kwh if peaks else []])
    lp.a_matrix_.start_ = np.searchsorted(columns[order], np.arange(len(cost) + 1)).tolist()
    lp.a_matrix_.index_, lp.a_matrix_.value_ = rows[order].tolist(), values[order].tolist()

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    highs.setOptionValue("presolve", "off" if n < 2_000 else "on")  # It pays on large plans only.
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS could not solve the coupled plan: {highs.getModelStatus()}.")
    solution = np.maximum(highs.getSolution().col_value, 0)
    return solution[charge], solution[discharge]
