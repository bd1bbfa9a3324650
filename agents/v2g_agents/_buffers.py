"""Buffers that learn from chargers with a car alone. Most chargers are free most of the time."""

from collections.abc import Generator
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples


class CarRollouts(RolloutBuffer):
    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        next(super().get(1))  # Has the base class flatten its arrays.
        cars = np.flatnonzero(self.observations[:, 0])
        # SB3 seeds the global generator, and shuffles with it.
        cars = np.random.permutation(cars)  # noqa: NPY002
        if len(cars):
            for batch in np.array_split(cars, max(1, len(cars) // (batch_size or len(cars)))):
                yield self._get_samples(batch)


class CarReplays(ReplayBuffer):
    """Stores each car's step as a row of its own."""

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
        cars = np.flatnonzero(obs[:, 0])
        rows = (self.pos + np.arange(len(cars))) % self.buffer_size
        self.observations[rows, 0], self.next_observations[rows, 0] = obs[cars], next_obs[cars]
        self.actions[rows, 0], self.rewards[rows, 0] = action[cars], reward[cars]
        self.dones[rows, 0] = done[cars]
        self.full = self.full or self.pos + len(cars) >= self.buffer_size
        self.pos = (self.pos + len(cars)) % self.buffer_size
