"""The joint projection under a grid limit, for the hours in which clipping is not enough."""

import numpy as np
import osqp
from scipy import sparse

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.limit import overload_kwh
from v2g_gym._fleet.records import TOLERANCE
from v2g_gym._fleet.sharing import water_fill

_FLOAT32_NOISE_KWH = 1e-5  # An action meant to be on the boundary can miss it by this much.


def project_jointly(chargers: Array, rules: Array) -> None:
    """Replace the `flow_kwh` that the cars are asked for with the nearest jointly safe flows."""
    present = np.flatnonzero(chargers["hours_left"])
    cars = chargers[present]
    wanted, lower, upper = cars["flow_kwh"].copy(), cars["lower_kwh"], cars["upper_kwh"]
    limit = rules["limit_kw"][0]

    # Heeding this hour's limit alone shifts every flow alike. If that is safe, it is the answer.
    cars["flow_kwh"] = np.clip(wanted, lower, upper)
    load = cars["flow_kwh"].sum()
    if abs(load) > limit:
        total = np.clip(load, -limit, limit)
        cars["flow_kwh"] = water_fill(-wanted, np.ones_like(wanted), lower, upper, total)
    if overload_kwh(cars, rules) > _FLOAT32_NOISE_KWH:
        cars["flow_kwh"] = np.clip(_solve(wanted, cars, rules), lower, upper)
    _repair(cars, rules)
    chargers["flow_kwh"][present] = cars["flow_kwh"]


def _solve(wanted: Floats, cars: Array, rules: Array) -> Floats:
    """Solve the projection with OSQP, to its tolerance.

    Beside the flows y, the variables are what each car will have due within k hours after this
    one. That is at least 0 and at least `due - y`, or `due - y / round trip` while it discharges.
    """
    limit, efficiency = rules["limit_kw"][0], rules["charge_efficiency"][0]
    round_trip = efficiency * rules["discharge_efficiency"][0]
    lower, upper, n = cars["lower_kwh"], cars["upper_kwh"], len(cars)
    k = np.arange(1, cars["hours_left"].max())[:, None]
    later = cars["max_charge_kw"] * np.maximum(0, cars["hours_left"] - 1 - k)
    due = cars["need_kwh"] / efficiency - later
    at_worst = np.maximum(0, due - np.minimum(lower, lower / round_trip))
    can_bind = at_worst.sum(axis=1) > limit * k[:, 0]
    due, room = due[can_bind], limit * k[can_bind, 0]
    horizon, car = np.nonzero(at_worst[can_bind])
    m = len(car)
    own, pair, ones = np.arange(n + m), np.arange(m), np.ones(m)
    charging, discharging, totals = n + m + pair, n + 2 * m + pair, n + 3 * m
    blocks = [  # rows, columns, values
        (own, own, np.ones(n + m)),
        (charging, n + pair, ones),
        (charging, car, ones),
        (discharging, n + pair, ones),
        (discharging, car, ones / round_trip),
        (totals + np.r_[np.zeros(n, int), 1 + horizon], own, np.ones(n + m)),
    ]
    rows, columns, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
    floor = due[horizon, car]
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(
        P=sparse.csc_matrix((np.ones(n), (own[:n], own[:n])), shape=(n + m, n + m)),
        q=np.r_[-wanted, np.zeros(m)],
        A=sparse.csc_matrix((values, (rows, columns))),
        l=np.r_[lower, np.zeros(m), floor, floor, -limit, np.full(len(room), -np.inf)],
        u=np.r_[upper, np.full(3 * m, np.inf), limit, room],
        eps_abs=1e-8,
        eps_rel=1e-8,
        eps_prim_inf=1e-12,
        max_iter=50_000,
        adaptive_rho_interval=25,  # By count, not by the clock, so that runs repeat exactly.
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    if "infeasible" in result.info.status or not np.isfinite(result.x).all():
        raise RuntimeError(f"OSQP could not project the action: {result.info.status}.")
    return np.asarray(result.x[:n], np.float64)


def _repair(cars: Array, rules: Array) -> None:
    """Remove what overload is left, by moving a little energy to the cars with the least laxity.

    The amount doubles until the flows are safe. At the most they become least laxity first,
    which is safe in every state that admission and projection allow.
    """
    flow, power, upper = cars["flow_kwh"].copy(), cars["max_charge_kw"], cars["upper_kwh"]
    laxity = cars["hours_left"] - cars["need_kwh"] / (power * rules["charge_efficiency"][0])
    moved = overload_kwh(cars, rules)
    while overload_kwh(cars, rules) > TOLERANCE:
        if moved > 4 * ((upper - flow).sum() + abs(flow).sum() + 1):
            raise RuntimeError("No flows keep the grid limit. This is a bug in v2g-gym.")
        raised = water_fill(laxity, power, flow, upper, flow.sum() + moved)
        least = np.maximum(cars["lower_kwh"], np.minimum(raised, 0))
        cars["flow_kwh"] = water_fill(laxity, power, least, raised, rules["limit_kw"][0])
        moved *= 2
