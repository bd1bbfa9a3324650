"""Cars come and go: finding a charger, making the promise, signing the contract."""

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import battery_change, grid_flow
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.limit import servable_kwh
from v2g_gym._fleet.offers import choose_contract, draw_type, uniform
from v2g_gym._fleet.records import CAR, STAY_OUTCOME, TOLERANCE, BatchState, Refusal, StayTables

FREE_CHARGER = np.zeros(1, CAR)
_NO_VISIT = np.zeros(1, STAY_OUTCOME)
_MISSED_KWH = 1e-6


@inlined
def admit(site: StayTables, state: BatchState, i: int) -> None:
    """Give each of this step's arrivals in lane `i` the first free charger, if there is one."""
    lane, cars = state.lanes[i], state.cars[i]
    charger = 0
    for index in range(site.first_stay[lane.step], site.first_stay[lane.step + 1]):
        while charger < len(cars) and cars[charger].steps_left > 0:
            charger += 1
        if len(state.stay_outcomes):
            state.stay_outcomes[index] = _NO_VISIT[0]
            state.stay_outcomes[index].charger = charger if charger < len(cars) else -1
            state.stay_outcomes[index].contract = Refusal.NOT_OFFERED.value
        if charger < len(cars):
            lane.used = max(lane.used, charger + 1)
            _promise(site, state, i, charger, index)
            _offer(site, state, i, charger, index)
        else:
            state.books[i].turned_away += 1


@inlined
def _promise(site: StayTables, state: BatchState, i: int, charger: int, index: int) -> None:
    """Connect the car, and bill it for as much of its request as can be guaranteed."""
    rules, stay = site.rules[0], site.stays[index]
    lane, books, car = state.lanes[i], state.books[i], state.cars[i, charger]
    steps = min(stay.departure, lane.end) - lane.step
    asked = grid_flow(max(0.0, stay.need_kwh), rules)
    fitting = billed = min(asked, stay.max_charge_kwh * steps)
    if rules.limit_kwh > 0:
        others = state.cars[i, : lane.used]
        billed = servable_kwh(others, fitting, stay.max_charge_kwh, steps, rules, state)
    cut = stay.excess_kwh + asked - fitting

    car.stay, car.steps_left, car.capacity_kwh = index, steps, stay.capacity_kwh
    car.max_charge_kwh, car.max_discharge_kwh = stay.max_charge_kwh, stay.max_discharge_kwh
    car.early = stay.leaves < lane.step + steps
    car.need_kwh = battery_change(billed, rules)
    car.target_kwh = stay.stored_kwh + car.need_kwh

    books.retail += rules.retail_price * billed
    books.cut_kwh += cut
    books.cut_requests += cut > TOLERANCE
    books.unserved_kwh += fitting - billed
    if len(state.stay_outcomes):
        visit = state.stay_outcomes[index]
        visit.steps, visit.billed_kwh = steps, billed
        visit.cut_kwh, visit.unserved_kwh = cut, fitting - billed


@inlined
def _offer(site: StayTables, state: BatchState, i: int, charger: int, index: int) -> None:
    """Offer the menu. It sees the request before any grid limit, so no policy can sway it."""
    lane, books, car = state.lanes[i], state.books[i], state.cars[i, charger]
    # Draws 0 and 1 of a key give the next key and the episode's start.
    chance = uniform(lane.key, 2 + index - site.first_stay[lane.start])
    place = choose_contract(site, site.stays[index], car.steps_left, draw_type(site.owners, chance))
    if place >= 0:
        contract = site.contracts[place]
        car.signed, car.contract_kwh, car.contract_steps = 1, contract.energy_kwh, contract.steps
        books.payoff -= contract.payoff
        books.contracts += 1
    if len(state.stay_outcomes):
        state.stay_outcomes[index].contract = place


@inlined
def depart(site: StayTables, state: BatchState, i: int, short_kwh: Array) -> None:
    """Free the chargers of the cars whose time is up, and of those that leave early."""
    lane, cars, books = state.lanes[i], state.cars[i], state.books[i]
    used = 0
    for charger in range(lane.used):
        car = cars[charger]
        if car.steps_left > 0 and not (car.early and site.stays[car.stay].leaves == lane.step + 1):
            used = charger + 1
        elif car.capacity_kwh > 0:
            lacking = grid_flow(car.need_kwh, site.rules[0]) if car.early else 0.0
            books.shortfall_kwh += lacking
            books.missed_deadlines += car.need_kwh > _MISSED_KWH and not car.early
            if car.early and len(short_kwh):
                short_kwh[i, charger] = lacking
            if len(state.stay_outcomes):
                visit = state.stay_outcomes[car.stay]
                visit.soc_departure = (car.target_kwh - car.need_kwh) / car.capacity_kwh
                visit.shortfall_kwh = lacking
            cars[charger] = FREE_CHARGER[0]
    lane.used = used


@compiled
def rehearse(site: StayTables, state: BatchState, short_kwh: Array) -> None:
    """Run lane 0's arrivals and departures without charging, to fill in `state.stay_outcomes`."""
    lane = state.lanes[0]
    while lane.step < lane.end:
        admit(site, state, 0)
        for car in state.cars[0, : lane.used]:
            car.steps_left = max(0, car.steps_left - 1)
        depart(site, state, 0, short_kwh)
        lane.step += 1
