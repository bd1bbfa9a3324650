"""Sessions and prices on one timeline, split by date."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats
from v2g_gym._data.calendar import Calendar
from v2g_gym._data.fingerprint import DataAsUsed, rounded_digest
from v2g_gym._data.provenance import Provenance, WhosePrices
from v2g_gym._data.resampling import nearest_step, price_period, resample_prices
from v2g_gym._data.splits import (
    EMPTY_TEST_NOTE,
    coverage_notes,
    day_among,
    empty_test_notes,
    first_splits,
    split_days,
)
from v2g_gym._data.tables import (
    METER_COLUMNS,
    METER_MINUTES,
    PRICE_COLUMNS,
    blank_prices,
    meters_by_quarter,
)
from v2g_gym._errors import DataWarning, check_step
from v2g_gym._reading import HIGHEST_POWER, MeterSources, ReadOptions, SiteData, Source, load_site

SPLITS = ("train", "val", "test")
_NO_ZONE = "No timezone (--timezone) was given, so market days and the clock are in UTC."


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Charging sessions and prices, divided into training, validation and test days.

    Get one from `Dataset.from_files`, `load_dataset`, `generate_dataset` or `borrow_prices`, and
    pass it to an environment as `gym.make("V2GVPP-v0", dataset=data, split="test")`. The
    constructor is private.

    `sessions` and `prices` are its tables, and `splits` has the dates of "train", "val" and
    "test". A data set never changes: the tables are handed out as copies, and methods such as
    `with_splits` return a new data set.
    """

    name: str
    """What results and messages call it."""
    timezone: str
    """The zone whose midnights start the market days, such as "Europe/Amsterdam"."""
    _sessions: pd.DataFrame  # The rows are sorted by arrival.
    _prices: pd.DataFrame  # It has a row for every hour, and all three prices in each.
    _finest_prices: pd.DataFrame  # These are the same prices, by the shortest period of any.
    _calendar: Calendar  # Its steps are hours.
    _days: Mapping[str, range]  # It gives the calendar's numbers of the days in each split.
    notes: tuple[str, ...] = ()
    """What was set aside, filled in or assumed."""
    checksums: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that the data came from."""
    # If true, a car needs its metered `energy_kwh`, even where its states of charge on arrival and
    # at the target imply another amount.
    _metered: bool = False
    has_prices: bool = True
    """False where no price file was given. `prices` is then all zero, and a tariff is needed."""
    _meters: pd.DataFrame | None = None  # It has a row for every quarter-hour of `_prices`.
    _provenance: Provenance = field(default_factory=Provenance)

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
        fill_long_gaps: bool = False,
        building: Source | None = None,
        solar: Source | None = None,
        building_includes_chargers: bool | None = None,
        building_includes_solar: bool | None = None,
    ) -> "Dataset":
        """Read a site's sessions, prices and meters, from files or DataFrames.

        Args:
            sessions: The export of charging sessions.
            prices: One or more sources with day-ahead and, if there are any, imbalance prices.
                With `[]` the sessions set the calendar, and an environment needs a tariff.
            timezone: The site's zone, such as "Europe/Amsterdam". It sets the market days, and
                applies to times that name no zone. Without it, market days are UTC's.
            test_from: The first day of the test split, which runs to the last price. By default
                the days that have both sessions and prices are halved. Validation is the last
                fifth of the days before, at most eight weeks.
            shift_weeks: Move the sessions by whole weeks, or by "auto" onto the prices' period.
                A building and solar of the same dates move with them. Without prices, the sessions
                alone move, onto the meters' period.
            building: The meter of a building on the same connection, as `read_meter` reads it.
            solar: The production of its solar panels. A modelled year from PVGIS is moved to the
                sessions' years. The data set covers the hours that all its files do.
            building_includes_chargers: True takes the chargers' load out of the building's, as if
                each car had charged at once. Left out, a load that follows them gets a note.
            building_includes_solar: True adds the solar power back to the building's net load. It
                must be given if the building exports and there is `solar`.

        The other arguments say how to read the files, as in `read_sessions` and `read_prices`. To
        give one file options of its own, pass a mapping such as
        `{"path": "prices.csv", "timezone": "Europe/Oslo"}`. Whatever was set aside, filled in or
        assumed is in `notes`, and in one `DataWarning`. A file that cannot be used raises a
        `DataError`, which names the cause.
        """
        options = ReadOptions(
            timezone,
            columns,
            units,
            day_first,
            decimal,
            encoding,
            where,
            exchange_rate,
            label,
            fill_long_gaps,
        )
        meters = MeterSources(building, solar, building_includes_chargers, building_includes_solar)
        site = load_site(sessions, prices, options, shift_weeks, meters=meters)
        notes = list(site.notes)
        if not timezone:
            notes.append(_NO_ZONE)
        price_minutes = 60
        if site.prices is not None:
            price_minutes = price_period(site.prices) // pd.Timedelta(minutes=1)
        if price_minutes < 60:
            notes.append(
                f"Prices are by {price_minutes} minutes. They are averaged to hours only where "
                "step_minutes (--step-minutes) is left at 60."
            )
        return from_site(site._replace(notes=notes), timezone or "UTC", test_from)

    @property
    def sessions(self) -> pd.DataFrame:
        """A table with a row for each charging session, in order of arrival.

        It has `arrival` and `departure` in UTC, `energy_kwh`, and those optional columns of
        `read_sessions` that the source had.
        """
        return self._sessions.copy()

    @property
    def prices(self) -> pd.DataFrame:
        """A table of the `day_ahead`, `shortage` and `surplus` prices in EUR/kWh, by UTC hour."""
        return self._prices.copy()

    @property
    def meters(self) -> pd.DataFrame | None:
        """The mean `building_kw` and `solar_kw` by UTC quarter-hour, or None if it has neither.

        Solar power is positive. If only one of the two was given, the other is zero.
        """
        return None if self._meters is None else self._meters.copy()

    def prices_at(self, step_minutes: int) -> pd.DataFrame:
        """Return `prices` by steps of 15, 30 or 60 minutes.

        Prices that are finer than a step are averaged over it, and coarser ones are repeated.
        """
        check_step(step_minutes)
        source = self._prices if step_minutes == 60 else self._finest_prices
        return resample_prices(source, step_minutes)

    @property
    def price_minutes(self) -> int:
        """The length of the shortest period that the prices have: 15, 30 or 60 minutes."""
        return 60 * len(self._prices) // len(self._finest_prices)

    @cached_property
    def has_two_prices(self) -> bool:
        """Whether the shortage and surplus prices ever differ."""
        return bool((self._finest_prices["shortage"] != self._finest_prices["surplus"]).any())

    @property
    def splits(self) -> dict[str, tuple[str, str]]:
        """The first and last local date of each split that has any days, as "YYYY-MM-DD"."""
        dates = self._calendar.dates
        return {
            name: (str(dates[days[0]]), str(dates[days[-1]]))
            for name, days in self._days.items()
            if days
        }

    def with_splits(
        self, test_from: str, test_to: str | None = None, *, val_from: str | None = None
    ) -> "Dataset":
        """Return the same sessions and prices, divided at other dates.

        The training split keeps its first day, and runs up to the validation split, which runs
        up to the test split. Forecasts and agents are then fitted on the new training split.
        Days after `test_to` belong to no split, so no episode covers them.

        Args:
            test_from: The first day of the test split, as a local date such as "2024-03-01".
            test_to: Its last day. By default the test split ends where it does in this data set.
            val_from: The first day of the validation split. By default validation takes the last
                fifth of the days before the test split, and at most eight weeks. Give the same
                date as `test_from` to train on all those days.

        Raises:
            DataError: The dates are out of order, or lie outside the days that have prices.

        Example:
            This trains on the first half of 2018, scores the second, and leaves 2019 unseen:

                load_dataset("nl-2019").with_splits(
                    "2018-07-01", "2018-12-31", val_from="2018-07-01"
                )
        """
        calendar = self._calendar
        first_day = self._days["train"].start

        end_day = self._days["test"].stop
        if test_to is not None:
            priced_days = range(first_day, calendar.whole_days.stop)
            why = f"those are the whole days that {self.name} covers"
            end_day = day_among(calendar, test_to, "test_to", priced_days, why) + 1
        days = range(first_day, end_day)

        why = "it lies between the start of training and the end of the test split (test_to)"
        first_test_day = day_among(calendar, test_from, "test_from", days, why)

        first_val_day = None
        if val_from is not None:
            days_up_to_test = range(first_day, first_test_day + 1)
            why = "validation lies between the start of training and test_from"
            first_val_day = day_among(calendar, val_from, "val_from", days_up_to_test, why)
        splits = split_days(days, first_test_day, first_val_day)

        arrival_hours, _ = self._stay_steps(per_hour=1)
        kept_notes = [note for note in self.notes if not note.startswith(EMPTY_TEST_NOTE)]
        new_notes = empty_test_notes(calendar, arrival_hours, splits["test"])
        for note in new_notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        provenance = self._provenance._replace(is_split_by_default=False)
        return replace(self, _days=splits, notes=(*kept_notes, *new_notes), _provenance=provenance)

    def day_ahead_only(self) -> "Dataset":
        """Return the same sessions and days, with everything settled at the day-ahead price."""

        def without_imbalance(prices: pd.DataFrame) -> pd.DataFrame:
            """Return the table with the day-ahead price in place of both imbalance prices."""
            return prices.assign(shortage=prices["day_ahead"], surplus=prices["day_ahead"])

        return replace(
            self,
            _prices=without_imbalance(self._prices),
            _finest_prices=without_imbalance(self._finest_prices),
        )

    def with_two_way_power(self) -> "Dataset":
        """Return a data set in which a session's charging power also limits its discharging.

        A session that already has a `max_discharge_kw` keeps it.
        """
        if "max_charge_kw" not in self._sessions:
            return self
        charge_kw = self._sessions["max_charge_kw"]
        discharge_kw = self._sessions.get("max_discharge_kw", charge_kw).fillna(charge_kw)
        return replace(self, _sessions=self._sessions.assign(max_discharge_kw=discharge_kw))

    def fingerprint(self, step_minutes: int = 60, early_departures: bool = False) -> str:
        """Return a SHA-256, in hexadecimal, of all the data that a result depends on.

        It covers the zone, the splits, the sessions, the prices and any meters, as an environment
        with these two settings uses them. Numbers count to nine decimals, so that every version of
        pandas gives the same. The name and the notes do not count.
        """
        return rounded_digest(self._data_as_used(step_minutes, early_departures))

    def __repr__(self) -> str:
        return f"<Dataset {self.name}: {len(self._sessions):,} sessions, {self.splits}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Dataset":
        """Return the data set itself. It never changes, so environments can share it."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the fields, and leave out what cached properties have stored."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _calendar_at(self, per_hour: int) -> Calendar:
        """Return the data set's calendar with `per_hour` steps in each hour."""
        if per_hour == 1:
            return self._calendar
        return Calendar(self._prices.index[0], len(self._prices), self.timezone, per_hour)

    def _steps_of(self, split: str, per_hour: int) -> range:
        """Return the steps of a split, counted from the first price at `per_hour` an hour."""
        days = self._days[split]
        first_step_of_day = self._calendar.day_start * per_hour
        return range(first_step_of_day[days.start], first_step_of_day[days.stop])

    def _stay_steps(self, per_hour: int, end: str = "departure") -> tuple[Array, Array]:
        """Return the steps at which each session starts and ends, counted from the first price.

        `end` names the column that has the end. Where that is empty, the real departure is used.
        Every session lasts at least one step.
        """
        origin = self._prices.index[0]
        end_times = self._sessions[end].fillna(self._sessions["departure"])
        arrival_steps = nearest_step(self._sessions["arrival"], origin, per_hour)
        end_steps = nearest_step(end_times, origin, per_hour)
        return arrival_steps, np.maximum(end_steps, arrival_steps + 1)

    def _meter_kwh(self, per_hour: int) -> tuple[Floats, Floats]:
        """Return the building's energy and the solar energy in each step. Without meters, zeros."""
        if self._meters is None:
            steps = self._calendar.steps * per_hour
            return np.zeros(steps), np.zeros(steps)
        mean_kw = resample_prices(self._meters, 60 // per_hour)
        building_kwh, solar_kwh = mean_kw[METER_COLUMNS].to_numpy(np.float64).T / per_hour
        return building_kwh, solar_kwh

    def _data_as_used(self, step_minutes: int, early_departures: bool) -> DataAsUsed:
        """Gather what the fingerprint covers. Stated departures count with `early_departures`."""
        prices = self.prices_at(step_minutes)
        per_hour = 60 // step_minutes
        stay_steps = list(self._stay_steps(per_hour))
        if early_departures and "stated_departure" in self._sessions:
            stay_steps += self._stay_steps(per_hour, "stated_departure")
        numbers = self._sessions.select_dtypes("number")
        if self._meters is not None:
            prices = prices.join(resample_prices(self._meters, step_minutes))
        return DataAsUsed(self.timezone, self.splits, stay_steps, numbers, prices, self._metered)

    def _training_only(self, per_hour: int) -> "Dataset":
        """Return the sessions that arrive in the training split, and the prices up to its end.

        The tables are copies, so that what is fitted on them cannot reach any later data.
        """
        steps = self._steps_of("train", per_hour)
        arrival_steps, _ = self._stay_steps(per_hour)
        first_session, end_session = np.searchsorted(arrival_steps, [steps.start, steps.stop])
        hours = steps.stop // per_hour
        periods_per_hour = len(self._finest_prices) // len(self._prices)
        meters = self._meters
        if meters is not None:
            meters = meters.iloc[: hours * 60 // METER_MINUTES].copy()
        return replace(
            self,
            _meters=meters,
            _sessions=self._sessions.iloc[first_session:end_session].reset_index(drop=True).copy(),
            _prices=self._prices.iloc[:hours].copy(),
            _finest_prices=self._finest_prices.iloc[: hours * periods_per_hour].copy(),
            _calendar=Calendar(self._prices.index[0], hours, self.timezone),
            _days={"train": self._days["train"]},
            notes=(),
            checksums={},
            _provenance=self._provenance._replace(highest_power_kw=None),
        )


def from_site(
    site: SiteData,
    timezone: str,
    test_from: str | None,
    suffix: str = "",
    whose_prices: WhosePrices = "own",
) -> Dataset:
    """Build a data set from a user's sessions and prices, and warn of all its notes at once.

    It is named after the file of the sessions, followed by `suffix`.
    """
    sessions_reading = site.readings[0]
    came_from_file = bool(sessions_reading.sha256)
    name = Path(sessions_reading.name).name if came_from_file else "your data"
    start, end = site.period
    hours = (end - start) // pd.Timedelta(hours=1)
    dataset = assemble(
        name + suffix,
        site.sessions,
        blank_prices(start, hours) if site.prices is None else site.prices,
        timezone,
        test_from=test_from,
        notes=site.notes,
        checksums={reading.name: reading.sha256 for reading in site.readings if reading.sha256},
        metered=True,
        has_prices=site.prices is not None,
        meters=site.meters,
    )
    if dataset.notes:
        warnings.warn(" ".join(dataset.notes), DataWarning, stacklevel=3)

    # The highest power is no part of the sessions, because no environment may use it unasked.
    sessions = dataset.sessions
    highest_kw = sessions.pop(HIGHEST_POWER).to_numpy() if HIGHEST_POWER in sessions else None
    provenance = Provenance(
        prices=whose_prices,
        is_split_by_default=test_from is None,
        site_column=sessions_reading.columns.get("site_id"),
        power_column=sessions_reading.highest_power_column,
        highest_power_kw=highest_kw,
    )
    return replace(dataset, _sessions=sessions, _provenance=provenance)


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
    has_prices: bool = True,
    meters: pd.DataFrame | None = None,
) -> Dataset:
    """Build a data set from clean sessions and prices, and divide its days into splits.

    Args:
        prices: They cover whole hours without a gap, in periods of 15, 30 or 60 minutes.
        test_from: The first day of the test split. Without it, the days that have both sessions
            and prices are halved.
        val_from: The first day of the validation split, if not the default one.
        hourly: The hourly means of `prices`, for a source that averages them itself. The last
            digits of such means are part of its released fingerprint.
        metered: Whether `energy_kwh` counts even where the states of charge imply otherwise.
        has_prices: False if `prices` come from `blank_prices`, and only set the calendar.
        meters: Mean kW in the columns `building_kw`, `solar_kw` or both, over the same hours as
            `prices`, in periods of 15, 30 or 60 minutes.
    """
    finest_prices = prices[PRICE_COLUMNS]
    hourly_prices = resample_prices(finest_prices, 60) if hourly is None else hourly[PRICE_COLUMNS]
    origin = hourly_prices.index[0]
    calendar = Calendar(origin, len(hourly_prices), timezone)
    sessions = sessions.sort_values("arrival", kind="stable", ignore_index=True)
    arrival_hours = nearest_step(sessions["arrival"], origin, per_hour=1)

    splits = first_splits(name, calendar, arrival_hours, test_from, val_from)
    return Dataset(
        name=name,
        timezone=timezone,
        _sessions=sessions,
        _prices=hourly_prices,
        _finest_prices=finest_prices,
        _calendar=calendar,
        _days=splits,
        notes=(*notes, *coverage_notes(calendar, arrival_hours, splits)),
        checksums=checksums or {},
        _metered=metered,
        has_prices=has_prices,
        _meters=None if meters is None else meters_by_quarter(name, meters, hourly_prices),
    )
