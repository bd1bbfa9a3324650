"""Time that is missing from a ledger or from the data, as in a hole in an export, is no week."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import v2g_studies
from support import car, site
from v2g_gym import Result, paired_gain, score

WEEKLY = np.array([1.0, 9, 3, 7, 4, 6])  # Neither skewed nor alike, so the interval is Student's.
STUDENTS = np.array(stats.ttest_1samp(WEEKLY, 0).confidence_interval())


def with_gap(weekly, after_days, gap_days):
    """Return an hourly result with these weekly profits, whose later hours come after a gap."""
    profit = np.repeat(weekly / 168, 168)
    hour = np.arange(len(profit))
    hour[24 * after_days :] += 24 * gap_days
    index = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(hour, unit="h")
    return Result(pd.DataFrame({"profit": profit}, index), pd.DataFrame(), {}, (), 0)


@pytest.mark.parametrize("gap", [(21, 70), (10, 33), (1, 200)])
def test_six_weeks_around_a_gap_have_the_interval_of_six_weeks(gap):
    gained, nothing, attainable = (with_gap(w, *gap) for w in (WEEKLY, 0 * WEEKLY, np.full(6, 10)))
    assert paired_gain(gained, nothing)[1] == pytest.approx(6 * STUDENTS)
    assert score(gained, nothing, attainable)[1] == pytest.approx(STUDENTS / 10)


def test_one_week_in_two_parts_has_no_interval():
    week = np.array([5.0])
    assert paired_gain(with_gap(week, 3, 60), with_gap(0 * week, 3, 60))[1] is None


def benchmark_gain(busy_weeks, weeks):
    """Return `latest`'s gain over `asap`, with a car a day in `busy_weeks` and none in others."""
    cars = [
        car(168 * week + 24 * day, 168 * week + 24 * day + 24, energy_kwh)
        for week, energy_kwh in zip(busy_weeks, WEEKLY, strict=True)
        for day in range(7)
    ]
    cheaper_after_noon = np.repeat([0.2, 0.1], 12)
    data = site(cars, cheaper_after_noon, days=7 * weeks, start="2024-04-08")
    table = v2g_studies.benchmark(
        ["latest", "asap"], against="asap", dataset=data, bidder="none", contract_hours=0
    )
    row = table.as_dict()["agents"]["latest"]
    return row["gain"], row["gain_interval"]


@pytest.mark.parametrize("busy_weeks", [[0, 1, 2, 8, 9, 10], range(6), range(5, 11)])
def test_five_weeks_of_prices_without_cars_are_no_weeks_of_a_benchmark(busy_weeks):
    gain, interval = benchmark_gain(busy_weeks, weeks=11)
    assert gain == pytest.approx(0.1 * 7 * WEEKLY.sum(), rel=0.03)
    assert interval == pytest.approx(gain * STUDENTS / WEEKLY.mean(), rel=1e-4)


def test_four_idle_weeks_count_as_weeks():
    gain, (low, high) = benchmark_gain([0, 1, 2, 7, 8, 9], weeks=10)
    assert high - low > 1.2 * gain * np.ptp(STUDENTS) / WEEKLY.mean()


def test_money_in_a_gap_still_counts():
    result = with_gap(np.ones(11), 0, 0)
    times = result.ledger.index
    stay = pd.DataFrame({"arrival": [times[0]], "departure": [times[6 * 168]]})
    gain, _ = paired_gain(replace(result, sessions=stay), with_gap(np.zeros(11), 0, 0))
    assert gain == pytest.approx(11)
