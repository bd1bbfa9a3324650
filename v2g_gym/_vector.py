"""The native vector environment."""

from collections.abc import Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from v2g_gym._arrays import Array, Observation
from v2g_gym._errors import check_whole, unknown_name
from v2g_gym._fleet.batch import checked_action
from v2g_gym._limits import MAX_LANE_CHARGERS, MAX_LANES
from v2g_gym._settings import Settings
from v2g_gym._spaces import ObservationKeys, action_space, early_leavers, observation_space
from v2g_gym._timeline.timeline import build_timeline
from v2g_gym._toolkit.model import Model, build_model

if TYPE_CHECKING or hasattr(gym.vector, "AutoresetMode"):
    AutoresetMode = gym.vector.AutoresetMode
else:

    class AutoresetMode(Enum):
        """When an ended lane starts again. Gymnasium 1.0, which d3rlpy installs, lacks this."""

        NEXT_STEP = "NextStep"
        SAME_STEP = "SameStep"
        DISABLED = "Disabled"


class V2GVectorEnv(VectorEnv[Observation, Array, Array]):
    """Many episodes in one call of the kernel. Open it with `gym.make_vec("V2GVPP-v0", num_envs)`.

    Each episode runs in a lane. Observations, actions, rewards and the values of `info` have a row
    for each lane. After `reset(seed=s)`, lane i runs the same episodes as a single environment that
    was reset with `s + i`.

    Args:
        num_envs: The number of lanes.
        threads: The number of threads that share the lanes. They change no result.
        autoreset_mode: By default a lane that has terminated starts again on its next step, which
            ignores its action. Gymnasium's other modes are "SameStep" and "Disabled".
        **settings: The fields of `v2g_gym.Settings`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        check_whole("num_envs", num_envs, 1, MAX_LANES)
        check_whole("threads", threads, 1)
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise ValueError(unknown_name("autoreset_mode", autoreset_mode, modes))
        if settings.pop("render_mode", None) is not None:
            raise ValueError(
                "The native vector environment does not render. Use gym.make, or "
                "gym.make_vec(..., vectorization_mode='sync')."
            )
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.num_envs = num_envs

        timeline = build_timeline(Settings.from_dict(settings))
        most_lanes = MAX_LANE_CHARGERS // timeline.chargers
        check_whole(f"With {timeline.chargers:,} chargers, num_envs", num_envs, 1, most_lanes)
        self._timeline = timeline
        self._batch = timeline.batch(num_envs, threads)
        self._action_shape = (num_envs, timeline.chargers)
        self._as_observation = ObservationKeys(timeline.shape).all_lanes
        self._info_keys = timeline.info_keys

        self.single_action_space = action_space(timeline.chargers)
        self.single_observation_space = observation_space(timeline.shape)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a new episode in every lane, or in some. A lane is one of the parallel episodes.

        Args:
            seed: A number s gives lane i the seed s + i. A list has a seed or None for each lane.
                Without a seed, a lane goes on with its own random numbers.
            options: A dict with either or both of these keys:
                "reset_mask" is an array with a boolean for each lane. Only the lanes that are true
                start again, and the others keep their episode. The first reset must start all.
                "start" is the episode's first local day, as in "2019-03-04". Give one date for all
                lanes, or a list with a date or None for each. With None, the seed picks the day.

        Returns:
            The observation of all lanes, and `info`. `info["_start"]` is true for the lanes that
            have just started, and `info["start"]` has their dates in that form, or else None.
        """
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one for each lane.")
        if not (self._batch.started or mask.all()):
            raise gym.error.ResetNeeded("The first reset() must start every lane.")
        episodes = self._episodes_for(options)
        if seed is not None or not self._batch.started:
            self._seed(seed, mask)
        buffers = self._batch.reset(episodes, mask)
        return self._as_observation(buffers), self._start_info(mask)

    def step(self, actions: Array) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        """Run one step in all lanes, on actions of the shape (lanes, chargers).

        As in all of Gymnasium's vector environments, `info["_key"]` says in which lanes
        `info["key"]` holds a value.
        """
        if not self._batch.started:
            raise gym.error.ResetNeeded("No episode has started. Call reset() before step().")
        lanes = self._batch.state.lanes
        running = lanes["step"] < lanes["end"]
        all_running = running.all()
        if not all_running and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                f"Lane {running.argmin()} has ended, and autoreset is disabled. Call "
                "reset(options={'reset_mask': terminated}) before step()."
            )
        buffers, output = self._batch.step(checked_action(actions, self._action_shape))

        info = {key: output.ledgers[key] for key in self._info_keys}
        info["charge_kwh"] = output.charge_kwh
        if output.short_kwh.size:
            info |= early_leavers(output.short_kwh)
        info |= {f"_{key}": running for key in info}
        if not all_running:
            info |= self._start_info(~running)

        observation = self._as_observation(buffers)
        rewards = output.ledgers["profit"].copy()
        terminated = lanes["step"] == lanes["end"]
        truncated = np.zeros(self.num_envs, bool)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            observation, info = self._restart(terminated.copy(), observation, info)
        return observation, rewards, terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        """Stop the threads. Gymnasium's `close` calls this."""
        if hasattr(self, "_batch"):  # Gymnasium 1.1 also closes one whose arguments were refused.
            self._batch.close()

    @property
    def _model(self) -> Model:
        """What `model_of` returns."""
        return build_model(self._timeline)

    def _observe(self) -> Observation:
        """Return the current observation, for a wrapper outside one that has reshaped it."""
        if not self._batch.started:
            raise gym.error.ResetNeeded("No episode has started. Call reset() first.")
        return self._as_observation(self._batch.observe())

    def _episodes_for(self, options: dict[str, Any]) -> Array:
        """Return, for each lane, the index of the episode that the options of `reset` ask for."""
        starts: Any = options.get("start")
        if np.ndim(starts) == 0:
            return np.full(self.num_envs, self._timeline.episode_for(options))
        if len(starts) != self.num_envs:
            raise ValueError(f"Give one start, or {self.num_envs}: one for each lane.")
        episodes = [self._timeline.episode_for(options | {"start": date}) for date in starts]
        return np.array(episodes)

    def _start_info(self, has_begun: Array) -> dict[str, Any]:
        """Return the `info` that gives the date of each lane that has just begun an episode."""
        first_steps = self._batch.state.lanes["start"][has_begun].tolist()
        dates = np.full(self.num_envs, None)
        dates[has_begun] = [self._timeline.calendar.date_of(step) for step in first_steps]
        return {"start": dates, "_start": has_begun.copy()}

    def _restart(
        self, has_ended: Array, last_observation: Observation, info: dict[str, Any]
    ) -> tuple[Observation, dict[str, Any]]:
        """Start lanes again in the step that ended them, and return the new observation and `info`.

        That is Gymnasium's mode "SameStep". What the step gave in those lanes moves to
        `info["final_obs"]` and `info["final_info"]`.
        """
        final_observations = np.full(self.num_envs, None)
        for lane in np.flatnonzero(has_ended).tolist():
            final_observations[lane] = {key: rows[lane] for key, rows in last_observation.items()}
        mask_keys = [key for key in info if key.startswith("_")]
        final = {
            "final_obs": final_observations,
            "final_info": info | dict.fromkeys(mask_keys, has_ended),
            "_final_obs": has_ended,
            "_final_info": has_ended,
        }
        still_running = info | dict.fromkeys(mask_keys, ~has_ended)
        observation, start_info = self.reset(options={"reset_mask": has_ended})
        return observation, still_running | final | start_info

    def _seed(self, seed: int | Sequence[int | None] | None, mask: Array) -> None:
        """Seed the lanes of `mask`. One with no seed gets a random one, at its first reset only."""
        seeds: Sequence[int | None]
        if seed is None:
            seeds = [None] * self.num_envs
        elif isinstance(seed, int | np.integer):
            seeds = range(seed, seed + self.num_envs)
            super().reset(seed=int(seed))
        else:
            seeds = seed
        if len(seeds) != self.num_envs:
            raise ValueError(f"Give one seed, or {self.num_envs}: one for each lane.")

        # All generators are made first, so that a bad seed raises before any lane has changed.
        generators = [seeding.np_random(lane_seed)[0] for lane_seed in seeds]
        for lane in np.flatnonzero(mask).tolist():
            if seeds[lane] is not None or not self._batch.started:
                self._batch.seed(lane, generators[lane])
