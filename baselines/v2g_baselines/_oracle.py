"""The baseline `oracle`, which replays the best plan for an episode that it knows in advance."""

from typing import Any

import gymnasium as gym
import numpy as np

from v2g_baselines._hindsight import Hindsight
from v2g_baselines._lp import Solver
from v2g_gym import Model, Observation, look_ahead

_HOURS_TO_END = 3  # An entry of the observation's `clock`.
_WRONG_ENVIRONMENT = "The oracle can act only in the environment that it was made for."


class Oracle:
    """Plans a whole episode when it first acts in it, and then replays that plan.

    It knows every car and every price, but keeps the contracts and the bids as they are.

    `profit_bound` is the plan's value in the LP, which no policy can beat. The replay falls a
    little short of it. A real charger cannot charge and discharge at once to burn energy at
    negative prices, and under a grid limit the plant cannot choose whom to serve.
    """

    look_ahead = True

    def __init__(self, env: gym.Env[Any, Any], model: Model, solver: Solver) -> None:
        self._env = env
        self._model = model
        self._solver = solver
        self._future: object = None
        self.profit_bound: float | None = None

    def __call__(self, observation: Observation) -> np.ndarray:
        try:
            future = look_ahead(self._env)
        except gym.error.ResetNeeded:
            raise ValueError(_WRONG_ENVIRONMENT) from None
        if future is not self._future:  # A new episode has begun.
            self._plan(Hindsight(self._model, future.stays, future.prices, self._solver))
            self._future = future

        steps_to_end = int(observation["clock"][_HOURS_TO_END] / self._model.step_hours)
        step = len(future.prices) - steps_to_end
        if step < 0:
            raise ValueError(_WRONG_ENVIRONMENT)
        entries = slice(self._first_entry[step], self._first_entry[step + 1])
        chargers = self._charger[entries]

        # The cars in the observation must be those that the plan expects in this step.
        hours_left = np.zeros(self._model.chargers)
        hours_left[chargers] = self._hours_left[entries]
        if not np.array_equal(observation["hours_left"], hours_left):
            raise ValueError(_WRONG_ENVIRONMENT)
        flow_kwh = np.zeros(self._model.chargers)
        flow_kwh[chargers] = self._flow_kwh[entries]
        return self._model.action_for(flow_kwh, observation)

    def _plan(self, hindsight: Hindsight) -> None:
        """Solve the episode, and sort the plan's entries (one step of one car) by step."""
        best = hindsight.most_profitable_flows()
        self.profit_bound = hindsight.profit_of(best)
        if self._model.grid_limit_kw:
            # The environment promises each car all that the limit allows, even at a loss.
            best = hindsight.flows_that_serve_most()

        limits = hindsight.limits
        present = np.flatnonzero(limits.present)
        by_step = present[np.argsort(limits.step[present], kind="stable")]
        steps_left = limits.last_step[limits.car] + 1 - np.arange(len(limits.car))
        # The extra step is for the observation that follows the episode's last action.
        self._first_entry = np.searchsorted(limits.step[by_step], np.arange(hindsight.steps + 2))
        self._charger = hindsight.stays["charger"].to_numpy()[limits.car][by_step]
        self._flow_kwh = limits.net_kwh(*best)[by_step]
        self._hours_left = steps_left[by_step] * self._model.step_hours
