"""The LP of cars that share a spread, a limit or a peak, as one matrix handed straight to HiGHS.

It is `_problem_16` without cvxpy, which spends ten times longer on a plan than the solver does.
"""

from typing import Any

import highspy
import numpy as np

from v2g_baselines._lp import Coupling, Flows, Limits

_ENTRIES_WORTH_PRESOLVING = 2_000


class _LinearProgramme:
    """A minimisation that is built block by block. Each block's indices are returned for later use.

    In all methods, a single number stands for the same value at each index.
    """

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []  # Each block has the rows: cost, lower, upper.
        self._rows: list[np.ndarray] = []  # Each block has the rows: lower, upper.
        self._coefficients: list[tuple[np.ndarray, np.ndarray, float]] = []

    def add_variables(
        self, count: int, *, cost: Any = 0.0, lower: Any = 0.0, upper: Any = np.inf
    ) -> np.ndarray:
        """Add `count` variables with their costs and bounds, and return their indices."""
        return _append_block(self._columns, count, cost, lower, upper)

    def add_constraints(self, count: int, *, lower: Any, upper: Any) -> np.ndarray:
        """Add `count` sums that must stay within these bounds, and return their indices."""
        return _append_block(self._rows, count, lower, upper)

    def add_terms(self, constraints: np.ndarray, variables: np.ndarray, factor: float) -> None:
        """Add `factor` times each variable to the sum of the constraint at the same position."""
        self._coefficients.append((constraints, variables, factor))

    def solve(self, *, presolve: bool) -> np.ndarray:
        """Return the value of each variable at the lowest cost."""
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        highs.setOptionValue("presolve", "on" if presolve else "off")
        highs.passModel(self._for_highs())
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS could not solve the coupled plan: {highs.getModelStatus()}.")
        return np.asarray(highs.getSolution().col_value)

    def _for_highs(self) -> Any:
        """Return the programme as HiGHS takes it, with the matrix sorted by column."""
        lp = highspy.HighsLp()
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.hstack(self._columns)
        lp.row_lower_, lp.row_upper_ = np.hstack(self._rows)
        lp.num_col_ = sum(block.shape[1] for block in self._columns)
        lp.num_row_ = sum(block.shape[1] for block in self._rows)

        row_blocks, column_blocks, factors = zip(*self._coefficients, strict=True)
        rows = np.concatenate(row_blocks)
        columns = np.concatenate(column_blocks)
        values = np.repeat(factors, [len(block) for block in row_blocks])
        by_column = np.argsort(columns, kind="stable")
        column_starts = np.searchsorted(columns[by_column], np.arange(lp.num_col_ + 1))
        lp.a_matrix_.start_ = column_starts.tolist()
        lp.a_matrix_.index_ = rows[by_column].tolist()
        lp.a_matrix_.value_ = values[by_column].tolist()
        return lp


def _append_block(blocks: list[np.ndarray], count: int, *fields: Any) -> np.ndarray:
    """Append a table with a row for each field and `count` columns. Return the columns' indices."""
    first = sum(block.shape[1] for block in blocks)
    blocks.append(np.array([np.broadcast_to(field, count) for field in fields], np.float64))
    return first + np.arange(count)


def solve_coupled(limits: Limits, price: np.ndarray, coupling: Coupling) -> Flows:
    """Return the cheapest flows for all cars together at `price`, the mid price of each step."""
    lp = _LinearProgramme()
    charge, discharge = _add_cars(lp, limits, coupling)
    _add_site(lp, limits, price, coupling, charge, discharge)
    solution = np.maximum(lp.solve(presolve=len(charge) >= _ENTRIES_WORTH_PRESOLVING), 0)
    return Flows(solution[charge], solution[discharge])


def _add_cars(
    lp: _LinearProgramme, limits: Limits, coupling: Coupling
) -> tuple[np.ndarray, np.ndarray]:
    """Add each car's battery and contract. Return the variables of charging and of discharging."""
    entries = len(limits.car)
    charge = lp.add_variables(entries, cost=limits.surcharge, upper=limits.max_charge_kwh)
    discharge = lp.add_variables(entries, upper=limits.max_discharge_kwh)

    # Where a need may go unmet, what a battery has gained by its departure earns the service price.
    cost_of_gain = np.zeros(entries)
    cost_of_gain[limits.last_step] = -(coupling.service_price or 0) / limits.charge_efficiency
    gained = lp.add_variables(
        entries,
        cost=cost_of_gain,
        lower=limits.required_gain_kwh(coupling),
        upper=limits.max_gain_kwh,
    )

    # A battery's gain is that of the step before, plus what is stored, less what is drawn.
    battery = lp.add_constraints(entries, lower=0.0, upper=0.0)
    has_next_step = np.setdiff1d(np.arange(entries), limits.last_step, assume_unique=True)
    lp.add_terms(battery, gained, 1.0)
    lp.add_terms(battery[has_next_step + 1], gained[has_next_step], -1.0)
    lp.add_terms(battery, charge, -limits.charge_efficiency)
    lp.add_terms(battery, discharge, 1 / limits.discharge_efficiency)

    contract = lp.add_constraints(len(limits.last_step), lower=0.0, upper=limits.contract_kwh)
    lp.add_terms(contract[limits.car], discharge, 1.0)
    return charge, discharge


def _add_site(
    lp: _LinearProgramme,
    limits: Limits,
    price: np.ndarray,
    coupling: Coupling,
    charge: np.ndarray,
    discharge: np.ndarray,
) -> None:
    """Add what the site imports and exports in each step, its grid limit, and its monthly peaks.

    The import less the export is the cars' load plus `idle_kwh`, the net import without cars. So a
    bound on the load is a bound on that difference, moved by `idle_kwh`.
    """
    steps = len(price)
    imported = lp.add_variables(steps, cost=price + coupling.spread / 2)
    exported = lp.add_variables(steps, cost=coupling.spread / 2 - price)
    idle_kwh = coupling.net_import(0.0)

    def bound_net_import(lower: Any, upper: Any) -> np.ndarray:
        constraints = lp.add_constraints(steps, lower=lower, upper=upper)
        lp.add_terms(constraints, imported, 1.0)
        lp.add_terms(constraints, exported, -1.0)
        return constraints

    balance = bound_net_import(idle_kwh, idle_kwh)
    lp.add_terms(balance[limits.step[limits.present]], charge[limits.present], -1.0)
    lp.add_terms(balance[limits.step], discharge, 1.0)

    import_limit_kwh = np.inf if coupling.import_limit_kwh is None else coupling.import_limit_kwh
    bound_net_import(idle_kwh - coupling.export_limit_kwh, idle_kwh + import_limit_kwh)

    if peaks := coupling.peaks:
        # The peak is on the load and the base load, so of `idle_kwh` only the commitment remains.
        rise = lp.add_variables(len(peaks.price), cost=peaks.price)
        below_peak = bound_net_import(-np.inf, coupling.commitment_kwh + peaks.paid_kwh)
        lp.add_terms(below_peak, rise[peaks.month], -1.0)
