"""The physics of one car.

A flow is the energy that passes the charger in one step, on the grid's side. It is positive when
the car charges. The numbers in brackets are the paper's equations.
"""

from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import Record


@inlined
def laxity(steps_left: float, need_kwh: float, max_charge_kwh: float, rules: Record) -> float:
    """Return how many steps a car can wait and still gain `need_kwh` in time: equation (14)."""
    return float(steps_left - need_kwh / (max_charge_kwh * rules.charge_efficiency))


@inlined
def battery_change(flow_kwh: float, rules: Record) -> float:
    """Return what the battery gains from a flow, or loses by a negative one: equation (11d)."""
    # One of the two parts is zero. That is faster than a branch, which is often mispredicted.
    charged_kwh = max(0.0, flow_kwh)
    discharged_kwh = min(0.0, flow_kwh)
    gain_kwh = charged_kwh * rules.charge_efficiency
    loss_kwh = discharged_kwh / rules.discharge_efficiency
    return float(gain_kwh + loss_kwh)


@inlined
def grid_flow(change_kwh: float, rules: Record) -> float:
    """Return the flow at the charger that changes the battery by `change_kwh`, losses included."""
    gain_kwh = max(0.0, change_kwh)
    loss_kwh = min(0.0, change_kwh)
    return float(gain_kwh / rules.charge_efficiency + loss_kwh * rules.discharge_efficiency)


@inlined
def spare_kwh(stored_kwh: float, capacity_kwh: float, rules: Record) -> float:
    """Return the energy that a battery holds above its lowest state of charge: equation (11a)."""
    return float(max(0.0, stored_kwh - rules.soc_min * capacity_kwh))


@inlined
def set_safe_range(car: Record, rules: Record) -> None:
    """Set the car's `lower_kwh` and `upper_kwh` to the flows that keep every promise to it.

    Within that range it stays above its lowest state of charge, does not pass its target, keeps to
    its contract, and can still be charged in time: equations (10), (11) and (16g).
    """
    car.upper_kwh = min(car.max_charge_kwh, grid_flow(car.need_kwh, rules))

    # The battery must gain now whatever full power in the later steps cannot give it.
    later_gain_kwh = (car.steps_left - 1) * battery_change(car.max_charge_kwh, rules)
    stored_kwh = car.target_kwh - car.need_kwh
    most_loss_kwh = spare_kwh(stored_kwh, car.capacity_kwh, rules)
    least_for_battery = grid_flow(max(car.need_kwh - later_gain_kwh, -most_loss_kwh), rules)

    # Subtracting from 0.0 gives 0.0 and not -0.0 where the car may not discharge.
    least_for_contract = 0.0 - min(car.max_discharge_kwh, car.contract_kwh)
    car.lower_kwh = min(car.upper_kwh, max(least_for_battery, least_for_contract))


@inlined
def wanted_kwh(car: Record, action: float) -> float:
    """Return the flow that an action asks for: 1 is full charging, and -1 full discharging."""
    share = min(max(action, -1.0), 1.0)
    return float(max(0.0, share) * car.max_charge_kwh + min(0.0, share) * car.max_discharge_kwh)


@inlined
def safe_kwh(car: Record, flow_kwh: float) -> float:
    """Return the flow clipped to the car's safe range."""
    return float(min(max(flow_kwh, car.lower_kwh), car.upper_kwh))


@inlined
def pass_step(car: Record, flow_kwh: float, rules: Record) -> None:
    """Apply a granted flow to the car, and count down its stay and its contract by one step.

    This is line 6 of the paper's Algorithm 1. A contract whose term is over allows no more energy.
    """
    car.need_kwh = max(0.0, car.need_kwh - battery_change(flow_kwh, rules))
    car.steps_left = max(0, car.steps_left - 1)
    car.contract_steps = max(0, car.contract_steps - 1)
    unused_kwh = car.contract_kwh + min(0.0, flow_kwh)
    car.contract_kwh = unused_kwh * (car.contract_steps > 0)
