"""Past charging sessions counted in steps, which is the form that the models here are fitted on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym import Model, Observation

_SESSION_COLUMNS = ["arrival", "departure", "stated_departure", "energy_kwh", "max_charge_kw"]
_HOURS_PER_WEEK = 168


class Stays(NamedTuple):
    """Past stays. Every field but `weeks_observed` has one entry for each stay."""

    arrival_step_of_week: np.ndarray
    """The step in which the car arrived, counted from Monday 00:00 on the local clock."""
    stated_steps: np.ndarray
    """How many steps the plant was told that the car would stay."""
    real_steps: np.ndarray
    """How many steps the car really stayed. It is never more than `stated_steps`."""
    request_kwh: np.ndarray
    """The energy that the driver asked for, or as much of it as fits into the stated stay."""
    full_step_kwh: np.ndarray
    """The energy that the car takes in one step at full power."""
    weeks_observed: np.ndarray
    """For each step of the week, how often it came between the first and the last car's day."""

    @classmethod
    def from_sessions(cls, sessions: pd.DataFrame, model: Model) -> "Stays":
        """Round a table such as `model.training.sessions` to the steps of the model's plant."""
        sessions = sessions.reindex(columns=_SESSION_COLUMNS)  # Optional columns become NaN.
        step = pd.Timedelta(hours=model.step_hours)
        arrival = pd.DatetimeIndex(sessions["arrival"]).round(step)
        local_arrival = arrival.tz_convert(model.timezone).tz_localize(None)

        real_steps = _steps_between(arrival, sessions["departure"], step)
        stated_steps = real_steps
        if model.early_departures:
            stated_departure = sessions["stated_departure"].fillna(sessions["departure"])
            stated_steps = _steps_between(arrival, stated_departure, step)

        power_kw = sessions["max_charge_kw"].fillna(model.settings["max_charge_kw"]).to_numpy()
        full_step_kwh = power_kw * model.step_hours
        return cls(
            arrival_step_of_week=_steps_since_monday(local_arrival, model.step_hours),
            stated_steps=stated_steps,
            real_steps=np.minimum(real_steps, stated_steps),
            request_kwh=np.minimum(sessions["energy_kwh"].to_numpy(), full_step_kwh * stated_steps),
            full_step_kwh=full_step_kwh,
            weeks_observed=_weeks_observed(local_arrival, model.step_hours),
        )

    @property
    def steps_per_week(self) -> int:
        """The number of steps in a week."""
        return len(self.weeks_observed)

    @property
    def steps_per_day(self) -> int:
        """The number of steps in a day."""
        return self.steps_per_week // 7


def _steps_between(
    starts: pd.DatetimeIndex, ends: "pd.Series[pd.Timestamp]", step: pd.Timedelta
) -> np.ndarray:
    """Return the nearest whole number of steps from each start to its end, and at least one."""
    steps = np.asarray((pd.DatetimeIndex(ends) - starts) / step)
    return np.asarray(np.maximum(1, np.rint(steps)), int)


def _steps_since_monday(local_times: pd.DatetimeIndex, step_hours: float) -> np.ndarray:
    """Return the step of the week in which each time falls. Step 0 begins on Monday at 00:00."""
    hours = 24 * local_times.day_of_week + local_times.hour + local_times.minute / 60
    return np.asarray(hours / step_hours).astype(int)


def _weeks_observed(local_arrival: pd.DatetimeIndex, step_hours: float) -> np.ndarray:
    """Count how often each step of the week came, from the first arrival's day to the last's."""
    start = local_arrival.min().normalize()
    end = local_arrival.max().normalize() + pd.Timedelta(days=1)
    every_step = pd.date_range(start, end, freq=pd.Timedelta(hours=step_hours), inclusive="left")
    steps_per_week = round(_HOURS_PER_WEEK / step_hours)
    return np.bincount(_steps_since_monday(every_step, step_hours), minlength=steps_per_week)


def step_of_week(observation: Observation, step_hours: float) -> np.ndarray:
    """Return the observation's step of the week. Step 0 begins on Monday at 00:00 local time."""
    local_hour = observation["clock"][..., 0]
    weekday = observation["clock"][..., 1]
    return np.asarray((24 * weekday + local_hour) / step_hours).astype(int)


def every_step_of(stay_lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List every step of every stay, given the length of each stay in steps.

    Returns:
        For each listed step, the index of its stay, and how many steps of that stay came before
        it. Lengths of [2, 3] give [0, 0, 1, 1, 1] and [0, 1, 0, 1, 2].
    """
    stay = np.repeat(np.arange(len(stay_lengths)), stay_lengths)
    first_entry_of_stay = stay_lengths.cumsum() - stay_lengths
    steps_before = np.arange(len(stay)) - first_entry_of_stay[stay]
    return stay, steps_before
