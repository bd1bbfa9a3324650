"""The joint projection: the flows nearest to the wanted ones that the grid limit allows.

The dual of this QP has few variables. This step's limit lowers every wanted flow by one `shift`.
A horizon k that lacks room lifts the cars that owe energy within it to one `level` above what they
want, but none further than it owes. Whoever owes within one horizon owes within all later ones, so
the levels fall with k and can be settled one by one, the highest first. The shift and each level
are the zero of a falling, piecewise linear function.
"""

from typing import NamedTuple

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import safe_kwh, wanted_kwh
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.limit import due_kwh, fill_room, stake
from v2g_gym._fleet.records import Record
from v2g_gym._fleet.search import narrowed, search_from

_ROUNDING = 1e-14  # Of the energy that a sum holds.


class _Terms(NamedTuple):
    limit_kwh: float
    loss: float  # Refilling a discharged kWh takes this much more than a kWh.
    last: int  # No later horizon can lack room.
    precision: float
    reach: float  # No flow is further than this from what is wanted, or from zero.


@compiled  # Inlined, it would slow the steps that have no limit.
def project_jointly(cars: Array, action: Array, rules: Record, scratch: Array, room: Array) -> None:
    """Where clipping would not keep the limit, narrow each safe range to the projected flow."""
    loss = 1 / (rules.charge_efficiency * rules.discharge_efficiency) - 1
    count, last, load, total, reach = 0, 0, 0.0, 0.0, 0.0
    for charger in range(len(cars)):
        car, claim = cars[charger], scratch[count]
        if car.lower_kwh != 0 or car.upper_kwh != 0:
            stake(claim, car, car.steps_left - 1, rules)
            claim.charger, claim.wanted_kwh = charger, wanted_kwh(car, action[charger])
            _grant(claim, safe_kwh(car, claim.wanted_kwh), loss)
            claim.lower_kwh, claim.upper_kwh = car.lower_kwh, car.upper_kwh
            count, last, load = count + 1, max(last, claim.steps), load + claim.flow_kwh
            total += claim.need_kwh - _refill_kwh(car.lower_kwh, loss)
            reach = max(reach, car.max_charge_kwh + car.max_discharge_kwh)
    claims, limit = scratch[:count], rules.limit_kwh
    last = int(min(last, total / limit))
    terms = _Terms(limit, loss, last, _ROUNDING * (total + limit + reach), reach)
    if abs(load) > limit + terms.precision or _tightest(claims, terms, 0, last, room):
        _find_shift(claims, terms, room)
        for claim in claims:
            cars[claim.charger].lower_kwh = cars[claim.charger].upper_kwh = claim.flow_kwh


@inlined
def _refill_kwh(flow_kwh: float, loss: float) -> float:
    """What a flow takes off a grid-side need."""
    return flow_kwh + loss * min(flow_kwh, 0.0)


@inlined
def _grant(claim: Record, flow_kwh: float, loss: float) -> None:
    claim.flow_kwh, claim.left_kwh = flow_kwh, claim.need_kwh - _refill_kwh(flow_kwh, loss)


@inlined
def _tightest(claims: Array, terms: _Terms, after: int, last: int, room: Array) -> int:
    """The horizon from `after + 1` to `last` that lacks the most room, or 0 if none lacks any."""
    tightest, least = 0, -terms.precision
    if after < last:
        fill_room(claims, terms.limit_kwh, last, room)
        for k in range(after + 1, last + 1):
            if room[k] < least:
                tightest, least = k, room[k]
    return tightest


@inlined
def _find_shift(claims: Array, terms: _Terms, room: Array) -> None:
    """Heed this step's limit alone, which is cheap and mostly enough, and then the horizons too."""
    # A shift keeps trading discharge against charge until its share `loss` outweighs any wish.
    end = 2 * terms.reach * (1 + (1 / terms.loss if terms.loss else 0))
    search = search_from(0.0)
    for last in (0, terms.last):
        search, goal = search_from(max(0.0, search.at)), 0.0
        while not search.over:
            load, fall = _settle_levels(claims, terms, search.at, last, room)
            if not search.tries:
                goal = min(max(load, -terms.limit_kwh), terms.limit_kwh)
            search = narrowed(search, load - goal, fall, 4 * terms.precision, terms.reach / 4, end)


@inlined
def _settle_levels(
    claims: Array, terms: _Terms, shift: float, last: int, room: Array
) -> tuple[float, float]:
    """Grant the nearest flows under a shift that leave room up to the horizon `last`.

    Returns their sum, and how fast it falls as the shift grows.
    """
    for claim in claims:
        claim.floor_kwh = claim.lower_kwh
    settled, traded = 0, 0.0
    while True:
        load, free = 0.0, 0
        for claim in claims:
            flow = min(max(claim.wanted_kwh - shift, claim.floor_kwh), claim.upper_kwh)
            _grant(claim, flow, terms.loss)
            load += flow
            free += (claim.floor_kwh < flow) & (flow < claim.upper_kwh)
        k, level, trade = 0, -shift, 0.0
        tightest = last = _tightest(claims, terms, settled, last, room)
        if not tightest:
            return load, free + traded
        while tightest:  # As the level rises, the tightest horizon can only come nearer.
            k = tightest
            level, trade = _find_level(claims, terms, shift, k, level)
            tightest = _tightest(claims, terms, settled, k - 1, room)
        for claim in claims:
            due = due_kwh(claim.need_kwh, claim.max_charge_kwh, claim.steps, k)
            enough = max(due, due / (1 + terms.loss))
            claim.floor_kwh = max(claim.floor_kwh, min(claim.flow_kwh, enough))
        settled, traded = k, traded + trade


@inlined
def _find_level(
    claims: Array, terms: _Terms, shift: float, k: int, level: float
) -> tuple[float, float]:
    """Raise all flows from `level` until horizon `k` has room.

    Returns that level, and how fast the sum of the flows that owe falls as the shift grows.
    """
    search, weight = search_from(level), (1 + terms.loss) ** 2
    charging, discharging, fall = 0, 0, 0.0
    while not search.over:
        extra = terms.loss * (search.at + shift)  # Discharging less does more for a horizon.
        lack, charging, discharging = -terms.limit_kwh * k, 0, 0
        for claim in claims:
            flow = claim.wanted_kwh + search.at
            flow = min(max(flow, min(flow + extra, 0.0), claim.floor_kwh), claim.upper_kwh)
            _grant(claim, flow, terms.loss)
            due = due_kwh(claim.left_kwh, claim.max_charge_kwh, claim.steps, k)
            lack += max(0.0, due)
            free = (due > 0) & (claim.floor_kwh < flow) & (flow < claim.upper_kwh)
            charging += free & (flow > 0)
            discharging += free & (flow < 0)
        fall = charging + weight * discharging
        end = terms.reach + abs(shift)
        search = narrowed(search, lack, fall, terms.precision, terms.reach / 4, end)
    return search.at, charging * discharging * terms.loss**2 / max(fall, 1.0)
