"""One step of the virtual power plant, for a batch of episodes."""

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet.arrivals import FREE_CHARGER, admit, depart
from v2g_gym._fleet.car import laxity, pass_step, safe_kwh, set_safe_range, wanted_kwh
from v2g_gym._fleet.jit import compiled, inlined
from v2g_gym._fleet.joint import project_jointly
from v2g_gym._fleet.offers import scramble, uniform
from v2g_gym._fleet.prefetch import prefetch
from v2g_gym._fleet.records import (
    SERIES,
    STEP_LEDGER,
    BatchState,
    Clock,
    MarketTables,
    ObservationBuffers,
    PerCharger,
    Record,
    StayTables,
    StepOutput,
)

_BLANK_BOOKS = np.zeros(1, STEP_LEDGER)
_SERIES = len(SERIES)
ANY_EPISODE = -1


@compiled
def step(
    site: StayTables,
    market: MarketTables,
    state: BatchState,
    actions: Array,
    outcome: StepOutput,
    sight: ObservationBuffers,
    first: int,
    last: int,
) -> None:
    """Step lanes `first` to `last - 1`. A lane whose episode has ended starts its next instead."""
    rules = site.rules[0]
    for i in range(first, last):
        lane = state.lanes[i]
        if i + 2 < last:
            warm_cache(site, market, state, i + 1)
        if lane.step == lane.end:
            outcome.books[i] = _BLANK_BOOKS[0]
            outcome.charge_kwh[i, :] = 0.0
            begin(site, market, state, i, ANY_EPISODE)
        else:
            if rules.limit_kwh > 0:
                cars = state.cars[i, : lane.used]
                project_jointly(cars, actions[i], rules, state.claims, state.room)
            charge(site, state, i, actions[i], outcome.charge_kwh[i])
            depart(site, state, i, outcome.short_kwh)
            settle(
                state.books[i], lane, market.settlement[lane.step - market.episodes[0, 0]], rules
            )
            outcome.books[i] = state.books[i]
            lane.step += 1
            open_step(site, state, i)
        observe(site, market, state, i, sight)


@compiled
def reset(
    site: StayTables,
    market: MarketTables,
    state: BatchState,
    mask: Array,
    episode: int,
    sight: ObservationBuffers,
) -> None:
    """Start an episode in the lanes of `mask`, and observe all lanes."""
    for i in range(len(mask)):
        if mask[i]:
            begin(site, market, state, i, episode)
        observe(site, market, state, i, sight)


@compiled
def all_finite(values: Array) -> bool:
    bad = 0
    for place in range(len(values)):
        bad += not np.isfinite(values[place])
    return bad == 0


@inlined
def warm_cache(site: StayTables, market: MarketTables, state: BatchState, i: int) -> None:
    """Lanes are at unrelated steps, so each would otherwise wait for memory several times."""
    lane = state.lanes[i]
    row = lane.step - market.episodes[0, 0]
    prefetch(state.cars, i, lane.used * state.cars.itemsize)
    prefetch(market.settlement, row, 1)
    prefetch(market.outlook, row + 1, market.outlook.strides[0])
    prefetch(site.stays, site.first_stay[min(lane.step + 1, lane.end)], 2 * site.stays.itemsize)
    prefetch(site.first_stay, state.lanes[i + 1].step + 1, 1)


@inlined
def begin(site: StayTables, market: MarketTables, state: BatchState, i: int, episode: int) -> None:
    lane = state.lanes[i]
    lane.key = scramble(lane.key + np.uint64(1), 0)
    if episode == ANY_EPISODE:
        episode = int(uniform(lane.key, 1) * len(market.episodes))
    lane.start = lane.step = market.episodes[episode, 0]
    lane.end = market.episodes[episode, 1]
    for charger in range(lane.used):
        state.cars[i, charger] = FREE_CHARGER[0]
    lane.used = 0
    lane.peak_kw = 0.0
    open_step(site, state, i)


@inlined
def open_step(site: StayTables, state: BatchState, i: int) -> None:
    lane = state.lanes[i]
    state.books[i] = _BLANK_BOOKS[0]
    if lane.step < lane.end:
        admit(site, state, i)
    for car in state.cars[i, : lane.used]:
        set_safe_range(car, site.rules[0])  # A free charger's is zero.


