"""The Gymnasium environment."""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter
from typing import Any, ClassVar

import gymnasium as gym
import pandas as pd

from v2g_gym._arrays import Array, Observation
from v2g_gym._errors import unknown_name
from v2g_gym._fleet.batch import checked_action
from v2g_gym._fleet.records import STEP_LEDGER
from v2g_gym._settings import Settings
from v2g_gym._spaces import ObservationKeys, action_space, early_leavers, observation_space
from v2g_gym._timeline.timeline import Timeline, build_timeline
from v2g_gym._toolkit.future import Future, build_future
from v2g_gym._toolkit.model import Model, build_model


class V2GEnv(gym.Env[Observation, Array]):
    """A virtual power plant of privately owned electric cars. Open it with `gym.make("V2GVPP-v0")`.

    A step is an hour, or less. Cars arrive and may sign a discharge contract; the plant charges
    and discharges them, and settles what differs from its day-ahead bids at the imbalance price.

    Action
        One number from -1 to 1 for each charger: the share of the car's charging (+) or
        discharging (-) power. It is projected onto what keeps every promise, so any action is
        safe and every car leaves charged.

    Observation
        A dict of float32 vectors in physical units. By charger: `connected`, `soc`,
        `energy_needed`, `hours_left`, `laxity`, `capacity`, `max_charge`, `max_discharge`,
        `signed`, `contract_energy`, `contract_hours`, and the safe range `lower` and `upper`.
        For the next 24 hours: `commitment`, `day_ahead_price`, `imbalance_forecast` and
        `spread_forecast`. Also `imbalance_history`, `clock`, `grid_limit` and, if priced, `peak`.

    Reward
        The step's profit in euros: the sum of `info["retail"]`, `["day_ahead"]`, `["imbalance"]`
        and `["payoff"]`, and of `["shortfall"]`, `["fees"]` and `["peak"]` where they are on.

    Episode
        It starts with no cars at local midnight, on a day of the split that the seed picks or on
        `options={"start": "2019-03-04"}`, and terminates with none after `days` local days.

    Arguments
        `dataset`, `split`, `days`, `chargers`, `contract_hours`, `kappa`, `degradation_cost`,
        `menu`, `retail_price`, `forecaster`, `bidder`, `grid_limit_kw`, the cars' defaults and
        `render_mode`; for the real world `step_minutes`, `early_departures`, `shortfall_price`,
        `import_fee` and `peak_price`. docs/environment.md describes each.
    """

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "render_modes": ["rgb_array", "human", "ansi"],
        "render_fps": 4,
    }

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise ValueError(
                unknown_name("render_mode", render_mode, self.metadata["render_modes"])
            )
        self.render_mode = render_mode
        self._run_on(build_timeline(Settings.from_dict(settings)))
        self._action_shape = (self._timeline.chargers,)
        self._window: Any = None
        self._copies, self._looked_ahead = 0, False  # How a policy can come by the future.
        self.action_space = action_space(self._timeline.chargers)
        self.observation_space: gym.Space[Any] = observation_space(self._timeline.shape)
        self._name = ObservationKeys(self._timeline.shape).first_lane
        self._info_keys = self._timeline.info_keys
        self._entries = itemgetter(*map((STEP_LEDGER.names or ()).index, self._info_keys))

    def _run_on(self, timeline: Timeline) -> None:
        self._timeline, self._batch = timeline, timeline.batch(1)
        self._steps_to_end = 0
        self._seeded_from: object = None
        self._future: Future | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        episode = self._timeline.episode_for(options)
        super().reset(seed=seed)
        if self._seeded_from is not self.np_random:
            self._seeded_from = self.np_random
            self._batch.seed(0, self.np_random)
        if self._batch.started and not self._steps_to_end:  # A look counts until an episode ends.
            self._looked_ahead = False
        sight, self._future = self._batch.reset(episode), None
        lane = self._batch.state.lanes[0]
        self._steps_to_end = int(lane["end"] - lane["start"])
        if self.render_mode == "human":
            self.render()
        info = {"start": self._timeline.calendar.date_of(lane["start"])}
        return self._name(sight), info

    def step(self, action: Array) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._steps_to_end:
            state = "The episode has ended" if self._batch.started else "No episode has started"
            raise gym.error.ResetNeeded(f"{state}. Call reset() before step().")
        sight, outcome = self._batch.step(checked_action(action, self._action_shape)[None])
        self._steps_to_end -= 1
        info = dict(zip(self._info_keys, self._entries(outcome.books.item(0))))  # noqa: B905
        info["charge_kwh"] = outcome.charge_kwh[0]
        if len(outcome.short_kwh):
            info |= early_leavers(outcome.short_kwh[0])
        if self.render_mode == "human":
            self.render()
        return self._name(sight), info["profit"], not self._steps_to_end, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn(
                "render() needs a render_mode, as in gym.make(..., render_mode='ansi')."
            )
            return None
        if self.render_mode == "ansi":
            from v2g_gym._render.text import describe

            return describe(self._observe(), self._now())
        from v2g_gym._render.picture import Window  # Loads matplotlib.

        self._window = self._window or Window(on_screen=self.render_mode == "human")
        return self._window.draw(self._observe(), self._now(), self.metadata["render_fps"])

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        self._copies += 1
        return {**self.__dict__, "_window": None}

    @property
    def _model(self) -> Model:
        return build_model(self._timeline)

    def _look_ahead(self) -> Future:
        if not self._batch.started:
            raise gym.error.ResetNeeded(
                "No episode has started. Call look_ahead after env.reset(): in an agent, from the "
                "policy or from its own reset()."
            )
        if self._future is None:
            lane = self._batch.state.lanes[0]
            episode = (int(lane[name]) for name in ("key", "start", "end"))
            self._future = build_future(self._timeline, *episode)
        self._looked_ahead = True
        return self._future

    def _observe(self) -> Observation:
        """The current observation, for wrappers that sit outside one that has reshaped it."""
        if not self._batch.started:
            raise gym.error.ResetNeeded("No episode has started. Call reset() first.")
        return self._name(self._batch.observe())

    @contextmanager
    def _offering_no_contracts(self) -> Iterator[None]:
        """Run without contracts for a while, inside whatever wrappers there are."""
        usual = self._timeline
        self._looked_ahead &= self._steps_to_end > 0
        self._run_on(usual.without_contracts)
        try:
            yield
        finally:
            self._looked_ahead = False
            self._run_on(usual)

    def _now(self) -> pd.Timestamp:
        return self._timeline.calendar.local[int(self._batch.state.lanes["step"][0])]


def core(env: gym.Env[Any, Any]) -> V2GEnv:
    """The `V2GEnv` inside any wrappers."""
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, V2GEnv):
        raise TypeError(
            f"Expected one environment from gym.make('V2GVPP-v0'), not {type(env).__name__}."
        )
    return inner
