"""Expectations that start from the training split, and go on learning during an episode.

Prices, early departures and the cars to come each have a learner of their own. So has the peak that
is worth paying for behind a meter. In the markets that peak stays as it was fitted. A learner keeps
its state by lane, and never mixes lanes.
"""

import numpy as np

from v2g_baselines._expectations import Expectations
from v2g_baselines._expectations.cars import CarTracker
from v2g_baselines._expectations.online.arrivals import ArrivalLearner
from v2g_baselines._expectations.online.departures import DepartureLearner
from v2g_baselines._expectations.online.episodes import EpisodeTracker
from v2g_baselines._expectations.online.meter_peak import MeterPeakLearner
from v2g_baselines._expectations.online.prices import PriceLearner
from v2g_gym import Model, Observation
from v2g_gym._bill import has_peak_charge


class OnlineExpectations(Expectations):
    """`Expectations` that each lane refits on what its own episode has shown so far.

    Pass each observation to `learn` before any other method. All methods take observations with a
    row for each lane. A model that the training split was too thin to fit is not learned either,
    except that the assumed rate of early departures is corrected.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._price_learner = None
        if self._price_model is not None:
            self._price_learner = PriceLearner(self._price_model, model)
        self._arrival_learner: ArrivalLearner | None = None
        self._departure_learner: DepartureLearner | None = None
        self._peak_learner: MeterPeakLearner | None = None
        self._lanes_and_chargers: tuple[int, ...] | None = None

    def forget(self) -> None:
        """Drop all that was learned, so that the next observation starts every lane's episode."""
        self._lanes_and_chargers = None

    def learn(self, observation: Observation) -> None:
        """Take in an observation. A lane whose episode has started again forgets the last one."""
        if observation["connected"].shape != self._lanes_and_chargers:
            self._start_all_lanes(observation)
        progress = self._episodes.follow(observation)
        if self._price_learner is not None:
            self._price_learner.learn(observation, progress)

        if self._arrival_learner is None and self._departure_learner is None:
            return
        self._cars.forget(progress.has_started)
        self._chargers = self._cars.follow(observation)
        if self._arrival_learner is not None:
            self._arrival_learner.learn(self._chargers, progress)
        if self._departure_learner is not None:
            self._departure_learner.learn(self._chargers, progress)
        if self._peak_learner is not None:
            self._peak_learner.learn(observation, self._chargers, progress)
            self._worthwhile_peak_kw = self._peak_learner.peak_kw

    def load_to_come(self, observation: Observation) -> np.ndarray:
        """Return, by step, the kWh that cars yet to arrive would take if they charged at once."""
        if self._arrival_learner is None:
            return super().load_to_come(observation)
        return self._arrival_learner.load_to_come(observation)

    def staying(self, observation: Observation, steps: int) -> np.ndarray:
        """Return a cautious chance that each connected car has not left early, by step."""
        if self._departure_learner is None:
            return super().staying(observation, steps)
        return self._departure_learner.staying(self._chargers, steps)

    def _start_all_lanes(self, observation: Observation) -> None:
        """Set up trackers and learners that have seen nothing, for the lanes of `observation`."""
        self._lanes_and_chargers = observation["connected"].shape
        lanes = len(observation["connected"])
        step_hours = self._model.step_hours
        self._episodes = EpisodeTracker(lanes, step_hours)
        self._cars = CarTracker(self._model)
        if self._price_learner is not None:
            self._price_model = self._price_learner.allocate(observation)
        # Where the cars do not compete for power, learning the arrivals is not worth its time.
        is_power_scarce = self._model.grid_limit_kw or has_peak_charge(self._model)
        if self._arrival_model is not None and is_power_scarce:
            self._arrival_learner = ArrivalLearner(self._arrival_model, lanes)
        if self._hazard is not None:
            self._departure_learner = DepartureLearner(self._hazard, lanes, step_hours)
        if self._meter_steps is not None:
            self._peak_learner = MeterPeakLearner(self._meter_steps, self._model, lanes)
