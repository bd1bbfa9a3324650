"""The simplex method that mixes the cars' schedules, and prices the steps.

One schedule of each car is its key, and takes whatever weight the car's others leave. So the basis
has a row for each constraint and none for a car (Dantzig and Van Slyke's generalised upper bounds).
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import Record, record

# `load * (the step's load) + peak * (the peak's rise) + slack = bound`, with a price on the slack.
_ROW = record(
    step=np.int64,
    load=np.float64,
    peak=np.float64,
    bound=np.float64,
    under=np.float64,
    over=np.float64,
    dual=np.float64,
    entry=np.float64,  # Of the column that enters the basis.
)
# A variable of the basis, which is never negative. One more stands for the one that enters.
_BASIC = record(
    car=np.int64,  # Or one of the two kinds below.
    slot=np.int64,  # Where its schedule is kept.
    row=np.int64,  # Of a slack.
    cost=np.float64,
    value=np.float64,
    fall=np.float64,  # For each unit of the one that enters.
)
_KEY = record(slot=np.int64, cost=np.float64, value=np.float64, fall=np.float64)
_SLACK, _RISE = -1, -2
LEAST_GAIN_EUR, _LEAST_PIVOT, _ROUNDING = 1e-8, 1e-9, 1e-11


class Work(NamedTuple):
    rows: Array
    basis: Array
    keys: Array
    inverse: Floats  # Of the basis. The last row is scratch.
    charge: Floats  # (slots, steps)
    discharge: Floats
    shift: Floats  # What the duals add to each step's price.
    scratch: Floats

    @classmethod
    def empty(cls, cars: int, steps: int, rows: int) -> "Work":
        """Up to `rows` constraints can be solved. A step can have three, and the peak one."""
        charge, discharge = np.empty((2, cars + rows + 1, steps))
        return cls(
            np.empty(3 * steps + 1, _ROW),
            np.empty(rows + 1, _BASIC),
            np.empty(cars, _KEY),
            np.empty((rows + 1, rows)),
            charge,
            discharge,
            np.empty(steps),
            np.empty((3, steps)),
        )


@inlined
def load_of(work: Work, slot: int, step: int) -> float:
    return float(work.charge[slot, step] - work.discharge[slot, step])


@inlined
def start_basis(work: Work, size: int, cars: int) -> None:
    """Slacks take up whatever the keys leave."""
    for place in range(size):
        row, basic = work.rows[place], work.basis[place]
        slack = row.bound
        for slot in range(cars):
            slack -= row.load * load_of(work, slot, row.step)
        basic.car, basic.slot, basic.row = _SLACK, cars + place, place
        basic.cost, basic.value = row.under if slack >= 0 else row.over, abs(slack)
        work.inverse[place, :size] = 0.0
        work.inverse[place, place] = 1.0 if slack >= 0 else -1.0


@inlined
def reprice(work: Work, size: int, peak_price: float) -> float:
    """Find the duals. Offer the slack or the rise that gains most by entering, and return that."""
    rows, new, duals = work.rows[:size], work.basis[size], work.inverse[-1, :size]
    duals[:] = work.shift[:] = 0.0
    for place in range(size):
        basic = work.basis[place]
        cost = basic.cost - (work.keys[basic.car].cost if basic.car >= 0 else 0.0)
        if cost != 0:
            _add_times(duals, cost, work.inverse[place])
    best, rise_gain, chosen = 0.0, -peak_price, 0
    for place, row in enumerate(rows):
        row.dual, row.entry = duals[place], 0.0
        work.shift[row.step] -= row.dual * row.load
        rise_gain += row.dual * row.peak
        gain = max(row.dual - row.under, -row.dual - row.over)
        if gain > best:
            best, chosen = gain, place
    if rise_gain > best:
        new.car, new.cost = _RISE, peak_price
        for row in rows:
            row.entry = row.peak
        return rise_gain
    row = rows[chosen]
    new.car, new.row = _SLACK, chosen
    row.entry, new.cost = (1.0, row.under) if row.dual > 0 else (-1.0, row.over)
    return best


@inlined
def enter(work: Work, size: int, gain: float) -> bool:
    """Raise the new variable until another reaches zero, and let it take that one's place."""
    basis, keys, new, inverse = work.basis[:size], work.keys, work.basis[size], work.inverse
    new.value, new.fall = 0.0, -1.0
    for basic in basis:
        basic.fall = 0.0
    for column in range(size):
        entry = work.rows[column].entry
        if entry != 0:
            for place in range(size):
                basis[place].fall += inverse[place, column] * entry
    for basic in work.basis[: size + 1]:
        if basic.car >= 0:
            keys[basic.car].fall = 0.0
    for basic in work.basis[: size + 1]:
        if basic.car >= 0:
            keys[basic.car].fall -= basic.fall

    out, is_key = _first_at_zero(work, size, gain)
    if out < 0:
        return False
    if is_key:
        _make_key(work, size, out)
    amount = max(0.0, work.basis[out].value) / work.basis[out].fall
    for basic in work.basis[: size + 1]:
        basic.value -= amount * basic.fall
        if basic.car >= 0:
            keys[basic.car].value += amount * basic.fall
    if out < size:
        _scale(inverse[out, :size], 1 / basis[out].fall)
        for place in range(size):
            if place != out and basis[place].fall != 0:
                _add_times(inverse[place, :size], -basis[place].fall, inverse[out])
        gone = basis[out]
        gone.car, gone.row, gone.cost, gone.value = new.car, new.row, new.cost, new.value
        gone.slot, new.slot = new.slot, gone.slot
    return True


