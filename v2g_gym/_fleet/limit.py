"""The grid limit: what the cars claim of it, and what may be promised to a new car.

The cars present can all be served if, for every k, the energy that they must take within the
next k steps is at most k steps of the limit.
"""

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import grid_flow
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import BatchState, Record


@inlined
def stake(claim: Record, car: Record, steps: int, rules: Record) -> None:
    """Claim the car's whole need, to be taken within `steps`."""
    claim.need_kwh = claim.left_kwh = grid_flow(car.need_kwh, rules)
    claim.max_charge_kwh, claim.steps = car.max_charge_kwh, steps


@inlined
def due_kwh(need_kwh: float, max_charge_kwh: float, steps: int, k: int) -> float:
    """How much of a grid-side need must be taken within `k` of its `steps`, if above zero."""
    return need_kwh - max_charge_kwh * max(0, steps - k)


@inlined
def fill_room(claims: Array, limit_kwh: float, last: int, room: Array) -> None:
    """Set `room[k]`, for k up to `last`, to what k steps of the limit leave of all that is due.

    What is due is what the cars would take if each charged as late as it can. That load changes
    only three times for each car, so `room` first collects those changes and then sums them twice.
    """
    for k in range(last + 3):
        room[k] = 0.0
    for claim in claims:
        left, power = max(0.0, claim.left_kwh), claim.max_charge_kwh
        full = int(min(left / power, claim.steps))
        first, part = min(claim.steps - full, last + 1), left - full * power
        room[first] += part
        room[first + 1] += power - part
        room[min(claim.steps, last) + 1] -= power
    load = due = 0.0
    for k in range(last + 1):
        load += room[k]
        due += load
        room[k] = limit_kwh * k - due


@inlined
def servable_kwh(
    cars: Array,
    asked_kwh: float,
    max_charge_kwh: float,
    steps: int,
    rules: Record,
    state: BatchState,
) -> float:
    """How much of a request can be promised to a new car without breaking a promise to `cars`."""
    count, last, total = 0, steps, asked_kwh
    for car in cars:
        if car.need_kwh > 0:
            stake(state.claims[count], car, car.steps_left, rules)
            total += state.claims[count].need_kwh
            count, last = count + 1, max(last, car.steps_left)
    last = int(min(last, total / rules.limit_kwh))  # Later on there is room for everything.
    fill_room(state.claims[:count], rules.limit_kwh, last, state.room)
    most = asked_kwh
    for k in range(1, last + 1):
        most = min(most, max(0.0, state.room[k]) + max_charge_kwh * max(0, steps - k))
    return most
