"""Baselines that look at no price."""

import numpy as np

from v2g_gym import Model, Observation


def asap(observation: Observation) -> np.ndarray:
    """Full power from arrival."""
    return np.ones_like(observation["connected"])


def latest(observation: Observation) -> np.ndarray:
    """Idle, so that the projection charges each car at the last moment."""
    return np.zeros_like(observation["connected"])


def least_laxity(model: Model, observation: Observation) -> np.ndarray:
    """As fast as the grid limit allows, the cars with the least time to spare first."""
    limit_kw = observation["grid_limit"][..., 0]
    flow = model.least_laxity_first(
        np.where(limit_kw > 0, limit_kw * model.step_hours, np.inf), observation
    )
    return model.action_for(flow, observation)


class RandomActions:
    """Uniform actions, which repeat for the seed of the evaluation."""

    def __init__(self) -> None:
        self.reset(0)

    def reset(self, seed: int | None) -> None:
        self._generator = np.random.default_rng(seed).spawn(1)[0]

    def __call__(self, observation: Observation) -> np.ndarray:
        return self._generator.uniform(-1, 1, observation["connected"].shape).astype(np.float32)
