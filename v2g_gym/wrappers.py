"""Wrappers that make the environment easier to learn in. Each works alone.

They also combine, except that `PerCar`, which replaces both the observation and the action, goes
with `ControllableReward` only.

Those whose names start with `Vector` do the same for `gym.make_vec`'s native environment, and
`v2g_agents.make_vec_env` offers these views to Stable-Baselines3.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from v2g_gym._arrays import Array
from v2g_gym._env import V2GEnv, core
from v2g_gym._errors import check_own_spaces, unknown_name
from v2g_gym._fleet.batch import checked_action
from v2g_gym._recording import Recordable
from v2g_gym._vector import V2GVectorEnv
from v2g_gym._views import per_car, plant

__all__ = [
    "AggregateAction",
    "ControllableReward",
    "PerCar",
    "Recordable",
    "ScaledObservation",
    "VectorAggregateAction",
    "VectorControllableReward",
    "VectorPerCar",
    "VectorScaledObservation",
]

_Env = gym.Env[Any, Any]
_Envs = VectorEnv[Any, Any, Any]
_Plant = V2GEnv | V2GVectorEnv
_Step = tuple[Any, Any, Any, Any, dict[str, Any]]


class ScaledObservation(gym.ObservationWrapper[Array, Any, Any], RecordConstructorArgs):
    """The observation as one vector of numbers near 1, in fixed units and clipped to ±10."""

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self.observation_space = _scaled_space(env, core(env))

    def observation(self, observation: Any) -> Array:
        return plant.scaled(observation)


class ControllableReward(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """The reward without the parts that no action changes, so policies rank as by profit.

    What is left is minus the energy cost, the cost of the spread between two imbalance prices,
    the retail lost to a grid limit, and any shortfalls, fees and peak.
    """

    def __init__(self, env: _Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._plant = core(env)

    def step(self, action: Any) -> _Step:
        return _controllable_step(self.env, self._plant, action)


class AggregateAction(gym.ActionWrapper[Any, Array, Array], RecordConstructorArgs):
    """One action for the fleet: -1 is the sum of `lower`, and 1 the sum of `upper`.

    `share` says who gets the energy: the cars with the "least-laxity" first, those with the
    "most-laxity" first, or all as equally as they can by "water-filling".
    """

    _remaps_action = True

    def __init__(self, env: _Env, share: str = "least-laxity") -> None:
        RecordConstructorArgs.__init__(self, share=share)
        super().__init__(env)
        self._share = share
        self.action_space = _aggregate_space(env, share)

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
        self.observation_space = _per_car_space(env, core(env))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return per_car.features(observation), info

    def step(self, action: Array) -> _Step:
        return _per_car_step(self.env, core(self), action)


class _Lanes(VectorWrapper):
    """What the vector forms share."""

    def __init__(self, env: _Envs) -> None:
        inner = getattr(env, "unwrapped", None)
        if not isinstance(inner, V2GVectorEnv):
            raise TypeError(
                f"Expected the native environment from gym.make_vec('V2GVPP-v0'), not {env}. Any "
                "other takes the wrappers whose names do not start with Vector."
            )
        if inner.autoreset_mode is AutoresetMode.SAME_STEP:
            raise ValueError("The vector wrappers need autoreset_mode 'NextStep' or 'Disabled'.")
        super().__init__(env)
        self._plant, self.autoreset_mode = inner, inner.autoreset_mode  # TorchRL reads the mode.

    def _show(self, space: gym.Space[Any]) -> None:
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)


class VectorScaledObservation(_Lanes, gym.vector.VectorObservationWrapper):
    """`ScaledObservation` in every lane."""

    def __init__(self, env: _Envs) -> None:
        super().__init__(env)
        self._show(_scaled_space(env, self._plant))

    def observations(self, observations: Any) -> Array:
        return plant.scaled(observations)


class VectorControllableReward(_Lanes):
    """`ControllableReward` in every lane."""

    def step(self, actions: Any) -> _Step:
        return _controllable_step(self.env, self._plant, actions)


class VectorAggregateAction(_Lanes, gym.vector.VectorActionWrapper):
    """`AggregateAction` in every lane."""

    _remaps_action = True

    def __init__(self, env: _Envs, share: str = "least-laxity") -> None:
        super().__init__(env)
        self._share = share
        self.single_action_space = _aggregate_space(env, share)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Array:
        return plant.shared_out(_checked(actions, self), self._plant._observe(), self._share)


class VectorPerCar(_Lanes):
    """`PerCar` in every lane."""

    _remaps_action = True

    def __init__(self, env: _Envs) -> None:
        super().__init__(env)
        self._show(_per_car_space(env, self._plant))

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return per_car.features(observations), info

    def step(self, actions: Any) -> _Step:
        step = _per_car_step(self.env, self._plant, actions)
        step[4].update(dict.fromkeys(("_car_rewards", "_car_done"), step[4]["_profit"]))
        return step


def _scaled_space(env: _Env | _Envs, inner: _Plant) -> gym.spaces.Box:
    check_own_spaces(env, action=False)
    return plant.scaled_space(inner._timeline.shape)


def _aggregate_space(env: _Env | _Envs, share: str) -> gym.spaces.Box:
    check_own_spaces(env, observation=False)
    if share not in plant.SHARES:
        raise ValueError(unknown_name("share", share, plant.SHARES))
    return gym.spaces.Box(-1, 1, (1,), np.float32)


def _per_car_space(env: _Env | _Envs, inner: _Plant) -> gym.spaces.Box:
    check_own_spaces(env)
    return per_car.space(inner._timeline.shape, inner._timeline.chargers)


def _controllable_step(env: _Env | _Envs, inner: _Plant, action: Any) -> _Step:
    observation, _, terminated, truncated, info = env.step(action)
    reward = plant.controllable_reward(info, inner._timeline.settings.retail_price)
    return observation, reward, terminated, truncated, info


def _per_car_step(env: _Env | _Envs, inner: _Plant, action: Array) -> _Step:
    before = inner._observe()
    positioned = per_car.positioned(_checked(action, env), before)
    observation, reward, terminated, truncated, info = env.step(positioned)
    after, settings = inner._observe(), vars(inner._timeline.settings)
    rewards = per_car.car_rewards(before, after, info, settings, at_forecast=False)
    info = info | {"car_rewards": rewards, "car_done": per_car.has_left(before, info)}
    return per_car.features(observation), reward, terminated, truncated, info


def _checked(action: Any, env: _Env | _Envs) -> Array:
    return checked_action(action, env.action_space.shape or ())
