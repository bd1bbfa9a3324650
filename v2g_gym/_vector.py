"""The native vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from v2g_gym._arrays import Array, Observation
from v2g_gym._errors import check_whole, unknown_name
from v2g_gym._fleet.batch import checked_action
from v2g_gym._limits import MAX_LANE_CHARGERS, MAX_LANES
from v2g_gym._settings import Settings
from v2g_gym._spaces import ObservationKeys, action_space, early_leavers, observation_space
from v2g_gym._timeline.timeline import build_timeline
from v2g_gym._toolkit.model import Model, build_model


class V2GVectorEnv(VectorEnv[Observation, Array, Array]):
    """Many episodes in one call of the kernel. Open it with `gym.make_vec("V2GVPP-v0", num_envs)`.

    After `reset(seed=s)`, lane i runs the episodes of a single environment reset with `s + i`.
    A lane that has terminated starts again on its next step, which ignores its action, unless
    `autoreset_mode` is another of Gymnasium's modes: "SameStep" or "Disabled".
    `threads` shares the lanes among that many threads; the other arguments are `V2GEnv`'s.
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
        self._timeline = build_timeline(Settings.from_dict(settings))
        most = MAX_LANE_CHARGERS // self._timeline.chargers
        check_whole(f"With {self._timeline.chargers:,} chargers, num_envs", num_envs, 1, most)
        self._batch = self._timeline.batch(num_envs, threads)
        self._action_shape = (num_envs, self._timeline.chargers)
        self.single_action_space = action_space(self._timeline.chargers)
        self.single_observation_space = observation_space(self._timeline.shape)
        self._name, self._info_keys = (
            ObservationKeys(self._timeline.shape).all_lanes,
            self._timeline.info_keys,
        )
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start all lanes, or with `options={"reset_mask": ...}` only some.

        The option "start" is one date, or a date or `None` for each lane.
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
        for episode in np.unique(episodes).tolist():
            sight = self._batch.reset(episode, mask & (episodes == episode))
        self._batch.started = True
        return self._name(sight), self._starts(mask)

    def step(self, actions: Array) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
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
        sight, outcome = self._batch.step(checked_action(actions, self._action_shape))
        books = outcome.books
        info = {key: books[key] for key in self._info_keys} | {"charge_kwh": outcome.charge_kwh}
        if len(outcome.short_kwh):
            info |= early_leavers(outcome.short_kwh)
        info |= {f"_{key}": running for key in info}
        terminated, truncated = lanes["step"] == lanes["end"], np.zeros(self.num_envs, bool)
        observation = self._name(sight)
        if not all_running:
            info |= self._starts(~running)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            observation, info = self._restart(terminated.copy(), observation, info)
        return observation, books["profit"].copy(), terminated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_batch"):  # Gymnasium 1.1 also closes one whose arguments were refused.
            self._batch.close()

    @property
    def _model(self) -> Model:
        return build_model(self._timeline)

    def _observe(self) -> Observation:
        if not self._batch.started:
            raise gym.error.ResetNeeded("No episode has started. Call reset() first.")
        return self._name(self._batch.observe())

    def _episodes_for(self, options: dict[str, Any]) -> Array:
        starts: Any = options.get("start")
        if np.ndim(starts) == 0:
            return np.full(self.num_envs, self._timeline.episode_for(options))
        if len(starts) != self.num_envs:
            raise ValueError(f"Give one start, or {self.num_envs}: one for each lane.")
        return np.array([self._timeline.episode_for(options | {"start": own}) for own in starts])

    def _starts(self, begun: Array) -> dict[str, Any]:
        """The `info` of the lanes that have just begun an episode."""
        dates, calendar = np.full(self.num_envs, None), self._timeline.calendar
        dates[begun] = list(map(calendar.date_of, self._batch.state.lanes["start"][begun].tolist()))
        return {"start": dates, "_start": begun.copy()}

    def _restart(
        self, ended: Array, last: Observation, info: dict[str, Any]
    ) -> tuple[Observation, dict[str, Any]]:
        """Start lanes again within a step, whose results move to `final_obs` and `final_info`."""
        final_obs = np.full(self.num_envs, None)
        for lane in np.flatnonzero(ended).tolist():
            final_obs[lane] = {key: values[lane] for key, values in last.items()}
        masks = [key for key in info if key.startswith("_")]
        final = {"final_obs": final_obs, "final_info": info | dict.fromkeys(masks, ended)}
        final |= {f"_{key}": ended for key in final}
        observation, starts = self.reset(options={"reset_mask": ended})
        return observation, info | dict.fromkeys(masks, ~ended) | final | starts

    def _seed(self, seed: int | Sequence[int | None] | None, mask: Array) -> None:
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
        generators = [seeding.np_random(own)[0] for own in seeds]  # Raises before a lane changes.
        for lane in np.flatnonzero(mask).tolist():
            if seeds[lane] is not None or not self._batch.started:
                self._batch.seed(lane, generators[lane])
