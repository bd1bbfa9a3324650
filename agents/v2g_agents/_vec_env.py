"""Stable-Baselines3's `VecEnv` over the native vector environment."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from v2g_agents._policy import POSITIONS
from v2g_gym import Observation, model_of
from v2g_gym._errors import unknown_name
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

Lanes = gym.vector.VectorEnv[Observation, np.ndarray, np.ndarray]
_Step = tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]


def build_vec_env(lanes: int, view: str, env_settings: dict[str, Any]) -> "PlantVecEnv":
    if view not in VIEWS:
        raise ValueError(unknown_name("view", view, VIEWS))
    envs = gym.make_vec("V2GVPP-v0", lanes, **env_settings)
    return CarVecEnv(envs) if view == "per-car" else PlantVecEnv(envs, view)


class PlantVecEnv(VecEnv):
    """One environment for each lane. Lanes that end start again within the step, as SB3 expects."""

    def __init__(self, envs: Lanes, view: str) -> None:
        self._envs, self._view, self.render_mode = envs, view, None
        model = model_of(envs)
        self._settings = model.settings
        per_lane = model.chargers if view == "per-car" else 1
        super().__init__(envs.num_envs * per_lane, *view_spaces(view, Shape.of(model.settings)))

    def reset(self) -> Any:
        self._observation, _ = self._envs.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        return self._seen()

    def step_async(self, actions: np.ndarray) -> None:
        self._choice = checked_action(actions, (self.num_envs, *(self.action_space.shape or ())))

    def step_wait(self) -> _Step:
        last, reward, ended, info = self._advance(self._choice)
        if self._view != "dict":
            reward = controllable_reward(info, self._settings["retail_price"])
        infos = _infos(ended, lambda i: seen_as(self._view, {key: last[key][i] for key in last}))
        return self._seen(), reward.astype(np.float32), ended, infos

    def close(self) -> None:
        self._envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._envs, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise TypeError(
            "The lanes share one environment, whose settings are fixed when it is made."
        )

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise TypeError("The lanes share one environment, and have no methods of their own.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False] * len(list(self._get_indices(indices)))

    def _seen(self) -> Any:
        return seen_as(self._view, self._observation)

    def _advance(
        self, choice: np.ndarray
    ) -> tuple[Observation, np.ndarray, np.ndarray, dict[str, Any]]:
        """Step, and return the observation from before any lane was started again."""
        last, reward, ended, _, info = self._envs.step(
            acted_as(self._view, choice, self._observation)
        )
        self._observation = (
            self._envs.reset(options={"reset_mask": ended})[0] if ended.any() else last
        )
        return last, reward, ended, info


class CarVecEnv(PlantVecEnv):
    """One environment for each charger of each lane. An episode is one car's stay."""

    def __init__(
        self,
        envs: Lanes,
        *,
        discrete: bool = False,
        at_forecast: bool = False,
        reward_scale: float = 1.0,
    ) -> None:
        super().__init__(envs, "per-car")
        self._discrete, self._at_forecast, self._reward_scale = discrete, at_forecast, reward_scale
        if discrete:
            self.action_space = gym.spaces.Discrete(len(POSITIONS))

    def step_wait(self) -> _Step:
        before = self._observation
        choice = POSITIONS[self._choice.astype(np.intp)] if self._discrete else self._choice
        after, _, _, info = self._advance(choice)
        rewards = self._reward_scale * car_rewards(
            before, after, info, self._settings, at_forecast=self._at_forecast
        )
        left = has_left(before, info).ravel()
        infos = _infos(
            left, lambda _: np.zeros(self.observation_space.shape or (), np.float32)
        )  # A free charger.
        return self._seen(), rewards.astype(np.float32).ravel(), left, infos

    def _seen(self) -> Any:
        return super()._seen().reshape(self.num_envs, -1)


def _infos(ended: np.ndarray, last_observation: Callable[[int], Any]) -> list[dict[str, Any]]:
    """Only an environment that has ended gets an info of its own. The others share an empty one."""
    infos: list[dict[str, Any]] = [{}] * len(ended)
    for index in np.flatnonzero(ended).tolist():
        infos[index] = {
            "terminal_observation": last_observation(index),
            "TimeLimit.truncated": False,
        }
    return infos
