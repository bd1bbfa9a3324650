"""Stable-Baselines3's `VecEnv` over the native vector environment."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from v2g_agents._policy import POSITIONS
from v2g_agents._settings import Reward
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


def open_lanes(lanes: int, env_settings: dict[str, Any]) -> Lanes:
    return gym.make_vec("V2GVPP-v0", lanes, autoreset_mode="Disabled", **env_settings)


def build_vec_env(
    lanes: int, view: str, reward: Reward | None, env_settings: dict[str, Any]
) -> "PlantVecEnv":
    if view not in VIEWS:
        raise ValueError(unknown_name("view", view, VIEWS))
    envs = open_lanes(lanes, env_settings)
    return CarsInTurn(envs, reward) if view == "per-car" else PlantVecEnv(envs, view, reward)


class PlantVecEnv(VecEnv):
    """One environment for each lane. Lanes that end start again within the step, as SB3 expects."""

    def __init__(self, envs: Lanes, view: str, reward: Reward | None = None) -> None:
        if not (reward is None or callable(reward)):
            raise TypeError(f"reward must be a function (usual, info, before, after): {reward!r}.")
        self._envs, self._view, self._own_reward, self.render_mode = envs, view, reward, None
        model = model_of(envs)
        self._settings = model.settings
        self._per_lane = model.chargers if view == "per-car" else 1
        spaces = view_spaces(view, Shape.of(model.settings))
        super().__init__(envs.num_envs * self._per_lane, *spaces)

    def reset(self) -> Any:
        self._start(seed=self._seeds[0], options=self._options_by_lane())
        self._reset_seeds()
        self._reset_options()
        return self._seen()

    def step_async(self, actions: np.ndarray) -> None:
        self._choice = checked_action(actions, (self.num_envs, *(self.action_space.shape or ())))

    def step_wait(self) -> _Step:
        last, reward, info = self._advance(acted_as(self._view, self._choice, self._observation))
        keys = [key for key in info if not key.startswith("_")]
        rows = zip(*(info[k].tolist() if info[k].ndim == 1 else info[k] for k in keys), strict=True)
        infos = [dict(zip(keys, row, strict=True)) for row in rows]
        for lane in np.flatnonzero(self._ended).tolist():
            infos[lane] |= _ending(seen_as(self._view, {key: last[key][lane] for key in last}))
        return self._seen(), reward.astype(np.float32), self._ended, infos

    def total_reward(self, policy: Callable[[Observation], np.ndarray]) -> float:
        """What a policy that acts on the plant's own observation earns, until a lane ends."""
        self._start(seed=0)
        total = 0.0
        while True:
            total += float(self._advance(policy(self._observation))[1].sum())
            if self._ended.any():
                return total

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

    def _options_by_lane(self) -> dict[str, list[Any]]:
        """From a dict for each environment to a list for each option."""
        if len(self._options) != self.num_envs:
            raise ValueError(f"set_options takes one dict, or {self.num_envs}: one for each.")
        options = [own or {} for own in self._options]
        lanes = options[:: self._per_lane]
        if any(own != lanes[index // self._per_lane] for index, own in enumerate(options)):
            raise ValueError(f"The {self._per_lane} chargers of a lane must have the same options.")
        return {name: [own.get(name) for own in lanes] for name in set().union(*lanes)}

    def _start(self, **arguments: Any) -> None:
        self._observation, info = self._envs.reset(**arguments)
        for index in np.flatnonzero(info["_start"].repeat(self._per_lane)).tolist():
            self.reset_infos[index] = {"start": info["start"][index // self._per_lane]}

    def _advance(self, action: np.ndarray) -> tuple[Observation, np.ndarray, dict[str, Any]]:
        """Step, and return the observation from before any lane was started again."""
        before = self._observation
        after, _, self._ended, _, info = self._envs.step(action)
        self._observation = after
        if self._ended.any():
            self._start(options={"reset_mask": self._ended})
        reward = self._usual_reward(info, before, after)
        if self._own_reward is not None:
            reward = _checked_reward(self._own_reward(reward, info, before, after), reward.shape)
        return after, reward, info

    def _usual_reward(self, info: dict[str, Any], before: Observation, after: Observation) -> Any:
        if self._view == "dict":
            return info["profit"].copy()
        return controllable_reward(info, self._settings["retail_price"])


class CarVecEnv(PlantVecEnv):
    """One environment for each charger of each lane. An episode is one car's stay."""

    def __init__(
        self,
        envs: Lanes,
        reward: Reward | None = None,
        *,
        discrete: bool = False,
        at_forecast: bool = False,
        reward_scale: float = 1.0,
    ) -> None:
        super().__init__(envs, "per-car", reward)
        self._discrete, self._at_forecast, self._reward_scale = discrete, at_forecast, reward_scale
        if discrete:
            self.action_space = gym.spaces.Discrete(len(POSITIONS))

    def step_wait(self) -> _Step:
        rewards, left = self._step_cars()
        seen = self._seen()
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in np.flatnonzero(left).tolist():
            infos[index] = _ending(np.zeros_like(seen[index]))  # A free charger.
        return seen, rewards, left, infos

    def _step_cars(self) -> tuple[np.ndarray, np.ndarray]:
        """Step, and return each environment's reward and whether its episode has ended."""
        before = self._observation
        choice = POSITIONS[self._choice.astype(np.intp)] if self._discrete else self._choice
        _, rewards, info = self._advance(acted_as(self._view, choice, before))
        rewards = (self._reward_scale * rewards).astype(np.float32)
        return rewards.ravel(), has_left(before, info).ravel()

    def _usual_reward(self, info: dict[str, Any], before: Observation, after: Observation) -> Any:
        return car_rewards(before, after, info, self._settings, at_forecast=self._at_forecast)

    def _seen(self) -> Any:
        return super()._seen().reshape(self.num_envs, -1)


class CarsInTurn(CarVecEnv):
    """The same, but the environments of a lane take turns at its busy chargers.

    Cars take the first free charger, so the last may never get one, and SB3's evaluation waits
    for episodes of the last environments. Ending those with no car would make it report zero.
    """

    def reset(self) -> Any:
        self._chargers = np.arange(self.num_envs).reshape(-1, self._per_lane)  # By environment.
        self._used = np.zeros(self._chargers.shape, bool)
        return super().reset()

    def _step_cars(self) -> tuple[np.ndarray, np.ndarray]:
        order = self._chargers.flatten()
        self._choice[order] = self._choice.copy()
        rewards, left = super()._step_cars()
        rewards, left = rewards[order], left[order].reshape(self._used.shape)
        self._used |= left
        for lane in np.flatnonzero(self._ended).tolist():  # The lane is empty now.
            busy = self._used[lane].sum()
            left[lane] |= busy == 0  # Or a site with no cars would end no episode.
            self._chargers[lane], self._used[lane] = np.roll(self._chargers[lane], busy), False
        return rewards, left.ravel()

    def _seen(self) -> Any:
        return super()._seen()[self._chargers.ravel()]


def _ending(last_observation: Any) -> dict[str, Any]:
    return {"terminal_observation": last_observation, "TimeLimit.truncated": False}


def _checked_reward(reward: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(reward)
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise ValueError(
            f"reward must return numbers of shape {shape}, like its first argument, not "
            f"{array.dtype} of {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError("reward must return finite numbers, but gave NaN or infinity.")
    return array
