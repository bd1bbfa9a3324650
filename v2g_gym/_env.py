"""The Gymnasium environment."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from operator import itemgetter
from typing import Any, ClassVar

import gymnasium as gym

from v2g_gym._arrays import Array, Observation
from v2g_gym._errors import unknown_name
from v2g_gym._fleet.batch import checked_action
from v2g_gym._fleet.records import STEP_LEDGER, StepOutput
from v2g_gym._peeking import Uses
from v2g_gym._render.meter import meter_history
from v2g_gym._render.text import describe
from v2g_gym._settings import Settings
from v2g_gym._spaces import ObservationKeys, action_space, early_leavers, observation_space
from v2g_gym._timeline.timeline import Timeline, build_timeline
from v2g_gym._toolkit.future import Future, build_future
from v2g_gym._toolkit.model import Model, build_model


class V2GEnv(gym.Env[Observation, Array]):
    """A virtual power plant of privately owned electric cars. Open it with `gym.make("V2GVPP-v0")`.

    A step is an hour, or less. Cars arrive, and their owners may sign a discharge contract. The
    plant charges and discharges the cars. Whatever differs from its day-ahead bids is settled at
    the imbalance price.

    Action
        One number from -1 to 1 for each charger. It is the share of the car's charging power if it
        is positive, and of its discharging power if it is negative. The action is moved to the
        nearest one that keeps every promise, so any action is safe and every car leaves charged.

    Observation
        A dict of float32 vectors, in kWh, kW, hours and EUR/kWh.

        These have an entry for each charger: `connected`, `soc`, `energy_needed`, `hours_left`,
        `laxity`, `capacity`, `max_charge`, `max_discharge`, `signed`, `contract_energy`,
        `contract_hours`, and the safe range of this step's flow, `lower` and `upper`.

        These have an entry for each step of the next 24 hours: `commitment`, `day_ahead_price`,
        `imbalance_forecast` and `spread_forecast`. `imbalance_history` covers the last 24 hours.
        The rest are `clock`, `grid_limit` and, where the peak has a price, `peak`. Behind a
        meter there are also `import_price`, `export_price` and `base_load`, for the next 24 hours.

    Reward
        The step's profit in euros. It is the sum of `info["retail"]`, `["day_ahead"]`,
        `["imbalance"]` and `["payoff"]`, and of `["bill"]`, `["shortfall"]`, `["fees"]` and
        `["peak"]` where a setting turns them on.

    Episode
        It starts with no cars at local midnight, and terminates with none after `days` local days.
        The seed picks the day from the split, unless `options={"start": "2019-03-04"}` names one.

    Arguments
        `render_mode` is "rgb_array", "human" or "ansi". All others are the fields of
        `v2g_gym.Settings`, which docs/environment.md describes.
    """

    metadata: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "render_modes": ["rgb_array", "human", "ansi"],
        "render_fps": 4,
    }

    def __init__(self, render_mode: str | None = None, **settings: Any) -> None:
        render_modes = self.metadata["render_modes"]
        if render_mode is not None and render_mode not in render_modes:
            raise ValueError(unknown_name("render_mode", render_mode, render_modes))
        self.render_mode = render_mode
        self._window: Any = None
        self._load_history_kwh: list[float] = []  # Each step's load, kept only for rendering.

        timeline = build_timeline(Settings.from_dict(settings))
        self._run_on(timeline)
        self.action_space = action_space(timeline.chargers)
        self.observation_space: gym.Space[Any] = observation_space(timeline.shape)
        self._action_shape = (timeline.chargers,)
        self._as_observation = ObservationKeys(timeline.shape).first_lane
        self._info_keys = timeline.info_keys
        ledger_keys = STEP_LEDGER.names or ()
        self._info_values = itemgetter(*map(ledger_keys.index, self._info_keys))

        # `evaluate` reads these, to keep the books and to flag a policy that saw the future.
        self._step_listener: Callable[[StepOutput], None] | None = None
        self._uses = Uses()
        self._has_unspent_look = False

    def _run_on(self, timeline: Timeline) -> None:
        """Switch to a timeline, with no episode started."""
        self._timeline = timeline
        self._batch = timeline.batch(1)
        self._steps_to_end = 0
        self._seeded_from: object = None
        self._future: Future | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, and return its first observation and `{"start": its date}`.

        The seed decides the owners' types, and the first day unless `options["start"]` gives it.
        """
        episode = self._timeline.episode_for(options)
        super().reset(seed=seed)
        if self._seeded_from is not self.np_random:  # Gymnasium makes a new one for each seed.
            self._seeded_from = self.np_random
            self._batch.seed(0, self.np_random)

        # A look at an episode that was not run to its end may be meant for a second run of it.
        has_ended = self._batch.started and not self._steps_to_end
        if has_ended:
            self._has_unspent_look = False

        buffers = self._batch.reset(episode)
        self._future = None
        self._load_history_kwh = []
        lane = self._batch.state.lanes[0]
        self._steps_to_end = int(lane["end"] - lane["start"])
        if self.render_mode == "human":
            self.render()
        info = {"start": self._timeline.calendar.date_of(lane["start"])}
        return self._as_observation(buffers), info

    def step(self, action: Array) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Run one step, and return the observation, the profit, `terminated`, False and `info`.

        Raises:
            ValueError: The action is not one finite number for each charger.
            gymnasium.error.ResetNeeded: No episode is running.
        """
        if not self._steps_to_end:
            state = "The episode has ended" if self._batch.started else "No episode has started"
            raise gym.error.ResetNeeded(f"{state}. Call reset() before step().")
        buffers, output = self._batch.step(checked_action(action, self._action_shape)[None])
        self._steps_to_end -= 1
        self._uses.steps += 1
        if self._step_listener:
            self._step_listener(output)

        values = self._info_values(output.ledgers.item(0))
        info = dict(zip(self._info_keys, values))  # noqa: B905 (`strict` would cost time.)
        info["charge_kwh"] = output.charge_kwh[0]
        if output.short_kwh.size:
            info |= early_leavers(output.short_kwh[0])
        if self.render_mode is not None:
            self._load_history_kwh.append(info["load_kwh"])
            if self.render_mode == "human":
                self.render()
        terminated = not self._steps_to_end
        return self._as_observation(buffers), info["profit"], terminated, False, info

    def render(self) -> Any:
        """Show the cars, the prices and any meter as text, as an RGB array or in a window."""
        if self.render_mode is None:
            gym.logger.warn(
                "render() needs a render_mode, as in gym.make(..., render_mode='ansi')."
            )
            return None
        observation = self._observe()
        step = int(self._batch.state.lanes["step"][0])
        now = self._timeline.calendar.local[step]
        meter = meter_history(self._timeline, step, self._load_history_kwh)
        if self.render_mode == "ansi":
            return describe(observation, now, meter)
        from v2g_gym._render.picture import Window  # Loads matplotlib.

        self._window = self._window or Window(on_screen=self.render_mode == "human")
        return self._window.draw(observation, now, meter, self.metadata["render_fps"])

    def close(self) -> None:
        """Close the window, if `render` has opened one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def __getstate__(self) -> dict[str, Any]:
        """Count a copy or a pickle, since it can be run ahead. It gets counts of its own."""
        self._uses.copies += 1
        return {**self.__dict__, "_window": None, "_step_listener": None, "_uses": Uses()}

    @property
    def _model(self) -> Model:
        """What `model_of` returns."""
        return build_model(self._timeline)

    def _look_ahead(self) -> Future:
        """Return the future of the running episode, and remember that somebody asked."""
        if not self._batch.started:
            raise gym.error.ResetNeeded(
                "No episode has started. Call look_ahead after env.reset(): in an agent, from the "
                "policy or from its own reset()."
            )
        if self._future is None:
            lane = self._batch.state.lanes[0]
            self._future = build_future(
                self._timeline, int(lane["key"]), int(lane["start"]), int(lane["end"])
            )
        self._uses.looks_ahead += 1
        self._has_unspent_look = True
        return self._future

    def _observe(self) -> Observation:
        """Return the current observation, for a wrapper outside one that has reshaped it."""
        if not self._batch.started:
            raise gym.error.ResetNeeded("No episode has started. Call reset() first.")
        return self._as_observation(self._batch.observe())

    @contextmanager
    def _offering_no_contracts(self) -> Iterator[None]:
        """Run without contracts for a while, inside whatever wrappers there are."""
        usual = self._timeline
        if not self._steps_to_end:  # As in `reset`, a look is spent once its episode has ended.
            self._has_unspent_look = False
        self._run_on(usual.without_contracts)
        try:
            yield
        finally:
            self._has_unspent_look = False
            self._run_on(usual)


def core(env: gym.Env[Any, Any]) -> V2GEnv:
    """Return the `V2GEnv` inside any wrappers, or raise `TypeError` if there is none."""
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, V2GEnv):
        raise TypeError(
            f"Expected one environment from gym.make('V2GVPP-v0'), not {type(env).__name__}."
        )
    return inner
