"""Stable-Baselines3's `VecEnv` over v2g-gym's own vector environment.

A lane is one of the episodes that the vector environment runs side by side. To Stable-Baselines3,
an environment is a lane, or in the per-car view one charger of a lane.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from v2g_agents._policy import POSITIONS
from v2g_agents._settings import Reward
from v2g_gym import Observation, model_of, training_env
from v2g_gym._errors import unknown_name, with_defaults
from v2g_gym._views import (
    VIEWS,
    Shape,
    acted_as,
    car_rewards,
    checked_action,
    controllable_reward,
    has_left,
    seen_as,
    view_spaces,
)

VectorEnv = gym.vector.VectorEnv[Observation, np.ndarray, np.ndarray]
_Sb3Step = tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]
"""What `VecEnv.step` returns: observations, rewards, which episodes ended, and infos."""


class _LaneStep(NamedTuple):
    """What one step gave in all lanes."""

    observation: Observation
    """In a lane that ended, this is the last observation, and not the next episode's first."""
    reward: np.ndarray
    ended: np.ndarray
    """Whether each lane's episode ended."""
    info: dict[str, Any]


def make_vector_env(lanes: int, env_settings: dict[str, Any]) -> VectorEnv:
    """Return a vector environment that leaves it to the caller to reset a lane that has ended."""
    return gym.make_vec("V2GVPP-v0", lanes, autoreset_mode="Disabled", **env_settings)


def build_vec_env(
    lanes: int,
    view: str,
    reward: Reward | None,
    env: str | gym.Env[Any, Any],
    env_settings: dict[str, Any],
) -> "PlantVecEnv":
    """Return a `VecEnv` with this view, for a user's own training and evaluation code.

    `env` is an id, or an environment on whose training split the lanes are to run.
    """
    if view not in VIEWS:
        raise ValueError(unknown_name("view", view, VIEWS))
    if isinstance(env, str):
        envs = make_vector_env(lanes, with_defaults(env, env_settings))
    else:
        envs = training_env(env, lanes, autoreset_mode="Disabled", **env_settings)
    if view == "per-car":
        return RotatingCarVecEnv(envs, reward)
    return PlantVecEnv(envs, view, reward)


