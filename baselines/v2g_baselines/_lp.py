"""Problem 16 as a linear programme over all cars: its bounds, and what couples the cars."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from v2g_gym import Model

Solver = Literal["auto", "highs", "osqp"]


@dataclass(frozen=True)
class Coupling:
    """What ties the cars' schedules together, by step."""

    commitment_kwh: np.ndarray
    """Positive where energy was sold."""
    spread: np.ndarray
    """The shortage price less the surplus price, in EUR/kWh. Never negative."""
    import_limit_kwh: np.ndarray | None = None
    export_limit_kwh: float = np.inf
    service_price: float | None = None
    """If set, a need may go unmet, at a loss of this many EUR/kWh."""
    peaks: "Peaks | None" = None


@dataclass(frozen=True)
class Peaks:
    """What the highest import of each month costs."""

    month: np.ndarray
    """By step: its month's place in `price`."""
    price: np.ndarray
    """Euros for each kWh by which a step's import exceeds all of its month's so far."""
    paid_kwh: np.ndarray
    """By step: the import that an earlier peak has already paid for."""


@dataclass(frozen=True)
class Limits:
    """The bounds of the LP's variables, which have one entry for each step of each car."""

    car: np.ndarray
    step: np.ndarray
    last_step: np.ndarray
    """The entries at which a stay ends."""
    present: np.ndarray
    """False once the car has left early. What it is then given is its shortfall."""
    surcharge: np.ndarray
    """On each kWh that it is given: the import fee, or else the shortfall's price."""
    most_in: np.ndarray
    most_out: np.ndarray
    floor: np.ndarray
    """Of what the battery has gained since the plan began, at the end of the step."""
    most_gained: np.ndarray
    contract_kwh: np.ndarray
    """One entry a car."""
    charge_efficiency: float
    discharge_efficiency: float

    @classmethod
    def of(cls, cars: Any, model: Model) -> "Limits":
        """`cars` is an observation, or the `stays` of a look ahead, which start at their `step`."""
        here, hours = np.asarray(cars["hours_left"]) > 0, model.step_hours
        steps = (np.asarray(cars["hours_left"])[here] / hours).astype(np.int64)
        car, last_step = np.repeat(np.arange(len(steps)), steps), steps.cumsum() - 1
        lead = np.arange(len(car)) - (last_step + 1 - steps)[car]

        def own(key: str) -> np.ndarray:
            return np.asarray(np.asarray(cars[key], np.float64)[here][car])

        eta_c, eta_d = model.charge_efficiency, model.discharge_efficiency
        most_in, capacity = own("max_charge") * hours, own("capacity")  # (16e)
        present = lead < (own("steps") if "steps" in cars else np.inf)
        return cls(
            car,
            lead + own("step").astype(np.int64) if "step" in cars else lead,
            last_step,
            present,
            np.where(present, model.import_fee, model.shortfall_price),
            most_in,
            own("max_discharge")
            * hours
            * present
            * (lead < own("contract_hours") / hours),  # (16b), (16c)
            np.minimum(0, model.soc_min * capacity - own("soc") * capacity),  # (11a)
            # In float32 a need can exceed what fits in the stay by a hair.
            np.minimum(own("energy_needed"), eta_c * most_in * steps[car]),
            own("contract_energy")[last_step],
            eta_c,
            eta_d,
        )

    def least_gained(self, coupling: Coupling | None) -> np.ndarray:
        must_serve = coupling is None or coupling.service_price is None
        least = self.floor.copy()
        least[self.last_step] = self.most_gained[self.last_step] * must_serve  # (11c), so (16g)
        return least

    def net_kwh(self, charge: np.ndarray, discharge: np.ndarray) -> np.ndarray:
        """The one flow that changes a battery as much as the two together."""
        gain = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        flow = np.where(gain >= 0, gain / self.charge_efficiency, gain * self.discharge_efficiency)
        return np.asarray(flow)


def certain_service(limits: Limits, price: np.ndarray, coupling: Coupling) -> float:
    """A service price so high that no saving is worth leaving a car short."""
    charges = limits.surcharge.max(initial=0) + (
        coupling.peaks.price.max() if coupling.peaks else 0
    )
    return float(1 + 3 * ((np.abs(price) + coupling.spread).max() + charges))
