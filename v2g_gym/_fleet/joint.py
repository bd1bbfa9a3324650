"""The joint projection: the flows nearest to the wanted ones that the grid limit allows.

An action may ask for more than the limit gives. It may also put off so much charging that the
limit could not serve every car later. The projection finds the flows with the least squared
distance from the wanted ones that meet three conditions:

- Each car's flow is within its safe range.
- The sum of this step's flows is within the limit, in both directions.
- For each horizon, which is a number of steps after this one, the limit has room for all the
  energy that is due within it. Energy is due if its car could not take it later, even at full
  power.

That is a quadratic program, and it is solved through its dual, which has few variables. The
multiplier of this step's limit lowers every wanted flow by the same amount, the shift. A horizon
that lacks room raises the flows of the cars that have energy due within it. They all get the same
lift above what they want, but none is raised by more than it has due.

Energy that is due within one horizon is due within all later ones too. So nearer horizons have
higher lifts, and the lifts can be found one by one, the highest first. The shift and each lift are
the zero of a falling, piecewise linear function, which `search.py` finds.

All energy here is on the grid's side of the chargers.
"""

from typing import NamedTuple

from v2g_gym._arrays import Array
from v2g_gym._bill import round_trip
from v2g_gym._fleet.car import safe_kwh, wanted_kwh
from v2g_gym._fleet.jit import inlined, subroutine
from v2g_gym._fleet.limit import due_kwh, fill_room, stake
from v2g_gym._fleet.records import Record
from v2g_gym._fleet.search import advance_search, start_search

_RELATIVE_ROUNDING = 1e-14  # The error of a sum, as a share of the energy in it.
_NO_HORIZON = 0

_round_trip = inlined(round_trip)


class _Problem(NamedTuple):
    """The numbers that stay the same throughout one projection."""

    limit_kwh: float
    """The grid limit for one step."""
    refill_loss: float
    """Refilling a discharged kWh takes this much more than one kWh."""
    last_horizon: int
    """No later horizon can lack room."""
    tolerance_kwh: float
    """Rounding can explain a breach of the limit up to this size."""
    widest_range_kwh: float
    """No flow is further than this from what is wanted, or from zero."""


@subroutine
def project_jointly(cars: Array, action: Array, rules: Record, scratch: Array, room: Array) -> None:
    """Narrow each car's safe range to its projected flow, if the action would break the limit.

    The caller then clips each wanted flow to its car's range. If that clipping keeps the limit
    anyway, now and later, the ranges are left as they are. `scratch` has a `CLAIM` record for each
    charger, and `room` has three more numbers than the longest stay has steps.
    """
    limit_kwh = rules.limit_kwh
    refill_loss = 1 / _round_trip(rules) - 1
    count = 0
    longest_stay = 0
    load_kwh = 0.0
    most_needed_kwh = 0.0  # What the cars would need after this step, if each took its least.
    widest_range_kwh = 0.0
    for charger in range(len(cars)):
        car = cars[charger]
        if car.lower_kwh == 0 and car.upper_kwh == 0:
            continue
        claim = scratch[count]
        stake(claim, car, car.steps_left - 1, rules)
        claim.charger = charger
        claim.wanted_kwh = wanted_kwh(car, action[charger])
        claim.lower_kwh = car.lower_kwh
        claim.upper_kwh = car.upper_kwh
        _grant(claim, safe_kwh(car, claim.wanted_kwh), refill_loss)
        count += 1
        longest_stay = max(longest_stay, claim.steps)
        load_kwh += claim.flow_kwh
        most_needed_kwh += claim.need_kwh - _need_met_kwh(car.lower_kwh, refill_loss)
        widest_range_kwh = max(widest_range_kwh, car.max_charge_kwh + car.max_discharge_kwh)

    claims = scratch[:count]
    last_horizon = int(min(longest_stay, most_needed_kwh / limit_kwh))
    tolerance_kwh = _RELATIVE_ROUNDING * (most_needed_kwh + limit_kwh + widest_range_kwh)
    problem = _Problem(limit_kwh, refill_loss, last_horizon, tolerance_kwh, widest_range_kwh)
    fits_now = abs(load_kwh) <= limit_kwh + tolerance_kwh
    if fits_now and _tightest_horizon(claims, problem, 0, last_horizon, room) == _NO_HORIZON:
        return

    _grant_nearest_flows(claims, problem, room)
    for index in range(count):
        claim = claims[index]
        cars[claim.charger].lower_kwh = claim.flow_kwh
        cars[claim.charger].upper_kwh = claim.flow_kwh


