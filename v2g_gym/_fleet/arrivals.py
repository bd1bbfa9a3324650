"""Cars come and go: finding a charger, making the promise, signing the contract."""

import numpy as np

from v2g_gym._fleet.car import battery_change, grid_flow
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.limit import servable_kwh
from v2g_gym._fleet.offers import choose_contract, draw_type, uniform
from v2g_gym._fleet.records import CAR, TOLERANCE, VISIT, Refusal, Site, State

FREE_CHARGER = np.zeros(1, CAR)
_NO_VISIT = np.zeros(1, VISIT)
_MISSED_KWH = 1e-6


@inlined
def admit(site: Site, state: State, i: int) -> None:
    """Give each of this hour's arrivals in lane `i` the first free charger, if there is one."""
    lane, cars = state.lanes[i], state.cars[i]
    charger = 0
    for index in range(site.first_stay[lane.hour], site.first_stay[lane.hour + 1]):
        while charger < len(cars) and cars[charger].hours_left > 0:
            charger += 1
        if len(state.visits):
            state.visits[index] = _NO_VISIT[0]
            state.visits[index].charger = charger if charger < len(cars) else -1
            state.visits[index].contract = Refusal.NOT_OFFERED.value
        if charger < len(cars):
            lane.used = max(lane.used, charger + 1)
            _promise(site, state, i, charger, index)
            _offer(site, state, i, charger, index)
        else:
            state.books[i].turned_away += 1


@inlined
def _promise(site: Site, state: State, i: int, charger: int, index: int) -> None:
    """Connect the car, and bill it for as much of its request as can be guaranteed."""
    rules, stay = site.rules[0], site.stays[index]
    lane, books, car = state.lanes[i], state.books[i], state.cars[i, charger]
    hours = min(stay.departure, lane.end) - lane.hour
    asked = grid_flow(max(0.0, stay.need_kwh), rules)
    fitting = billed = min(asked, stay.max_charge_kw * hours)
    if rules.limit_kw > 0:
        others = state.cars[i, : lane.used]
        billed = min(fitting, servable_kwh(others, stay.max_charge_kw, hours, rules))
    cut = stay.excess_kwh + asked - fitting

    car.stay, car.hours_left, car.capacity_kwh = index, hours, stay.capacity_kwh
    car.max_charge_kw, car.max_discharge_kw = stay.max_charge_kw, stay.max_discharge_kw
    car.need_kwh = battery_change(billed, rules)
    car.target_kwh = stay.stored_kwh + car.need_kwh

    books.retail += rules.retail_price * billed
    books.cut_kwh += cut
    books.cut_requests += cut > TOLERANCE
    books.unserved_kwh += fitting - billed
    if len(state.visits):
        visit = state.visits[index]
        visit.hours, visit.billed_kwh = hours, billed
        visit.cut_kwh, visit.unserved_kwh = cut, fitting - billed


@inlined
def _offer(site: Site, state: State, i: int, charger: int, index: int) -> None:
    """Offer the menu. It sees the request before any grid limit, so no policy can sway it."""
    lane, books, car = state.lanes[i], state.books[i], state.cars[i, charger]
    # Draws 0 and 1 of a key give the next key and the episode's start.
    chance = uniform(lane.key, 2 + index - site.first_stay[lane.start])
    place = choose_contract(site, site.stays[index], car.hours_left, draw_type(site.owners, chance))
    if place >= 0:
        contract = site.contracts[place]
        car.signed, car.contract_kwh, car.contract_hours = 1, contract.energy_kwh, contract.hours
        books.payoff -= contract.payoff
        books.contracts += 1
    if len(state.visits):
        state.visits[index].contract = place


@inlined
def depart(state: State, i: int) -> None:
    """Free the chargers of the cars whose time is up."""
    lane, cars = state.lanes[i], state.cars[i]
    used = 0
    for charger in range(lane.used):
        car = cars[charger]
        if car.hours_left > 0:
            used = charger + 1
        elif car.capacity_kwh > 0:
            state.books[i].missed_deadlines += car.need_kwh > _MISSED_KWH
            if len(state.visits):
                soc = (car.target_kwh - car.need_kwh) / car.capacity_kwh
                state.visits[car.stay].soc_departure = soc
            cars[charger] = FREE_CHARGER[0]
    lane.used = used


@compiled
def rehearse(site: Site, state: State) -> None:
    """Run lane 0's arrivals and departures without charging, to fill in `state.visits`."""
    lane = state.lanes[0]
    while lane.hour < lane.end:
        admit(site, state, 0)
        for car in state.cars[0, : lane.used]:
            car.hours_left = max(0, car.hours_left - 1)
        depart(state, 0)
        lane.hour += 1
