"""Learning by what factor a model of the training split is off in the present episode."""

import numpy as np

from v2g_baselines._expectations.online.episodes import Progress

# On the dev suite, half-lives from 7 to 60 days predicted early departures equally well.
_HALF_LIFE_DAYS = 28


class RunningRatio:
    """The ratio of what has happened to what was predicted, with recent steps counting most.

    Args:
        shape: The number of lanes, and the number of separate groups in each lane.
        step_hours: The length of a step.
    """

    def __init__(self, shape: tuple[int, int], step_hours: float) -> None:
        self._observed = np.zeros(shape)
        self._predicted = np.zeros(shape)
        self._fade_per_step = 0.5 ** (step_hours / 24 / _HALF_LIFE_DAYS)

    def overall(self, prior: float) -> np.ndarray:
        """Return a column with each lane's ratio over all its groups.

        `prior` is added to both sums, so the ratio stays near 1 until they reach about that much.
        """
        observed = self._observed.sum(axis=1, keepdims=True)
        predicted = self._predicted.sum(axis=1, keepdims=True)
        return np.asarray((observed + prior) / (predicted + prior))

    def by_group(self, overall: np.ndarray, prior: float) -> np.ndarray:
        """Return each group's ratio, which stays near `overall` until its sums reach `prior`."""
        return np.asarray(overall * (self._observed + prior) / (overall * self._predicted + prior))

    def add(self, observed: np.ndarray, predicted: np.ndarray, progress: Progress) -> None:
        """Add one step's amounts in the lanes that have advanced, and clear those that started."""
        has_advanced = progress.has_advanced[:, None]
        for total, amount in ((self._observed, observed), (self._predicted, predicted)):
            np.copyto(total, self._fade_per_step * total + amount, where=has_advanced)
            total[progress.has_started] = 0
