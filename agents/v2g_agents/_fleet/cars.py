"""The cars that still have something to do, and the fleet view's features of their state."""

from typing import NamedTuple

import numpy as np

from v2g_gym import Model, Observation

_NEGLIGIBLE_KWH = 1e-6
_NEAR_STEPS = 4  # The features that start with `near_` tell apart up to this many steps.
_AMPLE_STORED_HOURS = 3


class Cars(NamedTuple):
    """The busy cars of all lanes. Each field has one entry for each car.

    A car is busy while it needs energy or may still discharge. Energies are in full steps: a full
    step is the energy that this car takes in one step at full power.
    """

    places: np.ndarray
    """Index of each car in the flattened (lanes, chargers) array."""
    lane: np.ndarray
    """The lane that the car is in."""
    full_step_kwh: np.ndarray
    """The size of the car's full step."""
    need: np.ndarray
    """The energy that the car must still take from the grid."""
    steps_left: np.ndarray
    """The steps until its stated departure, including this one."""
    contract_steps: np.ndarray
    """The steps in which its contract still allows discharging, including this one."""
    contract_energy: np.ndarray
    """The energy that its contract still allows to be discharged."""
    stored_energy: np.ndarray
    """The energy in its battery above the lowest allowed state of charge."""
    lower: np.ndarray
    """The least energy that it may take in this step. It is negative if it may discharge."""
    upper: np.ndarray
    """The most energy that it may take in this step."""
    max_discharge: np.ndarray
    """The energy that it gives in one step of discharging at full power."""


def busy_cars(observation: Observation, model: Model) -> Cars:
    """Return the cars that need energy or may still discharge, from an observation with lanes."""
    needs_energy = observation["energy_needed"] > _NEGLIGIBLE_KWH
    may_discharge = observation["contract_energy"] > _NEGLIGIBLE_KWH
    is_busy = needs_energy | may_discharge

    def by_car(key: str) -> np.ndarray:
        return np.asarray(observation[key][is_busy])

    step_hours = np.float32(model.step_hours)
    full_step_kwh = by_car("max_charge") * step_hours
    stored_kwh = (by_car("soc") - model.soc_min).clip(0) * by_car("capacity")
    places = np.flatnonzero(is_busy)
    return Cars(
        places=places,
        lane=places // is_busy.shape[1],
        full_step_kwh=full_step_kwh,
        need=by_car("energy_needed") / model.charge_efficiency / full_step_kwh,
        steps_left=np.rint(by_car("hours_left") / step_hours),
        contract_steps=np.rint(by_car("contract_hours") / step_hours),
        contract_energy=by_car("contract_energy") / full_step_kwh,
        stored_energy=stored_kwh / full_step_kwh,
        lower=by_car("lower") / full_step_kwh,
        upper=by_car("upper") / full_step_kwh,
        max_discharge=by_car("max_discharge") * step_hours / full_step_kwh,
    )


def by_charger(values: np.ndarray, places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a (lanes, chargers) array with `values` at the flat indices `places`, else zero."""
    table = np.zeros(shape)
    table.ravel()[places] = values
    return table


class CarFeatures(NamedTuple):
    """A car's state. An energy counts as the time that it takes at the car's full charging power.

    Four amounts are shown twice. `log_` is log(1 + hours), which covers long stays. `near_` rises
    from 0 to 1 over the first four steps, where a single step matters.
    """

    log_need: np.ndarray
    log_laxity: np.ndarray
    log_contract_time: np.ndarray
    log_contract_energy: np.ndarray
    near_need: np.ndarray
    near_laxity: np.ndarray
    near_contract_time: np.ndarray
    near_contract_energy: np.ndarray
    lower: np.ndarray
    """The least that the car may take in this step, as a share of a step at full power."""
    upper: np.ndarray
    """The most that it may take, in the same unit."""
    max_discharge: np.ndarray
    """Its discharging power over its charging power."""
    stored_energy: np.ndarray
    """What its battery could give, from 0 for nothing to 1 for three hours or more."""
    need_share_of_stay: np.ndarray
    """The share of its remaining steps in which it must charge."""
    contract_share_of_term: np.ndarray
    """The share of its contract's remaining steps that the contract's energy would fill."""


def car_features(cars: Cars, step_hours: float) -> CarFeatures:
    """Return what each car needs, how long it can wait, and what its contract allows."""

    def log_hours(steps: np.ndarray) -> np.ndarray:
        return np.asarray(np.log1p(np.maximum(steps, 0) * step_hours))

    def share_of_near_steps(steps: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(np.maximum(steps, 0), _NEAR_STEPS) / _NEAR_STEPS)

    laxity_steps = cars.steps_left - cars.need
    stored_hours = cars.stored_energy * step_hours
    return CarFeatures(
        log_need=log_hours(cars.need),
        log_laxity=log_hours(laxity_steps),
        log_contract_time=log_hours(cars.contract_steps),
        log_contract_energy=log_hours(cars.contract_energy),
        near_need=share_of_near_steps(cars.need),
        near_laxity=share_of_near_steps(laxity_steps),
        near_contract_time=share_of_near_steps(cars.contract_steps),
        near_contract_energy=share_of_near_steps(cars.contract_energy),
        lower=cars.lower,
        upper=cars.upper,
        max_discharge=cars.max_discharge,
        stored_energy=np.minimum(stored_hours, _AMPLE_STORED_HOURS) / _AMPLE_STORED_HOURS,
        need_share_of_stay=cars.need / cars.steps_left,
        contract_share_of_term=np.minimum(cars.contract_energy / cars.contract_steps.clip(1), 1),
    )
