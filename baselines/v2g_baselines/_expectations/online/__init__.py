"""Expectations that start from the training split, and go on learning during an episode."""

from v2g_baselines._expectations import Expectations
from v2g_baselines._expectations.online.episodes import EpisodeTracker
from v2g_baselines._expectations.online.prices import PriceLearner
from v2g_gym import Model, Observation


class OnlineExpectations(Expectations):
    """`Expectations` that each lane refits on what its own episode has shown so far.

    Call `learn` with every observation, before any other method. All methods take observations
    with a row for each lane.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._price_learner = None
        if self._price_model is not None:
            self._price_learner = PriceLearner(self._price_model, model)
        self.forget()

    def forget(self) -> None:
        """Drop all that was learned, so that the next observation starts every lane's episode."""
        self._lanes = 0

    def learn(self, observation: Observation) -> None:
        """Take in an observation. A lane whose episode has started again forgets the last one."""
        lanes = len(observation["clock"])
        if lanes != self._lanes:
            self._lanes = lanes
            self._episodes = EpisodeTracker(lanes, self._model.step_hours)
            if self._price_learner is not None:
                self._price_model = self._price_learner.make_room(lanes)
        progress = self._episodes.follow(observation)
        if self._price_learner is not None:
            self._price_learner.learn(observation, progress)
