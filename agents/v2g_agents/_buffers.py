"""Stable-Baselines3's buffers for the per-car view, which learn only from chargers with a car.

In that view each charger is an environment, and most chargers are free most of the time.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

_CONNECTED = 0  # The index of the feature that is 1 at a charger with a car, and 0 at a free one.


class CarRolloutBuffer(RolloutBuffer):
    """PPO's buffer. It stores the steps of all chargers, and samples those that had a car."""

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Yield the cars' steps in random order, in near-equal batches of `batch_size` or more.

        If the steps are fewer than that, or no size is given, they form one batch.
        """
        # Drawing one sample makes the base class flatten its arrays to a row for each sample.
        next(super().get(1))
        rows_with_car = np.flatnonzero(self.observations[:, _CONNECTED])
        if len(rows_with_car) == 0:
            return
        # Stable-Baselines3 seeds numpy's global generator, and shuffles with it too.
        shuffled_rows = np.random.permutation(rows_with_car)  # noqa: NPY002
        batch_count = max(1, len(shuffled_rows) // batch_size) if batch_size else 1
        for batch in np.array_split(shuffled_rows, batch_count):
            yield self._get_samples(batch)


class CarReplayBuffer(ReplayBuffer):
    """SAC's buffer. It stores each car's step as a row of its own, as if from one environment."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["n_envs"] = 1
        super().__init__(*args, **kwargs)

    def add(
        self,
        obs: np.ndarray,
        next_obs: np.ndarray,
        action: np.ndarray,
        reward: np.ndarray,
        done: np.ndarray,
        infos: Any,
    ) -> None:
        """Store one step of the chargers that have a car. Each argument has a row per charger.

        Once the buffer is full, new rows take the place of the oldest.
        """
        cars = np.flatnonzero(obs[:, _CONNECTED])
        end = self.pos + len(cars)
        rows = np.arange(self.pos, end) % self.buffer_size
        # The second axis is that of the environments, of which this buffer has one.
        self.observations[rows, 0] = obs[cars]
        self.next_observations[rows, 0] = next_obs[cars]
        self.actions[rows, 0] = action[cars]
        self.rewards[rows, 0] = reward[cars]
        self.dones[rows, 0] = done[cars]
        self.full = self.full or end >= self.buffer_size
        self.pos = end % self.buffer_size