@inlined
def _first_at_zero(work: Work, size: int, gain: float) -> tuple[int, bool]:
    """The place of the variable that leaves, or of one whose car's key does.

    A slack goes on through zero, to its other price, for as long as something is still gained.
    """
    while True:
        out, is_key, nearest = -1, False, np.inf
        for place in range(size + 1):
            basic = work.basis[place]
            own = _distance(basic)
            keys = _distance(work.keys[basic.car]) if basic.car >= 0 else np.inf
            if min(own, keys) < nearest:
                out, is_key, nearest = place, keys < own, min(own, keys)
        if out < 0 or work.basis[out].car != _SLACK:
            return out, is_key
        slack = work.basis[out]
        both = work.rows[slack.row].under + work.rows[slack.row].over
        gain -= slack.fall * both
        if gain <= LEAST_GAIN_EUR:
            return out, False
        slack.cost, slack.value, slack.fall = both - slack.cost, -slack.value, -slack.fall
        _scale(work.inverse[out, :size], -1.0)


@inlined
def _distance(variable: Record) -> float:
    """How far the new variable can rise. Among equals, the one that falls fastest is nearest."""
    if variable.fall <= _LEAST_PIVOT:
        return np.inf
    return float((max(0.0, variable.value) + _ROUNDING) / variable.fall)


@inlined
def _make_key(work: Work, size: int, place: int) -> None:
    """Exchange a schedule with its car's key."""
    basic = work.basis[place]
    key = work.keys[basic.car]
    if place < size:
        own = work.inverse[place, :size]
        _scale(own, -1.0)
        for other in range(size):
            if other != place and work.basis[other].car == basic.car:
                _add_times(own, -1.0, work.inverse[other])
    key.slot, basic.slot = basic.slot, key.slot
    key.cost, basic.cost = basic.cost, key.cost
    key.value, basic.value = basic.value, key.value
    key.fall, basic.fall = basic.fall, key.fall


@inlined
def _add_times(values: Floats, factor: float, others: Floats) -> None:
    for place in range(len(values)):
        values[place] += factor * others[place]


@inlined
def _scale(values: Floats, factor: float) -> None:
    for place in range(len(values)):
        values[place] *= factor
