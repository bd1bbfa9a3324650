"""Sessions and prices on one timeline, split by date."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array
from v2g_gym._data.calendar import Calendar
from v2g_gym._errors import DataError, DataWarning, check_step
from v2g_gym._reading import ReadOptions, Site, Source, load_site

SPLITS = ("train", "val", "test")
_SERIES = ["day_ahead", "shortage", "surplus"]
_HOUR = pd.Timedelta(hours=1)
_MOST_VALIDATION_DAYS = 56
_NO_ZONE = "No timezone (--timezone) was given, so market days and the clock are in UTC."


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Charging sessions and prices, divided into training, validation and test days.

    Get one from `Dataset.from_files`, `load_dataset` or `generate_dataset`; the constructor is
    private. A data set never changes: `sessions` and `prices` hand out copies.
    """

    name: str
    timezone: str
    _sessions: pd.DataFrame  # By arrival.
    _prices: pd.DataFrame  # By hour, with no gaps and all three prices.
    _finest_prices: pd.DataFrame  # The same, by the shortest period that any of them has.
    _calendar: Calendar
    _days: Mapping[str, range]
    notes: tuple[str, ...] = ()
    """What was set aside, filled in or assumed."""
    checksums: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that the data came from."""
    _metered: bool = False  # Whether `energy_kwh` counts, even where both SoCs say otherwise.

    @classmethod
    def from_files(
        cls,
        sessions: Source,
        prices: Source | Sequence[Source],
        timezone: str | None = None,
        test_from: str | None = None,
        *,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        where: Mapping[str, object] | None = None,
        exchange_rate: float | None = None,
        label: str | None = None,
        shift_weeks: int | Literal["auto"] = 0,
    ) -> "Dataset":
        """Read a site's sessions and prices, from files or DataFrames.

        Args:
            sessions: The export of charging sessions.
            prices: One or more sources with day-ahead and, if there are any, imbalance prices.
            timezone: The site's zone, such as "Europe/Amsterdam". It sets the market days, and
                applies to times that name no zone. Without it, market days are UTC's.
            test_from: The first day of the test split, which runs to the last price. By default
                the days that have both sessions and prices are halved. Validation is the last
                fifth of the days before, at most eight weeks.
            shift_weeks: Move the sessions by whole weeks, or by "auto" onto the prices' period.

        The other arguments are those of `read_sessions` and `read_prices`. A file with options of
        its own is a mapping, as in `{"path": "prices.csv", "timezone": "Europe/Oslo"}`. Whatever
        was set aside, filled in or assumed is in `notes`, and in one `DataWarning`.
        """
        options = ReadOptions(
            timezone, columns, units, day_first, decimal, encoding, where, exchange_rate, label
        )
        site = load_site(sessions, prices, options, shift_weeks)
        notes = [*site.notes, *([] if timezone else [_NO_ZONE])]
        if (minutes := _period(site.prices) // pd.Timedelta(minutes=1)) < 60:
            notes.append(
                f"Prices are by {minutes} minutes. They are averaged to hours only where "
                "step_minutes (--step-minutes) is left at 60."
            )
        return from_site(site._replace(notes=notes), timezone or "UTC", test_from)

    @property
    def sessions(self) -> pd.DataFrame:
        """`arrival` and `departure` in UTC, `energy_kwh`, and any of the optional columns."""
        return self._sessions.copy()

    @property
    def prices(self) -> pd.DataFrame:
        """`day_ahead`, `shortage` and `surplus` in EUR/kWh, by UTC hour."""
        return self._prices.copy()

    def prices_at(self, step_minutes: int) -> pd.DataFrame:
        """`prices` by steps of 15, 30 or 60 minutes. Finer ones are averaged, coarser ones held."""
        check_step(step_minutes)
        return _resampled(self._prices if step_minutes == 60 else self._finest_prices, step_minutes)

    @property
    def price_minutes(self) -> int:
        """The finest step that the prices have: 15, 30 or 60."""
        return 60 * len(self._prices) // len(self._finest_prices)

    def day_ahead_only(self) -> "Dataset":
        """The same sessions and days, with everything settled at the day-ahead price."""
        hourly, finest = (
            table.assign(shortage=table["day_ahead"], surplus=table["day_ahead"])
            for table in (self._prices, self._finest_prices)
        )
        return replace(self, _prices=hourly, _finest_prices=finest)

    def with_two_way_power(self) -> "Dataset":
        """The same, but a session that has only a charging power also discharges at that."""
        if "max_charge_kw" not in self._sessions:
            return self
        power = self._sessions["max_charge_kw"]
        back = self._sessions.get("max_discharge_kw", power).fillna(power)
        return replace(self, _sessions=self._sessions.assign(max_discharge_kw=back))

    @property
    def splits(self) -> dict[str, tuple[str, str]]:
        """The first and last local date of each split that has any days."""
        dates = self._calendar.dates
        return {
            name: (str(dates[days[0]]), str(dates[days[-1]]))
            for name, days in self._days.items()
            if days
        }

    def __repr__(self) -> str:
        return f"<Dataset {self.name}: {len(self._sessions):,} sessions, {self.splits}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Dataset":
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _calendar_at(self, per_hour: int) -> Calendar:
        if per_hour == 1:
            return self._calendar
        return Calendar(self._prices.index[0], len(self._prices), self.timezone, per_hour)

    def _steps_of(self, split: str, per_hour: int) -> range:
        days, starts = self._days[split], self._calendar.day_start * per_hour
        return range(starts[days.start], starts[days.stop])

    def _training_only(self, per_hour: int) -> "Dataset":
        """The cars that arrive in the training split, and the prices up to its end."""
        steps = self._steps_of("train", per_hour)
        first, end = np.searchsorted(self._stay_steps(per_hour)[0], [steps.start, steps.stop])
        hours, periods = steps.stop // per_hour, len(self._finest_prices) // len(self._prices)
        return replace(
            self,
            _sessions=self._sessions.iloc[first:end].reset_index(drop=True).copy(),
            _prices=self._prices.iloc[:hours].copy(),
            _finest_prices=self._finest_prices.iloc[: hours * periods].copy(),
            _calendar=Calendar(self._prices.index[0], hours, self.timezone),
            _days={"train": self._days["train"]},
            notes=(),
            checksums={},
        )

    @cached_property
    def has_two_prices(self) -> bool:
        """Whether the shortage and surplus prices ever differ."""
        return bool((self._finest_prices["shortage"] != self._finest_prices["surplus"]).any())

    def _stay_steps(self, per_hour: int, end: str = "departure") -> tuple[Array, Array]:
        """The steps of arrival and of `end`, or else of departure. A stay lasts at least one."""
        arrival = _nearest_step(self._sessions["arrival"], self._prices, per_hour)
        times = self._sessions[end].fillna(self._sessions["departure"])
        return arrival, np.maximum(_nearest_step(times, self._prices, per_hour), arrival + 1)

    def fingerprint(self, step_minutes: int = 60, early_departures: bool = False) -> str:
        """A digest of all in the data that the figures under these settings depend on."""
        prices, per_hour = self.prices_at(step_minutes), 60 // step_minutes
        digest = hashlib.sha256(f"{self.timezone} {self.splits} {prices.index[0]}".encode())
        numbers = self._sessions.select_dtypes("number")
        digest.update(" ".join(numbers.columns).encode())
        steps = [*self._stay_steps(per_hour)]
        if early_departures and "stated_departure" in self._sessions:
            steps += self._stay_steps(per_hour, "stated_departure")
        for values in (*steps, numbers.to_numpy(), prices.to_numpy()):
            digest.update(np.ascontiguousarray(values).tobytes())
        if self._metered and {"soc_arrival", "soc_target"} <= set(numbers):
            digest.update(b"metered")
        return digest.hexdigest()


def from_site(site: Site, timezone: str, test_from: str | None, suffix: str = "") -> Dataset:
    """The data set of a user's files, named after that of the sessions. It warns of its notes."""
    dataset = assemble(
        (Path(site.readings[0].name).name if site.readings[0].sha256 else "your data") + suffix,
        site.sessions,
        site.prices,
        timezone,
        test_from=test_from,
        notes=site.notes,
        checksums={read.name: read.sha256 for read in site.readings if read.sha256},
        metered=True,
    )
    if dataset.notes:
        warnings.warn(" ".join(dataset.notes), DataWarning, stacklevel=3)
    return dataset


