"""Dividing the days into those on which the contracts are chosen, and those that are tested."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym import Dataset
from v2g_gym._data.derived import last_whole_day, provenance_of, with_sessions
from v2g_studies._assess.period import Period, local_dates
from v2g_studies._candidates import DAYS_FOR_A_VERDICT

_USUAL_TUNING_DAYS = 56
_FEWEST_TUNING_DAYS = 14
_FEWEST_SESSIONS = 10
_MOST_DAYS_GIVEN_UP = 3


class Periods(NamedTuple):
    """The two parts of the days that have sessions."""

    tuning: Period
    """The days on which the menu is chosen."""
    test: Period
    """The later days on which that menu is tested."""


def divide_days(dataset: Dataset, most_tuning_days: int) -> Periods:
    """Return the two periods. They follow the data set's splits, unless those are only a default.

    `most_tuning_days` limits the first period where the splits are followed.
    """
    covered = Period.covered_by(dataset)
    splits = dataset.splits
    first_day, _ = next(iter(splits.values()))
    test_from, last_day = splits["test"]
    covered = covered.between(first_day, last_day)
    if provenance_of(dataset).is_split_by_default:
        days_before = _days_before_test(covered)
        most_tuning_days = days_before
    else:
        days_before = int((covered.dates < pd.Timestamp(test_from)).sum())
    tuning = covered.first_days(days_before).last_days(most_tuning_days)
    return Periods(tuning, test=covered.last_days(covered.days - days_before))


def _days_before_test(covered: Period) -> int:
    """Return how many days go before the test: eight weeks, or half of a shorter export.

    An export whose first weeks have too few sessions to choose on starts its test later.
    """
    days_to_enough_sessions = int(np.searchsorted(covered.arrivals.cumsum(), _FEWEST_SESSIONS)) + 1
    return min(max(_USUAL_TUNING_DAYS, days_to_enough_sessions), covered.days // 2)


def why_too_little_data(periods: Periods) -> str | None:
    """Return a message that says how much data a verdict takes, or None if there is enough."""
    tuning, test = periods
    has_days = tuning.days >= _FEWEST_TUNING_DAYS and test.days >= DAYS_FOR_A_VERDICT
    has_sessions = min(tuning.sessions, test.sessions) >= _FEWEST_SESSIONS
    if has_days and has_sessions:
        return None
    return (
        f"A verdict takes {_FEWEST_TUNING_DAYS} days of sessions to choose the contracts on and "
        f"{DAYS_FOR_A_VERDICT} later ones to test them on, with at least {_FEWEST_SESSIONS} "
        f"sessions in each. Here the first part has {tuning.sessions:,} in {tuning.days:,} "
        f"day(s), and the second {test.sessions:,} in {test.days:,}. A short export is halved "
        f"unless --test-from divides it, so export at least {2 * DAYS_FOR_A_VERDICT // 7} weeks, "
        "and a year if you can."
    )


def with_whole_stays(dataset: Dataset, test: Period) -> tuple[Dataset, Period]:
    """Return the data set to run, and the test days whose stays can be followed to their end.

    A run cuts short the stays that pass its end, which would distort its last night. So the test
    split goes on until the last car has left, and no later car arrives in it. Where the prices end
    before that, the last few test days are given up. All earlier days become the training split.
    """
    sessions = dataset.sessions
    arrival_dates = local_dates(sessions["arrival"], dataset.timezone)
    latest_departures = sessions.filter(["departure", "stated_departure"]).max(axis=1)
    departure_dates = local_dates(latest_departures, dataset.timezone)
    last_priced_day = last_whole_day(dataset)

    is_cut = departure_dates > last_priced_day
    is_recent = arrival_dates > last_priced_day - pd.Timedelta(days=_MOST_DAYS_GIVEN_UP)
    days_with_cut_stays = arrival_dates[is_cut & is_recent]
    if len(days_with_cut_stays):
        test = test.first_days(int((test.dates < days_with_cut_stays.min()).sum()))

    is_kept = arrival_dates <= test.dates[-1]
    last_day_with_cars = max(departure_dates[is_kept].max(), test.dates[-1])
    run_to = f"{min(last_day_with_cars, last_priced_day):%Y-%m-%d}"
    dataset = with_sessions(dataset, pd.Series(is_kept))
    return dataset.with_splits(test.first, run_to, val_from=test.first), test