@inlined
def charge(site: StayTables, state: BatchState, i: int, action: Array, charge_kwh: Array) -> None:
    """Grant the safe flows. Free chargers pass too, as zeros: skipping them costs more."""
    rules, books = site.rules[0], state.books[i]
    load = fees = discharged = corrected = 0.0
    charge_kwh[:] = 0.0
    for charger in range(state.lanes[i].used):
        car = state.cars[i, charger]
        wanted = wanted_kwh(car, action[charger])
        charge_kwh[charger] = flow = safe_kwh(car, wanted)
        load += flow  # (9)
        fees -= rules.import_fee * max(0.0, flow)
        discharged += max(0.0, -flow)
        corrected += abs(flow - wanted)
        if len(state.stay_outcomes) and car.steps_left > 0:
            state.stay_outcomes[car.stay].charged_kwh += max(0.0, flow)
            state.stay_outcomes[car.stay].discharged_kwh += max(0.0, -flow)
        pass_step(car, flow, rules)
    books.load_kwh, books.fees = load, fees
    books.discharged_kwh, books.corrected_kwh = discharged, corrected


@inlined
def settle(books: Record, lane: Record, now: Record, rules: Record) -> None:
    """Trade what the load and the commitment leave open (12), and add up the step's money."""
    surplus_kwh = -now.commitment_kwh - books.load_kwh
    books.commitment_kwh = now.commitment_kwh
    books.day_ahead = now.commitment_kwh * now.day_ahead
    books.imbalance = surplus_kwh * (now.surplus if surplus_kwh > 0 else now.shortage)
    books.imbalance_price = (now.shortage + now.surplus) / 2
    books.energy_cost = books.load_kwh * books.imbalance_price
    books.shortfall -= rules.shortfall_price * books.shortfall_kwh
    if rules.peak_price > 0:
        rise_kw = max(0.0, books.load_kwh / rules.step_hours - lane.peak_kw)
        share = month_share(now.month_start, now.month_end, lane.start, lane.end)
        books.peak -= rules.peak_price * share * rise_kw
        lane.peak_kw = lane.peak_kw + rise_kw if lane.step + 1 < now.month_end else 0.0
    books.profit = books.retail + books.day_ahead + books.imbalance + books.payoff
    books.profit += books.shortfall + books.fees + books.peak


@compiled
def month_share(month_start: int, month_end: int, start: int, end: int) -> float:
    """How much of a month an episode covers."""
    return (min(month_end, end) - max(month_start, start)) / (month_end - month_start)


@inlined
def observe(
    site: StayTables, market: MarketTables, state: BatchState, i: int, sight: ObservationBuffers
) -> None:
    lane, seen, rules = state.lanes[i], sight.chargers[i], site.rules[0]
    hours, per_hour = rules.step_hours, 1 / rules.step_hours
    for place in range(seen.size):
        seen.flat[place] = 0.0
    for charger in range(lane.used):
        car = state.cars[i, charger]
        if car.steps_left == 0:
            continue
        slack = laxity(car.steps_left, car.need_kwh, car.max_charge_kwh, rules)
        soc = (car.target_kwh - car.need_kwh) / car.capacity_kwh
        seen[PerCharger.CONNECTED.value, charger] = 1.0
        seen[PerCharger.SOC.value, charger] = max(0.0, soc)
        seen[PerCharger.ENERGY_NEEDED.value, charger] = car.need_kwh
        seen[PerCharger.HOURS_LEFT.value, charger] = car.steps_left * hours
        seen[PerCharger.LAXITY.value, charger] = max(0.0, slack) * hours
        seen[PerCharger.CAPACITY.value, charger] = car.capacity_kwh
        seen[PerCharger.MAX_CHARGE.value, charger] = car.max_charge_kwh * per_hour
        seen[PerCharger.MAX_DISCHARGE.value, charger] = car.max_discharge_kwh * per_hour
        seen[PerCharger.SIGNED.value, charger] = car.signed
        seen[PerCharger.CONTRACT_ENERGY.value, charger] = car.contract_kwh
        seen[PerCharger.CONTRACT_HOURS.value, charger] = car.contract_steps * hours
        seen[PerCharger.LOWER.value, charger] = car.lower_kwh
        seen[PerCharger.UPPER.value, charger] = car.upper_kwh

    known, outlook = market.outlook[lane.step - market.episodes[0, 0]], sight.outlook[i]
    for column in range(len(outlook)):
        outlook[column] = known[column]
    outlook[_SERIES * rules.horizon + Clock.HOURS_TO_END.value] = (lane.end - lane.step) * hours
    for lead in range(lane.end - lane.step, rules.horizon):  # No commitment outlasts the episode.
        outlook[lead] = 0.0
    if rules.peak_price > 0:
        outlook[-1] = lane.peak_kw
