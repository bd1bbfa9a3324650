"""Problem 16 as a linear programme over all cars: its bounds, and what couples the cars."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from v2g_gym import Model

Solver = Literal["auto", "highs", "osqp"]


@dataclass(frozen=True)
class Coupling:
    """What ties the cars' schedules together, by hour."""

    commitment_kwh: np.ndarray
    """Positive where energy was sold."""
    spread: np.ndarray
    """The shortage price less the surplus price, in EUR/kWh. Never negative."""
    import_limit_kw: np.ndarray | None = None
    export_limit_kw: float = np.inf
    service_price: float | None = None
    """If set, a need may go unmet, at a loss of this many EUR/kWh."""


@dataclass(frozen=True)
class Limits:
    """The bounds of the LP's variables, which have one entry for each hour of each car."""

    car: np.ndarray
    hour: np.ndarray
    last_hour: np.ndarray
    """The entries at which a stay ends."""
    most_in: np.ndarray
    most_out: np.ndarray
    floor: np.ndarray
    """Of what the battery has gained since the plan began, at the end of the hour."""
    most_gained: np.ndarray
    contract_kwh: np.ndarray
    """One entry a car."""
    charge_efficiency: float
    discharge_efficiency: float

    @classmethod
    def of(cls, cars: Any, model: Model) -> "Limits":
        """`cars` is an observation, or the `stays` of a look ahead, which start at their `step`."""
        present = np.asarray(cars["hours_left"]) > 0
        hours = np.asarray(cars["hours_left"], np.int64)[present]
        car, last_hour = np.repeat(np.arange(len(hours)), hours), hours.cumsum() - 1
        lead = np.arange(len(car)) - (last_hour + 1 - hours)[car]

        def own(key: str) -> np.ndarray:
            return np.asarray(np.asarray(cars[key], np.float64)[present][car])

        eta_c, eta_d = model.charge_efficiency, model.discharge_efficiency
        most_in, capacity = own("max_charge"), own("capacity")  # (16e)
        return cls(
            car,
            lead + own("step").astype(np.int64) if "step" in cars else lead,
            last_hour,
            most_in,
            own("max_discharge") * (lead < own("contract_hours")),  # (16b), (16c)
            np.minimum(0, model.soc_min * capacity - own("soc") * capacity),  # (11a)
            # In float32 a need can exceed what fits in the stay by a hair.
            np.minimum(own("energy_needed"), eta_c * most_in * hours[car]),
            own("contract_energy")[last_hour],
            eta_c,
            eta_d,
        )

    def least_gained(self, coupling: Coupling | None) -> np.ndarray:
        must_serve = coupling is None or coupling.service_price is None
        least = self.floor.copy()
        least[self.last_hour] = self.most_gained[self.last_hour] * must_serve  # (11c), so (16g)
        return least

    def net_kwh(self, charge: np.ndarray, discharge: np.ndarray) -> np.ndarray:
        """The one flow that changes a battery as much as the two together."""
        gain = charge * self.charge_efficiency - discharge / self.discharge_efficiency
        flow = np.where(gain >= 0, gain / self.charge_efficiency, gain * self.discharge_efficiency)
        return np.asarray(flow)


def certain_service(price: np.ndarray, spread: np.ndarray) -> float:
    """A service price so high that no saving is worth leaving a car short."""
    return float(1 + 3 * (np.abs(price) + spread).max())
