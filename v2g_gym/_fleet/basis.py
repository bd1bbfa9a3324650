"""The simplex method for the joint planner's master problem, which mixes the cars' schedules.

The problem has three kinds of variable, none of them negative: the weight of each known schedule,
a slack for each coupling constraint, and the rise of the peak. It minimises their cost, subject to
the coupling constraints and to each car's weights adding up to one.

This is the revised simplex method, which keeps the inverse of the basis. A round works out the
duals, proposes a candidate variable that would lower the cost, and pivots: the candidate rises
until a basic variable reaches zero, and takes that variable's place.

The rows that make weights add up to one are kept out of the basis, by Dantzig and Van Slyke's
method of generalised upper bounds. One schedule of each car is its key, and has whatever weight
the car's other schedules leave. Those others count by their difference from the key. So the basis
has one row for each coupling constraint, however many cars there are.

Throughout, `rows` is the number of the master problem's constraints. The arrays may be larger.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.constraints import COUPLING_CONSTRAINT, most_constraints
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import Record, record

_VARIABLE = record(
    car=np.int64,  # The car whose schedule this variable weighs, or else `_SLACK` or `_RISE`.
    slot=np.int64,  # The row of `charge_kwh` and `discharge_kwh` that is kept for its schedule.
    constraint=np.int64,  # For a slack, the index of its constraint.
    cost=np.float64,  # What one unit of it costs, in euros.
    value=np.float64,
    fall_rate=np.float64,  # How far it falls for each unit that the candidate rises.
)
_SLACK = -1
_RISE = -2

LEAST_GAIN_EUR = 1e-8  # A candidate that saves no more than this for each unit is ignored.
_LEAST_FALL_RATE = 1e-9  # Pivoting on a smaller rate would magnify rounding errors.
_TIE_BREAK = 1e-11
_NO_POSITION = -1


class SimplexState(NamedTuple):
    """The arrays in which the master problem is solved, for one lane after another."""

    step_constraints: Array
    """The lane's `COUPLING_CONSTRAINT` records, each on the load of one step."""
    constraints: Array
    """The master problem's rows, as such records too. Each adds up one or more of those."""
    basis: Array
    """The basic variables, one for each constraint, and after them the candidate."""
    keys: Array
    """The variable of each car's key schedule."""
    inverse: Floats
    """The inverse of the basis, with a row for each basic variable."""
    duals: Floats
    """For each constraint, how the cost would change if its bound were one kWh higher."""
    candidate_column: Floats
    """The candidate's coefficient in each constraint."""
    charge_kwh: Floats
    """What each stored schedule takes from the grid, in the shape (slots, steps)."""
    discharge_kwh: Floats
    """What each stored schedule gives to the grid, in the same shape."""

    @classmethod
    def empty(cls, cars: int, steps: int, rows: int) -> "SimplexState":
        """Allocate for lanes with up to so many cars, steps and constraints."""
        slots = cars + rows + 1  # Each key, each basic variable and the candidate has one.
        return cls(
            step_constraints=np.empty(most_constraints(steps), COUPLING_CONSTRAINT),
            constraints=np.empty(most_constraints(steps), COUPLING_CONSTRAINT),
            basis=np.empty(rows + 1, _VARIABLE),
            keys=np.empty(cars, _VARIABLE),
            inverse=np.empty((rows, rows)),
            duals=np.empty(rows),
            candidate_column=np.empty(rows),
            charge_kwh=np.empty((slots, steps)),
            discharge_kwh=np.empty((slots, steps)),
        )


@inlined
def start_basis(state: SimplexState, step_constraints: Array, rows: int, cars: int) -> None:
    """Start from a basis of slacks, each taking up what the cars' keys leave of its bound.

    The keys' schedules must be in the first slots. A slack's variable is its size, and its sign is
    kept in the inverse of the basis.
    """
    for row in range(rows):
        state.basis[row].value = state.constraints[row].bound_kwh
    for index in range(len(step_constraints)):
        part = step_constraints[index]
        for slot in range(cars):
            state.basis[part.row].value -= part.load_factor * _load_kwh(state, slot, part.step)

    for row in range(rows):
        constraint = state.constraints[row]
        slack_kwh = state.basis[row].value
        is_under_bound = slack_kwh >= 0

        variable = state.basis[row]
        variable.car = _SLACK
        variable.slot = cars + row
        variable.constraint = row
        variable.cost = constraint.price_under if is_under_bound else constraint.price_over
        variable.value = abs(slack_kwh)
        for column in range(rows):
            state.inverse[row, column] = 0.0
        state.inverse[row, row] = 1.0 if is_under_bound else -1.0
    state.basis[rows].slot = cars + rows


@inlined
def total_cost(state: SimplexState, rows: int, cars: int) -> float:
    """Return what the present mix of schedules costs in euros, with its slacks and its rise."""
    cost_eur = 0.0
    for position in range(rows):
        cost_eur += state.basis[position].cost * state.basis[position].value
    for car in range(cars):
        cost_eur += state.keys[car].cost * state.keys[car].value
    return cost_eur