def assemble(
    name: str,
    sessions: pd.DataFrame,
    prices: pd.DataFrame,
    timezone: str,
    *,
    test_from: str | None,
    val_from: str | None = None,
    notes: Sequence[str] = (),
    checksums: Mapping[str, str] | None = None,
    hourly: pd.DataFrame | None = None,
    metered: bool = False,
) -> Dataset:
    """Split clean sessions and prices into a data set.

    The prices cover whole hours, in periods of 15, 30 or 60 minutes. `hourly` are their means, for
    a source whose own rounding of those is part of a released fingerprint.
    """
    finest = prices[_SERIES]
    prices = _resampled(finest, 60) if hourly is None else hourly[_SERIES]
    calendar = Calendar(prices.index[0], len(prices), timezone)
    sessions = sessions.sort_values("arrival", kind="stable", ignore_index=True)
    arrival = _nearest_step(sessions["arrival"], prices, 1)
    days = calendar.whole_days
    if test_from is None and len(arrival):
        first, last = calendar.day[arrival[[0, -1]].clip(0, len(prices))].tolist()
        days = range(max(days.start, first), min(days.stop, last + 1))
    if not days:
        raise DataError(f"{name} has no whole local day with both sessions and prices.")
    test = days.start + len(days) // 2
    if test_from is not None:
        test = calendar.day_of(test_from, "test_from")
    if test not in days:
        raise DataError(
            f"test_from (--test-from) is {test_from}, but the prices cover the days from "
            f"{calendar.dates[days[0]]} to {calendar.dates[days[-1]]}."
        )
    val = test - min(_MOST_VALIDATION_DAYS, (test - days.start) // 5)
    if val_from is not None:
        val = calendar.day_of(val_from, "val_from")
    splits = dict(
        zip(SPLITS, map(range, (days.start, val, test), (val, test, days.stop)), strict=True)
    )

    start, test_start, end = np.searchsorted(
        arrival, calendar.day_start[[days.start, test, days.stop]]
    )
    notes = list(notes)
    if outside := len(arrival) - (end - start):
        notes.append(
            f"{outside:,} session(s) arrive outside the whole local days that have prices."
        )
    if test_start == end:
        notes.append(f"No session arrives in the test split, from {calendar.dates[test]} on.")
    return Dataset(
        name,
        timezone,
        sessions,
        prices,
        finest,
        calendar,
        splits,
        tuple(notes),
        checksums or {},
        metered,
    )


def _period(prices: pd.DataFrame) -> pd.Timedelta:
    return pd.Timedelta(prices.index[1] - prices.index[0]) if len(prices) > 1 else _HOUR


def _resampled(prices: pd.DataFrame, minutes: int) -> pd.DataFrame:
    period, step = _period(prices), pd.Timedelta(minutes=minutes)
    if step == period:
        return prices.copy()
    rows = np.arange(len(prices))
    if step > period:
        table = prices.groupby(rows // (step // period)).mean()
    else:
        table = prices.iloc[rows.repeat(period // step)]
    return table.set_axis(
        pd.date_range(prices.index[0], periods=len(table), freq=step, name="time")
    )


def _nearest_step(times: "pd.Series[pd.Timestamp]", prices: pd.DataFrame, per_hour: int) -> Array:
    """Steps since the first price. Half a step rounds up."""
    step = _HOUR / per_hour
    return np.asarray((times - prices.index[0] + step / 2) // step, np.int64)
