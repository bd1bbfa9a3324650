"""Forecasts of the mid imbalance price for the next 24 hours."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from v2g_gym._arrays import Floats, read_only
from v2g_gym._errors import DataError
from v2g_gym._limits import MAX_PRICE_EUR_KWH
from v2g_gym._market.prices import Prices
from v2g_gym._market.regression import regression_forecast

RELATIVE_NOISE = 0.1  # The Remark in the paper's 6.2: a deviation of 10% of the realised value.


@dataclass(frozen=True)
class ForecastView:
    """All that a forecaster of your own may know at one step.

    Pass a function of this view as `gym.make(..., forecaster=my_forecaster)`. It is called for
    every step when the environment is made, and returns the mid imbalance price that it expects
    for each of `hours`. If it has a method `fit(prices)`, that is called first, with a table of
    the prices up to the end of the training split.

    All prices are read-only arrays in EUR/kWh, with one entry for each step.

    Example:
        This forecaster expects the latest gap between the two markets to last:

            def same_gap(view):
                return view.day_ahead + view.past_imbalance[-1] - view.past_day_ahead[-1]
    """

    hours: pd.DatetimeIndex
    """The starts of the steps to forecast, on the local clock. They cover 24 hours from now."""
    day_ahead: Floats
    """Their day-ahead prices. One that is not published yet is that of 24 hours earlier."""
    past_day_ahead: Floats
    """The day-ahead price of every earlier step, oldest first. There is at least a day of them."""
    past_imbalance: Floats
    """The mid imbalance price of every earlier step: the mean of shortage and surplus price."""
    past_shortage: Floats
    """The shortage price of every earlier step."""
    past_surplus: Floats
    """The surplus price of every earlier step."""


Forecaster = Callable[[ForecastView], ArrayLike]


def forecast(prices: Prices, forecaster: str | Forecaster, now: slice) -> Floats:
    """Forecast, at each step of `now`, the mid imbalance price of the next 24 hours.

    `forecaster` is a name in `FORECASTERS` or a user's function. The result is in EUR/kWh, and
    has the shape (steps in `now`, steps in a day).
    """
    if isinstance(forecaster, str):
        forecasts = FORECASTERS[forecaster](prices, now)
        return np.clip(forecasts, -MAX_PRICE_EUR_KWH, MAX_PRICE_EUR_KWH)
    return _run_users_forecaster(prices, forecaster, now)


def _training_end(prices: Prices) -> int:
    """Return the first step after the training split. It must leave two days to fit on."""
    end = prices.dataset._steps_of("train", prices.calendar.per_hour).stop
    if end < 2 * prices.calendar.per_day:
        raise DataError(
            f"{prices.dataset.name} has fewer than two days of training prices to fit a forecast "
            "on. Set a later test_from (--test-from), or use forecaster='day-ahead'."
        )
    return end


def _regression(prices: Prices, now: slice) -> Floats:
    """Forecast by a ridge regression that is fitted on the prices up to the end of training."""
    return regression_forecast(prices, now, _training_end(prices))


def _hourly_mean(prices: Prices, now: slice) -> Floats:
    """Forecast each step as the mean imbalance price at that UTC time of day during training."""
    end = _training_end(prices)
    time_of_day = prices.calendar.utc_step
    totals = np.bincount(time_of_day[:end], prices.imbalance[:end])
    mean_by_time_of_day = totals / np.bincount(time_of_day[:end])
    return prices.next_day(mean_by_time_of_day[time_of_day], now)


def _look_ahead_perfect(prices: Prices, now: slice) -> Floats:
    """Return the imbalance prices that will really come, as a forecast that sees the future."""
    return prices.next_day(prices.imbalance, now)


def _look_ahead_noisy(prices: Prices, now: slice) -> Floats:
    """Return the imbalance prices that will really come, with the paper's 10% Gaussian noise."""
    # The noise is drawn from step 0 on, so that a step gets the same wherever `now` starts.
    noise = np.random.default_rng(0).standard_normal((now.stop, prices.calendar.per_day))
    return _look_ahead_perfect(prices, now) * (1 + RELATIVE_NOISE * noise[now])


FORECASTERS: dict[str, Callable[[Prices, slice], Floats]] = {
    "regression": _regression,
    "hourly-mean": _hourly_mean,
    "day-ahead": Prices.day_ahead_outlook,
    "look-ahead-perfect": _look_ahead_perfect,
    "look-ahead-noisy": _look_ahead_noisy,
}


def _run_users_forecaster(prices: Prices, forecaster: Forecaster, now: slice) -> Floats:
    """Fit a user's forecaster if it has a `fit` method, and call it for each step of `now`.

    On the data's first day there is too little history, so the day-ahead price is the forecast.
    """
    calendar = prices.calendar
    if hasattr(forecaster, "fit"):
        table = prices.dataset.prices_at(60 // calendar.per_hour)
        forecaster.fit(table.iloc[: _training_end(prices)].copy())
    forecasts = prices.day_ahead_outlook(now)
    for row, step in enumerate(range(now.start, now.stop)):
        if step < calendar.per_day:
            continue
        view = ForecastView(
            hours=calendar.local[step : step + calendar.per_day],
            day_ahead=read_only(forecasts[row].copy()),
            past_day_ahead=prices.day_ahead[:step],
            past_imbalance=prices.imbalance[:step],
            past_shortage=prices.shortage[:step],
            past_surplus=prices.surplus[:step],
        )
        answer = forecaster(view)
        forecasts[row] = checked_answer("forecaster", answer, view.hours, MAX_PRICE_EUR_KWH)
    return forecasts


def checked_answer(role: str, answer: ArrayLike, hours: pd.DatetimeIndex, limit: float) -> Floats:
    """Return what a user's forecaster or bidder answered as an array, or raise a `ValueError`.

    The answer must have one number within ±`limit` for each of `hours`. `role` is "forecaster"
    or "bidder", for the message.
    """
    values = np.asarray(answer, np.float64)
    is_within_limit = np.abs(values) <= limit  # This is false for NaN too.
    if values.shape != (len(hours),):
        problem = f"has the shape {values.shape}"
    elif not is_within_limit.all():
        problem = f"holds {values[~is_within_limit][0]}"
    else:
        return values
    raise ValueError(
        f"The {role} must return {len(hours)} finite numbers within ±{limit:g}, but its answer "
        f"for {hours[0]} {problem}."
    )
