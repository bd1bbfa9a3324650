"""The 95% intervals on simulated weeks whose truth is known. `pytest -rP` shows the figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from v2g_gym import Result, paired_gain, score

TRIALS = 2000
# Each has mean 0.
NOISE = {
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy-tailed": lambda rng, size: rng.standard_t(3, size),
    "skewed": lambda rng, size: rng.lognormal(0, 0.5, size) - np.exp(0.125),
    "correlated": lambda rng, size: signal.lfilter([1], [1, -0.3], rng.normal(size=size)),
}


def result(profits, step="7D"):
    index = pd.date_range("2024-01-01", periods=len(profits), freq=step, tz="UTC")
    return Result(pd.DataFrame({"profit": profits}, index, copy=False), pd.DataFrame(), {}, (), 0)


def simulate(noise, weeks):
    """Intervals of a gain that is truly 0, and of a score that is truly 0.4."""
    rng = np.random.default_rng(0)
    profits = np.zeros((4, weeks))
    asap, plain, own, oracle = map(result, profits)
    gains, scores = [], []
    for luck in NOISE[noise](rng, (TRIALS, weeks)):
        attainable = rng.lognormal(0, 0.4, weeks)  # A rich week has more noise too.
        profits[1:] = luck, attainable * (0.4 + 0.1 * luck), attainable
        gains.append(paired_gain(plain, asap)[1])
        scores.append(score(own, asap, oracle)[1])
    return np.array(gains), np.array(scores)


@pytest.mark.parametrize(
    ("noise", "weeks", "least"),
    [
        *((noise, weeks, 0.93) for noise in list(NOISE)[:3] for weeks in (4, 8, 52)),
        ("correlated", 52, 0.90),
    ],
)
def test_intervals_cover_the_truth_and_are_not_much_wider_than_they_must_be(noise, weeks, least):
    gains, scores = simulate(noise, weeks)
    covered = [
        np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
        for ends, truth in ((gains, 0), (scores, 0.4))
    ]
    print(f"gain {covered[0]:.1%}, score {covered[1]:.1%}")
    assert least <= min(covered) <= max(covered) <= 0.985
    if noise == "normal":
        students = 2 * stats.t.ppf(0.975, weeks - 1) * np.sqrt(weeks)
        assert np.diff(gains).mean() < students * (1.1 if weeks == 52 else 1.25)


def test_weeks_that_are_neither_skewed_nor_alike_get_students_interval():
    weekly = np.array([1.0, 9, 3, 7, 4, 6])
    expected = 6 * np.array(stats.ttest_1samp(weekly, 0).confidence_interval())
    assert paired_gain(result(weekly), result(0 * weekly))[1] == pytest.approx(expected)


@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_weeks_are_cut_by_the_clock(minutes):
    weekly, steps = np.array([3.0, 1, 4, 1, 5]), 7 * 24 * 60 // minutes
    fine = np.repeat(weekly / steps, steps)
    found = paired_gain(result(fine, f"{minutes}min"), result(0 * fine, f"{minutes}min"))
    assert found[1] == pytest.approx(paired_gain(result(weekly), result(0 * weekly))[1])


@pytest.mark.parametrize("days", [30, 33])
def test_a_longer_or_shorter_last_week_is_not_taken_for_chance(days):
    gain, interval = paired_gain(result(np.ones(days), "D"), result(np.zeros(days), "D"))
    assert (gain, *interval) == pytest.approx([days] * 3)


def test_a_score_that_rests_on_one_week_has_no_interval():
    once = np.array([0.0, 0, 8, 0])
    assert score(result(once / 2), result(0 * once), result(once)) == (0.5, None)
