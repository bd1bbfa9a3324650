"""The days that the sessions cover. Only those are run, and a year is scaled from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Dataset, Result
from v2g_gym._limits import LONGEST_GAP_DAYS
from v2g_studies._candidates import DAYS_A_YEAR


@dataclass(frozen=True)
class Period:
    """The local days for which the data has sessions. Days in a long gap are not among them."""

    arrivals: "pd.Series[int]"
    """How many cars arrive on each of the days, indexed by the date."""

    @classmethod
    def covered_by(cls, dataset: Dataset) -> "Period":
        """Return the days from the data's first arrival to its last, less those in long gaps."""
        arrival_dates = local_dates(dataset.sessions["arrival"], dataset.timezone)
        arrivals = pd.Series(1, index=arrival_dates).resample("D").sum()
        days_with_arrivals = arrivals.index.to_series().where(arrivals > 0)
        next_arrival = days_with_arrivals.bfill()
        previous_arrival = days_with_arrivals.ffill()
        gap = next_arrival - previous_arrival
        return cls(arrivals[gap <= pd.Timedelta(days=LONGEST_GAP_DAYS)])

    def between(self, first_day: str, last_day: str) -> "Period":
        """Return the part of this period from one date to another, with both included."""
        return Period(self.arrivals.loc[first_day:last_day])

    def first_days(self, count: int) -> "Period":
        """Return the first `count` days of this period, or all of them if it has fewer."""
        return Period(self.arrivals.head(count))

    def last_days(self, count: int) -> "Period":
        """Return the last `count` days of this period, or all of them if it has fewer."""
        return Period(self.arrivals.tail(count))

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The local dates of the period, without a zone."""
        return pd.DatetimeIndex(self.arrivals.index)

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
        """Return the result without the steps that lie outside this period and have no car."""
        times = pd.DatetimeIndex(result.ledger.index)
        is_in_period = local_dates(times, result.run["timezone"]).isin(self.dates)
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


def local_dates(times: "pd.Index[Any] | pd.Series[Any]", timezone: str) -> pd.DatetimeIndex:
    """Return the date on the local clock of each of the UTC `times`, without a zone."""
    return pd.DatetimeIndex(times).tz_convert(timezone).tz_localize(None).normalize()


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
