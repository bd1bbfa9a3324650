"""Stable-Baselines3's PPO on the cars of several worlds.

A `VecEnv` would need an environment for each charger, and most are free or full. So this gathers
the rollouts itself, of the cars that have something to do, and leaves the learning to PPO.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, Self

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from v2g_agents._fleet.view import BOUND, FEATURES
from v2g_agents._fleet.world import World


class _Look(NamedTuple):
    """The network's answer to all cars in one step."""

    chargers: np.ndarray
    rows: np.ndarray
    choices: np.ndarray
    log_chances: np.ndarray
    values: np.ndarray
    unit: np.ndarray
    worth: np.ndarray
    """EUR. The critic learns only what the view's own guess misses, in each car's unit."""


class _Rows(RolloutBuffer):
    def fill(self, *columns: np.ndarray) -> None:
        self._columns = [torch.from_numpy(column.astype(np.float32)) for column in columns]
        self.values, self.returns = columns[2], columns[5]

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        rows = len(self.values)
        for batch in torch.randperm(rows).tensor_split(max(1, rows // (batch_size or rows))):
            yield RolloutBufferSamples(*(column[batch] for column in self._columns))


class FleetPPO(PPO):
    def __init__(self, worlds: list[World], **arguments: Any) -> None:
        # The gradient is clipped as a whole, and the critic's would crowd out the actor's.
        arguments |= {"env": None, "vf_coef": 0.02}
        super().__init__(**arguments, _init_setup_model=False)
        self.worlds, self.n_envs = worlds, sum(world.lanes for world in worlds)
        self._firsts = np.cumsum([0, *(world.chargers for world in worlds)])
        self.observation_space = gym.spaces.Box(-BOUND, BOUND, (FEATURES,), np.float32)
        self.action_space = gym.spaces.Discrete(3)  # Lower, idle and upper.
        self.rollout_buffer_class = _Rows
        self._setup_model()

    def learn(self, total_timesteps: int, callback: Any = None, *_: Any, **__: Any) -> Self:
        for world in self.worlds:
            world.start(int(torch.randint(2**31, ())))
        end = self.num_timesteps + total_timesteps
        while self.num_timesteps < end:
            if self._gather():
                self.train()
            self.num_timesteps += self.n_steps * self.n_envs
            self.logger.dump(self.num_timesteps)
            if callback:
                callback()
        return self

    def _gather(self) -> bool:
        """Run a rollout and estimate its advantages (GAE) along each stay. Were there any cars?"""
        steps = []
        for _ in range(self.n_steps):
            look = self._look()
            edges = np.cumsum([len(world.sight.places) for world in self.worlds])[:-1]
            parts = zip(self.worlds, np.split(look.choices - 1, edges), strict=True)
            cost, left = map(np.concatenate, zip(*(w.step(own) for w, own in parts), strict=True))
            steps.append((look, cost, self.gamma * ~left))
        look, columns = self._look(), []
        ahead = np.zeros(self._firsts[-1])
        ahead[look.chargers] = look.worth
        for look, cost, goes_on in reversed(steps):
            advantage = goes_on * ahead[look.chargers] - cost - look.worth
            ahead[:] = 0
            ahead[look.chargers] = look.worth + self.gae_lambda * advantage
            luck = self._luck(look, advantage) / look.unit
            advantage /= look.unit
            own = look.rows, look.choices, look.values, look.log_chances
            columns.append((*own, advantage - luck, look.values + advantage))
        assert isinstance(self.rollout_buffer, _Rows)
        self.rollout_buffer.fill(*map(np.concatenate, zip(*columns, strict=True)))
        return len(self.rollout_buffer.values) > 0

    def _luck(self, look: _Look, advantage: np.ndarray) -> np.ndarray:
        """What the same car gained in the twin lanes, which is the prices' doing, not its own."""
        table = np.zeros(self._firsts[-1])
        table[look.chargers] = advantage
        parts = zip(self.worlds, np.split(table, self._firsts[1:-1]), strict=True)
        return np.asarray(np.concatenate([w.twins_mean(own) for w, own in parts])[look.chargers])

    def _look(self) -> _Look:
        sights = [world.sight for world in self.worlds]
        chargers = np.concatenate([own.places + self._firsts[n] for n, own in enumerate(sights)])
        rows, owed, unit = (
            np.concatenate([getattr(own, name) for own in sights])
            for name in ("rows", "owed", "unit")
        )
        with torch.no_grad():
            actor, critic = self.policy.mlp_extractor(torch.from_numpy(rows))
            logs = self.policy.action_net(actor).log_softmax(dim=1)
            choices = (logs.exp().cumsum(dim=1)[:, :-1] < torch.rand(len(rows), 1)).sum(dim=1)
            values = self.policy.value_net(critic).numpy().ravel()
        chosen = logs.numpy()[np.arange(len(rows)), choices.numpy()]
        return _Look(chargers, rows, choices.numpy(), chosen, values, unit, unit * values - owed)
