"""The cars that are still to come."""

from dataclasses import dataclass

import numpy as np

from v2g_baselines._expectations.stays import Stays, each_step, step_of_week
from v2g_gym import Observation

_FEW_CARS = 8  # Fewer than this say little about how busy a day is.


@dataclass(frozen=True)
class Arrivals:
    step_hours: float
    load_kwh: np.ndarray
    """By step of the week and lead: the mean load of later arrivals, if they charge at once."""
    cars: np.ndarray
    """By step of the week: how many are usually there."""

    @classmethod
    def fit(cls, stays: Stays, step_hours: float) -> "Arrivals":
        week, day, weeks = len(stays.weeks), len(stays.weeks) // 7, stays.weeks.clip(1)
        stay, age = each_step(np.minimum(stays.real, day))
        taken = (stays.request_kwh[stay] - age * stays.step_kwh[stay]).clip(0, stays.step_kwh[stay])
        cell = stays.arrival[stay] * day + age
        by_age = np.bincount(cell, taken, week * day).reshape(week, day) / weeks[:, None]
        load = np.zeros((week, day))
        for lead in range(1, day):  # The next step's arrivals, and those after them.
            load[:, lead] = np.roll(by_age[:, lead - 1] + load[:, lead - 1], -1)
        stay, age = each_step(stays.real)
        cars = np.bincount((stays.arrival[stay] + age) % week, minlength=week) / weeks
        return cls(step_hours, load, cars)

    def load_to_come(self, observation: Observation) -> np.ndarray:
        """The usual load, scaled by how busy the site is now."""
        now = step_of_week(observation, self.step_hours)
        busy = (observation["connected"].sum(axis=-1) + _FEW_CARS) / (self.cars[now] + _FEW_CARS)
        return np.asarray(self.load_kwh[now] * busy[..., None])
