"""The `smpc-online` baseline: `smpc` that keeps learning from what the episode has shown."""

import numpy as np

from v2g_baselines._expectations.online import OnlineExpectations
from v2g_baselines._stochastic import StochasticPlanner
from v2g_gym import Model, Observation


class OnlinePlanner:
    """A policy that learns from each observation, and then plans as `smpc` does.

    It must be shown every step. If one is left out, it takes the next for a new episode's first.
    """

    def __init__(self, model: Model) -> None:
        self._expected = OnlineExpectations(model)
        self._plan = StochasticPlanner(model, self._expected, approximate=True)

    def reset(self) -> None:
        """Forget what was learned in every lane, and keep only the fit on the training split."""
        self._expected.forget()

    def __call__(self, observation: Observation) -> np.ndarray:
        """Return the action for the observation of a single or a vector environment."""
        if observation["connected"].ndim == 1:
            one_lane = {key: values[None] for key, values in observation.items()}
            return np.asarray(self(one_lane)[0])
        self._expected.learn(observation)
        return self._plan(observation)
