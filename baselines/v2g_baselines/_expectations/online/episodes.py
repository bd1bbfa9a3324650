"""Telling from observations alone whether each lane's episode has gone on or started again."""

from typing import NamedTuple

import numpy as np

from v2g_gym import Observation

_HOURS_TO_END = 3  # This is its place in the observation's `clock`.


class Progress(NamedTuple):
    """How an observation follows on the one before. Each field has an entry for each lane.

    A lane that has neither started nor advanced was shown the same step again.
    """

    has_started: np.ndarray
    """Whether this is the first observation of an episode, so that all learning starts anew."""
    has_advanced: np.ndarray
    """Whether this is the step after the one that was last observed."""
    step: np.ndarray
    """The number of steps since the episode's first observation."""


class EpisodeTracker:
    """Follows the episode of each lane through the observations of a vector environment."""

    def __init__(self, lanes: int, step_hours: float) -> None:
        self._step_hours = step_hours
        self._step = np.zeros(lanes, int)
        # Nothing equals NaN, so the first observation starts an episode in every lane.
        self._hours_to_end = np.full(lanes, np.nan)
        self._past_prices = np.full((lanes, round(24 / step_hours)), np.nan)

    def follow(self, observation: Observation) -> Progress:
        """Return how each lane has progressed since the last call.

        An episode has advanced if it is one step nearer to its end, and its history of prices has
        moved on by one. If both are unchanged, the step is the same. Anything else is a new start.
        """
        hours_to_end = observation["clock"][:, _HOURS_TO_END].astype(np.float64)
        past_prices = observation["imbalance_history"].copy()

        hours_passed = self._hours_to_end - hours_to_end
        has_history_moved = (past_prices[:, :-1] == self._past_prices[:, 1:]).all(axis=1)
        has_advanced = (hours_passed == self._step_hours) & has_history_moved
        is_repeated = (hours_passed == 0) & (past_prices == self._past_prices).all(axis=1)
        has_started = ~(has_advanced | is_repeated)

        self._hours_to_end = hours_to_end
        self._past_prices = past_prices
        self._step = np.where(has_started, 0, self._step + has_advanced)
        return Progress(has_started, has_advanced, self._step)
