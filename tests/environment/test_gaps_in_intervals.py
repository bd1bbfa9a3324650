"""Time that is missing from a ledger, such as a hole in an export, makes no week."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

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
