"""Intervals for comparing policies that met the same cars and prices.

Such results are compared week by week, so that the luck which both had in a week cancels. The
interval says how much the outcome depends on which weeks happened to be in the test.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._evaluation.result import Result
from v2g_gym._limits import LONGEST_GAP_DAYS

Interval = tuple[float, float]
Runs = Result | Sequence[Result]

_WEEK = np.timedelta64(7, "D")
_MOST_CORRELATION = 0.9  # Towards 1, the interval would grow without bound.
_NO_GAIN_EUR = 1e-6


class _HourlyProfit(NamedTuple):
    """The hours that a run covers, in order, and the euros that it earned in each."""

    hours: Array
    profit: Floats
    has_cars: Array
    """Whether a car is connected at any time in each hour."""


def paired_gain(result: Runs, baseline: Runs) -> tuple[float, Interval | None]:
    """Return the euros that `result` earned over `baseline`, and their 95% interval.

    Args:
        result: What `evaluate` returned. A list of results, one for each seed, is averaged.
        baseline: The same for the policy to compare with.

    Returns:
        The gain over the whole episode, and the interval's `(low, high)` in euros. The interval
        is None where there are fewer than two weeks. Hours that are missing from the ledgers make
        no week, and nor does a stretch of more than 28 days without a car.

    Raises:
        ValueError: The results do not all cover the same hours.
    """
    hours_by_week, (profit, baseline_profit) = _by_week(result, baseline)
    # The total gain is a ratio too: the weeks' gains over the weeks' shares of all the time.
    return _ratio_with_interval(profit - baseline_profit, hours_by_week / hours_by_week.sum())


def score(result: Runs, asap: Runs, oracle: Runs) -> tuple[float | None, Interval | None]:
    """Return the share of the attainable gain that `result` took, and its 95% interval.

    The score is 0 for charging every car at once, and 1 for the oracle, which sees the future.

    Args:
        result: What `evaluate` returned. A list of results, one for each seed, is averaged.
        asap: The same for the baseline "asap", which charges at once.
        oracle: The same for the baseline "oracle".

    Returns:
        The score and the interval's `(low, high)`. Both are None where the oracle gains nothing
        over `asap`. The interval is None where all of that gain falls in one week.

    Raises:
        ValueError: The results do not all cover the same hours.
    """
    _, (profit, asap_profit, oracle_profit) = _by_week(result, asap, oracle)
    attainable_gain = oracle_profit - asap_profit
    if attainable_gain.sum() < _NO_GAIN_EUR:
        return None, None
    return _ratio_with_interval(profit - asap_profit, attainable_gain)


def _by_week(*policies: Runs) -> tuple[Floats, list[Floats]]:
    """Return the number of hours in each week, and each policy's profit in each week.

    A policy that has several results gets their mean.
    """
    runs_by_policy = [_hourly_runs(runs) for runs in policies]
    hours = runs_by_policy[0][0].hours
    for runs in runs_by_policy:
        if not all(np.array_equal(run.hours, hours) for run in runs):
            raise ValueError("Results can be paired only if they cover the same hours.")

    has_cars = np.any([run.has_cars for runs in runs_by_policy for run in runs], axis=0)
    has_data = ~_in_long_gap(has_cars)
    week_of_data = _week_numbers(hours[has_data])
    # Bids can earn or lose money in a gap too. That goes to the week before it, so totals stay.
    week_of_hour = week_of_data[np.maximum(0, has_data.cumsum() - 1)]
    weekly_profits = []
    for runs in runs_by_policy:
        mean_profit = np.mean([run.profit for run in runs], axis=0)
        weekly_profits.append(np.bincount(week_of_hour, mean_profit).astype(float))
    return np.bincount(week_of_data).astype(float), weekly_profits


def _in_long_gap(has_cars: Array) -> Array:
    """Return, for each hour, whether it lies in so long a time without cars that data is missing.

    A run with no cars at all has no gap.
    """
    stretch_of_hour = has_cars.cumsum()  # All hours of one stretch without cars share a number.
    idle_hours = np.bincount(stretch_of_hour, ~has_cars)[stretch_of_hour]
    return np.asarray(~has_cars & (idle_hours > 24 * LONGEST_GAP_DAYS) & has_cars.any())


def _week_numbers(times: Array) -> Array:
    """Return the number of the week, from 0, that each of the sorted `times` belongs to.

    A week is seven days of covered time, so a gap in `times` is skipped and makes no week. Up to
    half a week that is left over at the end joins the last week.
    """
    # A row lasts as long as the shortest distance between two times, which is usually an hour.
    row_length = np.append(np.diff(times), _WEEK).min()
    weeks_before_row = np.arange(len(times)) * row_length / _WEEK
    weeks = max(1, round(len(times) * row_length / _WEEK))
    return np.asarray(np.minimum(weeks_before_row.astype(int), weeks - 1))


def _hourly_runs(runs: Runs) -> list[_HourlyProfit]:
    """Sum each result's profit by the hour, so that runs with different steps can be paired."""
    results = [runs] if isinstance(runs, Result) else runs
    hourly_runs = []
    for result in results:
        hour_of_step = result.ledger.index.to_numpy("datetime64[s]").astype("datetime64[h]")
        starts_an_hour = np.r_[True, hour_of_step[1:] != hour_of_step[:-1]]
        first_steps = np.flatnonzero(starts_an_hour)
        profit = np.add.reduceat(result.ledger["profit"].to_numpy(), first_steps)
        hours = hour_of_step[first_steps]
        hourly_runs.append(_HourlyProfit(hours, profit, _has_cars(result, hours)))
    return hourly_runs


