"""A batch of episodes: the Python side of the kernel, shared by every kind of environment."""

from functools import partial
from typing import Any

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet import kernel
from v2g_gym._fleet.jit import DirectCall
from v2g_gym._fleet.randomness import KEY_STRIDE
from v2g_gym._fleet.records import (
    STEP_LEDGER,
    BatchState,
    LimitScratch,
    MarketTables,
    ObservationBuffers,
    PerCharger,
    StayTables,
    StepOutput,
)
from v2g_gym._fleet.threads import ThreadPool, usable_cores

_FLOAT32 = np.dtype(np.float32)
_FLOAT64 = np.dtype(np.float64)
_named_tuple = tuple.__new__  # It makes a named tuple in a third of its constructor's time.

# A direct call serves one set of argument types, and the kernel is compiled apart for a grid limit.
_STEP_WITHOUT_LIMIT = DirectCall(kernel.step)
_STEP_UNDER_LIMIT = DirectCall(kernel.step)
_ALL_FINITE = DirectCall(kernel.all_finite)


class Batch:
    """Holds the state of `lanes` episodes, and allocates the arrays that the kernel writes into.

    Every call returns new arrays, which the caller may keep. With one lane, the batch also records
    what becomes of each stay.
    """

    def __init__(
        self,
        tables: StayTables,
        market: MarketTables,
        chargers: int,
        lanes: int,
        threads: int,
        *,
        early_departures: bool,
    ) -> None:
        self._tables = tables
        self._market = market
        self._lanes = lanes
        self._chargers = chargers
        self._early_departures = early_departures
        self._no_shortfalls = np.empty((lanes, 0))
        self._flows_shape = (lanes, chargers)
        self._chargers_shape = (lanes, len(PerCharger), chargers)
        self._outlook_shape = (lanes, market.outlook.shape[1])

        recorded_stays = len(tables.stays) if lanes == 1 else 0
        self.state = BatchState.empty(lanes, chargers, recorded_stays)
        self.started = False

        self._has_limit = bool(tables.rules["limit_kwh"][0] > 0)
        stay_steps = tables.stays["departure"] - tables.stays["arrival"]
        self._longest_stay = int(stay_steps.max(initial=0))
        self._limit_scratch = self._new_limit_scratch()

        threads = min(threads, lanes, usable_cores())
        self._pool = ThreadPool(threads) if threads > 1 else None

    def seed(self, lane: int, generator: np.random.Generator) -> None:
        """Draw from `generator` the key that decides all of the lane's episodes from here on."""
        self.state.lanes["key"][lane] = generator.integers(2**63)

    def reset(self, episode: int | Array, mask: Array | None = None) -> ObservationBuffers:
        """Start an episode in all lanes, or where `mask` is true, and return what all observe.

        `episode` is an index into the split's episodes, or `ANY_EPISODE` to draw one for each lane.
        An array gives each lane its own.
        """
        buffers = self._new_buffers()
        mask = np.ones(self._lanes, bool) if mask is None else np.array(mask, bool)
        episodes = np.full(self._lanes, episode, np.int64)
        kernel.reset(
            self._tables, self._market, self.state, self._limit_scratch, mask, episodes, buffers
        )
        self.started = True
        return buffers

    def draw_owners_as_one_run(self) -> None:
        """Give each later arrival the owner that it would get if its lane began with the split."""
        lanes = self.state.lanes
        first_stay = self._tables.first_stay
        stays_skipped = first_stay[lanes["start"]] - first_stay[self._market.episodes[0, 0]]
        lanes["key"] += stays_skipped.astype(np.uint64) * KEY_STRIDE

    def observe(self) -> ObservationBuffers:
        """Return the current observations again. That is a reset of no lane."""
        return self.reset(kernel.ANY_EPISODE, np.zeros(self._lanes, bool))

    def step(self, actions: Array) -> tuple[ObservationBuffers, StepOutput]:
        """Step all lanes, and return their new observations and what the step did.

        `actions` must come from `checked_action`, since the kernel checks neither type nor shape.
        """
        buffers = self._new_buffers()
        ledgers = np.empty(self._lanes, STEP_LEDGER)
        charge_kwh = np.empty(self._flows_shape)
        short_kwh = self._no_shortfalls
        if self._early_departures:
            short_kwh = np.full(self._flows_shape, -1.0)
        output = _named_tuple(StepOutput, (ledgers, charge_kwh, short_kwh))
        if self._pool:
            self._pool.share(partial(self._step_on_thread, actions, output, buffers), self._lanes)
        else:
            self._step_lanes(self._limit_scratch, actions, output, buffers, 0, self._lanes)
        return buffers, output

    def close(self) -> None:
        """Stop the batch's threads, if it has any."""
        if self._pool:
            self._pool.close()

    def _step_on_thread(
        self,
        actions: Array,
        output: StepOutput,
        buffers: ObservationBuffers,
        first_lane: int,
        end_lane: int,
    ) -> None:
        """Step some of the lanes, with working memory that no other thread uses."""
        self._step_lanes(self._new_limit_scratch(), actions, output, buffers, first_lane, end_lane)

    def _step_lanes(
        self,
        limit: LimitScratch | None,
        actions: Array,
        output: StepOutput,
        buffers: ObservationBuffers,
        first_lane: int,
        end_lane: int,
    ) -> None:
        """Call the kernel for the lanes from `first_lane` up to `end_lane`."""
        step = _STEP_UNDER_LIMIT if self._has_limit else _STEP_WITHOUT_LIMIT
        step.call(
            self._tables,
            self._market,
            self.state,
            limit,
            actions,
            output,
            buffers,
            first_lane,
            end_lane,
        )

    def _new_limit_scratch(self) -> LimitScratch | None:
        """Return working memory for the grid limit, or None where there is no limit."""
        return LimitScratch.empty(self._chargers, self._longest_stay) if self._has_limit else None

    def _new_buffers(self) -> ObservationBuffers:
        """Return empty arrays for the kernel to write the observations of all lanes into."""
        chargers = np.empty(self._chargers_shape, _FLOAT32)
        outlook = np.empty(self._outlook_shape, _FLOAT32)
        return _named_tuple(ObservationBuffers, (chargers, outlook))


def checked_action(action: Any, shape: tuple[int, ...]) -> Array:
    """Return a copy of an action as the kernel needs it: float64 in C order.

    Raises:
        ValueError: The action is not finite numbers of this shape.
    """
    try:
        array = np.asarray(action)
    except ValueError as error:
        raise ValueError(f"The action must be an array of shape {shape}: {error}") from None
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise ValueError(
            f"The action must be numbers of shape {shape}, not {array.dtype} of {array.shape}."
        )
    array = array.astype(_FLOAT64, "C")
    if not _ALL_FINITE.call(array.ravel()):
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"The action must be finite, but has NaN or infinity at {index}.")
    return array
