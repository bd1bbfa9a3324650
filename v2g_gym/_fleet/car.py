"""The physics of one car."""

from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import Record


@inlined
def laxity(steps_left: float, need_kwh: float, max_charge_kwh: float, rules: Record) -> float:
    """Steps that the car can wait and still be charged in time: equation (14)."""
    return float(steps_left - need_kwh / (max_charge_kwh * rules.charge_efficiency))


@inlined
def battery_change(flow_kwh: float, rules: Record) -> float:
    """What energy from (+) or to (−) the grid does to the battery: equation (11d)."""
    taken, given = max(0.0, flow_kwh), min(0.0, flow_kwh)  # A branch would often be mispredicted.
    return float(taken * rules.charge_efficiency + given / rules.discharge_efficiency)


@inlined
def grid_flow(change_kwh: float, rules: Record) -> float:
    """The inverse of `battery_change`."""
    gained, lost = max(0.0, change_kwh), min(0.0, change_kwh)
    return float(gained / rules.charge_efficiency + lost * rules.discharge_efficiency)


@inlined
def spare_kwh(stored_kwh: float, capacity_kwh: float, rules: Record) -> float:
    """Battery energy above the SoC floor: equation (11a)."""
    return float(max(0.0, stored_kwh - rules.soc_min * capacity_kwh))


@inlined
def set_safe_range(car: Record, rules: Record) -> None:
    """Find the flows for this step that keep every promise to the car: (10), (11) and (16g)."""
    later = (car.steps_left - 1) * battery_change(car.max_charge_kwh, rules)
    spare = spare_kwh(car.target_kwh - car.need_kwh, car.capacity_kwh, rules)
    least = grid_flow(max(car.need_kwh - later, -spare), rules)
    car.upper_kwh = min(car.max_charge_kwh, grid_flow(car.need_kwh, rules))
    car.lower_kwh = min(
        car.upper_kwh, max(least, 0.0 - min(car.max_discharge_kwh, car.contract_kwh))
    )


@inlined
def wanted_kwh(car: Record, action: float) -> float:
    share = min(max(action, -1.0), 1.0)
    return float(max(0.0, share) * car.max_charge_kwh + min(0.0, share) * car.max_discharge_kwh)


@inlined
def safe_kwh(car: Record, flow_kwh: float) -> float:
    return float(min(max(flow_kwh, car.lower_kwh), car.upper_kwh))


@inlined
def pass_step(car: Record, flow_kwh: float, rules: Record) -> None:
    """Apply the granted flow, and run down the stay and the contract (Algorithm 1, line 6)."""
    car.need_kwh = max(0.0, car.need_kwh - battery_change(flow_kwh, rules))
    car.steps_left = max(0, car.steps_left - 1)
    car.contract_steps = max(0, car.contract_steps - 1)
    car.contract_kwh = (car.contract_kwh + min(0.0, flow_kwh)) * (car.contract_steps > 0)