@inlined
def update_duals(state: SimplexState, rows: int) -> None:
    """Set the duals to the basic variables' costs times the inverse of the basis."""
    for row in range(rows):
        state.duals[row] = 0.0
    for position in range(rows):
        variable = state.basis[position]
        cost = variable.cost
        if _is_schedule(variable):  # Its weight is taken from its car's key.
            cost -= state.keys[variable.car].cost
        if cost != 0:
            _add_multiple(state.duals, cost, state.inverse[position], rows)


@inlined
def propose_slack_or_rise(state: SimplexState, rows: int, rise_price: float) -> float:
    """Make the best of the slacks and the peak's rise the candidate, and return its gain.

    A variable's gain is the euros that one unit of it would save, which is its reduced cost with
    the sign turned. The result is zero if none of these variables would save anything.
    """
    rise_gain = -rise_price
    best_slack_gain = 0.0
    best_row = 0
    for row in range(rows):
        constraint = state.constraints[row]
        dual = state.duals[row]
        rise_gain += dual * constraint.rise_factor
        slack_gain = max(dual - constraint.price_under, -dual - constraint.price_over)
        if slack_gain > best_slack_gain:
            best_slack_gain = slack_gain
            best_row = row

    candidate = state.basis[rows]
    if rise_gain > best_slack_gain:
        candidate.car = _RISE
        candidate.cost = rise_price
        for row in range(rows):
            state.candidate_column[row] = state.constraints[row].rise_factor
        return rise_gain

    constraint = state.constraints[best_row]
    is_under_bound = state.duals[best_row] > 0
    candidate.car = _SLACK
    candidate.constraint = best_row
    candidate.cost = constraint.price_under if is_under_bound else constraint.price_over
    for row in range(rows):
        state.candidate_column[row] = 0.0
    state.candidate_column[best_row] = 1.0 if is_under_bound else -1.0
    return best_slack_gain


@inlined
def propose_schedule(
    state: SimplexState, step_constraints: Array, rows: int, car: int, cost_eur: float
) -> float:
    """Make a car's new schedule the candidate, and return what it saves over the car's key.

    The schedule must already be stored in the candidate's slot, and costs `cost_eur`. The saving
    is in euros, and includes the worth of the change in load at the constraints' duals.
    """
    candidate = state.basis[rows]
    candidate.car = car
    candidate.cost = cost_eur
    key = state.keys[car]
    gain_eur = key.cost - cost_eur
    for row in range(rows):
        state.candidate_column[row] = 0.0
    for index in range(len(step_constraints)):
        part = step_constraints[index]
        new_load_kwh = _load_kwh(state, candidate.slot, part.step)
        key_load_kwh = _load_kwh(state, key.slot, part.step)
        coefficient = part.load_factor * (new_load_kwh - key_load_kwh)
        state.candidate_column[part.row] += coefficient
        gain_eur += state.duals[part.row] * coefficient
    return float(gain_eur)


@inlined
def pivot(state: SimplexState, rows: int, gain_eur: float) -> bool:
    """Raise the candidate until another variable reaches zero, and let it take that one's place.

    `gain_eur` is what one unit of the candidate saves. The result is False if nothing stops the
    candidate, which only rounding errors can cause.
    """
    state.basis[rows].value = 0.0
    _set_fall_rates(state, rows)
    position, key_leaves = _find_leaving(state, rows, gain_eur)
    if position == _NO_POSITION:
        return False
    if key_leaves:
        _swap_with_key(state, rows, position)

    leaving = state.basis[position]
    candidate_rise = max(0.0, leaving.value) / leaving.fall_rate
    for other in range(rows + 1):
        variable = state.basis[other]
        fall = candidate_rise * variable.fall_rate
        variable.value -= fall
        if _is_schedule(variable):
            state.keys[variable.car].value += fall
    if position < rows:  # Otherwise the candidate has replaced its car's key, and the basis stays.
        _replace_with_candidate(state, rows, position)
    return True


@inlined
def _set_fall_rates(state: SimplexState, rows: int) -> None:
    """Work out how fast each basic variable and each key falls as the candidate rises.

    The basic variables' rates are the inverse of the basis times the candidate's column. A key
    moves against the other schedules of its car, so that their weights still add up to one.
    """
    basis = state.basis
    for position in range(rows):
        basis[position].fall_rate = 0.0
    basis[rows].fall_rate = -1.0  # The candidate itself rises.
    for row in range(rows):
        coefficient = state.candidate_column[row]
        if coefficient != 0:
            for position in range(rows):
                basis[position].fall_rate += state.inverse[position, row] * coefficient

    for position in range(rows + 1):
        if _is_schedule(basis[position]):
            state.keys[basis[position].car].fall_rate = 0.0
    for position in range(rows + 1):
        if _is_schedule(basis[position]):
            state.keys[basis[position].car].fall_rate -= basis[position].fall_rate


