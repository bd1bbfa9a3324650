"""What a planning baseline plans against, and the choice of solver."""

from dataclasses import dataclass

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.planner import Plan, plan_cars, slots

SOLVERS = ("auto", "highs", "osqp")


@dataclass(frozen=True)
class Coupling:
    """What ties the cars' schedules together, by hour."""

    commitment_kwh: Floats
    """Positive where energy was sold."""
    spread: Floats
    """The shortage price less the surplus price, in EUR/kWh. Never negative."""
    import_limit_kw: Floats | None = None
    export_limit_kw: float = np.inf
    service_price: float | None = None
    """If set, a need may go unmet, at a loss of this many EUR/kWh."""


@dataclass(frozen=True)
class Limits:
    """The bounds of the LP's variables, which have one entry for each hour of each car."""

    job: Array
    hour: Array
    last_hour: Array
    """The entries at which a stay ends."""
    most_in: Floats
    most_out: Floats
    least_gained: Floats
    """Of what the battery has gained since the plan began, at the end of the hour."""
    most_gained: Floats
    charge_efficiency: float
    discharge_efficiency: float

    @classmethod
    def of(cls, jobs: Array, rules: Array, coupling: Coupling | None) -> "Limits":
        eta_c, eta_d = rules["charge_efficiency"][0], rules["discharge_efficiency"][0]
        job, lead = slots(jobs["hours"])
        car, last_hour = jobs[job], jobs["hours"].cumsum() - 1
        # In float32 a need can exceed what fits in the stay by a hair.
        need = np.minimum(jobs["need_kwh"], eta_c * jobs["max_charge_kw"] * jobs["hours"])
        floor = rules["soc_min"][0] * car["capacity_kwh"] - car["stored_kwh"]  # (11a)
        least_gained = np.minimum(0, floor)
        must_serve = coupling is None or coupling.service_price is None
        least_gained[last_hour] = need if must_serve else 0  # (11c), which implies (16g)
        most_in = car["max_charge_kw"]  # (16e)
        most_out = car["max_discharge_kw"] * (lead < car["contract_hours"])  # (16b), (16c)
        hour = car["first_hour"] + lead
        return cls(job, hour, last_hour, most_in, most_out, least_gained, need[job], eta_c, eta_d)


def plan(jobs: Array, price: Array, rules: Array, coupling: Coupling | None, solver: str) -> Plan:
    """Solve Problem 16 for `jobs` at the mid imbalance prices `price`."""
    if not len(jobs) or (solver == "auto" and coupling is None):
        return plan_cars(jobs, price, rules)
    if solver == "auto" and coupling is not None:
        from v2g_baselines._coupled import solve_coupled

        return solve_coupled(jobs, np.asarray(price, np.float64), rules, coupling)
    from v2g_baselines._problem_16 import solve_problem_16  # Loads cvxpy.

    return solve_problem_16(jobs, price, rules, coupling, solver)


def certain_service(price: Array, spread: Array) -> float:
    """A service price so high that no saving is worth leaving a car short."""
    return float(1 + 3 * (np.abs(price) + spread).max())
