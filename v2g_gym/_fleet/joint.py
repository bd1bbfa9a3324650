"""The joint projection under a grid limit, for the steps in which clipping is not enough."""

import numpy as np
from scipy.optimize import nnls

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.limit import fill_urgency, overload_kwh
from v2g_gym._fleet.records import TOLERANCE
from v2g_gym._fleet.sharing import water_fill

_MOST_ROUNDS = 50  # A handful is usual.
# A fleet that is on its limit has safe flows with no room around them, and rounding can hide
# those from the solver. It then tries again with a little more slack.
_SLACKS_KWH = (1e-12, 1e-11, 1e-10, 1e-9)
_ACCEPTED_KWH = 1e-8


def project_jointly(chargers: Array, rules: Array) -> None:
    """Replace the `flow_kwh` that the cars are asked for with the nearest jointly safe flows."""
    present = np.flatnonzero(chargers["steps_left"])
    cars = chargers[present]
    wanted, lower, upper = cars["flow_kwh"].copy(), cars["lower_kwh"], cars["upper_kwh"]
    limit = rules["limit_kwh"][0]

    def overload(flow: Floats) -> float:
        cars["flow_kwh"] = flow
        return overload_kwh(cars, rules)

    # Heeding this step's limit alone shifts every flow alike. If that is safe, it is the answer.
    flow = np.clip(wanted, lower, upper)
    if abs(flow.sum()) > limit:
        flow = water_fill(-wanted, np.ones_like(flow), lower, upper, np.sign(flow.sum()) * limit)
    if overload(flow) > TOLERANCE:
        # Least laxity first is safe in every state, but for the rounding that the state carries.
        laxity, due = np.empty(len(cars)), np.empty((cars["steps_left"].max() - 1, len(cars)))
        fill_urgency(cars, rules, laxity, due)
        safe = water_fill(laxity, cars["max_charge_kwh"], np.maximum(lower, 0), upper, limit)
        carried = max(0.0, overload(safe))
        for slack in _SLACKS_KWH:
            nearest = _solve(wanted, flow, cars, due, rules, carried, slack).clip(lower, upper)
            if (excess := overload(nearest) - carried) <= _ACCEPTED_KWH:
                break
        else:  # The overload is convex, so this removes whatever the solver has left of it.
            nearest = safe + (nearest - safe) * _ACCEPTED_KWH / excess
        flow = nearest
    chargers["flow_kwh"][present] = flow


def _solve(
    wanted: Floats,
    flow: Floats,
    cars: Array,
    due: Floats,
    rules: Array,
    carried: float,
    slack: float,
) -> Floats:
    """Solve the projection's QP from `flow` on, adding its constraints as they turn out broken.

    After a flow y, a car has `max(0, due - y)` left to take within k more steps, where y counts
    for more while it discharges. Each sum over the cars is the largest of many linear functions,
    and each round adds those that are the largest at the flows so far.
    """
    limit, efficiency = rules["limit_kwh"][0], rules["charge_efficiency"][0]
    round_trip = efficiency * rules["discharge_efficiency"][0]
    k = 1 + np.arange(len(due))

    each, total = np.eye(len(cars)), np.ones(len(cars))
    rows = np.vstack([each, -each, total, -total])
    floors = np.concatenate([cars["lower_kwh"], -cars["upper_kwh"], [-limit - carried] * 2])
    for _ in range(_MOST_ROUNDS):
        weight = np.where(flow < 0, 1 / round_trip, 1.0)
        owing = due > weight * flow
        row, floor = owing * weight, (owing * due).sum(axis=1) - limit * k - carried
        broken = floor - row @ flow > TOLERANCE / 10 + slack
        if not broken.any():
            break
        rows, floors = np.vstack([rows, row[broken]]), np.concatenate([floors, floor[broken]])
        flow = wanted + _shortest(rows, floors - rows @ wanted - slack)
    return flow


def _shortest(rows: Floats, floors: Floats) -> Floats:
    """The shortest x with `rows @ x >= floors`, by Lawson and Hanson's active-set method.

    The constraints here are close to parallel, which keeps a first-order solver such as OSQP
    from converging in some steps. An active-set method ends on the exact answer.
    """
    scale = max(1.0, floors.max())
    matrix, target = np.vstack([rows.T, floors / scale]), np.r_[np.zeros(rows.shape[1]), 1.0]
    residual = matrix @ nnls(matrix, target, maxiter=30 * len(floors))[0] - target
    return np.asarray(scale * residual[:-1] / max(-residual[-1], 1e-30), np.float64)
