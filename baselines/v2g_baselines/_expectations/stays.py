"""The training split's sessions, in steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym import Model, Observation


class Stays(NamedTuple):
    arrival: np.ndarray
    """The step of the local week."""
    stated: np.ndarray
    """Steps, as the plant is told them."""
    real: np.ndarray
    """Steps. No more than those stated."""
    request_kwh: np.ndarray
    step_kwh: np.ndarray
    """What the car takes in a step at full power."""
    weeks: np.ndarray
    """For each step of the week, how often it came between the first and the last car's day."""

    @classmethod
    def of(cls, model: Model) -> "Stays":
        names = ["arrival", "departure", "stated_departure", "energy_kwh", "max_charge_kw"]
        sessions = model.training.sessions.reindex(columns=names)
        step = pd.Timedelta(hours=model.step_hours)
        arrival = pd.DatetimeIndex(sessions["arrival"]).round(step)

        def steps_until(times: "pd.Series[pd.Timestamp]") -> np.ndarray:
            steps = np.asarray((pd.DatetimeIndex(times) - arrival) / step)
            return np.asarray(np.maximum(1, np.rint(steps)), int)

        stated = real = steps_until(sessions["departure"])
        if model.early_departures:
            stated = steps_until(sessions["stated_departure"].fillna(sessions["departure"]))
        power_kw = sessions["max_charge_kw"].fillna(model.settings["max_charge_kw"]).to_numpy()
        step_kwh = power_kw * model.step_hours
        request = np.minimum(sessions["energy_kwh"].to_numpy(), step_kwh * stated)
        local = arrival.tz_convert(model.timezone).tz_localize(None)
        days = local.min().normalize(), local.max().normalize() + pd.Timedelta(days=1)
        every_step = _of_week(pd.date_range(*days, freq=step, inclusive="left"), model)
        weeks = np.bincount(every_step, minlength=round(168 / model.step_hours))
        return cls(
            _of_week(local, model), stated, np.minimum(real, stated), request, step_kwh, weeks
        )


def _of_week(times: pd.DatetimeIndex, model: Model) -> np.ndarray:
    hours = 24 * times.day_of_week + times.hour + times.minute / 60
    return np.asarray(hours / model.step_hours).astype(int)


def step_of_week(observation: Observation, step_hours: float) -> np.ndarray:
    clock = observation["clock"]
    return np.asarray((24 * clock[..., 1] + clock[..., 0]) / step_hours).astype(int)


def each_step(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For all steps of all stays: whose it is, and how many of its steps came before."""
    stay = np.repeat(np.arange(len(lengths)), lengths)
    return stay, np.arange(len(stay)) - (lengths.cumsum() - lengths)[stay]
