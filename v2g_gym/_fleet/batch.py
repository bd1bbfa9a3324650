"""A batch of episodes: the Python side of the kernel, shared by every kind of environment."""

from functools import partial
from typing import Any

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet import kernel
from v2g_gym._fleet.jit import DirectCall
from v2g_gym._fleet.records import (
    STEP_LEDGER,
    BatchState,
    MarketTables,
    ObservationBuffers,
    PerCharger,
    StayTables,
    StepOutput,
)
from v2g_gym._fleet.threads import ThreadPool, usable_cores

NO_SHORTFALLS = np.empty((0, 0))
_SEEN, _ACTED = np.dtype(np.float32), np.dtype(np.float64)
_pack = tuple.__new__  # Makes a named tuple in a third of the time of its constructor.
_STEP = DirectCall(kernel.step)
_ALL_FINITE = DirectCall(kernel.all_finite)


class Batch:
    """Holds the state of `lanes` episodes. Every call returns arrays that are the caller's own."""

    def __init__(
        self,
        site: StayTables,
        market: MarketTables,
        chargers: int,
        lanes: int,
        threads: int,
        *,
        early: bool,
    ) -> None:
        self._site, self._market = site, market
        visits = len(site.stays) if lanes == 1 else 0
        longest = int((site.stays["departure"] - site.stays["arrival"]).max(initial=0))
        self.state = BatchState.empty(lanes, chargers, visits, longest)
        self.started, self._early = False, early
        self._lanes = lanes
        self._shape = (lanes, chargers)
        self._sight_shapes = ((lanes, len(PerCharger), chargers), (lanes, market.outlook.shape[1]))
        threads = min(threads, lanes, usable_cores())
        self._crew = ThreadPool(threads) if threads > 1 else None

    def seed(self, lane: int, generator: np.random.Generator) -> None:
        """Take from `generator` the key that decides all the lane's episodes from here on."""
        self.state.lanes["key"][lane] = generator.integers(2**63)

    def reset(self, episode: int, mask: Array | None = None) -> ObservationBuffers:
        sight = self._new_sight()
        mask = np.ones(self._lanes, bool) if mask is None else np.array(mask, bool)
        kernel.reset(self._site, self._market, self.state, mask, episode, sight)
        self.started = self.started or bool(mask.all())
        return sight

    def observe(self) -> ObservationBuffers:
        return self.reset(kernel.ANY_EPISODE, np.zeros(self._lanes, bool))

    def step(self, actions: Array) -> tuple[ObservationBuffers, StepOutput]:
        sight = self._new_sight()
        short_kwh = np.full(self._shape, -1.0) if self._early else NO_SHORTFALLS
        outcome = _pack(
            StepOutput, (np.empty(self._lanes, STEP_LEDGER), np.empty(self._shape), short_kwh)
        )
        if self._crew:
            self._crew.share(partial(self._step_part, actions, outcome, sight), self._lanes)
        else:
            _STEP.call(
                self._site, self._market, self.state, actions, outcome, sight, 0, self._lanes
            )
        return sight, outcome

    def close(self) -> None:
        if self._crew:
            self._crew.close()

    def _step_part(
        self, actions: Array, outcome: StepOutput, sight: ObservationBuffers, first: int, last: int
    ) -> None:
        state = self.state.with_own_scratch()
        _STEP.call(self._site, self._market, state, actions, outcome, sight, first, last)

    def _new_sight(self) -> ObservationBuffers:
        chargers, outlook = self._sight_shapes
        return _pack(ObservationBuffers, (np.empty(chargers, _SEEN), np.empty(outlook, _SEEN)))


def checked_action(action: Any, shape: tuple[int, ...]) -> Array:
    """Copy an action for the kernel, or say what is wrong with it."""
    try:
        array = np.asarray(action)
    except ValueError as error:
        raise ValueError(f"The action must be an array of shape {shape}: {error}") from None
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise ValueError(
            f"The action must be numbers of shape {shape}, not {array.dtype} of {array.shape}."
        )
    array = array.astype(_ACTED, "C")
    if not _ALL_FINITE.call(array.ravel()):
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"The action must be finite, but has NaN or infinity at {place}.")
    return array
