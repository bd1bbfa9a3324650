"""The cheapest schedules for cars that share commitments, a grid limit or a peak.

One linear program over every car and step would be slow to solve in each step of an episode. But
the cars are coupled only by a few constraints on their total load (`constraints.py`), and one car
alone is quick to plan (`planner.py`). Dantzig and Wolfe's decomposition makes use of that.

A small master problem (`basis.py`) knows a few whole schedules of each car, and chooses the
weights with which each car mixes them. Its dual values put a congestion price on each step. The
cars are then planned in turn at their own prices plus the congestion prices, and a schedule that
lowers the master problem's cost is taken into it. When no car has such a schedule, the mix is
optimal. A mix of feasible schedules is feasible, because a car's own constraints are linear.

The search starts from each car's own cheapest schedule, so it ends at once if those fit together.
For a quicker plan that is only about right in its later steps, see `pooling.py`.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.basis import (
    LEAST_GAIN_EUR,
    SimplexState,
    pivot,
    propose_schedule,
    propose_slack_or_rise,
    start_basis,
    total_cost,
    update_duals,
)
from v2g_gym._fleet.constraints import list_constraints, most_constraints
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.jobs import Schedules, count_steps
from v2g_gym._fleet.planner import CAR_STEP, fill_net_flows, plan_car
from v2g_gym._fleet.pooling import add_up_rows, form_pools
from v2g_gym._fleet.records import Record

# How an attempt to plan all lanes can end.
_SOLVED = 0
_NOT_CONVERGED = 1
_TOO_MANY_ROWS = 2

_USUAL_ROWS = 256  # Stays of weeks could need thousands of constraints, but seldom do.
_MOST_PIVOTS = 2_000  # This many are allowed for each constraint and car. A handful is usual.
_LEAST_PROGRESS_EUR = 1e-3  # A search that saves less within the site's `patience` has stalled.


class Sites(NamedTuple):
    """What couples the cars of each lane. Lanes do not affect each other."""

    first_job: Array
    """Lane `i` has the jobs from `first_job[i]` up to `first_job[i + 1]`."""
    limits: Array
    """A `SITE_LIMITS` record for each lane."""
    steps: Array
    """`SITE_STEP` records of the shape (lanes, steps of the longest job)."""


class _Lane(NamedTuple):
    """The problem of one lane."""

    jobs: Array
    site: Record
    """Its `SITE_LIMITS` record."""
    site_steps: Array
    """Its `SITE_STEP` records."""
    step_constraints: Array
    """Its `COUPLING_CONSTRAINT` records, each on the load of one step."""
    rows: int
    """The number of rows that those add up to in the master problem."""


def plan_together(jobs: Array, buy: Floats, sell: Floats, rules: Array, sites: Sites) -> Schedules:
    """Return the schedules that are cheapest for each lane's cars together.

    `buy` and `sell` are tables of prices in EUR/kWh with a column for each step, in which each job
    names its rows. `rules` has one `RULES` record. Compiled code cannot allocate, so this makes
    its arrays, and starts again with larger ones if a lane has more constraints than they hold.
    """
    total_steps, longest = count_steps.call(jobs)
    most_cars = int((sites.first_job[1:] - sites.first_job[:-1]).max())
    car_steps = np.empty(longest, CAR_STEP)
    most_rows = min(most_constraints(longest), _USUAL_ROWS)
    while True:
        schedules = Schedules(np.zeros(total_steps), np.zeros(total_steps), np.empty(total_steps))
        state = SimplexState.empty(most_cars, longest, most_rows)
        outcome = _plan_lanes(jobs, buy, sell, rules, sites, state, car_steps, schedules)
        if outcome == _SOLVED:
            return schedules
        if outcome == _NOT_CONVERGED:
            raise RuntimeError("The cars' joint plan did not converge.")
        most_rows *= 2


@compiled
def _plan_lanes(
    all_jobs: Array,
    buy: Floats,
    sell: Floats,
    rules: Array,
    sites: Sites,
    state: SimplexState,
    car_steps: Array,
    schedules: Schedules,
) -> int:
    """Plan the lanes one by one into the zeroed `schedules`, and return how the attempt ended."""
    first_entry = 0
    for index in range(len(sites.limits)):
        jobs = all_jobs[sites.first_job[index] : sites.first_job[index + 1]]
        site = sites.limits[index]
        site_steps = sites.steps[index]
        count = list_constraints(jobs, buy, sell, site, site_steps, state.step_constraints)
        step_constraints = state.step_constraints[:count]
        if site.pool_steps > 1:
            form_pools(jobs, sell, step_constraints, site.pool_steps, site_steps)
        rows = add_up_rows(step_constraints, site_steps, state.constraints)
        if rows > len(state.inverse):
            return _TOO_MANY_ROWS
        lane = _Lane(jobs, site, site_steps, step_constraints, rows)
        if not _optimise(lane, buy, sell, rules[0], state, car_steps):
            return _NOT_CONVERGED
        for car in range(len(jobs)):
            _add_mix(state, rows, car, jobs[car].steps, schedules, first_entry)
            first_entry += jobs[car].steps
    fill_net_flows(schedules, rules[0])
    return _SOLVED


@inlined
def _optimise(
    lane: _Lane, buy: Floats, sell: Floats, rules: Record, state: SimplexState, car_steps: Array
) -> bool:
    """Solve one lane's master problem, and return whether it converged.

    Each round brings one variable into the basis. A slack or the peak's rise is tried first, since
    that needs no planning. Otherwise the cars are planned in turn at the congestion prices, until
    one has a schedule that lowers the cost. If none has, `state` holds the optimal mix.

    Where many steps have one price, proving that a mix is optimal can take far longer than finding
    it. So a site with a `patience` also ends a search that has stalled, and keeps the present mix.
    """
    jobs = lane.jobs
    rows = lane.rows
    cars = len(jobs)
    _clear_congestion_prices(lane, car_steps)
    for car in range(cars):
        key = state.keys[car]
        key.slot = car
        key.value = 1.0
        key.cost = plan_car(jobs[car], buy, sell, rules, car_steps)
        key.cost += _cost_of_price_shifts(lane, car, car_steps)
        _store_schedule(car_steps, jobs[car].steps, state, key.slot)
    if rows == 0:
        return True

    start_basis(state, lane.step_constraints, rows, cars)
    candidate = state.basis[rows]
    car = cars - 1  # The car that was planned last.
    pivots_between_checks = lane.site.patience * (rows + cars)
    checked_cost_eur = np.inf
    for pivots in range(_MOST_PIVOTS * (rows + cars)):
        if pivots_between_checks > 0 and pivots % pivots_between_checks == 0:
            cost_eur = total_cost(state, rows, cars)
            if checked_cost_eur - cost_eur < _LEAST_PROGRESS_EUR:
                return True
            checked_cost_eur = cost_eur

        update_duals(state, rows)
        gain_eur = propose_slack_or_rise(state, rows, lane.site.rise_price)
        if gain_eur <= LEAST_GAIN_EUR:
            _set_congestion_prices(lane, state.duals, car_steps)
        cars_tried = 0
        while gain_eur <= LEAST_GAIN_EUR:
            if cars_tried == cars:
                return True
            cars_tried += 1
            car = (car + 1) % cars
            cost_eur = plan_car(jobs[car], buy, sell, rules, car_steps)
            cost_eur += _cost_of_price_shifts(lane, car, car_steps)
            _store_schedule(car_steps, jobs[car].steps, state, candidate.slot)
            gain_eur = propose_schedule(state, lane.step_constraints, rows, car, cost_eur)
        if not pivot(state, rows, gain_eur):
            return False
    return False


@inlined
def _cost_of_price_shifts(lane: _Lane, car: int, car_steps: Array) -> float:
    """Return what a newly planned schedule costs more at the shifted prices than at its own."""
    cost_eur = 0.0
    for step in range(lane.jobs[car].steps):
        load_kwh = car_steps[step].charge_kwh - car_steps[step].discharge_kwh
        cost_eur += lane.site_steps[step].price_shift * load_kwh
    return cost_eur


@inlined
def _clear_congestion_prices(lane: _Lane, car_steps: Array) -> None:
    """Let the next cars be planned at their own prices plus the steps' shifts alone."""
    for step in range(len(car_steps)):
        car_steps[step].congestion_price = lane.site_steps[step].price_shift


