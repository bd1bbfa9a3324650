"""The default forecaster: a ridge regression for each step of the next 24 hours.

What is fitted is the gap, the mid imbalance price less the day-ahead price. A "lead" is the number
of steps from the one in which a forecast is made to the one that it is for.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from v2g_gym._arrays import Floats
from v2g_gym._market.prices import Prices
from v2g_gym._memo import Memo

# Features are measured in this many EUR/kWh. An hourly gap that is larger counts as a spike.
_USUAL_GAP = 0.03
# The penalty pulls the forecast towards the day-ahead price, as much as so many steps of data
# would. That steadies a fit on a few weeks.
_RIDGE_PENALTY = 20.0


class _Weights(NamedTuple):
    """The fitted weights of every lead."""

    shared: Floats
    """For the features that all leads share, with the shape (leads, features)."""
    day_ahead: Floats
    """For the day-ahead price of the step that is forecast, with one entry for each lead."""


_FITS: Memo[_Weights] = Memo()


def regression_forecast(prices: Prices, now: slice, training_end: int) -> Floats:
    """Forecast, at each step of `now`, the mid imbalance price of the next 24 hours.

    The fit uses only prices from before the step `training_end`. The forecast is the day-ahead
    price plus the predicted gap.
    """
    steps_per_day = prices.calendar.per_day
    # A training step needs a day of prices before it for its features, and a day after it.
    train = slice(steps_per_day, training_end - steps_per_day + 1)
    mean_day_ahead = prices.day_ahead[train].mean()
    clock = (prices.dataset._prices.index[0], prices.dataset.timezone, steps_per_day)
    inputs = [prices.day_ahead, prices.imbalance, clock, train]
    weights = _FITS.get(inputs, lambda: _fit(prices, train, mean_day_ahead))

    # This adds `slope * (day_ahead - mean_day_ahead)` and the shared features' part to the
    # day-ahead price. It works in place, because the array is large.
    slope = weights.day_ahead / _USUAL_GAP
    forecasts = prices.day_ahead_outlook(now)
    forecasts *= 1 + slope
    forecasts += _shared_features(prices, now, train) @ weights.shared.T
    forecasts -= slope * mean_day_ahead
    return forecasts


def _fit(prices: Prices, train: slice, mean_day_ahead: float) -> _Weights:
    """Fit a ridge regression of the gap for each lead, by solving its normal equations.

    Each lead has the shared features and, in the last place, one of its own: the day-ahead price
    of the step that it forecasts. The sums go through `einsum` and scipy's sparse products, whose
    results, unlike those of BLAS, do not vary with the number of threads.
    """
    day_ahead = prices.day_ahead_outlook(train)  # Its shape is (steps, leads).
    gap = prices.next_day(prices.imbalance, train) - day_ahead
    shared = _shared_features(prices, train, train)
    price_feature = (day_ahead - mean_day_ahead) / _USUAL_GAP
    leads = prices.calendar.per_day
    features = shared.shape[1] + 1

    # For each lead, `gram` is X'X and `moments` is X'y, with X its features and y its gaps.
    gram = np.zeros((leads, features, features))
    gram[:, :-1, :-1] = shared.T @ shared.toarray()
    gram[:, -1, :-1] = gram[:, :-1, -1] = (shared.T @ price_feature).T
    gram[:, -1, -1] = np.einsum("tl,tl->l", price_feature, price_feature)
    moments = np.column_stack([(shared.T @ gap).T, np.einsum("tl,tl->l", gap, price_feature)])

    penalised_gram = gram + _RIDGE_PENALTY * np.eye(features)
    weights = np.linalg.solve(penalised_gram, moments[..., None])[..., 0]
    return _Weights(shared=weights[:, :-1], day_ahead=weights[:, -1])


def _shared_features(prices: Prices, now: slice, train: slice) -> sparse.csr_array:
    """Return a sparse matrix of the features that all leads share, with a row for each of `now`.

    The first columns are one-hot: 24 for the local hour and, where steps are shorter than an hour,
    one for each step within it. The columns of `_numeric_features` follow.
    """
    per_hour = prices.calendar.per_hour
    hour, step_in_hour = np.divmod(prices.calendar.step_of_day[now], per_hour)
    rows = len(hour)
    hot_columns = [hour]
    first_numeric_column = 24
    if per_hour > 1:
        hot_columns.append(24 + step_in_hour)
        first_numeric_column += per_hour

    numeric = _numeric_features(prices, now, train)
    numeric_columns = np.tile(first_numeric_column + np.arange(len(numeric)), (rows, 1))
    columns = np.column_stack([*hot_columns, numeric_columns])
    entries = np.column_stack([np.ones((rows, len(hot_columns))), *numeric])
    row_starts = np.arange(rows + 1) * columns.shape[1]
    return sparse.csr_array((entries.ravel(), columns.ravel(), row_starts))


def _numeric_features(prices: Prices, now: slice, train: slice) -> list[Floats]:
    """Return features of the recent past, each as an array with an entry for each of `now`.

    They are a constant, the latest gaps between the imbalance and day-ahead prices, and the mean
    gap of the past day. The gaps come twice, as they are and with their spikes clipped, since a
    spike says less about the next step than its size suggests. `train` is the steps of the fit.
    """
    gap = (prices.imbalance - prices.day_ahead) / _USUAL_GAP
    features = [np.ones(now.stop - now.start)]
    if prices.calendar.per_hour == 1:
        lags = 2
        spike_size = 1.0
    else:  # The gaps of short steps vary more, so these get more lags and a fitted spike size.
        lags = 4
        spike_size = np.quantile(np.abs(gap[train]), 0.75)
        last_day_ahead = prices.past_day(prices.day_ahead, now, prices.day_ahead[0])[:, -1]
        features.append((last_day_ahead - prices.day_ahead[train].mean()) / _USUAL_GAP)

    for series in (gap, np.clip(gap, -spike_size, spike_size)):
        past_day = prices.past_day(series, now)
        features += [past_day[:, -lag] for lag in range(1, lags + 1)]
        features.append(past_day.mean(axis=1))
    return features
