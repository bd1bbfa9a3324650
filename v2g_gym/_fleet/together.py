"""The cheapest schedules for cars that share commitments, a grid limit or a peak.

This is Dantzig and Wolfe's decomposition. A simplex method over the steps' constraints puts a price
on each step, the per-car planner answers with a schedule, and each car runs a mix of its answers.
It starts from the cars' own cheapest plans, and so ends at once where those already fit together.
"""

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.basis import LEAST_GAIN_EUR, Work, enter, load_of, reprice, start_basis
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

_DONE, _STUCK, _NO_ROOM = 0, 1, 2
_USUAL_ROWS = 256  # Stays of weeks could need thousands, but seldom do.
_MOST_PIVOTS = 2_000  # For each row and car. A handful is usual.


def plan_together(
    jobs: Array, buy: Floats, sell: Floats, rules: Array, edges: Array, ties: Array, peaks: Array
) -> Schedules:
    """Plan the jobs from `edges[i]` up to `edges[i + 1]` under `ties[i]` and `peaks[i]`."""
    steps, cars = ties.shape[1], int((edges[1:] - edges[:-1]).max())
    room = min(3 * steps + 1, _USUAL_ROWS)
    while True:
        plan = Schedules(*np.zeros((3, jobs["steps"].sum())))
        work = Work.empty(cars, steps, room)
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
    work: Work,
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
def _mix_in(work: Work, part: Record, plan: Schedules, start: int, end: int) -> None:
    for step in range(end - start):
        plan.charge_kwh[start + step] += part.value * work.charge[part.slot, step]
        plan.discharge_kwh[start + step] += part.value * work.discharge[part.slot, step]


@inlined
def _set_rows(jobs: Array, buy: Floats, sell: Floats, ties: Array, peak: Record, work: Work) -> int:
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
    work: Work,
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
    jobs: Array, buy: Floats, sell: Floats, rules: Record, peak_price: float, work: Work, size: int
) -> bool:
    """Let the cars answer the prices in turn, until none of them can improve on its mix."""
    cars, new = len(jobs), work.basis[size]
    new.slot, work.shift[:], car = cars + size, 0.0, 0
    for car in range(cars):
        key = work.keys[car]
        key.slot, key.cost, key.value = car, _answer(jobs[car], buy, sell, rules, work, car), 1.0
    if size == 0:
        return True
    start_basis(work, size, cars)
    for _ in range(_MOST_PIVOTS * (size + cars)):
        gain, asked = reprice(work, size, peak_price), 0
        while gain <= LEAST_GAIN_EUR:
            if asked == cars:
                return True
            car, asked = (car + 1) % cars, asked + 1
            new.car, new.cost = car, _answer(jobs[car], buy, sell, rules, work, new.slot)
            key = work.keys[car]
            gain = key.cost - new.cost
            for row in work.rows[:size]:
                change = load_of(work, new.slot, row.step) - load_of(work, key.slot, row.step)
                row.entry = row.load * change
                gain += row.dual * row.entry
        if not enter(work, size, gain):
            return False
    return False


@inlined
def _answer(job: Record, buy: Floats, sell: Floats, rules: Record, work: Work, slot: int) -> float:
    """Put the car's cheapest schedule at the shifted prices in a slot, and return its true cost."""
    charge, discharge = work.charge[slot], work.discharge[slot]
    charge[:] = discharge[:] = 0.0
    return plan_car(job, buy, sell, work.shift, rules, charge, discharge, work.scratch)
