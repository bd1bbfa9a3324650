"""Refitting the correction of the price forecast on the prices that an episode has shown.

A ridge regression needs only two sums over its samples: X'X of the regressors, and X'y with the
forecast's errors. Each lane starts with the sums of the training split, and keeps its latest
observations. Once a day it adds the steps whose errors the history of prices has shown by then, and
solves for new weights. A step counts for less the older it is, so the fit follows a market that
drifts. It also counts for less if prices were volatile then, so that a few wild days do not decide
the fit.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from v2g_baselines._expectations.online.episodes import Progress
from v2g_baselines._expectations.prices import PriceModel, regressors_of, ridge_weights
from v2g_gym import Model, Observation

# Both were chosen on the dev suite. A half-life of 60 days scored about as well there, and so did
# correcting 2 or 6 hours.
_HALF_LIFE_DAYS = 120
_CORRECTED_HOURS = 4

_DAILY_FADE = 0.5 ** (1 / _HALF_LIFE_DAYS)
_MARKET_KEYS = ("imbalance_forecast", "imbalance_history", "day_ahead_price", "clock")

# Policies on the same training prices are given the same trained model, and so share these sums.
_TRAINING_SUMS: WeakKeyDictionary[PriceModel, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


class PriceLearner:
    """Refits the weights of a `PriceModel` for each lane, on that lane's own past."""

    def __init__(self, trained: PriceModel, model: Model) -> None:
        self._trained = trained
        self._steps_per_day = round(24 / model.step_hours)
        self._corrected_steps = round(_CORRECTED_HOURS / model.step_hours)
        self._kept_steps = self._steps_per_day + self._corrected_steps
        if trained not in _TRAINING_SUMS:
            _TRAINING_SUMS[trained] = self._sums(*model.training.forecasts())
        self._training_gram, self._training_moments = _TRAINING_SUMS[trained]
        self._training_weights = ridge_weights(self._training_gram, self._training_moments)

    def allocate(self, observation: Observation) -> PriceModel:
        """Make room for the lanes of `observation`, and return the model that `learn` refits."""
        lanes = len(observation["clock"])
        self._gram = np.zeros((lanes, *self._training_gram.shape))
        self._moments = np.zeros((lanes, *self._training_moments.shape))
        self._weights = np.zeros(self._moments.shape)
        # These are ring buffers, in which a step takes the row `step % self._kept_steps`.
        self._latest = {
            key: np.zeros((lanes, self._kept_steps, observation[key].shape[-1]), np.float32)
            for key in _MARKET_KEYS
        }
        return replace(self._trained, weights=self._weights)

    def learn(self, observation: Observation, progress: Progress) -> None:
        """Keep the observation's prices, and refit each lane that has completed another day."""
        if progress.has_started.any():
            self._gram[progress.has_started] = self._training_gram
            self._moments[progress.has_started] = self._training_moments
            self._weights[progress.has_started] = self._training_weights

        lanes = np.arange(len(progress.step))
        rows = progress.step % self._kept_steps
        for key, ring_buffer in self._latest.items():
            ring_buffer[lanes, rows] = observation[key]

        is_due = progress.has_advanced & (progress.step % self._steps_per_day == 0)
        for lane in lanes[is_due]:
            self._refit(lane, progress.step[lane])

    def _refit(self, lane: int, step: int) -> None:
        """Add the steps whose errors became known in the day up to `step`, and solve again."""
        first_step = max(0, step + 1 - self._kept_steps)
        rows = np.arange(first_step, step + 1) % self._kept_steps
        # The prices that a step's forecast was for end the history of a step that much later.
        delay = self._corrected_steps
        observed = {key: values[lane, rows[:-delay]] for key, values in self._latest.items()}
        real_prices = self._latest["imbalance_history"][lane, rows[delay:], -delay:]

        gram, moments = self._sums(observed, real_prices)
        self._gram[lane] = _DAILY_FADE * self._gram[lane] + gram
        self._moments[lane] = _DAILY_FADE * self._moments[lane] + moments
        self._weights[lane] = ridge_weights(self._gram[lane], self._moments[lane])

    def _sums(
        self, observed: Observation, real_prices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted X'X and X'y of consecutive steps, of which the last is the newest.

        `observed` has the market's keys with a row for each step. `real_prices` has the prices
        that each row's forecast was for, at least as far ahead as it is corrected.
        """
        steps = self._corrected_steps
        errors = real_prices[:, :steps] - observed["imbalance_forecast"][:, :steps]
        regressors = regressors_of(observed, self._trained.usual_gap)
        age_days = np.arange(len(errors))[::-1] / self._steps_per_day
        error_variance = self._trained.surprise_scale(observed)[:, 0] ** 2
        weighted = regressors.T * (_DAILY_FADE**age_days / error_variance)
        return weighted @ regressors, weighted @ errors
