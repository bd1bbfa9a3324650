"""Correcting the rate of early departures by those that an episode has shown.

In every step we count the cars that left early, and add up how many the hazard of the training
split predicted. The ratio of the two sums multiplies that hazard from then on. Cars are grouped by
the length of their stated stay, and each group has its own ratio, because drivers who state a very
long stay keep to it least.
"""

import numpy as np

from v2g_baselines._expectations.cars import Chargers
from v2g_baselines._expectations.hazard import CarTimes, Hazard
from v2g_baselines._expectations.online.episodes import Progress
from v2g_baselines._expectations.online.ratios import RunningRatio

_STATED_HOURS_BIN_EDGES = np.array([2, 4, 6, 8, 10, 12])
_GROUPS = len(_STATED_HOURS_BIN_EDGES) + 1

# A ratio has moved halfway from its prior once this many departures have been predicted.
_OVERALL_PRIOR_DEPARTURES = 5
_GROUP_PRIOR_DEPARTURES = 20

# Plans are made on this multiple of the learned rate. On the dev suite it beat 1, 1.25 and 2.
_CAUTION = 1.5


class DepartureLearner:
    """Scales a `Hazard` for each lane, by the early departures in that lane's own past."""

    def __init__(self, hazard: Hazard, lanes: int, step_hours: float) -> None:
        self._hazard = hazard
        self._step_hours = step_hours
        self._ratio = RunningRatio((lanes, _GROUPS), step_hours)
        self._previous: Chargers | None = None

    def learn(self, chargers: Chargers, progress: Progress) -> None:
        """Count which of the last step's cars have left early, and how many were expected to."""
        previous = self._previous
        self._previous = chargers
        if previous is None:
            return
        could_leave_early = previous.steps_left > 1
        has_left = ~(chargers.is_connected & chargers.is_same_car)[could_leave_early]

        before = previous.times(could_leave_early)
        now = CarTimes(before.step_of_week + 1, before.steps_left - 1, before.steps_since_full + 1)
        lanes = len(progress.step)
        cell = self._cell_of_cars(previous, could_leave_early)
        observed = np.bincount(cell, has_left, lanes * _GROUPS)
        predicted = np.bincount(cell, self._hazard.rate(now), lanes * _GROUPS)
        self._ratio.add(observed.reshape(lanes, -1), predicted.reshape(lanes, -1), progress)

    def staying(self, chargers: Chargers, steps: int) -> np.ndarray:
        """Return the chance to plan on that each connected car is still there in each step.

        It errs on the side of leaving. The result has the shape (connected cars, steps).
        """
        cell = self._cell_of_cars(chargers, chargers.is_connected)
        overall = self._ratio.overall(_OVERALL_PRIOR_DEPARTURES)
        ratios = self._ratio.by_group(overall, _GROUP_PRIOR_DEPARTURES)
        rate_factor = _CAUTION * ratios.take(cell)[:, None]
        return self._hazard.staying(chargers.times(chargers.is_connected), steps, rate_factor)

    def _cell_of_cars(self, chargers: Chargers, is_chosen: np.ndarray) -> np.ndarray:
        """Return the index of each chosen car's ratio in the flattened (lanes, groups) array."""
        lane, _ = is_chosen.nonzero()
        stated_hours = chargers.stated_steps[is_chosen] * self._step_hours
        return np.asarray(lane * _GROUPS + _STATED_HOURS_BIN_EDGES.searchsorted(stated_hours))
