"""The days that the sessions cover. Only those are run, and a year is scaled from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Dataset, Result
from v2g_studies._candidates import DAYS_A_YEAR, DAYS_FOR_A_VERDICT

LONGEST_LULL = 28  # More days than this from one arrival to the next are a hole in the export.
_LEAST_TUNING_DAYS = 14
_LEAST_SESSIONS = 10


@dataclass(frozen=True)
class Period:
    arrivals: "pd.Series[int]"
    """How many cars arrive on each local day that the sessions cover."""

    @classmethod
    def of(cls, dataset: Dataset) -> "Period":
        local = dataset.sessions["arrival"].dt.tz_convert(dataset.timezone).dt.tz_localize(None)
        counts = pd.Series(1, local).resample("D").sum()
        busy = counts.index.to_series().where(counts > 0)
        return cls(counts[busy.bfill() - busy.ffill() <= pd.Timedelta(days=LONGEST_LULL)])

    def within(self, *splits: tuple[str, str]) -> "Period":
        """The part from the first of `splits` to the last."""
        return Period(self.arrivals[splits[0][0] : splits[-1][1]] if splits else self.arrivals[:0])

    @property
    def days(self) -> int:
        return len(self.arrivals)

    @property
    def sessions(self) -> int:
        return int(self.arrivals.sum())

    @property
    def first(self) -> str:
        return f"{self.arrivals.index[0]:%Y-%m-%d}"

    @property
    def last(self) -> str:
        return f"{self.arrivals.index[-1]:%Y-%m-%d}"

    @property
    def length(self) -> int:
        """The days from the first to the last, holes included."""
        return int((self.arrivals.index[-1] - self.arrivals.index[0]).days) + 1

    @property
    def longest_lull(self) -> int:
        """The most covered days in a row on which no car arrives."""
        return int(np.diff(np.flatnonzero(np.r_[1, self.arrivals, 1])).max()) - 1

    @property
    def in_a_year(self) -> float:
        """What scales a sum over these days to a year."""
        return DAYS_A_YEAR / self.days

    def without_holes(self, result: Result) -> Result:
        """Less the empty steps of days that are not covered, which would widen the intervals."""
        times = pd.DatetimeIndex(result.ledger.index)
        days = times.tz_convert(result.run["timezone"]).tz_localize(None).normalize()
        kept = days.isin(self.arrivals.index) | (cars_at(times, result.sessions) > 0)
        return replace(result, ledger=result.ledger[kept])

    def as_dict(self) -> dict[str, str | int | None]:
        first, last = (self.first, self.last) if self.days else (None, None)
        return {"first": first, "last": last, "days": self.days, "sessions": self.sessions}


def cars_at(times: "pd.DatetimeIndex | pd.Series[Any]", sessions: pd.DataFrame) -> np.ndarray:
    """How many are connected at each of `times`."""
    come, go = (
        np.sort(sessions[end].to_numpy("datetime64[s]")) for end in ("arrival", "departure")
    )
    now = times.to_numpy("datetime64[s]")
    return np.searchsorted(come, now, "right") - np.searchsorted(go, now, "right")


def most_at_once(sessions: pd.DataFrame) -> int:
    return int(cars_at(sessions["arrival"], sessions).max(initial=1))


def periods(dataset: Dataset, most_tuning_days: int) -> tuple[Period, Period]:
    """The days to choose the menu on, and the later ones to test it on."""
    covered, splits = Period.of(dataset), dataset.splits
    before = covered.within(*(splits[name] for name in ("train", "val") if name in splits))
    return Period(before.arrivals.tail(most_tuning_days)), covered.within(splits["test"])


def what_is_lacking(tuning: Period, test: Period) -> str | None:
    """How much data a verdict takes, if there is less."""
    is_long = tuning.days >= _LEAST_TUNING_DAYS and test.days >= DAYS_FOR_A_VERDICT
    if is_long and min(tuning.sessions, test.sessions) >= _LEAST_SESSIONS:
        return None
    return (
        f"A verdict takes {_LEAST_TUNING_DAYS} days of sessions to choose the contracts on and "
        f"{DAYS_FOR_A_VERDICT} later ones to test them on, with at least {_LEAST_SESSIONS} "
        f"sessions in each. Here the first part has {tuning.sessions:,} in {tuning.days:,} "
        f"day(s), and the second {test.sessions:,} in {test.days:,}. The days are halved unless "
        f"--test-from divides them, so export at least {2 * DAYS_FOR_A_VERDICT // 7} weeks, and "
        "a year if you can."
    )
