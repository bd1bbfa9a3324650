"""What libraries that record episodes need: uniform infos, and a spec that JSON can hold."""

import copy
import dataclasses
from functools import cached_property
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import RecordConstructorArgs

from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.dataset import Dataset
from v2g_gym._data.packing import packed
from v2g_gym._env import core


class Recordable(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """For Minari and other recorders. It goes outside this package's other wrappers.

    `reset` and `step` return the same keys in `info`, all as numpy numbers: a step's, which are
    zero after a reset, and `start_day`, the start in days since 1970. The `spec` holds a `Dataset`
    and a menu in full as JSON, so that `gym.make` can build the environment again from a recording.
    """

    __module__ = "v2g_gym.wrappers"  # Recordings store the class by this name.

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._settings = core(env)._timeline.settings
        self._start: dict[str, Any] = {}
        twin = copy.deepcopy(env)  # Only a step shows the keys, as settings and wrappers add some.
        core(twin).render_mode = None
        twin.reset(seed=0)
        self._example = twin.step(twin.action_space.sample())[4]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._start = numeric_start(info)
        blank = {key: np.zeros_like(value) for key, value in self._example.items()}
        return observation, self._uniform(blank | self._start)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._uniform(info)

    @cached_property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        if (spec := super().spec) is None:
            return None
        loaded = {k: _as_json(getattr(self._settings, k, v)) for k, v in spec.kwargs.items()}
        return dataclasses.replace(spec, kwargs=loaded)

    def _uniform(self, info: dict[str, Any]) -> dict[str, Any]:
        return {key: np.asarray(value) for key, value in (self._start | info).items()}


def numeric_start(info: dict[str, Any]) -> dict[str, Any]:
    """The `info` of a reset, with its start as a number that float32 holds exactly."""
    others = {key: value for key, value in info.items() if key != "start"}
    return others | {"start_day": np.datetime64(info["start"], "D").astype(np.int64)}


def _as_json(setting: Any) -> Any:
    if isinstance(setting, Dataset):
        return packed(setting)
    if isinstance(setting, ContractMenu):
        return setting._content()
    return setting.item() if isinstance(setting, np.generic) else setting
