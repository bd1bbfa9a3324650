"""The grid limit: what may be promised to a new car, and which flows keep every promise.

The cars present can all be served if, for every k, the energy that they must take within the
next k steps is at most k steps of the limit.
"""

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import battery_change, grid_flow, laxity
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.records import Record


@inlined
def due_kwh(need_kwh: float, max_charge_kwh: float, steps_left: int, k: int) -> float:
    """How much of a grid-side need must be taken within the next `k` steps, if above zero."""
    return need_kwh - max_charge_kwh * max(0, steps_left - k)


@inlined
def last_departure(cars: Array) -> int:
    steps = 0
    for car in cars:
        steps = max(steps, car.steps_left)
    return steps


@inlined
def servable_kwh(cars: Array, max_charge_kwh: float, steps: int, rules: Record) -> float:
    """The most that can be promised to a new car without breaking a promise to `cars`."""
    most = max_charge_kwh * steps
    for k in range(1, max(steps, last_departure(cars)) + 1):
        room = rules.limit_kwh * k
        for car in cars:
            need = grid_flow(car.need_kwh, rules)
            room -= max(0.0, due_kwh(need, car.max_charge_kwh, car.steps_left, k))
        most = min(most, max(0.0, room) + max_charge_kwh * max(0, steps - k))
    return most


@compiled
def overload_kwh(cars: Array, rules_array: Array) -> float:
    """By how much the cars' `flow_kwh` break the limit, in this step or by force in later ones."""
    rules = rules_array[0]
    load = 0.0
    for car in cars:
        load += car.flow_kwh
    worst = abs(load) - rules.limit_kwh
    for k in range(1, last_departure(cars)):
        due = 0.0
        for car in cars:
            need = grid_flow(car.need_kwh - battery_change(car.flow_kwh, rules), rules)
            due += max(0.0, due_kwh(need, car.max_charge_kwh, car.steps_left - 1, k))
        worst = max(worst, due - rules.limit_kwh * k)
    return float(worst)


@compiled
def fill_urgency(cars: Array, rules_array: Array, laxities: Array, due: Array) -> None:
    """Each car's laxity, and in row k what is due by k + 1 steps after this one."""
    rules = rules_array[0]
    for place, car in enumerate(cars):
        laxities[place] = laxity(car.steps_left, car.need_kwh, car.max_charge_kwh, rules)
        need = grid_flow(car.need_kwh, rules)
        for k in range(len(due)):
            due[k, place] = due_kwh(need, car.max_charge_kwh, car.steps_left - 1, k + 1)
