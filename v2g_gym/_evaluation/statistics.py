"""Intervals for comparing policies that met the same cars and prices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from v2g_gym._arrays import Floats
from v2g_gym._evaluation.result import Result

Interval = tuple[float, float]
Runs = Result | Sequence[Result]

WEEK = 168
_RESAMPLES = 4000
_NO_GAIN_EUR = 1e-6


def paired_gain(result: Runs, baseline: Runs) -> tuple[float, Interval | None]:
    """Return the euros that `result` earned over `baseline`, and their 95% interval.

    Both must cover the same hours. Several results on a side, one for each seed, are averaged.
    The interval is a bootstrap over the paired weeks, and None where there are fewer than two.
    """
    own, other = _weekly_profits(result, baseline)
    return float((own - other).sum()), _interval(lambda gain, axis: gain.sum(axis), own - other)


def score(result: Runs, asap: Runs, oracle: Runs) -> tuple[float | None, Interval | None]:
    """The share of the oracle's gain over `asap` that was taken. None where there is no gain."""
    own, floor, ceiling = _weekly_profits(result, asap, oracle)
    if (ceiling - floor).sum() < _NO_GAIN_EUR:
        return None, None

    def share(gain: Floats, attainable: Floats, axis: int) -> Any:
        return gain.sum(axis) / np.maximum(attainable.sum(axis), _NO_GAIN_EUR)

    weeks = (own - floor, ceiling - floor)
    return float(share(*weeks, axis=0)), _interval(share, *weeks)


def _weekly_profits(*sides: Runs) -> list[Floats]:
    """Profit by block of a week. Hours left over go to the last block."""
    groups = [[side] if isinstance(side, Result) else list(side) for side in sides]
    hours = groups[0][0].ledger.index
    if not all(run.ledger.index.equals(hours) for group in groups for run in group):
        raise ValueError("Results can be paired only if they cover the same hours.")
    starts = WEEK * np.arange(max(1, round(len(hours) / WEEK)))
    means = (
        np.mean([run.ledger["profit"].to_numpy() for run in group], axis=0) for group in groups
    )
    return [np.add.reduceat(hourly, starts) for hourly in means]


def _interval(statistic: Callable[..., Any], *weeks: Floats) -> Interval | None:
    from scipy.stats import bootstrap  # Slow to load.

    if len(weeks[0]) < 2:
        return None
    low, high = bootstrap(
        weeks,
        statistic,
        paired=True,
        n_resamples=_RESAMPLES,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return float(low), float(high)
