"""The cheapest schedules for cars that share commitments, a grid limit or a peak.

This is Dantzig and Wolfe's decomposition. A simplex method over the steps' constraints puts a price
on each step, the per-car planner answers with a schedule, and each car runs a mix of its answers.
It starts from the cars' own cheapest plans, and so ends at once where those already fit together.

One schedule of each car is its key, and takes whatever weight the car's others leave. So the basis
has a row for each constraint and none for a car (Dantzig and Van Slyke's generalised upper bounds).
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.jobs import Schedules
from v2g_gym._fleet.planner import net_flows, plan_car
from v2g_gym._fleet.records import Record, record

# What ties one lane's cars together in one step. Energies are limits on the planned cars' load.
TIE = record(
    bought_kwh=np.float64,
    spread=np.float64,  # Half of it is lost on each kWh that the load differs from what was bought.
    free_kwh=np.float64,  # Imports beyond it raise the peak, or else break the limit.
    export_kwh=np.float64,
)
# The same for all steps: what a kWh more in the highest step costs, and how many more may be had.
PEAK = record(price=np.float64, room_kwh=np.float64)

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
_DONE, _STUCK, _NO_ROOM = 0, 1, 2
_USUAL_ROWS = 256  # Stays of weeks could need thousands, but seldom do.
_LEAST_GAIN_EUR, _LEAST_PIVOT, _ROUNDING = 1e-8, 1e-9, 1e-11
_MOST_PIVOTS = 2_000  # For each row and car. A handful is usual.


class _Work(NamedTuple):
    rows: Array
    basis: Array
    keys: Array
    inverse: Floats  # Of the basis. The last row is scratch.
    charge: Floats  # (slots, steps)
    discharge: Floats
    shift: Floats  # What the duals add to each step's price.
    scratch: Floats


def plan_together(
    jobs: Array, buy: Floats, sell: Floats, rules: Array, edges: Array, ties: Array, peaks: Array
) -> Schedules:
    """Plan the jobs from `edges[i]` up to `edges[i + 1]` under `ties[i]` and `peaks[i]`."""
    steps, cars = ties.shape[1], int((edges[1:] - edges[:-1]).max())
    room = min(3 * steps + 1, _USUAL_ROWS)
    while True:
        plan = Schedules(*np.zeros((3, jobs["steps"].sum())))
        work = _Work(
            np.empty(3 * steps + 1, _ROW),
            np.empty(room + 1, _BASIC),
            np.empty(cars, _KEY),
            np.empty((room + 1, room)),
            *np.empty((2, cars + room + 1, steps)),
            np.empty(steps),
            np.empty((3, steps)),
        )
        outcome = _plan_lanes(jobs, buy, sell, rules, edges, ties, peaks, work, plan)
        if outcome == _DONE:
            return plan
        if outcome == _STUCK:
            raise RuntimeError("The cars' joint plan did not converge.")
        room *= 2


@compiled
def _plan_lanes(
    all_jobs: Array,
    buy: Floats,
    sell: Floats,
    rules: Array,
    edges: Array,
    ties: Array,
    peaks: Array,
    work: _Work,
    plan: Schedules,
) -> int:
    end = 0
    for lane in range(len(ties)):
        jobs = all_jobs[edges[lane] : edges[lane + 1]]
        size = _set_rows(jobs, buy, sell, ties[lane], peaks[lane], work)
        if size >= len(work.basis):
            return _NO_ROOM
        if not _optimise(jobs, buy, sell, rules[0], peaks[lane].price, work, size):
            return _STUCK
        for car in range(len(jobs)):
            start, end = end, end + jobs[car].steps
            _mix_in(work, work.keys[car], plan, start, end)
            for basic in work.basis[:size]:
                if basic.car == car:
                    _mix_in(work, basic, plan, start, end)
    net_flows(plan, rules[0])
    return _DONE


@inlined
def _mix_in(work: _Work, part: Record, plan: Schedules, start: int, end: int) -> None:
    for step in range(end - start):
        plan.charge_kwh[start + step] += part.value * work.charge[part.slot, step]
        plan.discharge_kwh[start + step] += part.value * work.discharge[part.slot, step]


@inlined
def _set_rows(
    jobs: Array, buy: Floats, sell: Floats, ties: Array, peak: Record, work: _Work
) -> int:
    """Write the constraints that the cars could reach, and return how many there are."""
    most_in, most_out, steps, dearest = work.scratch[0], work.scratch[1], 0, 0.0
    most_in[:] = most_out[:] = 0.0
    for job in jobs:
        steps = max(steps, job.steps)
        for step in range(job.steps):
            most_in[step] += job.max_charge_kwh
            most_out[step] += job.max_discharge_kwh if step < job.contract_steps else 0.0
            prices = buy[job.buy_row, step % buy.shape[1]], sell[job.sell_row, step % sell.shape[1]]
            dearest = max(dearest, abs(prices[0]) + abs(prices[1]) + ties[step].spread)
    breach, size = 1 + 10 * (dearest + peak.price), 0  # No saving is worth breaking a limit.
    rises = -1.0 if peak.price > 0 else 0.0
    for step in range(steps):
        tie = ties[step]
        if tie.spread > 0:
            size = _add(work, size, step, 1.0, 0.0, tie.bought_kwh, tie.spread / 2, tie.spread / 2)
        if most_in[step] > tie.free_kwh:
            size = _add(work, size, step, 1.0, rises, tie.free_kwh, 0.0, breach)
        if most_out[step] > tie.export_kwh:
            size = _add(work, size, step, -1.0, 0.0, tie.export_kwh, 0.0, breach)
    if size and rises and peak.room_kwh < np.inf:
        size = _add(work, size, 0, 0.0, 1.0, peak.room_kwh, 0.0, breach * steps)
    return size


@inlined
def _add(
    work: _Work,
    size: int,
    step: int,
    load: float,
    peak: float,
    bound: float,
    under: float,
    over: float,
) -> int:
    row = work.rows[size]
    row.step, row.load, row.peak, row.bound = step, load, peak, bound
    row.under, row.over = under, over
    return size + 1


@inlined
def _optimise(
    jobs: Array, buy: Floats, sell: Floats, rules: Record, peak_price: float, work: _Work, size: int
) -> bool:
    """Let the cars answer the prices in turn, until none of them can improve on its mix."""
    cars, new = len(jobs), work.basis[size]
    new.slot, work.shift[:], car = cars + size, 0.0, 0
    for car in range(cars):
        key = work.keys[car]
        key.slot, key.cost, key.value = car, _answer(jobs[car], buy, sell, rules, work, car), 1.0
    if size == 0:
        return True
    _start_basis(work, size, cars)
    for _ in range(_MOST_PIVOTS * (size + cars)):
        gain, asked = _reprice(work, size, peak_price), 0
        while gain <= _LEAST_GAIN_EUR:
            if asked == cars:
                return True
            car, asked = (car + 1) % cars, asked + 1
            new.car, new.cost = car, _answer(jobs[car], buy, sell, rules, work, new.slot)
            key = work.keys[car]
            gain = key.cost - new.cost
            for row in work.rows[:size]:
                change = _load(work, new.slot, row.step) - _load(work, key.slot, row.step)
                row.entry = row.load * change
                gain += row.dual * row.entry
        if not _enter(work, size, gain):
            return False
    return False


@inlined
def _load(work: _Work, slot: int, step: int) -> float:
    return float(work.charge[slot, step] - work.discharge[slot, step])


@inlined
def _answer(job: Record, buy: Floats, sell: Floats, rules: Record, work: _Work, slot: int) -> float:
    """Put the car's cheapest schedule at the shifted prices in a slot, and return its true cost."""
    charge, discharge = work.charge[slot], work.discharge[slot]
    charge[:] = discharge[:] = 0.0
    return plan_car(job, buy, sell, work.shift, rules, charge, discharge, work.scratch)


@inlined
def _start_basis(work: _Work, size: int, cars: int) -> None:
    """Slacks take up whatever the keys leave."""
    for place in range(size):
        row, basic = work.rows[place], work.basis[place]
        slack = row.bound
        for slot in range(cars):
            slack -= row.load * _load(work, slot, row.step)
        basic.car, basic.slot, basic.row = _SLACK, cars + place, place
        basic.cost, basic.value = row.under if slack >= 0 else row.over, abs(slack)
        work.inverse[place, :size] = 0.0
        work.inverse[place, place] = 1.0 if slack >= 0 else -1.0


@inlined
def _reprice(work: _Work, size: int, peak_price: float) -> float:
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
def _enter(work: _Work, size: int, gain: float) -> bool:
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
def _first_at_zero(work: _Work, size: int, gain: float) -> tuple[int, bool]:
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
        if gain <= _LEAST_GAIN_EUR:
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
def _make_key(work: _Work, size: int, place: int) -> None:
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
