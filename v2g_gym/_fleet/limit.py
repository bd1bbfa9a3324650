"""The grid limit: what the cars claim of it, and what may be promised to a new car.

The cars that are present can all be served if, for every number of steps k, the energy that they
must take within the next k steps is at most k steps' worth of the limit. What the limit leaves
over is called the room within k steps.
"""

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import grid_flow
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import LimitScratch, Record


@inlined
def stake(claim: Record, car: Record, steps: int, rules: Record) -> None:
    """Fill in `claim` with all the grid energy that the car needs, to be taken within `steps`."""
    claim.need_kwh = grid_flow(car.need_kwh, rules)
    claim.left_kwh = claim.need_kwh
    claim.max_charge_kwh = car.max_charge_kwh
    claim.steps = steps


@inlined
def due_kwh(need_kwh: float, max_charge_kwh: float, steps: int, horizon: int) -> float:
    """Return how much of a need a car must take within `horizon` of the `steps` that it has.

    That is what full power in the later steps cannot cover. It is negative if they cover it all.
    """
    return need_kwh - max_charge_kwh * max(0, steps - horizon)


@inlined
def fill_room(claims: Array, limit_kwh: float, last: int, room: Array) -> None:
    """Set `room[k]`, for each k up to `last`, to the energy that the limit leaves free in k steps.

    The energy that the cars must take within k steps is what they would take if each charged as
    late as it can. Such a car's load changes only three times: at a partial step, at its first
    full step, and at its departure. So `room` first collects those changes by step. Summing them
    once gives the load, and summing that gives the energy that is due.
    """
    for k in range(last + 3):
        room[k] = 0.0
    for index in range(len(claims)):
        claim = claims[index]
        need_kwh = max(0.0, claim.left_kwh)
        full_steps = int(min(need_kwh / claim.max_charge_kwh, claim.steps))
        partial_step = min(claim.steps - full_steps, last + 1)
        partial_kwh = need_kwh - full_steps * claim.max_charge_kwh
        room[partial_step] += partial_kwh
        room[partial_step + 1] += claim.max_charge_kwh - partial_kwh
        room[min(claim.steps, last) + 1] -= claim.max_charge_kwh

    load_kwh = 0.0
    total_due_kwh = 0.0
    for k in range(last + 1):
        load_kwh += room[k]
        total_due_kwh += load_kwh
        room[k] = limit_kwh * k - total_due_kwh


@inlined
def servable_kwh(
    cars: Array,
    asked_kwh: float,
    max_charge_kwh: float,
    steps: int,
    rules: Record,
    scratch: LimitScratch,
) -> float:
    """Return how much of a new car's request the grid limit can serve beside the `cars` present.

    The new car asks for `asked_kwh`, stays for `steps`, and takes at most `max_charge_kwh` a step.
    For every k, it can get the room that the others leave in k steps, and full power after that.
    """
    count = 0
    longest_stay = steps
    total_need_kwh = asked_kwh
    for charger in range(len(cars)):
        car = cars[charger]
        if car.need_kwh > 0:
            stake(scratch.claims[count], car, car.steps_left, rules)
            total_need_kwh += scratch.claims[count].need_kwh
            longest_stay = max(longest_stay, car.steps_left)
            count += 1

    # Beyond this many steps, the limit has room for everything.
    last = int(min(longest_stay, total_need_kwh / rules.limit_kwh))
    fill_room(scratch.claims[:count], rules.limit_kwh, last, scratch.room)
    most_kwh = asked_kwh
    for k in range(1, last + 1):
        later_kwh = max_charge_kwh * max(0, steps - k)
        most_kwh = min(most_kwh, max(0.0, scratch.room[k]) + later_kwh)
    return most_kwh
