"""The days that the sessions cover. Only those are run, and a year is scaled from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Dataset, Result
from v2g_studies._candidates import DAYS_A_YEAR, DAYS_FOR_A_VERDICT

LONGEST_GAP_DAYS = 28
"""A longer gap between two arrivals is taken to be missing data, not a time without cars."""

_FEWEST_TUNING_DAYS = 14
_FEWEST_SESSIONS = 10


@dataclass(frozen=True)
class Period:
    """The local days for which the data has sessions. Days in a long gap are not among them."""

    arrivals: "pd.Series[int]"
    """How many cars arrive on each of the days, indexed by the date."""

    @classmethod
    def covered_by(cls, dataset: Dataset) -> "Period":
        """Return the days from the data's first arrival to its last, less those in long gaps."""
        local = dataset.sessions["arrival"].dt.tz_convert(dataset.timezone).dt.tz_localize(None)
        arrivals = pd.Series(1, index=local).resample("D").sum()
        days_with_arrivals = arrivals.index.to_series().where(arrivals > 0)
        next_arrival = days_with_arrivals.bfill()
        previous_arrival = days_with_arrivals.ffill()
        gap = next_arrival - previous_arrival
        return cls(arrivals[gap <= pd.Timedelta(days=LONGEST_GAP_DAYS)])

    def between(self, first_day: str, last_day: str) -> "Period":
        """Return the part of this period from one date to another, with both included."""
        return Period(self.arrivals.loc[first_day:last_day])

    def last_days(self, count: int) -> "Period":
        """Return the last `count` days of this period, or all of them if it has fewer."""
        return Period(self.arrivals.tail(count))

    @property
    def days(self) -> int:
        """The number of days in the period, not counting those in long gaps."""
        return len(self.arrivals)

    @property
    def days_with_gaps(self) -> int:
        """The number of days from the first to the last, counting those in long gaps too."""
        return int((self.arrivals.index[-1] - self.arrivals.index[0]).days) + 1

    @property
    def sessions(self) -> int:
        """The number of cars that arrive in the period."""
        return int(self.arrivals.sum())

    @property
    def first(self) -> str:
        """The first date, such as "2024-01-15"."""
        return f"{self.arrivals.index[0]:%Y-%m-%d}"

    @property
    def last(self) -> str:
        """The last date, such as "2024-03-12"."""
        return f"{self.arrivals.index[-1]:%Y-%m-%d}"

    @property
    def most_idle_days(self) -> int:
        """The most days of the period in a row on which no car arrives."""
        # A busy day is added at each end, so that idle days there lie between two busy ones too.
        busy_days = np.flatnonzero(np.concatenate([[1], self.arrivals, [1]]))
        return int(np.diff(busy_days).max()) - 1

    @property
    def year_factor(self) -> float:
        """The factor that scales a total over this period to a year."""
        return DAYS_A_YEAR / self.days

    def without_gaps(self, result: Result) -> Result:
        """Return the result without the steps that lie outside this period and have no car.

        Such steps earn nothing, so they would make the weeks seem to differ more than they do.
        """
        times = pd.DatetimeIndex(result.ledger.index)
        dates = times.tz_convert(result.run["timezone"]).tz_localize(None).normalize()
        is_in_period = dates.isin(self.arrivals.index)
        has_cars = cars_connected(times, result.sessions) > 0
        return replace(result, ledger=result.ledger[is_in_period | has_cars])

    def as_dict(self) -> dict[str, str | int | None]:
        """Return the period for JSON. An empty one has None for its dates."""
        return {
            "first": self.first if self.days else None,
            "last": self.last if self.days else None,
            "days": self.days,
            "sessions": self.sessions,
        }


def cars_connected(
    times: "pd.DatetimeIndex | pd.Series[Any]", sessions: pd.DataFrame
) -> np.ndarray:
    """Return how many of the sessions' cars are connected at each of the `times`."""
    arrivals = np.sort(sessions["arrival"].to_numpy("datetime64[s]"))
    departures = np.sort(sessions["departure"].to_numpy("datetime64[s]"))
    moments = times.to_numpy("datetime64[s]")
    arrived = np.searchsorted(arrivals, moments, side="right")
    departed = np.searchsorted(departures, moments, side="right")
    return arrived - departed


def most_cars_at_once(sessions: pd.DataFrame) -> int:
    """Return the most cars that are connected at any one time, and at least 1."""
    return int(cars_connected(sessions["arrival"], sessions).max(initial=1))


def tuning_period(dataset: Dataset, most_days: int) -> Period:
    """Return the days on which the menu is chosen: the last `most_days` before the test split."""
    covered = Period.covered_by(dataset)
    earlier = [dataset.splits[name] for name in ("train", "val") if name in dataset.splits]
    if not earlier:
        return covered.last_days(0)
    first_day, _ = earlier[0]
    _, last_day = earlier[-1]
    return covered.between(first_day, last_day).last_days(most_days)


def testing_period(dataset: Dataset) -> Period:
    """Return the days on which the chosen menu is tested: those of the test split."""
    return Period.covered_by(dataset).between(*dataset.splits["test"])


def why_too_little_data(tuning: Period, test: Period) -> str | None:
    """Return a message that says how much data a verdict takes, or None if there is enough."""
    has_days = tuning.days >= _FEWEST_TUNING_DAYS and test.days >= DAYS_FOR_A_VERDICT
    has_sessions = min(tuning.sessions, test.sessions) >= _FEWEST_SESSIONS
    if has_days and has_sessions:
        return None
    return (
        f"A verdict takes {_FEWEST_TUNING_DAYS} days of sessions to choose the contracts on and "
        f"{DAYS_FOR_A_VERDICT} later ones to test them on, with at least {_FEWEST_SESSIONS} "
        f"sessions in each. Here the first part has {tuning.sessions:,} in {tuning.days:,} "
        f"day(s), and the second {test.sessions:,} in {test.days:,}. The days are halved unless "
        f"--test-from divides them, so export at least {2 * DAYS_FOR_A_VERDICT // 7} weeks, and "
        "a year if you can."
    )