@inlined
def _need_met_kwh(flow_kwh: float, refill_loss: float) -> float:
    """Return by how much a flow lowers a car's need. A discharge raises it, losses included."""
    return flow_kwh + refill_loss * min(flow_kwh, 0.0)


@inlined
def _grant(claim: Record, flow_kwh: float, refill_loss: float) -> None:
    """Give a car this flow, and note what it will still need afterwards."""
    claim.flow_kwh = flow_kwh
    claim.left_kwh = claim.need_kwh - _need_met_kwh(flow_kwh, refill_loss)


@inlined
def _tightest_horizon(claims: Array, problem: _Problem, after: int, last: int, room: Array) -> int:
    """Return the horizon from `after + 1` to `last` that lacks most room under the granted flows.

    A horizon lacks room if the cars must take more energy within it than the grid limit can
    deliver. If none does, the result is `_NO_HORIZON`.
    """
    tightest = _NO_HORIZON
    least_room_kwh = -problem.tolerance_kwh
    if after < last:
        fill_room(claims, problem.limit_kwh, last, room)
        for horizon in range(after + 1, last + 1):
            if room[horizon] < least_room_kwh:
                tightest = horizon
                least_room_kwh = room[horizon]
    return tightest


@inlined
def _grant_nearest_flows(claims: Array, problem: _Problem, room: Array) -> None:
    """Grant the projected flows, by finding the shift that brings this step's load to the limit.

    The shift lowers every wanted flow alike. It is negative if the cars would export too much. A
    first search heeds this step's limit alone, which is cheap and mostly enough. A second search
    goes on from there, and also leaves room for the energy that is due in later steps.
    """
    # A growing shift goes on trading one car's discharge against another's charge, until its share
    # `refill_loss` outweighs any wanted flow. Beyond that bound, no flow changes.
    inverse_loss = 1 / problem.refill_loss if problem.refill_loss != 0 else 0.0
    bound_kwh = 2 * problem.widest_range_kwh * (1 + inverse_loss)
    stride_kwh = problem.widest_range_kwh / 4
    tolerance_kwh = 4 * problem.tolerance_kwh

    shift_kwh = 0.0
    for last_horizon in (0, problem.last_horizon):
        search = start_search(max(0.0, shift_kwh))
        goal_kwh = 0.0
        while not search.is_over:
            load_kwh, fall_rate = _grant_at_shift(claims, problem, search.point, last_horizon, room)
            if search.evaluations == 0:  # A load within the limit ends the search at once.
                goal_kwh = min(max(load_kwh, -problem.limit_kwh), problem.limit_kwh)
            excess_kwh = load_kwh - goal_kwh
            search = advance_search(
                search, excess_kwh, fall_rate, tolerance_kwh, stride_kwh, bound_kwh
            )
        shift_kwh = search.point


@inlined
def _grant_at_shift(
    claims: Array, problem: _Problem, shift_kwh: float, last_horizon: int, room: Array
) -> tuple[float, float]:
    """Grant the wanted flows less a shift, raised where a horizon up to `last_horizon` lacks room.

    Each round finds the horizon that needs the highest lift, and turns what its cars must take
    into floors under their flows. That settles it and all nearer horizons. The result is the sum
    of the flows, and how fast that sum falls as the shift grows.
    """
    for index in range(len(claims)):
        claims[index].floor_kwh = claims[index].lower_kwh
    settled_horizon = 0
    lifted_fall_rate = 0.0
    while True:
        load_kwh, free_cars = _grant_shifted(claims, problem, shift_kwh)
        tightest = _tightest_horizon(claims, problem, settled_horizon, last_horizon, room)
        if tightest == _NO_HORIZON:
            return load_kwh, free_cars + lifted_fall_rate
        last_horizon = tightest  # Once this one has room, all later horizons have too.

        horizon = tightest
        lift_kwh = -shift_kwh
        fall_rate = 0.0
        while tightest != _NO_HORIZON:  # As the lift grows, only nearer horizons can lack room.
            horizon = tightest
            lift_kwh, fall_rate = _find_lift(claims, problem, shift_kwh, horizon, lift_kwh)
            tightest = _tightest_horizon(claims, problem, settled_horizon, horizon - 1, room)
        _raise_floors(claims, problem, horizon)
        settled_horizon = horizon
        lifted_fall_rate += fall_rate


