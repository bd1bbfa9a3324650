"""Cars come and go: they find a charger, are promised their energy, and may sign a contract.

The functions work on one lane, which is one episode of a batch. `cars` has a record for each of
its chargers, and `ledger` is the account of its current step. `stay_outcomes` records what became
of each stay. It is empty where nobody will ask, and is then left alone.
"""

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import battery_change, grid_flow
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.limit import servable_kwh
from v2g_gym._fleet.offers import choose_contract, draw_owner_type
from v2g_gym._fleet.randomness import FIRST_OWNER_DRAW, uniform
from v2g_gym._fleet.records import (
    CAR,
    NO_CHARGER,
    STAY_OUTCOME,
    TOLERANCE,
    BatchState,
    LimitScratch,
    Record,
    Refusal,
    StayTables,
)
from v2g_gym._fleet.settlement import retail_revenue

FREE_CHARGER = np.zeros(1, CAR)
_BLANK_OUTCOME = np.zeros(1, STAY_OUTCOME)
_MISSED_KWH = 1e-6  # A car that leaves on time and lacks more than this has missed its deadline.


@inlined
def admit(
    tables: StayTables,
    lane: Record,
    cars: Array,
    ledger: Record,
    stay_outcomes: Array,
    limit: LimitScratch | None,
) -> None:
    """Connect each car that arrives in the lane's current step to the first free charger.

    The car is billed for as much of its request as can be guaranteed, and is offered the menu of
    contracts. A car that finds no free charger is turned away.
    """
    rules = tables.rules[0]
    is_recorded = len(stay_outcomes) > 0
    charger = 0
    for stay_index in range(tables.first_stay[lane.step], tables.first_stay[lane.step + 1]):
        while charger < len(cars) and cars[charger].steps_left > 0:
            charger += 1
        if is_recorded:
            stay_outcomes[stay_index] = _BLANK_OUTCOME[0]
            stay_outcomes[stay_index].charger = NO_CHARGER
            stay_outcomes[stay_index].contract = Refusal.NOT_OFFERED.value
        if charger == len(cars):
            ledger.turned_away += 1
            continue

        # The request is cut to what the stay can hold, and then to what the grid limit can serve.
        stay = tables.stays[stay_index]
        steps = min(stay.departure, lane.end) - lane.step
        asked_kwh = grid_flow(max(0.0, stay.need_kwh), rules)
        fitting_kwh = min(asked_kwh, stay.max_charge_kwh * steps)
        billed_kwh = fitting_kwh
        if limit is not None:
            others = cars[: lane.used]
            billed_kwh = servable_kwh(others, fitting_kwh, stay.max_charge_kwh, steps, rules, limit)
        cut_kwh = stay.excess_kwh + asked_kwh - fitting_kwh
        unserved_kwh = fitting_kwh - billed_kwh

        car = cars[charger]
        car.stay = stay_index
        _connect(car, stay, steps, battery_change(billed_kwh, rules))
        lane.used = max(lane.used, charger + 1)
        contract = _offer_menu(tables, lane, car, ledger)

        ledger.retail += retail_revenue(rules, billed_kwh)
        ledger.cut_kwh += cut_kwh
        ledger.cut_requests += cut_kwh > TOLERANCE
        ledger.unserved_kwh += unserved_kwh
        if is_recorded:
            outcome = stay_outcomes[stay_index]
            outcome.charger = charger
            outcome.contract = contract
            outcome.steps = steps
            outcome.billed_kwh = billed_kwh
            outcome.cut_kwh = cut_kwh
            outcome.unserved_kwh = unserved_kwh


@inlined
def _connect(car: Record, stay: Record, steps: int, promised_kwh: float) -> None:
    """Fill in a free charger's record for a car whose battery is to gain `promised_kwh`."""
    car.steps_left = steps
    car.early = stay.leaves < stay.arrival + steps
    car.capacity_kwh = stay.capacity_kwh
    car.max_charge_kwh = stay.max_charge_kwh
    car.max_discharge_kwh = stay.max_discharge_kwh
    car.need_kwh = promised_kwh
    car.target_kwh = stay.stored_kwh + promised_kwh


@inlined
def _offer_menu(tables: StayTables, lane: Record, car: Record, ledger: Record) -> int:
    """Let the owner of a newly connected car choose a contract, and book its payoff.

    Returns the contract's index in the menu, or a negative `Refusal`. The choice rests on the
    request before any grid limit has cut it, so that no policy can sway it.
    """
    stays_before = car.stay - tables.first_stay[lane.start]
    owner_type = draw_owner_type(tables.owners, uniform(lane.key, FIRST_OWNER_DRAW + stays_before))
    owner = tables.owners[owner_type]
    stay = tables.stays[car.stay]
    chosen = choose_contract(
        tables.contracts, owner, owner_type, stay, car.steps_left, tables.rules[0]
    )
    if chosen >= 0:
        contract = tables.contracts[chosen]
        car.signed = 1
        car.contract_kwh = contract.energy_kwh
        car.contract_steps = contract.steps
        ledger.payoff -= contract.payoff
        ledger.contracts += 1
    return chosen


@inlined
def depart(
    tables: StayTables,
    lane: Record,
    cars: Array,
    ledger: Record,
    stay_outcomes: Array,
    short_kwh: Array,
) -> None:
    """Free the chargers of the cars whose time is up, and of those that leave early in this step.

    What an early leaver still lacks is booked as a shortfall. It is also written into `short_kwh`
    at that car's charger, unless that array is empty.
    """
    chargers_used = 0
    for charger in range(lane.used):
        car = cars[charger]
        leaves_early = car.early and tables.stays[car.stay].leaves == lane.step + 1
        if car.steps_left > 0 and not leaves_early:
            chargers_used = charger + 1
            continue
        if car.capacity_kwh == 0:  # The charger was free already.
            continue

        lacking_kwh = 0.0
        if car.early:
            lacking_kwh = grid_flow(car.need_kwh, tables.rules[0])
            ledger.shortfall_kwh += lacking_kwh
            if len(short_kwh):
                short_kwh[charger] = lacking_kwh
        elif car.need_kwh > _MISSED_KWH:
            ledger.missed_deadlines += 1
        if len(stay_outcomes):
            outcome = stay_outcomes[car.stay]
            outcome.soc_departure = (car.target_kwh - car.need_kwh) / car.capacity_kwh
            outcome.shortfall_kwh = lacking_kwh
        cars[charger] = FREE_CHARGER[0]
    lane.used = chargers_used


@compiled
def rehearse(tables: StayTables, state: BatchState, no_shortfalls: Array) -> None:
    """Run the arrivals and departures of lane 0 to its end, with no charging and no grid limit.

    That fills `state.stay_outcomes` with each car's charger, request and contract, which no policy
    can change. `no_shortfalls` must be an empty array, which compiled code cannot make itself.
    """
    lane = state.lanes[0]
    cars = state.cars[0]
    ledger = state.ledgers[0]
    while lane.step < lane.end:
        admit(tables, lane, cars, ledger, state.stay_outcomes, None)
        for charger in range(lane.used):
            cars[charger].steps_left = max(0, cars[charger].steps_left - 1)
        depart(tables, lane, cars, ledger, state.stay_outcomes, no_shortfalls)
        lane.step += 1
