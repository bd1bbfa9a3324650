"""A start for PPO: do as another agent does."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from v2g_agents._fleet.ppo import FleetPPO
from v2g_agents._fleet.world import World
from v2g_gym import Observation, evaluate

_EPOCHS, _LEAST_UPDATES, _BATCH_SIZE, _RATE = 12, 300, 512, 2e-3
_DOUBT = 0.05  # The share of each label that goes to all choices, so that PPO still tries them.

Teacher = Callable[[gym.Env[Any, Any]], Any]


def imitate(model: FleetPPO, teacher: Teacher, steps: int) -> None:
    """Watch the teacher for about `steps` over all worlds, and fit the actor to its choices."""
    lessons = [
        lesson
        for world in model.worlds
        for lesson in _watch(teacher, world, steps * world.lanes / model.n_envs)
    ]
    rows, choices = (torch.from_numpy(np.concatenate(own)) for own in zip(*lessons, strict=True))
    actor = torch.nn.Sequential(model.policy.mlp_extractor.policy_net, model.policy.action_net)
    optimiser = torch.optim.Adam(actor.parameters())
    updates = max(_LEAST_UPDATES, _EPOCHS * len(rows) // _BATCH_SIZE)
    for update in range(updates if len(rows) else 0):
        optimiser.param_groups[0]["lr"] = _RATE * (1 - update / updates)
        batch = torch.randint(len(rows), (_BATCH_SIZE,))
        logits, labels = actor(rows[batch]), choices[batch]
        loss = torch.nn.functional.cross_entropy(logits, labels, label_smoothing=_DOUBT)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()


def _watch(teacher: Teacher, world: World, steps: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Run whole episodes in a single environment, which the oracle and any user's agent take."""
    lessons: list[tuple[np.ndarray, np.ndarray]] = []

    class Watched(gym.Wrapper[Any, Any, Any, Any]):
        def reset(self, **arguments: Any) -> tuple[Observation, dict[str, Any]]:
            self._seen, info = self.env.reset(**arguments)
            return self._seen, info

        def step(self, action: Any) -> Any:
            before = {key: values[None] for key, values in self._seen.items()}
            sight = world.view.see(before)
            self._seen, *rest, info = self.env.step(action)
            flow, lower, upper = (
                own.ravel()[sight.places]
                for own in (info["charge_kwh"], before["lower"], before["upper"])
            )
            idle = lower.clip(0)
            choice = 1 + (flow > (idle + upper) / 2 + 1e-6) - 1 * (flow < (idle + lower) / 2 - 1e-6)
            # At a full site a car may wait only for want of room, which the view shares out itself.
            telling = (choice != 1) | (info["load_kwh"] < 0.99 * sight.room_kwh[0])
            lessons.append((sight.rows[telling], choice[telling]))
            return self._seen, *rest, info

    env = Watched(gym.make("V2GVPP-v0", **world.settings))
    policy = teacher(env)
    while len(lessons) < steps:
        evaluate(policy, env, int(torch.randint(2**31, ())))
    return lessons
