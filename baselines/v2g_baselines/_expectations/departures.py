"""Drivers who leave before they said."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from v2g_baselines._expectations.stays import Stays, each_step, step_of_week
from v2g_gym import Model, Observation

_HOURS_LEFT = [0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 12]  # The edges of the classes.
_HOURS_OVER = [-1, -0.25, 0, 0.25, 0.5, 1, 2, 3, 4, 6]
_SWEEPS = 12


@dataclass(frozen=True)
class Hazard:
    """The rate at which cars leave early, as a product of three factors, each by step."""

    by_time: np.ndarray
    """Of the week."""
    by_left: np.ndarray
    """Of the stated stay. The last holds for all further ones."""
    by_over: np.ndarray
    """Since the request could have been met, from a day before to a day after."""

    @classmethod
    def fit(cls, stays: Stays, step_hours: float) -> "Hazard":
        """Poisson regression by iterative scaling. Each class starts with one usual departure."""
        week, day = len(stays.weeks), len(stays.weeks) // 7
        stay, age = each_step(np.minimum(stays.real, stays.stated - 1))
        age += 1
        left = age == stays.real[stay]
        time = (stays.arrival[stay] + age) % week
        over = age - _steps_for(stays.request_kwh, stays.step_kwh)[stay]
        steps, hours = np.arange(week), np.arange(-day, day + 1) * step_hours
        factors = [  # The class of each step in its table, and each observed step's place there.
            ((steps % day * step_hours).astype(int), time),
            (steps // day, time),
            (np.searchsorted(_HOURS_LEFT, hours[day:]), np.minimum(stays.stated[stay] - age, day)),
            (np.searchsorted(_HOURS_OVER, hours), day + over.clip(-day, day)),
        ]
        base = (left.sum() + 1) / (len(left) + 1)
        rate, tables = np.full(len(left), base), [np.ones(len(kinds)) for kinds, _ in factors]
        for _ in range(_SWEEPS):
            for table, (kinds, place) in zip(tables, factors, strict=True):
                rate /= table[place]
                seen, due = (np.bincount(kinds[place], x, kinds.max() + 1) for x in (left, rate))
                table[:] = ((seen + 1) / (due + 1))[kinds]
                rate *= table[place]
        return cls(base * tables[0] * tables[1], *tables[2:])

    @classmethod
    def level(cls, per_hour: float, step_hours: float) -> "Hazard":
        day = round(24 / step_hours)
        return cls(np.full(7 * day, per_hour * step_hours), np.ones(day + 1), np.ones(2 * day + 1))

    def staying(self, time: np.ndarray, left: np.ndarray, over: np.ndarray, n: int) -> np.ndarray:
        """For each car, the chance that it is still there in each of `n` steps from this one."""
        day, lead = len(self.by_left) - 1, np.arange(n)

        def runs(
            table: np.ndarray, first: np.ndarray, mode: Literal["wrap", "clip"], sign: int = 1
        ) -> np.ndarray:
            first = sign * first
            least, most = first.min(initial=0), first.max(initial=0)
            line = table.take(sign * np.arange(least, most + n), mode=mode)
            return np.asarray(sliding_window_view(line.astype(np.float32), n)[first - least])

        rate = runs(self.by_time, time, "wrap") * runs(self.by_left, left, "clip", -1)
        rate *= runs(self.by_over, day + over, "clip")
        rate *= lead > 0
        return np.asarray(np.exp(-rate.cumsum(axis=1)))


class Departures:
    """Follows each car from its arrival, since no later observation shows what it asked for."""

    def __init__(self, hazard: Hazard, model: Model) -> None:
        self._hazard, self._model = hazard, model
        self._last = np.zeros((5, 0))

    def staying(self, observation: Observation, steps: int) -> np.ndarray:
        hours, here = self._model.step_hours, observation["connected"] > 0
        left = np.rint(observation["hours_left"] / hours)
        need = observation["energy_needed"] / self._model.charge_efficiency
        step_kwh = observation["max_charge"] * hours
        over = -_steps_for(need, step_kwh.clip(1e-9))
        earlier, latest = np.split(observation["imbalance_history"][..., -2:], 2, axis=-1)
        if self._last.shape[1:] == left.shape:
            last_left, last_price, least, most, last_over = self._last
            # The prices tell whether this is the same episode, one step on or asked again.
            is_next = (last_left == left + 1) & (last_price == earlier)
            is_same = is_next | (last_left == left) & (last_price == latest)
            is_same &= (least <= need) & (need <= most)
            over = np.where(is_same, last_over + is_next, over).astype(int)
        reach = 2 * np.maximum(step_kwh, observation["max_discharge"] * hours)
        self._last = np.array(np.broadcast_arrays(left, latest, need - reach, need + reach, over))
        time = np.broadcast_to(step_of_week(observation, hours)[..., None], here.shape)
        return self._hazard.staying(time[here], left[here].astype(int), over[here], steps)


def _steps_for(request_kwh: np.ndarray, step_kwh: np.ndarray) -> np.ndarray:
    return np.asarray(np.ceil(request_kwh / step_kwh - 1e-3)).astype(int)
