"""The wrapper with which `record` collects episodes. Minari's `DataCollector` would need JAX."""

import copy
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from v2g_gym._views import checked_action, seen_as
from v2g_gym.wrappers import Recordable, ScaledObservation


class _Step(NamedTuple):
    """The action of one step, and what came of it."""

    action: Any
    reward: Any
    terminated: bool
    truncated: bool


class EpisodeRecorder(gym.Wrapper[Any, Any, Any, Any]):
    """A wrapper that remembers the latest episode, and that an agent can use like the plant itself.

    Args:
        plant: An environment from `gym.make`.
        flat: Whether to store observations as `ScaledObservation` gives them. `reset` and `step`
            return the plant's own either way.

    Attributes:
        env_as_stored: An environment with the spaces and the spec that describe the stored data.
    """

    def __init__(self, plant: gym.Env[Any, Any], *, flat: bool) -> None:
        super().__init__(Recordable(plant))
        self.env_as_stored = Recordable(ScaledObservation(plant)) if flat else self.env
        self._plant = plant
        self._flat = flat
        self._begin_episode(seed=None, options=None)

    @property
    def spec(self) -> EnvSpec | None:  # type: ignore[override]
        """The plant's own spec, so that an agent that makes an environment from it records none."""
        return self._plant.spec

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Reset the environment, and forget the episode before."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._begin_episode(seed, options)
        self._remember(observation, info)
        # `Recordable` has turned the date into a number, but an agent's wrappers expect the text.
        start_date = np.datetime64(int(info["start_day"]), "D")
        return observation, {"start": str(start_date)}

    def step(self, action: Any) -> Any:
        """Take a step and remember it.

        The action is first clipped to its space and rounded to float32. The environment then
        gets exactly what is stored, so that a replay gives the same rewards.
        """
        action = checked_action(action, self.action_space.shape or ())
        action = action.clip(-1, 1).astype(np.float32)
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._remember(observation, info)
        self._steps.append(_Step(action, reward, terminated, truncated))
        return observation, reward, terminated, truncated, info

    def finished_episode(self, seed: int) -> Any:
        """Return the episode that has just been run with this seed, as Minari's `EpisodeBuffer`.

        Raises:
            ValueError: The episode did not pass through this wrapper, or the seed did not decide
                its first day. It could then not be replayed.
        """
        from minari.data_collector import EpisodeBuffer

        has_ended = bool(self._steps) and self._steps[-1].terminated
        if self._seed != seed or not has_ended:
            raise ValueError(
                "The episode went past the recorder. Put wrappers around the environment that the "
                "function was given, and not around env.unwrapped."
            )
        if self._options:
            raise ValueError(
                f"A wrapper reset the environment with options={self._options}, so the episode "
                "could not be replayed from its seed."
            )
        observations = _stack_by_key(self._observations)
        return EpisodeBuffer(
            seed=seed,
            observations=seen_as("scaled", observations) if self._flat else observations,
            actions=[step.action for step in self._steps],
            rewards=[step.reward for step in self._steps],
            terminations=[step.terminated for step in self._steps],
            truncations=[step.truncated for step in self._steps],
            infos=_stack_by_key(self._infos),
        )

    def _begin_episode(self, seed: int | None, options: dict[str, Any] | None) -> None:
        """Forget all steps, and keep the arguments of the `reset` that starts the next ones."""
        self._seed = seed
        self._options = options
        self._observations: list[dict[str, Any]] = []
        self._infos: list[dict[str, Any]] = []
        self._steps: list[_Step] = []

    def _remember(self, observation: dict[str, Any], info: dict[str, Any]) -> None:
        """Keep copies of the observation and the info, because an agent may write into them."""
        self._observations.append(copy.deepcopy(observation))
        self._infos.append(copy.deepcopy(info))


def _stack_by_key(dicts: list[dict[str, Any]]) -> dict[str, Any]:
    """Turn one dict for each step into one dict of arrays, whose first axis is the step."""
    return {key: np.stack([entry[key] for entry in dicts]) for key in dicts[0]}
