"""The load of the cars that are still to come.

An observation shows only the cars that are connected. A planner that gives those all of a grid
limit, or all of the energy bought day-ahead, leaves nothing for the cars that arrive later. So we
estimate the later cars' load from past weeks. For each step of the week, we average what the cars
that arrived after that step would have taken in each of the next 24 hours' steps, had they charged
at full power from their arrival. That usual load is scaled up when more cars than usual are
connected, and down when there are fewer, as on a holiday.
"""

from dataclasses import dataclass

import numpy as np

from v2g_baselines._expectations.stays import Stays, every_step_of, step_of_week
from v2g_gym import Observation

# This is added to both the real and the usual number of cars before they are compared, because
# a handful of cars says little about how busy a day is.
_PRIOR_CARS = 8


@dataclass(frozen=True)
class ArrivalModel:
    """The usual load of later arrivals, for each step of the week."""

    step_hours: float
    usual_load_kwh: np.ndarray
    """Entry [t, k] is the mean load in step t + k of the cars that arrive after step t."""
    usual_cars: np.ndarray
    """The mean number of connected cars in each step of the week."""
    usual_request_kwh: np.ndarray
    """The mean total request of the cars that arrive in each step of the week."""

    @classmethod
    def fit(cls, stays: Stays, step_hours: float) -> "ArrivalModel":
        """Average the load and the number of cars over the weeks that `stays` covers."""
        return cls(
            step_hours=step_hours,
            usual_load_kwh=_mean_load_of_later_arrivals(stays),
            usual_cars=_mean_connected_cars(stays),
            usual_request_kwh=_mean_request(stays),
        )

    def load_to_come(self, observation: Observation, growth: np.ndarray | float = 1) -> np.ndarray:
        """Return the usual kWh of later arrivals by step, scaled by how busy the site is.

        `growth` is how busy each lane's site has lately been, as a multiple of the usual. It counts
        most while few cars are connected, since those say little about the day.
        """
        now = step_of_week(observation, self.step_hours)
        connected_cars = observation["connected"].sum(axis=-1)
        busyness = (connected_cars + growth * _PRIOR_CARS) / (self.usual_cars[now] + _PRIOR_CARS)
        return np.asarray(self.usual_load_kwh[now] * busyness[..., None])


def _mean_load_of_later_arrivals(stays: Stays) -> np.ndarray:
    """Return a table whose entry [t, k] is the mean kWh in step t + k of cars that arrive after t.

    It has a row for each step of the week, and a column for each step of a day.
    """
    by_arrival_kwh = _mean_load_by_arrival_step(stays)
    load_kwh = np.zeros(by_arrival_kwh.shape)
    for steps_ahead in range(1, stays.steps_per_day):
        # The cars that arrive after step t are those that arrive in t + 1, and those after t + 1.
        # Seen from t + 1, the same step lies one step less far ahead.
        from_next_step = by_arrival_kwh[:, steps_ahead - 1] + load_kwh[:, steps_ahead - 1]
        load_kwh[:, steps_ahead] = np.roll(from_next_step, -1)
    return load_kwh


def _mean_load_by_arrival_step(stays: Stays) -> np.ndarray:
    """Return a table whose entry [t, k] is the mean kWh in step t + k of cars that arrive in t.

    Here t is a step of the week, and each car charges at full power until its request is met.
    """
    week, day = stays.steps_per_week, stays.steps_per_day
    stay, steps_before = every_step_of(np.minimum(stays.real_steps, day))
    full_step_kwh = stays.full_step_kwh[stay]
    still_needed_kwh = stays.request_kwh[stay] - steps_before * full_step_kwh
    taken_kwh = still_needed_kwh.clip(0, full_step_kwh)

    table_cell = stays.arrival_step_of_week[stay] * day + steps_before
    total_kwh = np.bincount(table_cell, weights=taken_kwh, minlength=week * day)
    return np.asarray(total_kwh.reshape(week, day) / stays.weeks_observed.clip(1)[:, None])


def _mean_connected_cars(stays: Stays) -> np.ndarray:
    """Return the mean number of connected cars in each step of the week."""
    stay, steps_before = every_step_of(stays.real_steps)
    step = (stays.arrival_step_of_week[stay] + steps_before) % stays.steps_per_week
    total_cars = np.bincount(step, minlength=stays.steps_per_week)
    return np.asarray(total_cars / stays.weeks_observed.clip(1))


def _mean_request(stays: Stays) -> np.ndarray:
    """Return the mean kWh that the cars which arrive in each step of the week ask for together."""
    total_kwh = np.bincount(stays.arrival_step_of_week, stays.request_kwh, stays.steps_per_week)
    return np.asarray(total_kwh / stays.weeks_observed.clip(1))
