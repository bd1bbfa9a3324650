"""The plant's own record of an episode, which no wrapper can change."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._env import V2GEnv
from v2g_gym._evaluation.tables import CarsInStep
from v2g_gym._fleet.records import STEP_LEDGER, StepOutput


class Journal:
    """Collects what the plant does in the episode that it has just started.

    The plant reports each step here before any wrapper sees it. With `by_car`, the journal also
    keeps each car's state and flow in each step.
    """

    def __init__(self, plant: V2GEnv, *, by_car: bool) -> None:
        self._plant = plant
        self._state = plant._batch.state
        self._by_car = by_car
        self.first_step = int(self._state.lanes["start"][0])
        self.end = int(self._state.lanes["end"][0])
        self.steps_made = 0
        self.ledgers = np.zeros(self.end - self.first_step, STEP_LEDGER)
        self.cars_by_step: list[CarsInStep] = []
        self.stay_outcomes: Array | None = None
        """What became of each stay. It is None unless the episode ran whole, in one go."""
        self._cars_before_step = self._state.cars[0].copy()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Have the plant report its steps to this journal."""
        self._plant._step_listener = self._note_step
        try:
            yield
        finally:
            self._plant._step_listener = None

    def _note_step(self, output: StepOutput) -> None:
        """Record the step that the plant has just made. Surplus steps are only counted."""
        self.steps_made += 1
        if self.steps_made > len(self.ledgers):
            self.stay_outcomes = None
            return
        self.ledgers[self.steps_made - 1] = output.ledgers[0]
        if self._by_car:
            chargers = np.flatnonzero(self._cars_before_step["steps_left"])
            cars = self._cars_before_step[chargers]
            self.cars_by_step.append(CarsInStep(cars, output.charge_kwh[0, chargers]))
            self._cars_before_step = self._state.cars[0].copy()
        if self.steps_made == len(self.ledgers) and self._state.lanes["step"][0] == self.end:
            self.stay_outcomes = self._state.stay_outcomes.copy()
