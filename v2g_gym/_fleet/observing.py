"""Writing one lane's observation in the kernel."""

from v2g_gym._arrays import Array
from v2g_gym._fleet.car import laxity
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import SERIES, Clock, PerCharger, Record
from v2g_gym._fleet.settlement import has_peak_charge

_SERIES_COUNT = len(SERIES)


@inlined
def observe_cars(cars: Array, rules: Record, table: Array) -> None:
    """Write the cars into `table`, which has a row for each of `PerCharger` and a column a charger.

    The kernel counts in steps, and the observation in hours and kW. A free charger reads zero.
    """
    step_hours = rules.step_hours
    steps_per_hour = 1 / step_hours
    for index in range(table.size):
        table.flat[index] = 0.0
    for charger in range(len(cars)):
        car = cars[charger]
        if car.steps_left == 0:
            continue
        spare_steps = laxity(car.steps_left, car.need_kwh, car.max_charge_kwh, rules)
        soc = (car.target_kwh - car.need_kwh) / car.capacity_kwh
        table[PerCharger.CONNECTED.value, charger] = 1.0
        table[PerCharger.SOC.value, charger] = max(0.0, soc)
        table[PerCharger.ENERGY_NEEDED.value, charger] = car.need_kwh
        table[PerCharger.HOURS_LEFT.value, charger] = car.steps_left * step_hours
        table[PerCharger.LAXITY.value, charger] = max(0.0, spare_steps) * step_hours
        table[PerCharger.CAPACITY.value, charger] = car.capacity_kwh
        table[PerCharger.MAX_CHARGE.value, charger] = car.max_charge_kwh * steps_per_hour
        table[PerCharger.MAX_DISCHARGE.value, charger] = car.max_discharge_kwh * steps_per_hour
        table[PerCharger.SIGNED.value, charger] = car.signed
        table[PerCharger.CONTRACT_ENERGY.value, charger] = car.contract_kwh
        table[PerCharger.CONTRACT_HOURS.value, charger] = car.contract_steps * step_hours
        table[PerCharger.LOWER.value, charger] = car.lower_kwh
        table[PerCharger.UPPER.value, charger] = car.upper_kwh


@inlined
def observe_market(known: Array, lane: Record, rules: Record, outlook: Array) -> None:
    """Write the part of the observation that is not by charger into the row `outlook`.

    `known` is the same row as it was worked out beforehand for this step. Only what depends on the
    episode is changed: the time to its end, the commitments beyond its end, and its peak.
    """
    for column in range(len(outlook)):
        outlook[column] = known[column]

    steps_to_end = lane.end - lane.step
    clock_start = _SERIES_COUNT * rules.horizon
    outlook[clock_start + Clock.HOURS_TO_END.value] = steps_to_end * rules.step_hours

    # The commitments come first in the row. None outlasts the episode.
    for lead in range(steps_to_end, rules.horizon):
        outlook[lead] = 0.0

    if has_peak_charge(rules):  # The peak is then the last column.
        outlook[-1] = lane.peak_kw
