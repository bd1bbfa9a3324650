"""The paper's Problem 16 as a linear programme (LP) over all cars: its bounds, and its coupling.

The LP decides what each car charges and discharges in each step of its stay. Its variables lie end
to end, car after car, so an "entry" below is one step of one car. `_problem_16` and `_coupled`
solve it.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from v2g_gym import Model, _bill

Solver = Literal["auto", "highs", "osqp"]


class Flows(NamedTuple):
    """A solution of the LP, in grid kWh for each entry. Neither is ever negative."""

    charge: np.ndarray
    discharge: np.ndarray


@dataclass(frozen=True)
class Peaks:
    """What the highest import of each month costs."""

    month: np.ndarray
    """For each step, the index of its month in `price`."""
    price: np.ndarray
    """For each month, the euros for each kWh by which its highest step exceeds `paid_kwh`."""
    paid_kwh: np.ndarray
    """For each step, the import that an earlier peak has already paid for."""


@dataclass(frozen=True)
class Coupling:
    """What ties the cars' schedules together. Each array has an entry for each step."""

    commitment_kwh: np.ndarray
    """The energy that was sold day-ahead. It is negative where energy was bought."""
    spread: np.ndarray
    """The import price less the export price, in EUR/kWh. It is never negative."""
    import_limit_kwh: np.ndarray | None = None
    """The most that the cars may take together, or None without a grid limit."""
    export_limit_kwh: float = np.inf
    service_price: float | None = None
    """With a price, a car's need may go unmet, at a loss of this many EUR/kWh."""
    peaks: Peaks | None = None
    base_load_kwh: np.ndarray | float = 0.0
    """What the site uses apart from the chargers. It counts for the peak, but not the limit."""

    def net_import(self, load_kwh: Any) -> Any:
        """Return the energy that the site must buy in each step, given the cars' load."""
        return _bill.net_import(load_kwh, self.commitment_kwh, self.base_load_kwh)


@dataclass(frozen=True)
class Limits:
    """The bounds of the LP's variables. An array has a value for each entry unless it says not."""

    car: np.ndarray
    """The index of the entry's car."""
    step: np.ndarray
    """The entry's step, counted from the start of the plan."""
    last_step: np.ndarray
    """For each car, the entry at which its stay ends."""
    present: np.ndarray
    """False once the car has left early. What it is charged after that is its shortfall."""
    surcharge: np.ndarray
    """The EUR on each charged kWh beside the energy's price: the fee, or else the shortfall's."""
    max_charge_kwh: np.ndarray
    max_discharge_kwh: np.ndarray
    min_gain_kwh: np.ndarray
    """The least that the battery may have gained since the plan began, at the end of the step."""
    max_gain_kwh: np.ndarray
    """The most that it may have gained, which is the car's need."""
    contract_kwh: np.ndarray
    """For each car, what its contract still allows the plant to discharge."""
    charge_efficiency: float
    discharge_efficiency: float

    @classmethod
    def of(cls, cars: Any, model: Model) -> "Limits":
        """Return the bounds for the cars of an observation, or for the `stays` of a look ahead.

        An observation's cars all start now. Those of a look ahead start at their `step`, and
        really stay for `steps`.
        """
        step_hours = model.step_hours
        is_planned = np.asarray(cars["hours_left"]) > 0
        stay_steps = (np.asarray(cars["hours_left"])[is_planned] / step_hours).astype(np.int64)
        car = np.repeat(np.arange(len(stay_steps)), stay_steps)
        last_step = stay_steps.cumsum() - 1
        first_entry = last_step + 1 - stay_steps
        steps_into_stay = np.arange(len(car)) - first_entry[car]

        def by_entry(key: str) -> np.ndarray:
            """Return each car's value of `key`, repeated for each of its entries."""
            return np.asarray(np.asarray(cars[key], np.float64)[is_planned][car])

        step = steps_into_stay
        if "step" in cars:
            step = steps_into_stay + by_entry("step").astype(np.int64)
        present = np.ones(len(car), bool)
        if "steps" in cars:
            present = steps_into_stay < by_entry("steps")

        max_charge_kwh = by_entry("max_charge") * step_hours  # (16e)
        may_discharge = present & (steps_into_stay < by_entry("contract_hours") / step_hours)
        max_discharge_kwh = by_entry("max_discharge") * step_hours * may_discharge  # (16b), (16c)

        capacity_kwh = by_entry("capacity")
        down_to_floor_kwh = model.soc_min * capacity_kwh - by_entry("soc") * capacity_kwh  # (11a)
        # In float32 a need can exceed what fits in the stay by a hair.
        fitting_kwh = model.charge_efficiency * max_charge_kwh * stay_steps[car]
        fee_per_kwh: float = _bill.fee_cost(model, 1.0)
        shortfall_per_kwh: float = _bill.shortfall_cost(model, 1.0)
        return cls(
            car=car,
            step=step,
            last_step=last_step,
            present=present,
            surcharge=np.where(present, fee_per_kwh, shortfall_per_kwh),
            max_charge_kwh=max_charge_kwh,
            max_discharge_kwh=max_discharge_kwh,
            min_gain_kwh=np.minimum(0, down_to_floor_kwh),
            max_gain_kwh=np.minimum(by_entry("energy_needed"), fitting_kwh),
            contract_kwh=by_entry("contract_energy")[last_step],
            charge_efficiency=model.charge_efficiency,
            discharge_efficiency=model.discharge_efficiency,
        )

    def required_gain_kwh(self, coupling: Coupling | None) -> np.ndarray:
        """Return `min_gain_kwh`, raised at each departure to what the car must have by then.

        That is its whole need, or nothing where the coupling lets a need go unmet at a price.
        """
        must_serve = coupling is None or coupling.service_price is None
        required_kwh = self.min_gain_kwh.copy()
        required_kwh[self.last_step] = self.max_gain_kwh[self.last_step] * must_serve  # (11c)
        return required_kwh

    def net_kwh(self, charge: np.ndarray, discharge: np.ndarray) -> np.ndarray:
        """Return the one flow that changes each battery as much as both flows together do."""
        gain = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        flow = np.where(gain >= 0, gain / self.charge_efficiency, gain * self.discharge_efficiency)
        return np.asarray(flow)

    def sum_by_step(self, values: np.ndarray, steps: int) -> np.ndarray:
        """Add up a value of each entry over the cars that are present, for each of `steps`."""
        return np.asarray(np.bincount(self.step, values * self.present, steps), np.float64)


def certain_service(limits: Limits, price: np.ndarray, coupling: Coupling) -> float:
    """Return a `service_price` so high that no saving is worth leaving a car short.

    It is a few times the most that one kWh can cost in price, spread, surcharge and peak together.
    """
    dearest_peak = coupling.peaks.price.max() if coupling.peaks else 0
    charges = limits.surcharge.max(initial=0) + dearest_peak
    return float(1 + 3 * ((np.abs(price) + coupling.spread).max() + charges))
