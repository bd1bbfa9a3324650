"""Intervals for comparing policies that met the same cars and prices."""

from collections.abc import Sequence

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._evaluation.result import Result

Interval = tuple[float, float]
Runs = Result | Sequence[Result]

_WEEK = np.timedelta64(7, "D")
_MOST_CORRELATION = 0.9  # Towards 1, the interval would grow without bound.
_NO_GAIN_EUR = 1e-6


def paired_gain(result: Runs, baseline: Runs) -> tuple[float, Interval | None]:
    """Return the euros that `result` earned over `baseline`, and their 95% interval.

    Both must cover the same hours. Several results on a side, one for each seed, are averaged.
    The interval comes from the paired weeks, and is None where there are fewer than two.
    """
    hours, own, other = _by_week(result, baseline)
    return _ratio(own - other, hours / hours.sum())


def score(result: Runs, asap: Runs, oracle: Runs) -> tuple[float | None, Interval | None]:
    """The share of the oracle's gain over `asap` that was taken. None where there is no gain."""
    _, own, floor, ceiling = _by_week(result, asap, oracle)
    if (ceiling - floor).sum() < _NO_GAIN_EUR:
        return None, None
    return _ratio(own - floor, ceiling - floor)


def _by_week(*sides: Runs) -> list[Floats]:
    """Each week's hours, and each side's profit. Up to half a week left over joins the last."""
    groups = [[side] if isinstance(side, Result) else list(side) for side in sides]
    hourly = [[_by_hour(run) for run in group] for group in groups]
    times = hourly[0][0][0]
    if not all(np.array_equal(own, times) for group in hourly for own, _ in group):
        raise ValueError("Results can be paired only if they cover the same hours.")
    elapsed = (times - times[0]) / _WEEK
    weeks = max(1, round(elapsed[-1] + elapsed[:2][-1]))  # The last hour is as long as the first.
    week = np.minimum(elapsed.astype(int), weeks - 1)
    profits = (np.mean([profit for _, profit in group], axis=0) for group in hourly)
    return [np.bincount(week, values).astype(float) for values in (None, *profits)]


def _by_hour(run: Result) -> tuple[Array, Floats]:
    """The hours and their profits, so that runs with different steps can be paired."""
    hours = run.ledger.index.to_numpy("datetime64[s]").astype("datetime64[h]")
    firsts = np.flatnonzero(np.r_[True, hours[1:] != hours[:-1]])
    return hours[firsts], np.add.reduceat(run.ledger["profit"].to_numpy(), firsts)


def _ratio(gain: Floats, scale: Floats) -> tuple[float, Interval | None]:
    """The ratio of two sums over weeks, with Student's interval on the jackknife's error.

    That is widened where neighbouring weeks are alike, and on the side to which the weeks are
    skewed. It is never narrowed, as both are poorly known from a few weeks.
    """
    from scipy.special import stdtrit  # Slow to load.

    weeks, ratio = len(gain), float(gain.sum() / scale.sum())
    rest = scale.sum() - scale
    if rest.min() < _NO_GAIN_EUR:  # It all rests on one week.
        return ratio, None
    pull = (gain - ratio * scale) / rest  # How far each week moves the ratio.
    pull -= pull.mean()
    if not (squares := pull @ pull):
        return ratio, (ratio, ratio)

    correlation = min(max(0, pull[1:] @ pull[:-1] / squares), _MOST_CORRELATION)
    error = np.sqrt(squares * (weeks - 1) / weeks * (1 + correlation) / (1 - correlation))
    quantile = stdtrit(weeks - 1, 0.975)
    unit = pull / np.sqrt(squares / (weeks - 1))
    skewness = (unit**3).sum() * weeks / ((weeks - 1) * max(1, weeks - 2))
    # The first term of the Cornish-Fisher expansion of Student's statistic.
    lean = skewness * (2 * quantile**2 + 1) / (6 * np.sqrt(weeks))
    below, above = error * (quantile + max(0, -lean)), error * (quantile + max(0, lean))
    return ratio, (float(ratio - below), float(ratio + above))
