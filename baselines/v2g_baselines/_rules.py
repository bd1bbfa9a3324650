"""Baselines that look at no price."""

import numpy as np

from v2g_gym import Model, Observation


def asap(observation: Observation) -> np.ndarray:
    """Charge every car at full power from its arrival."""
    return np.ones_like(observation["connected"])


def latest(observation: Observation) -> np.ndarray:
    """Ask for nothing, so that the environment charges each car at the last possible moment."""
    return np.zeros_like(observation["connected"])


def least_laxity(model: Model, observation: Observation) -> np.ndarray:
    """Charge as fast as the grid limit allows, starting with the cars that can wait least."""
    limit_kw = observation["grid_limit"][..., 0]
    available_kwh = np.where(limit_kw > 0, limit_kw * model.step_hours, np.inf)
    flow_kwh = model.least_laxity_first(available_kwh, observation)
    return model.action_for(flow_kwh, observation)


class RandomActions:
    """A policy of uniformly random actions, which repeat for the seed of the evaluation."""

    def __init__(self) -> None:
        self.reset(0)

    def reset(self, seed: int | None) -> None:
        """Start a stream of actions that is independent of the environment's with the same seed."""
        self._generator = np.random.default_rng(seed).spawn(1)[0]

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._generator.uniform(-1, 1, observation["connected"].shape).astype(np.float32)
