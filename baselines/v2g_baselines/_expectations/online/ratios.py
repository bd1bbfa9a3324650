"""Learning by what factor a model of the training split is off in the present episode."""

import numpy as np

from v2g_baselines._expectations.online.episodes import Progress

# On the dev suite, half-lives from 7 to 60 days predicted early departures equally well.
_HALF_LIFE_DAYS = 28


class RunningRatio:
    """The ratio of what has happened to what was predicted, with recent steps counting most.

    Args:
        shape: The number of lanes, and the number of separate ratios in each lane.
        prior: An amount that is added to both sums, so that a ratio stays near 1 until about
            that much has been predicted.
        step_hours: The length of a step.
    """

    def __init__(self, shape: tuple[int, int], prior: float, step_hours: float) -> None:
        self._observed = np.zeros(shape)
        self._predicted = np.zeros(shape)
        self._prior = prior
        self._fade_per_step = 0.5 ** (step_hours / 24 / _HALF_LIFE_DAYS)

    @property
    def value(self) -> np.ndarray:
        """The present ratios, with a row for each lane."""
        return np.asarray((self._observed + self._prior) / (self._predicted + self._prior))

    def add(self, observed: np.ndarray, predicted: np.ndarray, progress: Progress) -> None:
        """Add one step's amounts in the lanes that have advanced, and clear those that started."""
        has_advanced = progress.has_advanced[:, None]
        for total, amount in ((self._observed, observed), (self._predicted, predicted)):
            np.copyto(total, self._fade_per_step * total + amount, where=has_advanced)
            total[progress.has_started] = 0
