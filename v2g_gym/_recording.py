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
from v2g_gym._meter.tariff import Tariff


class Recordable(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """A wrapper that makes an environment fit for Minari and other libraries that record episodes.

    Put it outside this package's other wrappers, as in `DataCollector(Recordable(env))`. It leaves
    observations, actions and rewards as they are, and changes two things:

    - `reset` and `step` return the same keys in `info`, all as numpy arrays. They are a step's
      keys, which are zero after a reset, and `start_day`, the episode's start in days since 1970.
    - The `spec` holds a `Dataset` and a menu in full, in JSON's types. So `gym.make` can build
      the environment again from a recording alone.
    """

    __module__ = "v2g_gym.wrappers"  # Recordings store the class by this name.

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._settings = core(env)._timeline.settings
        self._reset_info: dict[str, Any] = {}
        self._example_info = _info_of_a_step(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode. Its `info` has `start_day`, and a zero for each key of a step."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._reset_info = numeric_start(info)
        zeros = {key: np.zeros_like(value) for key, value in self._example_info.items()}
        return observation, self._recorded_info(zeros | self._reset_info)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take a step. Its `info` also repeats what `reset` gave, such as `start_day`."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._recorded_info(info)

    @cached_property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """The wrapped environment's spec, with its arguments in JSON's types.

        A menu that was given as a path is replaced by its content, so the spec needs no file.
        """
        spec = super().spec
        if spec is None:
            return None
        arguments = {}
        for name, given in spec.kwargs.items():
            loaded = getattr(self._settings, name, given)
            arguments[name] = _as_json(loaded)
        return dataclasses.replace(spec, kwargs=arguments)

    def _recorded_info(self, info: dict[str, Any]) -> dict[str, Any]:
        """Return the entries of the last reset's `info` and of this one, each as a numpy array."""
        return {key: np.asarray(value) for key, value in (self._reset_info | info).items()}


def numeric_start(info: dict[str, Any]) -> dict[str, Any]:
    """Return the `info` of a reset, with the text `start` replaced by the number `start_day`.

    That counts days since 1970, which is small enough for a float32 to hold exactly.
    """
    others = {key: value for key, value in info.items() if key != "start"}
    return others | {"start_day": np.datetime64(info["start"], "D").astype(np.int64)}


def _info_of_a_step(env: gym.Env[Any, Any]) -> dict[str, Any]:
    """Return the `info` of one step, which is taken on a copy so that `env` is left untouched.

    Settings and wrappers add keys to `info`, so only a real step shows them all.
    """
    trial_env = copy.deepcopy(env)
    core(trial_env).render_mode = None
    trial_env.reset(seed=0)
    *_, info = trial_env.step(trial_env.action_space.sample())
    return info


def _as_json(setting: Any) -> Any:
    """Return a data set, a menu or a tariff as a dict, and a numpy number as a Python one.

    Any other setting is returned as it is.
    """
    if isinstance(setting, Dataset):
        return packed(setting)
    if isinstance(setting, ContractMenu):
        return setting._content()
    if isinstance(setting, Tariff):
        return setting.as_dict()
    if isinstance(setting, np.generic):
        return setting.item()
    return setting