def _has_cars(result: Result, hours: Array) -> Array:
    """Return, for each of the `hours`, whether one of the result's cars is connected in it."""
    if result.sessions.empty:
        return np.zeros(len(hours), bool)
    arrivals = np.sort(result.sessions["arrival"].to_numpy("datetime64[s]"))
    departures = np.sort(result.sessions["departure"].to_numpy("datetime64[s]"))
    arrived_by_end = np.searchsorted(arrivals, hours + np.timedelta64(1, "h"))
    departed_by_start = np.searchsorted(departures, hours, side="right")
    return np.asarray(arrived_by_end > departed_by_start)


def _ratio_with_interval(numerator: Floats, denominator: Floats) -> tuple[float, Interval | None]:
    """Return `sum(numerator) / sum(denominator)` and its 95% interval. Both are given by week.

    The interval comes from the jackknife, which leaves out one week at a time and sees how far
    the ratio moves. There is no interval if the whole denominator lies in one week.
    """
    ratio = float(numerator.sum() / denominator.sum())
    denominator_without_week = denominator.sum() - denominator
    if denominator_without_week.min() < _NO_GAIN_EUR:
        return ratio, None
    # This is the ratio of all weeks, less the ratio with one week left out.
    influence = (numerator - ratio * denominator) / denominator_without_week
    below, above = _margins(influence - influence.mean())
    return ratio, (float(ratio - below), float(ratio + above))


def _margins(influence: Floats) -> tuple[float, float]:
    """Return how far a 95% interval reaches below and above an estimate.

    `influence` is how far each week moves the estimate, less the mean of that. The margin is
    Student's quantile times the jackknife's standard error. It is widened where neighbouring
    weeks are alike, and on the side to which the weeks are skewed. Neither correction ever
    narrows it, because a few weeks say little about either.
    """
    from scipy.special import stdtrit  # It is slow to load.

    weeks = len(influence)
    sum_of_squares = influence @ influence
    if sum_of_squares == 0:
        return 0.0, 0.0

    correlation = float(influence[1:] @ influence[:-1] / sum_of_squares)
    correlation = min(max(0, correlation), _MOST_CORRELATION)
    jackknife_variance = sum_of_squares * (weeks - 1) / weeks
    standard_error = np.sqrt(jackknife_variance * (1 + correlation) / (1 - correlation))
    quantile = stdtrit(weeks - 1, 0.975)

    standardised = influence / np.sqrt(sum_of_squares / (weeks - 1))
    skewness = (standardised**3).sum() * weeks / ((weeks - 1) * max(1, weeks - 2))
    # This is the first term of the Cornish-Fisher expansion of Student's statistic.
    skew_shift = skewness * (2 * quantile**2 + 1) / (6 * np.sqrt(weeks))
    below = standard_error * (quantile + max(0, -skew_shift))
    above = standard_error * (quantile + max(0, skew_shift))
    return below, above