@inlined
def _grant_shifted(claims: Array, problem: _Problem, shift_kwh: float) -> tuple[float, int]:
    """Grant each car its wanted flow less the shift, clipped to its floor and its upper bound.

    The result is the sum of the flows, and the number of cars that are at neither bound.
    """
    load_kwh = 0.0
    free_cars = 0
    for index in range(len(claims)):
        claim = claims[index]
        flow_kwh = min(max(claim.wanted_kwh - shift_kwh, claim.floor_kwh), claim.upper_kwh)
        _grant(claim, flow_kwh, problem.refill_loss)
        load_kwh += flow_kwh
        free_cars += (claim.floor_kwh < flow_kwh) & (flow_kwh < claim.upper_kwh)
    return load_kwh, free_cars


@inlined
def _raise_floors(claims: Array, problem: _Problem, horizon: int) -> None:
    """Raise each car's floor to its granted flow, as far as that flow serves the horizon.

    A flow serves the horizon up to the point at which the car has no more energy due within it.
    """
    for index in range(len(claims)):
        claim = claims[index]
        car_due_kwh = due_kwh(claim.need_kwh, claim.max_charge_kwh, claim.steps, horizon)
        # A negative amount is energy to spare. The car may discharge that, less the refill's loss.
        enough_kwh = max(car_due_kwh, car_due_kwh / (1 + problem.refill_loss))
        claim.floor_kwh = max(claim.floor_kwh, min(claim.flow_kwh, enough_kwh))


@inlined
def _find_lift(
    claims: Array, problem: _Problem, shift_kwh: float, horizon: int, start_kwh: float
) -> tuple[float, float]:
    """Grant every car its wanted flow plus the least lift that gives `horizon` enough room.

    The search for the lift begins at `start_kwh`. The result is that lift, and how fast the sum of
    the flows of the cars with energy due falls as the shift grows. That sum falls because a larger
    shift makes discharging cars do more of the work, and each kWh that is not discharged also
    saves the loss of refilling it.
    """
    refill_loss = problem.refill_loss
    discharging_weight = (1 + refill_loss) ** 2
    stride_kwh = problem.widest_range_kwh / 4
    bound_kwh = problem.widest_range_kwh + abs(shift_kwh)

    # These count the cars that have energy due and whose flows are at neither bound.
    charging_cars = 0
    discharging_cars = 0
    fall_rate = 0.0
    search = start_search(start_kwh)
    while not search.is_over:
        # Discharging less does more for the horizon than charging more, so it gets an extra lift.
        extra_lift_kwh = refill_loss * (search.point + shift_kwh)
        lacking_kwh = -problem.limit_kwh * horizon
        charging_cars = 0
        discharging_cars = 0
        for index in range(len(claims)):
            claim = claims[index]
            flow_kwh = claim.wanted_kwh + search.point
            flow_kwh = max(flow_kwh, min(flow_kwh + extra_lift_kwh, 0.0))
            flow_kwh = min(max(flow_kwh, claim.floor_kwh), claim.upper_kwh)
            _grant(claim, flow_kwh, refill_loss)
            car_due_kwh = due_kwh(claim.left_kwh, claim.max_charge_kwh, claim.steps, horizon)
            lacking_kwh += max(0.0, car_due_kwh)
            is_free = (claim.floor_kwh < flow_kwh) & (flow_kwh < claim.upper_kwh)
            helps_horizon = is_free & (car_due_kwh > 0)
            charging_cars += helps_horizon & (flow_kwh > 0)
            discharging_cars += helps_horizon & (flow_kwh < 0)
        fall_rate = charging_cars + discharging_weight * discharging_cars
        search = advance_search(
            search, lacking_kwh, fall_rate, problem.tolerance_kwh, stride_kwh, bound_kwh
        )
    return search.point, charging_cars * discharging_cars * refill_loss**2 / max(fall_rate, 1.0)
