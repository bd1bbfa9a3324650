"""Behaviour cloning: giving PPO a start by fitting its actor to the choices of another agent."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch

from v2g_agents._fleet.ppo import CHARGE, DISCHARGE, IDLE, FleetPPO
from v2g_agents._fleet.view import FleetView
from v2g_agents._fleet.world import World
from v2g_gym import Observation, evaluate

_EPOCHS = 12
_LEAST_UPDATES = 300
_BATCH_SIZE = 512
_LEARNING_RATE = 2e-3
_LABEL_SMOOTHING = 0.05  # It leaves some probability on every choice, so that PPO still explores.
_TOLERANCE_KWH = 1e-6
_FULL_SITE_SHARE = 0.99  # A site counts as full once its load takes this share of its capacity.

Teacher = Callable[[gym.Env[Any, Any]], Any]
"""An agent to imitate: a function from an environment to a policy."""


class _Examples(NamedTuple):
    """What the teacher did in one step, with a row for each car."""

    features: np.ndarray
    choices: np.ndarray


def imitate(model: FleetPPO, teacher: Teacher, steps: int) -> None:
    """Record about `steps` steps of the teacher, and fit the model's actor to its choices.

    The steps are shared among the model's training environments in proportion to their lanes.
    """
    examples = []
    for world in model.worlds:
        examples += _record_teacher(teacher, world, steps * world.lanes / model.n_envs)
    features = np.concatenate([step.features for step in examples])
    choices = np.concatenate([step.choices for step in examples])
    if len(features) > 0:
        actor = torch.nn.Sequential(model.policy.mlp_extractor.policy_net, model.policy.action_net)
        _fit_classifier(actor, torch.from_numpy(features), torch.from_numpy(choices))


def _fit_classifier(network: torch.nn.Module, features: torch.Tensor, labels: torch.Tensor) -> None:
    """Train the network to give each row of features its label, at a linearly falling rate."""
    optimiser = torch.optim.Adam(network.parameters())
    updates = max(_LEAST_UPDATES, _EPOCHS * len(features) // _BATCH_SIZE)
    for update in range(updates):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - update / updates)
        batch = torch.randint(len(features), (_BATCH_SIZE,))
        loss = torch.nn.functional.cross_entropy(
            network(features[batch]), labels[batch], label_smoothing=_LABEL_SMOOTHING
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()


def _record_teacher(teacher: Teacher, world: World, steps: float) -> list[_Examples]:
    """Run whole episodes of the teacher until it has taken `steps`, and return what it did.

    It runs in a single environment with the settings of `world`, since not every agent can act in
    a vector environment.
    """
    env = _ChoiceRecorder(gym.make("V2GVPP-v0", **world.settings), world.view)
    policy = teacher(env)
    while len(env.examples) < steps:
        seed = int(torch.randint(2**31, ()))
        evaluate(policy, env, seed)
    return env.examples


class _ChoiceRecorder(gym.Wrapper[Any, Any, Any, Any]):
    """A wrapper that records, at each step, every car's features and what was done with the car."""

    def __init__(self, env: gym.Env[Any, Any], view: FleetView) -> None:
        super().__init__(env)
        self.examples: list[_Examples] = []
        self._view = view

    def reset(self, **arguments: Any) -> tuple[Observation, dict[str, Any]]:
        self._observation, info = self.env.reset(**arguments)
        return self._observation, info

    def step(self, action: Any) -> Any:
        """Take the step, and label each car with the choice nearest to the energy that it got."""
        # The view takes a batch of observations, so this one becomes a batch of one.
        before = {key: values[None] for key, values in self._observation.items()}
        cars = self._view.see(before)
        self._observation, reward, terminated, truncated, info = self.env.step(action)

        choices = _nearest_choices(
            flow_kwh=info["charge_kwh"].ravel()[cars.places],
            lower_kwh=before["lower"].ravel()[cars.places],
            upper_kwh=before["upper"].ravel()[cars.places],
        )
        # At a full site, an idle car may have wanted to charge, so it is no example of idling.
        site_has_room = info["load_kwh"] < _FULL_SITE_SHARE * cars.room_kwh[0]
        is_example = (choices != IDLE) | site_has_room
        self.examples.append(_Examples(cars.rows[is_example], choices[is_example]))
        return self._observation, reward, terminated, truncated, info


def _nearest_choices(
    flow_kwh: np.ndarray, lower_kwh: np.ndarray, upper_kwh: np.ndarray
) -> np.ndarray:
    """Return for each car the choice whose energy is nearest to `flow_kwh`. A tie goes to idling.

    Discharging gives `lower_kwh`, and charging `upper_kwh`. Idling gives zero, or `lower_kwh` for a
    car that has to charge.
    """
    idle_kwh = lower_kwh.clip(0)
    choices = np.full(len(flow_kwh), IDLE, np.int64)
    choices[flow_kwh > (idle_kwh + upper_kwh) / 2 + _TOLERANCE_KWH] = CHARGE
    choices[flow_kwh < (idle_kwh + lower_kwh) / 2 - _TOLERANCE_KWH] = DISCHARGE
    return choices
