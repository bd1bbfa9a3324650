"""Forecasts of the (mid) imbalance price for the next 24 hours."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError
from v2g_gym._limits import HORIZON, MAX_PRICE_EUR_KWH
from v2g_gym._market.prices import Prices, ahead, past_day

_USUAL_GAP = 0.03  # EUR/kWh. Gaps beyond it are spikes, which say less about the next hours.
_RIDGE = 20.0  # Hours' worth of belief in the day-ahead price; it steadies fits on a few weeks.


@dataclass(frozen=True)
class ForecastView:
    """All that a forecaster may know. Prices are read-only arrays in EUR/kWh."""

    hours: pd.DatetimeIndex
    """The 24 hours to forecast, on the local clock. The first is now."""
    day_ahead: Floats
    """Their day-ahead prices, as the observation shows them."""
    past_day_ahead: Floats
    """Every earlier hour's day-ahead price, oldest first: at least 24 of them."""
    past_imbalance: Floats
    """Every earlier hour's mid imbalance price."""
    past_shortage: Floats
    past_surplus: Floats


Forecaster = Callable[[ForecastView], ArrayLike]


def forecast(dataset: Dataset, forecaster: str | Forecaster, now: Array) -> Floats:
    """One row of 24 prices for each hour of `now`."""
    if isinstance(forecaster, str):
        rows = FORECASTERS[forecaster](dataset, now)
        return np.clip(rows, -MAX_PRICE_EUR_KWH, MAX_PRICE_EUR_KWH)
    return _ask(dataset, forecaster, now)


def hourly_means(dataset: Dataset) -> Floats:
    """The training split's mean imbalance price for each hour of the day, in UTC."""
    end, prices = _training_end(dataset), Prices.of(dataset)
    hour = prices.calendar.utc_hour[:end]
    return np.asarray(np.bincount(hour, prices.imbalance[:end]) / np.bincount(hour), np.float64)


def _training_end(dataset: Dataset) -> int:
    end = dataset._hours_of("train").stop
    if end < 2 * HORIZON:
        raise DataError(
            f"{dataset.name} has fewer than two days of training prices to fit a forecast on. "
            "Set a later test_from (--test-from), or use forecaster='day-ahead'."
        )
    return end


def _regression(dataset: Dataset, now: Array) -> Floats:
    """One ridge fit for each lead, of how far the imbalance price lies from the day-ahead one.

    The sums go through `einsum`, whose result, unlike BLAS's, does not vary with the threads.
    """
    prices = Prices.of(dataset)
    train = np.arange(HORIZON, _training_end(dataset) - HORIZON + 1)
    level = prices.day_ahead[train].mean()
    shown, x = prices.day_ahead_outlook(train), _features(prices, train)
    own, y = (shown - level) / _USUAL_GAP, prices.imbalance[ahead(train)] - shown

    # All leads share the features x. Each has one more, its own day-ahead price, which comes last.
    gram = np.zeros((HORIZON, len(x) + 1, len(x) + 1))
    gram[:, :-1, :-1] = np.einsum("ft,gt->fg", x, x)
    gram[:, -1, :-1] = gram[:, :-1, -1] = np.einsum("tl,ft->lf", own, x)
    gram[:, -1, -1] = np.einsum("tl,tl->l", own, own)
    moments = np.column_stack([np.einsum("tl,ft->lf", y, x), np.einsum("tl,tl->l", y, own)])
    weights = np.linalg.solve(gram + _RIDGE * np.eye(len(x) + 1), moments[..., None])[..., 0]

    shown = prices.day_ahead_outlook(now)
    shared = np.einsum("fl,ft->tl", weights[:, :-1].T.copy(), _features(prices, now))
    return np.asarray(shown + shared + weights[:, -1] * (shown - level) / _USUAL_GAP, np.float64)


def _features(prices: Prices, now: Array) -> Floats:
    """By row: the hour of day, then the last two gaps and their daily mean, raw and clipped."""
    gaps = past_day(prices.imbalance - prices.day_ahead, now) / _USUAL_GAP
    rows = [*(np.arange(24)[:, None] == prices.calendar.hour_of_day[now]), np.ones(len(now))]
    for series in (gaps, np.clip(gaps, -1, 1)):
        rows += [series[:, -1], series[:, -2], series.mean(axis=1)]
    return np.array(rows, np.float64)


def _hourly_mean(dataset: Dataset, now: Array) -> Floats:
    return np.asarray(hourly_means(dataset)[dataset._calendar.utc_hour[ahead(now)]])


def _day_ahead(dataset: Dataset, now: Array) -> Floats:
    return Prices.of(dataset).day_ahead_outlook(now)


def _look_ahead_perfect(dataset: Dataset, now: Array) -> Floats:
    return np.take(Prices.of(dataset).imbalance, ahead(now), mode="clip")


def _look_ahead_noisy(dataset: Dataset, now: Array) -> Floats:
    """The realised prices, with the 10% Gaussian noise of the paper's Remark in 6.2."""
    noise = np.random.default_rng(0).standard_normal((now[-1] + 1, HORIZON))[now]
    return _look_ahead_perfect(dataset, now) * (1 + 0.1 * noise)


FORECASTERS: dict[str, Callable[[Dataset, Array], Floats]] = {
    "regression": _regression,
    "hourly-mean": _hourly_mean,
    "day-ahead": _day_ahead,
    "look-ahead-perfect": _look_ahead_perfect,
    "look-ahead-noisy": _look_ahead_noisy,
}


def _ask(dataset: Dataset, forecaster: Forecaster, now: Array) -> Floats:
    """Run a user's forecaster. Until a day of history exists, the day-ahead price stands in."""
    prices = Prices.of(dataset)
    if hasattr(forecaster, "fit"):
        forecaster.fit(dataset.prices.iloc[: _training_end(dataset)].copy())
    rows = prices.day_ahead_outlook(now)
    for row, hour in enumerate(now.tolist()):
        if hour < HORIZON:
            continue
        view = ForecastView(
            prices.calendar.local[hour : hour + HORIZON],
            read_only(rows[row].copy()),
            prices.day_ahead[:hour],
            prices.imbalance[:hour],
            prices.shortage[:hour],
            prices.surplus[:hour],
        )
        rows[row] = checked_answer("forecaster", forecaster(view), view.hours, MAX_PRICE_EUR_KWH)
    return rows


def checked_answer(who: str, answer: ArrayLike, hours: pd.DatetimeIndex, most: float) -> Floats:
    """Require one finite number for each of `hours`, none beyond `most` in size."""
    values = np.asarray(answer, np.float64)
    if values.shape != (len(hours),):
        problem = f"has the shape {values.shape}"
    elif not (np.abs(values) <= most).all():
        problem = f"holds {values[~(np.abs(values) <= most)][0]}"
    else:
        return values
    raise ValueError(
        f"The {who} must return {len(hours)} finite numbers within ±{most:g}, but its answer "
        f"for {hours[0]} {problem}."
    )