@inlined
def _set_congestion_prices(lane: _Lane, duals: Floats, car_steps: Array) -> None:
    """Set each step's congestion price: what one more kWh of load there costs the other cars.

    A constraint's dual is the change in cost for one more kWh of its bound, which load uses up.
    """
    _clear_congestion_prices(lane, car_steps)
    for index in range(len(lane.step_constraints)):
        part = lane.step_constraints[index]
        car_steps[part.step].congestion_price -= duals[part.row] * part.load_factor


@inlined
def _store_schedule(car_steps: Array, steps: int, state: SimplexState, slot: int) -> None:
    """Copy a newly planned schedule of so many `steps` to a slot of `state`, padded with zeros."""
    for step in range(steps):
        state.charge_kwh[slot, step] = car_steps[step].charge_kwh
        state.discharge_kwh[slot, step] = car_steps[step].discharge_kwh
    for step in range(steps, len(car_steps)):
        state.charge_kwh[slot, step] = 0.0
        state.discharge_kwh[slot, step] = 0.0


@inlined
def _add_mix(
    state: SimplexState, rows: int, car: int, steps: int, schedules: Schedules, first_entry: int
) -> None:
    """Add the weighted sum of a car's schedules to `schedules`, from `first_entry` on."""
    _add_weighted(state, state.keys[car], steps, schedules, first_entry)
    for row in range(rows):
        if state.basis[row].car == car:
            _add_weighted(state, state.basis[row], steps, schedules, first_entry)


@inlined
def _add_weighted(
    state: SimplexState, variable: Record, steps: int, schedules: Schedules, first_entry: int
) -> None:
    """Add the schedule of `variable`, times its weight, to `schedules` from `first_entry` on."""
    weight = variable.value
    slot = variable.slot
    for step in range(steps):
        schedules.charge_kwh[first_entry + step] += weight * state.charge_kwh[slot, step]
        schedules.discharge_kwh[first_entry + step] += weight * state.discharge_kwh[slot, step]
