"""One step of the virtual power plant, for a batch of episodes. Each episode runs in one lane."""

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet.arrivals import FREE_CHARGER, admit, depart
from v2g_gym._fleet.car import pass_step, safe_kwh, set_safe_range, wanted_kwh
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.joint import project_jointly
from v2g_gym._fleet.observing import observe_cars, observe_market
from v2g_gym._fleet.prefetch import prefetch_lane
from v2g_gym._fleet.randomness import NEXT_KEY_DRAW, START_DRAW, random_bits, uniform
from v2g_gym._fleet.records import (
    STEP_LEDGER,
    BatchState,
    LimitScratch,
    MarketTables,
    ObservationBuffers,
    Record,
    StayTables,
    StepOutput,
)
from v2g_gym._fleet.settlement import fee_cost, settle

ANY_EPISODE = -1
_BLANK_LEDGER = np.zeros(1, STEP_LEDGER)


@compiled
def step(
    tables: StayTables,
    market: MarketTables,
    state: BatchState,
    limit: LimitScratch | None,
    actions: Array,
    output: StepOutput,
    buffers: ObservationBuffers,
    first_lane: int,
    end_lane: int,
) -> None:
    """Run one step in the lanes from `first_lane` up to `end_lane`, and write what they observe.

    In each lane the action is made safe, the cars charge, some depart, the money is settled, and
    the next step's cars arrive. A lane whose episode has ended starts a new one instead.
    `actions` has the shape (lanes, chargers). `limit` is None where there is no grid limit.
    """
    rules = tables.rules[0]
    first_step = market.episodes[0, 0]
    for index in range(first_lane, end_lane):
        if index + 2 < end_lane:
            prefetch_lane(tables, market, state, index + 1)
        lane = state.lanes[index]
        cars = state.cars[index]
        ledger = state.ledgers[index]
        charge_kwh = output.charge_kwh[index]
        for charger in range(len(charge_kwh)):
            charge_kwh[charger] = 0.0

        if lane.step == lane.end:
            output.ledgers[index] = _BLANK_LEDGER[0]
            _start_episode(lane, cars, market.episodes, ANY_EPISODE)
        else:
            in_use = cars[: lane.used]
            if limit is not None:
                project_jointly(in_use, actions[index], rules, limit.claims, limit.room)
            _charge(in_use, actions[index], rules, ledger, state.stay_outcomes, charge_kwh)
            depart(tables, lane, cars, ledger, state.stay_outcomes, output.short_kwh[index])
            settle(ledger, lane, market.settlement[lane.step - first_step], rules)
            output.ledgers[index] = ledger
            lane.step += 1

        _open_step(tables, state, limit, index)
        observe_cars(cars[: lane.used], rules, buffers.chargers[index])
        observe_market(market.outlook[lane.step - first_step], lane, rules, buffers.outlook[index])


@compiled
def reset(
    tables: StayTables,
    market: MarketTables,
    state: BatchState,
    limit: LimitScratch | None,
    mask: Array,
    episodes: Array,
    buffers: ObservationBuffers,
) -> None:
    """Start an episode in the lanes where `mask` is true, and write what all lanes observe.

    `episodes` has, for each lane, an index into `market.episodes`, or `ANY_EPISODE` to draw one.
    A lane that has never started has nothing to observe, so the first call must start them all.
    """
    rules = tables.rules[0]
    first_step = market.episodes[0, 0]
    for index in range(len(mask)):
        lane = state.lanes[index]
        cars = state.cars[index]
        if mask[index]:
            _start_episode(lane, cars, market.episodes, episodes[index])
            _open_step(tables, state, limit, index)
        observe_cars(cars[: lane.used], rules, buffers.chargers[index])
        observe_market(market.outlook[lane.step - first_step], lane, rules, buffers.outlook[index])


@compiled
def all_finite(values: Array) -> bool:
    """Return whether a flat array holds no NaN and no infinity, faster than numpy can say it."""
    not_finite = 0
    for index in range(len(values)):
        not_finite += not np.isfinite(values[index])
    return not_finite == 0


@inlined
def _start_episode(lane: Record, cars: Array, episodes: Array, episode: int) -> None:
    """Move a lane to the first step of an episode, with free chargers and a new random key.

    `episodes` has a row of first step and end for each possible episode. `episode` is the row to
    take, or `ANY_EPISODE` to draw one.
    """
    lane.key = random_bits(lane.key + np.uint64(1), NEXT_KEY_DRAW)
    if episode == ANY_EPISODE:
        episode = int(uniform(lane.key, START_DRAW) * len(episodes))
    lane.start = episodes[episode, 0]
    lane.end = episodes[episode, 1]
    lane.step = lane.start
    for charger in range(lane.used):
        cars[charger] = FREE_CHARGER[0]
    lane.used = 0
    lane.peak_kw = 0.0
    lane.base_peak_kw = 0.0


@inlined
def _open_step(
    tables: StayTables, state: BatchState, limit: LimitScratch | None, index: int
) -> None:
    """Ready lane `index` for an action: clear its ledger, admit cars, and set the safe ranges."""
    lane = state.lanes[index]
    cars = state.cars[index]
    state.ledgers[index] = _BLANK_LEDGER[0]
    if lane.step < lane.end:
        admit(tables, lane, cars, state.ledgers[index], state.stay_outcomes, limit)
    for charger in range(lane.used):
        set_safe_range(cars[charger], tables.rules[0])  # A free charger's range comes out as zero.


@inlined
def _charge(
    cars: Array,
    action: Array,
    rules: Record,
    ledger: Record,
    stay_outcomes: Array,
    charge_kwh: Array,
) -> None:
    """Give each car the safe flow that is nearest to its action, and book the load and the fees.

    The flows are written into `charge_kwh`, by charger. Free chargers pass through with a flow of
    zero, because testing for them would cost more time than it saves.
    """
    load_kwh = 0.0
    discharged_kwh = 0.0
    corrected_kwh = 0.0
    fees = 0.0
    for charger in range(len(cars)):
        car = cars[charger]
        asked_kwh = wanted_kwh(car, action[charger])
        flow_kwh = safe_kwh(car, asked_kwh)
        taken_kwh = max(0.0, flow_kwh)
        given_kwh = max(0.0, -flow_kwh)

        charge_kwh[charger] = flow_kwh
        load_kwh += flow_kwh  # (9)
        discharged_kwh += given_kwh
        corrected_kwh += abs(flow_kwh - asked_kwh)
        fees -= fee_cost(rules, taken_kwh)
        if len(stay_outcomes) and car.steps_left > 0:
            stay_outcomes[car.stay].charged_kwh += taken_kwh
            stay_outcomes[car.stay].discharged_kwh += given_kwh
        pass_step(car, flow_kwh, rules)

    ledger.load_kwh = load_kwh
    ledger.discharged_kwh = discharged_kwh
    ledger.corrected_kwh = corrected_kwh
    ledger.fees = fees
