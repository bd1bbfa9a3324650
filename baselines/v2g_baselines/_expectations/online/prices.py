"""Refitting the correction of the price forecast on the prices that an episode has shown.

A ridge regression needs only two sums over its samples: X'X of the regressors, and X'y with the
errors that they predict. Each lane starts with the sums of the training split. It adds a step to
them as soon as the history of prices shows all of that step's errors. Once a day it fades the sums,
so that recent weeks count most, and solves for new weights.
"""

from dataclasses import replace

import numpy as np

from v2g_baselines._expectations.online.episodes import Progress
from v2g_baselines._expectations.prices import PriceModel, regressors_of, ridge_weights
from v2g_gym import Model, Observation

_HALF_LIFE_DAYS = 60
_DAILY_FADE = 0.5 ** (1 / _HALF_LIFE_DAYS)


class PriceLearner:
    """Keeps a `PriceModel` whose weights are refitted for each lane on that lane's own past."""

    def __init__(self, trained: PriceModel, model: Model) -> None:
        self._trained = trained
        self._steps_per_day = round(24 / model.step_hours)
        self._corrected_steps = trained.weights.shape[1]

        observed, real_prices = model.training.forecasts()
        regressors = regressors_of(observed, trained.usual_gap)
        errors = (real_prices - observed["imbalance_forecast"])[:, : self._corrected_steps]
        age_days = np.arange(len(errors))[::-1] / self._steps_per_day
        faded_regressors = regressors.T * _DAILY_FADE**age_days
        self._training_gram = faded_regressors @ regressors
        self._training_moments = faded_regressors @ errors
        self._training_weights = ridge_weights(self._training_gram, self._training_moments)

    def make_room(self, lanes: int) -> PriceModel:
        """Allocate the state of `lanes` lanes, and return the model that `learn` keeps fitted."""
        self._gram = np.zeros((lanes, *self._training_gram.shape))
        self._moments = np.zeros((lanes, *self._training_moments.shape))
        self._weights = np.zeros(self._moments.shape)
        # These hold the last few steps, whose errors are not all known yet, as a ring buffer.
        steps = self._corrected_steps
        self._waiting_regressors = np.zeros((lanes, steps, len(self._training_gram)))
        self._waiting_forecasts = np.zeros((lanes, steps, steps))
        return replace(self._trained, weights=self._weights)

    def learn(self, observation: Observation, progress: Progress) -> None:
        """Take in one observation with a row for each lane, and refit the lanes that are due."""
        self._gram[progress.has_started] = self._training_gram
        self._moments[progress.has_started] = self._training_moments
        self._weights[progress.has_started] = self._training_weights

        steps = self._corrected_steps
        slot = np.arange(len(progress.step)), progress.step % steps
        is_known = progress.has_advanced & (progress.step >= steps)
        regressors = self._waiting_regressors[slot] * is_known[:, None]
        errors = observation["imbalance_history"][:, -steps:] - self._waiting_forecasts[slot]
        self._gram += regressors[:, :, None] * regressors[:, None, :]
        self._moments += regressors[:, :, None] * errors[:, None, :]
        self._waiting_regressors[slot] = regressors_of(observation, self._trained.usual_gap)
        self._waiting_forecasts[slot] = observation["imbalance_forecast"][:, :steps]

        is_due = progress.has_advanced & (progress.step % self._steps_per_day == 0)
        if is_due.any():
            self._gram[is_due] *= _DAILY_FADE
            self._moments[is_due] *= _DAILY_FADE
            self._weights[is_due] = ridge_weights(self._gram[is_due], self._moments[is_due])
