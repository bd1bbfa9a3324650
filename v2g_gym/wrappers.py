"""Wrappers that make the environment easier to learn in. Each works alone.

They also combine, except that `PerCar`, which replaces both the observation and the action, goes
with `ControllableReward` only.

`v2g_agents.make_vec_env` offers the same views over the native vector environment.
"""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from v2g_gym._arrays import Array
from v2g_gym._env import core
from v2g_gym._errors import check_own_spaces, unknown_name
from v2g_gym._fleet.batch import checked_action
from v2g_gym._views import per_car, plant

__all__ = ["AggregateAction", "ControllableReward", "PerCar", "ScaledObservation"]

_Env = gym.Env[Any, Any]
_Step = tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]


class ScaledObservation(gym.ObservationWrapper[Array, Any, Any], RecordConstructorArgs):
    """The observation as one vector of numbers near 1, in fixed units and clipped to ±10."""

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        check_own_spaces(env, action=False)
        self.observation_space = plant.scaled_space(core(env)._timeline.chargers)

    def observation(self, observation: Any) -> Array:
        return plant.scaled(observation)


class ControllableReward(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """The reward without the parts that no action changes, so policies rank as by profit.

    What is left is minus the energy cost, the cost of the spread between two imbalance prices,
    and the retail lost to a grid limit.
    """

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._retail_price = core(env)._timeline.settings.retail_price

    def step(self, action: Any) -> _Step:
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = plant.controllable_reward(info, self._retail_price)
        return observation, reward, terminated, truncated, info


class AggregateAction(gym.ActionWrapper[Any, Array, Array], RecordConstructorArgs):
    """One action for the fleet: -1 is the sum of `lower`, and 1 the sum of `upper`.

    `share` says who gets the energy: the cars with the "least-laxity" first, those with the
    "most-laxity" first, or all as equally as they can by "water-filling".
    """

    _remaps_action = True

    def __init__(self, env: _Env, share: str = "least-laxity") -> None:
        check_own_spaces(env, observation=False)
        if share not in plant.SHARES:
            raise ValueError(unknown_name("share", share, plant.SHARES))
        RecordConstructorArgs.__init__(self, share=share)
        super().__init__(env)
        self._share = share
        self.action_space = gym.spaces.Box(-1, 1, (1,), np.float32)

    def action(self, action: Array) -> Array:
        return plant.shared_out(_checked(action, self), core(self)._observe(), self._share)


class PerCar(gym.Wrapper[Any, Array, Any, Array], RecordConstructorArgs):
    """One row of features for each charger, so that one network can serve any number of them.

    A car's action is -1 for its `lower`, 0 for as near idle as it may be, and 1 for its `upper`.
    The reward is unchanged; `info["car_rewards"]` is each car's own shaped cost, and
    `info["car_done"]` marks the cars that have left.
    """

    _remaps_action = True

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        check_own_spaces(env)
        self.observation_space = per_car.space(core(env)._timeline.chargers)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return per_car.features(observation), info

    def step(self, action: Array) -> _Step:
        inner = core(self)
        before = inner._observe()
        positioned = per_car.positioned(_checked(action, self), before)
        observation, reward, terminated, truncated, info = self.env.step(positioned)
        after, retail_price = inner._observe(), inner._timeline.settings.retail_price
        rewards = per_car.car_rewards(before, after, info, retail_price, at_forecast=False)
        info = info | {"car_rewards": rewards, "car_done": before["hours_left"] == 1}
        return per_car.features(observation), reward, terminated, truncated, info


def _checked(action: Any, env: _Env) -> Array:
    return checked_action(action, env.action_space.shape or ())