class PlantVecEnv(VecEnv):
    """A `VecEnv` with one environment for each lane.

    A lane that ends is reset within the same step, as Stable-Baselines3 expects.
    """

    def __init__(self, envs: VectorEnv, view: str, reward: Reward | None = None) -> None:
        if not (reward is None or callable(reward)):
            raise TypeError(f"reward must be a function (usual, info, before, after): {reward!r}.")
        model = model_of(envs)
        self.render_mode = None
        self._envs = envs
        self._view = view
        self._users_reward = reward
        self._settings = model.settings
        self._envs_per_lane = model.chargers if view == "per-car" else 1
        observation_space, action_space = view_spaces(view, Shape.of(model.settings))
        super().__init__(envs.num_envs * self._envs_per_lane, observation_space, action_space)

    def reset(self) -> Any:
        """Start all lanes anew, with the seed and options that were set since the last reset."""
        self._reset_lanes(seed=self._seeds[0], options=self._options_by_lane())
        self._reset_seeds()
        self._reset_options()
        return self._features()

    def step_async(self, actions: np.ndarray) -> None:
        """Check the actions, and keep them for `step_wait`."""
        shape_of_one_action = self.action_space.shape or ()
        self._choices = checked_action(actions, (self.num_envs, *shape_of_one_action))

    def step_wait(self) -> _Sb3Step:
        """Take a step with the actions that `step_async` was given."""
        step = self._step_lanes(acted_as(self._view, self._choices, self._observation))
        infos = _info_of_each_lane(step.info)
        for lane in np.flatnonzero(step.ended).tolist():
            last_observation = {key: values[lane] for key, values in step.observation.items()}
            infos[lane] |= _end_of_episode_info(seen_as(self._view, last_observation))
        return self._features(), step.reward.astype(np.float32), step.ended, infos

    def total_reward(self, policy: Callable[[Observation], np.ndarray]) -> float:
        """Reset with seed 0, and return the sum of the policy's rewards until a lane ends.

        The policy gets the environment's own observations, and not the view's features.
        """
        self._reset_lanes(seed=0)
        total = 0.0
        while True:
            step = self._step_lanes(policy(self._observation))
            total += float(step.reward.sum())
            if step.ended.any():
                return total

    def close(self) -> None:
        self._envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return the shared vector environment's attribute, once for each environment asked for."""
        value = getattr(self._envs, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse. Every `VecEnv` must have this method."""
        raise TypeError(
            "The lanes share one environment, whose settings are fixed when it is made."
        )

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        """Refuse. Every `VecEnv` must have this method."""
        raise TypeError("The lanes share one environment, and have no methods of their own.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each environment asked for, since a lane cannot have a wrapper."""
        return [False for _ in self._get_indices(indices)]

    def _features(self) -> Any:
        """Return what the network is shown of the current observation, by environment."""
        return seen_as(self._view, self._observation)

    def _options_by_lane(self) -> dict[str, list[Any]]:
        """Return the options from `set_options` in the form that the vector environment takes.

        They come as a dict for each environment, and leave as one dict with a value for each lane.
        """
        if len(self._options) != self.num_envs:
            raise ValueError(f"set_options takes one dict, or {self.num_envs}: one for each.")
        options_of_envs = [options or {} for options in self._options]
        options_of_lanes = options_of_envs[:: self._envs_per_lane]
        for index, options in enumerate(options_of_envs):
            if options != options_of_lanes[index // self._envs_per_lane]:
                raise ValueError(
                    f"The {self._envs_per_lane} chargers of a lane must have the same options."
                )
        names = {name for options in options_of_lanes for name in options}
        return {name: [options.get(name) for options in options_of_lanes] for name in names}

    def _reset_lanes(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Reset all lanes, or those of a `reset_mask` option, and record each new start."""
        self._observation, info = self._envs.reset(seed=seed, options=options)
        lane_was_reset = info["_start"]  # Gymnasium's mask of the lanes that have a "start".
        env_was_reset = lane_was_reset.repeat(self._envs_per_lane)
        for index in np.flatnonzero(env_was_reset).tolist():
            lane = index // self._envs_per_lane
            self.reset_infos[index] = {"start": info["start"][lane]}

    def _step_lanes(self, action: np.ndarray) -> _LaneStep:
        """Step all lanes with the environment's own form of action, and reset those that end."""
        before = self._observation
        after, _, ended, _, info = self._envs.step(action)
        self._observation = after
        if ended.any():
            self._reset_lanes(options={"reset_mask": ended})

        reward = self._usual_reward(info, before, after)
        if self._users_reward is not None:
            users_reward = self._users_reward(reward, info, before, after)
            reward = _checked_reward(users_reward, reward.shape)
        return _LaneStep(after, reward, ended, info)

    def _usual_reward(self, info: dict[str, Any], before: Observation, after: Observation) -> Any:
        """Return each lane's reward in this view: the profit, or the part that actions affect."""
        if self._view == "dict":
            return info["profit"].copy()  # A user's reward may change the array in place.
        return controllable_reward(info, self._settings["retail_price"])


class _ChargerStep(NamedTuple):
    """What one step gave in the per-car view."""

    reward: np.ndarray
    """Each environment's reward."""
    stay_ended: np.ndarray
    """Whether each environment's episode, which is a car's stay, ended."""
    lane_ended: np.ndarray
    """Whether each lane's episode ended."""


class CarVecEnv(PlantVecEnv):
    """A `VecEnv` with one environment for each charger of each lane. An episode is a car's stay.

    With `discrete`, an action is an index into `POSITIONS`. With `at_forecast`, rewards value
    energy at the forecast price and not the realised one. They are multiplied by `reward_scale`.
    """

    def __init__(
        self,
        envs: VectorEnv,
        reward: Reward | None = None,
        *,
        discrete: bool = False,
        at_forecast: bool = False,
        reward_scale: float = 1.0,
    ) -> None:
        super().__init__(envs, "per-car", reward)
        self._discrete = discrete
        self._at_forecast = at_forecast
        self._reward_scale = reward_scale
        if discrete:
            self.action_space = gym.spaces.Discrete(len(POSITIONS))

    def step_wait(self) -> _Sb3Step:
        """Take a step with the actions that `step_async` was given."""
        step = self._step_chargers(self._choices)
        features = self._features()
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in np.flatnonzero(step.stay_ended).tolist():
            features_of_free_charger = np.zeros_like(features[index])
            infos[index] = _end_of_episode_info(features_of_free_charger)
        return features, step.reward, step.stay_ended, infos

    def _step_chargers(self, choices: np.ndarray) -> _ChargerStep:
        """Step all lanes, given the network's choice for each environment."""
        before = self._observation
        positions = POSITIONS[choices.astype(np.intp)] if self._discrete else choices
        step = self._step_lanes(acted_as(self._view, positions, before))
        scaled_reward = (self._reward_scale * step.reward).astype(np.float32)
        return _ChargerStep(scaled_reward.ravel(), has_left(before, step.info).ravel(), step.ended)

    def _usual_reward(self, info: dict[str, Any], before: Observation, after: Observation) -> Any:
        """Return each car's reward in euros, in the shape (lanes, chargers)."""
        return car_rewards(before, after, info, self._settings, at_forecast=self._at_forecast)

    def _features(self) -> Any:
        """Return a row of features for each charger of each lane."""
        return super()._features().reshape(self.num_envs, -1)


class RotatingCarVecEnv(CarVecEnv):
    """A `CarVecEnv` in which the environments of a lane take turns at its busy chargers.

    Stable-Baselines3's `evaluate_policy` waits until certain environments have each ended some
    episodes. But cars take the first free charger, so the last chargers may never get one, and it
    would wait for ever. So whenever a lane's episode ends, its chargers are rotated among its
    environments, and those that had no car get the busy ones.
    """

    def reset(self) -> Any:
        """Start all lanes anew, with each environment at the charger of its own index."""
        # Both arrays have the shape (lanes, environments of a lane). A charger is given by its
        # index among the chargers of all lanes.
        self._charger_of_env = np.arange(self.num_envs).reshape(-1, self._envs_per_lane)
        self._env_had_car = np.zeros(self._charger_of_env.shape, bool)
        return super().reset()

    def _step_chargers(self, choices: np.ndarray) -> _ChargerStep:
        """Step each environment's current charger, and then rotate the lanes that have ended."""
        chargers = self._charger_of_env.flatten()
        choices_by_charger = np.empty_like(choices)
        choices_by_charger[chargers] = choices
        by_charger = super()._step_chargers(choices_by_charger)

        stay_ended = by_charger.stay_ended[chargers].reshape(self._env_had_car.shape)
        self._env_had_car |= stay_ended
        for lane in np.flatnonzero(by_charger.lane_ended).tolist():
            # No car is connected between two episodes, so none changes its environment.
            busy_chargers = self._env_had_car[lane].sum()
            if busy_chargers == 0:
                stay_ended[lane] = True  # Otherwise a site without cars would end no episode.
            self._charger_of_env[lane] = np.roll(self._charger_of_env[lane], busy_chargers)
            self._env_had_car[lane] = False
        return _ChargerStep(by_charger.reward[chargers], stay_ended.ravel(), by_charger.lane_ended)

    def _features(self) -> Any:
        """Return for each environment the features of the charger that it currently has."""
        return super()._features()[self._charger_of_env.ravel()]


def _info_of_each_lane(info: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn a vector environment's `info`, a dict of arrays, into a dict for each lane."""
    columns = {}
    for key, values in info.items():
        if not key.startswith("_"):  # Such keys are Gymnasium's masks.
            columns[key] = values.tolist() if values.ndim == 1 else values
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _end_of_episode_info(last_features: Any) -> dict[str, Any]:
    """Return the keys that Stable-Baselines3 expects in `info` when an episode has terminated."""
    return {"terminal_observation": last_features, "TimeLimit.truncated": False}


def _checked_reward(reward: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return a user's reward as an array. Raise a `ValueError` unless it is finite, of `shape`."""
    array = np.asarray(reward)
    is_numeric = array.dtype.kind in "fiub"  # Floats, signed and unsigned integers, and booleans.
    if array.shape != shape or not is_numeric:
        raise ValueError(
            f"reward must return numbers of shape {shape}, like its first argument, not "
            f"{array.dtype} of {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError("reward must return finite numbers, but gave NaN or infinity.")
    return array
