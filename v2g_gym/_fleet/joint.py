"""The joint projection under a grid limit, for the hours in which clipping is not enough."""

import numpy as np
from scipy.optimize import nnls

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.limit import overload_kwh
from v2g_gym._fleet.records import TOLERANCE
from v2g_gym._fleet.sharing import water_fill

_FLOAT32_NOISE_KWH = 1e-5  # An action meant to be on the boundary can miss it by this much.
_SOLVED_KWH = 1e-7
_MOST_ROUNDS = 200  # A handful is usual.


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
    """Solve the projection's QP, adding its constraints as they turn out to be broken.

    After a flow y, a car has `max(0, due - y)` left to take within k more hours, where y counts
    for more while it discharges. Each sum over the cars is the largest of many linear functions,
    and each round adds those that are the largest at the flows so far.
    """
    limit, efficiency = rules["limit_kw"][0], rules["charge_efficiency"][0]
    round_trip = efficiency * rules["discharge_efficiency"][0]
    k = np.arange(1, cars["hours_left"].max())
    later = cars["max_charge_kw"] * np.maximum(0, cars["hours_left"] - 1 - k[:, None])
    due = cars["need_kwh"] / efficiency - later

    each, total = np.eye(len(cars)), np.ones(len(cars))
    rows = np.vstack([each, -each, total, -total])
    floors = np.concatenate([cars["lower_kwh"], -cars["upper_kwh"], [-limit, -limit]])
    flow = cars["flow_kwh"]
    for _ in range(_MOST_ROUNDS):
        weight = np.where(flow < 0, 1 / round_trip, 1.0)
        owing = due > weight * flow
        row, floor = owing * weight, (owing * due).sum(axis=1) - limit * k
        broken = floor - row @ flow > _SOLVED_KWH
        if not broken.any():
            break
        rows, floors = np.vstack([rows, row[broken]]), np.concatenate([floors, floor[broken]])
        # The slack keeps a fleet that is on its limit, to within rounding, feasible.
        flow = wanted + _shortest(rows, floors - rows @ wanted - 2 * TOLERANCE)
    return flow


def _shortest(rows: Floats, floors: Floats) -> Floats:
    """The shortest x with `rows @ x >= floors`, by Lawson and Hanson's active-set method.

    The constraints here are close to parallel, which keeps a first-order solver such as OSQP
    from converging in some hours. An active-set method ends on the exact answer.
    """
    scale = max(1.0, floors.max())
    matrix, target = np.vstack([rows.T, floors / scale]), np.r_[np.zeros(rows.shape[1]), 1.0]
    residual = matrix @ nnls(matrix, target, maxiter=30 * len(floors))[0] - target
    return np.asarray(-scale * residual[:-1] / residual[-1], np.float64)


def _repair(cars: Array, rules: Array) -> None:
    """Remove what overload is left, by moving a little energy to the cars with the least laxity.

    The amount doubles until the flows are safe. At the most they become least laxity first,
    which is safe in every state that admission and projection allow.
    """
    flow, power, upper = cars["flow_kwh"].copy(), cars["max_charge_kw"], cars["upper_kwh"]
    laxity = cars["hours_left"] - cars["need_kwh"] / (power * rules["charge_efficiency"][0])
    moved = overload_kwh(cars, rules)
    while not overload_kwh(cars, rules) <= TOLERANCE:
        if not moved < 4 * ((upper - flow).sum() + abs(flow).sum() + 1):
            raise RuntimeError("No flows keep the grid limit. This is a bug in v2g-gym.")
        raised = water_fill(laxity, power, flow, upper, flow.sum() + moved)
        least = np.maximum(cars["lower_kwh"], np.minimum(raised, 0))
        cars["flow_kwh"] = water_fill(laxity, power, least, raised, rules["limit_kw"][0])
        moved *= 2