@inlined
def _find_leaving(state: SimplexState, rows: int, gain_eur: float) -> tuple[int, bool]:
    """Return the position in the basis at which the candidate is stopped, and if a key stops it.

    A slack that reaches zero need not stop the candidate. It can change sign and go on at its
    other price, which lowers the candidate's gain. That is done, and saves a pivot, for as long as
    some gain is left.
    """
    while True:
        position, is_key = _first_to_reach_zero(state, rows)
        if position == _NO_POSITION or state.basis[position].car != _SLACK:
            return position, is_key
        slack = state.basis[position]
        constraint = state.constraints[slack.constraint]
        both_prices = constraint.price_under + constraint.price_over
        gain_eur -= slack.fall_rate * both_prices
        if gain_eur <= LEAST_GAIN_EUR:
            return position, False
        slack.cost = both_prices - slack.cost
        slack.value = -slack.value
        slack.fall_rate = -slack.fall_rate
        _scale(state.inverse[position], -1.0, rows)


@inlined
def _first_to_reach_zero(state: SimplexState, rows: int) -> tuple[int, bool]:
    """Find the variable that reaches zero first as the candidate rises: the ratio test.

    The result is its position in the basis and False. If it is a key, the result is the position
    of another schedule of its car and True. The position is `_NO_POSITION` if nothing falls.
    """
    first_position = _NO_POSITION
    is_key = False
    least_rise = np.inf
    for position in range(rows + 1):
        variable = state.basis[position]
        rise = _rise_until_zero(variable)
        rise_for_key = np.inf
        if _is_schedule(variable):
            rise_for_key = _rise_until_zero(state.keys[variable.car])
        if min(rise, rise_for_key) < least_rise:
            first_position = position
            is_key = rise_for_key < rise
            least_rise = min(rise, rise_for_key)
    return first_position, is_key


@inlined
def _rise_until_zero(variable: Record) -> float:
    """Return how far the candidate can rise before `variable` is zero, or else infinity.

    A tiny amount is added to the value. Among variables that are zero already, the one that falls
    fastest then comes first, and it is the most accurate to pivot on.
    """
    if variable.fall_rate <= _LEAST_FALL_RATE:
        return np.inf
    return float((max(0.0, variable.value) + _TIE_BREAK) / variable.fall_rate)


@inlined
def _swap_with_key(state: SimplexState, rows: int, position: int) -> None:
    """Make the schedule at `position` of the basis its car's key, and put the old key there.

    A car's weights add up to one. So the old key's row in the inverse is minus the sum of the rows
    of all the car's schedules in the basis. The candidate, at position `rows`, has no row.
    """
    variable = state.basis[position]
    if position < rows:
        _scale(state.inverse[position], -1.0, rows)
        for other in range(rows):
            if other != position and state.basis[other].car == variable.car:
                _add_multiple(state.inverse[position], -1.0, state.inverse[other], rows)
    key = state.keys[variable.car]
    key.slot, variable.slot = variable.slot, key.slot
    key.cost, variable.cost = variable.cost, key.cost
    key.value, variable.value = variable.value, key.value
    key.fall_rate, variable.fall_rate = variable.fall_rate, key.fall_rate


@inlined
def _replace_with_candidate(state: SimplexState, rows: int, position: int) -> None:
    """Put the candidate at `position` of the basis, and update the inverse by elimination."""
    leaving = state.basis[position]
    pivot_row = state.inverse[position]
    _scale(pivot_row, 1 / leaving.fall_rate, rows)
    for other in range(rows):
        fall_rate = state.basis[other].fall_rate
        if other != position and fall_rate != 0:
            _add_multiple(state.inverse[other], -fall_rate, pivot_row, rows)

    candidate = state.basis[rows]
    leaving.car = candidate.car
    leaving.constraint = candidate.constraint
    leaving.cost = candidate.cost
    leaving.value = candidate.value
    # The next candidate is stored in the slot that has become free.
    leaving.slot, candidate.slot = candidate.slot, leaving.slot


@inlined
def _is_schedule(variable: Record) -> bool:
    """Return whether a variable is the weight of a car's schedule, not a slack or the rise."""
    return bool(variable.car >= 0)


@inlined
def _load_kwh(state: SimplexState, slot: int, step: int) -> float:
    """Return what the schedule in a slot takes from the grid in a step, less what it gives."""
    return float(state.charge_kwh[slot, step] - state.discharge_kwh[slot, step])


@inlined
def _add_multiple(values: Floats, factor: float, others: Floats, count: int) -> None:
    """Add `factor` times `others` to the first `count` of `values`, in place."""
    for index in range(count):
        values[index] += factor * others[index]


@inlined
def _scale(values: Floats, factor: float, count: int) -> None:
    """Multiply the first `count` of `values` by `factor`, in place."""
    for index in range(count):
        values[index] *= factor
