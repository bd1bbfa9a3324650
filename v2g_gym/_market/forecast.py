"""Forecasts of the (mid) imbalance price for the next 24 hours."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from v2g_gym._arrays import Floats, read_only
from v2g_gym._errors import DataError
from v2g_gym._limits import MAX_PRICE_EUR_KWH
from v2g_gym._market.prices import Prices

_USUAL_GAP = 0.03  # EUR/kWh. An hour's gap beyond it is a spike, which says less about the next.
_RIDGE = 20.0  # Steps' worth of belief in the day-ahead price; it steadies fits on a few weeks.


@dataclass(frozen=True)
class ForecastView:
    """All that a forecaster may know. Prices are read-only arrays in EUR/kWh."""

    hours: pd.DatetimeIndex
    """The steps to forecast, 24 hours of them, on the local clock. The first is now."""
    day_ahead: Floats
    """Their day-ahead prices, as the observation shows them."""
    past_day_ahead: Floats
    """Every earlier step's day-ahead price, oldest first: at least a day of them."""
    past_imbalance: Floats
    """Every earlier step's mid imbalance price."""
    past_shortage: Floats
    past_surplus: Floats


Forecaster = Callable[[ForecastView], ArrayLike]


def forecast(prices: Prices, forecaster: str | Forecaster, now: slice) -> Floats:
    """A row of a day's prices for each step of `now`."""
    if isinstance(forecaster, str):
        rows = FORECASTERS[forecaster](prices, now)
        return np.clip(rows, -MAX_PRICE_EUR_KWH, MAX_PRICE_EUR_KWH)
    return _ask(prices, forecaster, now)


def _training_end(prices: Prices) -> int:
    end = prices.dataset._steps_of("train", prices.calendar.per_hour).stop
    if end < 2 * prices.calendar.per_day:
        raise DataError(
            f"{prices.dataset.name} has fewer than two days of training prices to fit a forecast "
            "on. Set a later test_from (--test-from), or use forecaster='day-ahead'."
        )
    return end


def _regression(prices: Prices, now: slice) -> Floats:
    """One ridge fit for each lead, of how far the imbalance price lies from the day-ahead one.

    The sums go through `einsum` and scipy's sparse products, whose results, unlike BLAS's, do not
    vary with the threads.
    """
    day = prices.calendar.per_day
    train = slice(day, _training_end(prices) - day + 1)
    level = prices.day_ahead[train].mean()
    shown, x = prices.day_ahead_outlook(train), _features(prices, train, train)
    own, y = (shown - level) / _USUAL_GAP, prices.next_day(prices.imbalance, train) - shown

    # All leads share the features x. Each has one more, its own day-ahead price, which comes last.
    gram = np.zeros((day, x.shape[1] + 1, x.shape[1] + 1))
    gram[:, :-1, :-1] = x.T @ x.toarray()
    gram[:, -1, :-1] = gram[:, :-1, -1] = (x.T @ own).T
    gram[:, -1, -1] = np.einsum("tl,tl->l", own, own)
    moments = np.column_stack([(x.T @ y).T, np.einsum("tl,tl->l", y, own)])
    weights = np.linalg.solve(gram + _RIDGE * np.eye(gram.shape[1]), moments[..., None])[..., 0]

    slope, rows = weights[:, -1] / _USUAL_GAP, prices.day_ahead_outlook(now)
    rows *= 1 + slope
    rows += _features(prices, now, train) @ weights[:, :-1].T
    rows -= slope * level
    return rows


def _features(prices: Prices, now: slice, train: slice) -> sparse.csr_array:
    """A row a step: the time of day, then the last gaps and their daily mean, raw and clipped."""
    per_hour, gap = prices.calendar.per_hour, (prices.imbalance - prices.day_ahead) / _USUAL_GAP
    hour, part = np.divmod(prices.calendar.step_of_day[now], per_hour)
    flags, values, last, usual = [hour], [np.ones(len(hour))], 2, 1.0
    if per_hour > 1:  # Short steps swing more, and follow a pattern within the hour.
        flags, last, usual = [hour, 24 + part], 4, np.quantile(np.abs(gap[train]), 0.75)
        before = prices.past_day(prices.day_ahead, now, prices.day_ahead[0])[:, -1]
        values += [(before - prices.day_ahead[train].mean()) / _USUAL_GAP]
    for series in (gap, np.clip(gap, -usual, usual)):
        past = prices.past_day(series, now)
        values += [*past[:, : -last - 1 : -1].T, past.mean(axis=1)]
    first = 24 + (per_hour if per_hour > 1 else 0)
    columns = np.column_stack([*flags, np.tile(first + np.arange(len(values)), (len(hour), 1))])
    entries = np.column_stack([np.ones((len(hour), len(flags))), *values])
    starts = np.arange(len(hour) + 1) * columns.shape[1]
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts))


def _hourly_mean(prices: Prices, now: slice) -> Floats:
    """The training split's mean imbalance price for each step of the day, in UTC."""
    end, step = _training_end(prices), prices.calendar.utc_step
    means = np.bincount(step[:end], prices.imbalance[:end]) / np.bincount(step[:end])
    return prices.next_day(means[step], now)


def _look_ahead_perfect(prices: Prices, now: slice) -> Floats:
    return prices.next_day(prices.imbalance, now)


def _look_ahead_noisy(prices: Prices, now: slice) -> Floats:
    """The realised prices, with the 10% Gaussian noise of the paper's Remark in 6.2."""
    noise = np.random.default_rng(0).standard_normal((now.stop, prices.calendar.per_day))[now]
    return _look_ahead_perfect(prices, now) * (1 + 0.1 * noise)


FORECASTERS: dict[str, Callable[[Prices, slice], Floats]] = {
    "regression": _regression,
    "hourly-mean": _hourly_mean,
    "day-ahead": Prices.day_ahead_outlook,
    "look-ahead-perfect": _look_ahead_perfect,
    "look-ahead-noisy": _look_ahead_noisy,
}


def _ask(prices: Prices, forecaster: Forecaster, now: slice) -> Floats:
    """Run a user's forecaster. Until a day of history exists, the day-ahead price stands in."""
    calendar = prices.calendar
    if hasattr(forecaster, "fit"):
        table = prices.dataset.prices_at(60 // calendar.per_hour)
        forecaster.fit(table.iloc[: _training_end(prices)].copy())
    rows = prices.day_ahead_outlook(now)
    for row, step in enumerate(range(now.start, now.stop)):
        if step < calendar.per_day:
            continue
        view = ForecastView(
            calendar.local[step : step + calendar.per_day],
            read_only(rows[row].copy()),
            prices.day_ahead[:step],
            prices.imbalance[:step],
            prices.shortage[:step],
            prices.surplus[:step],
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
