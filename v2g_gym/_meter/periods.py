"""The periods of a time-of-use tariff, which hold at certain times on the local clock."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array
from v2g_gym._errors import unknown_name

PRICE_KEYS = ("import_price", "export_price")

_KEYS = ("months", "days", "from", "to", *PRICE_KEYS)
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MONTHS = tuple(range(1, 13))
_MINUTES_A_DAY = 24 * 60
_SHORTEST_STEP_MINUTES = 15
_HIGHEST_PRICE = 2.0  # EUR/kWh. Even critical-peak rates stay below it, and prices in cents do not.


@dataclass(frozen=True)
class Period:
    """A span of the day with its own prices. A price of None leaves the one from before."""

    months: tuple[int, ...]
    days: tuple[str, ...]
    start_minute: int
    """Counted from local midnight, as `end_minute` is."""
    end_minute: int
    """If this is not after the start, the period runs on into the next day."""
    import_price: float | None
    export_price: float | None

    @classmethod
    def from_table(cls, table: object) -> "Period":
        """Check a `[[periods]]` table of a tariff file, and raise `ValueError` for any fault."""
        if not isinstance(table, Mapping):
            raise ValueError(f"A period must be a table with keys such as 'from', not {table!r}.")
        for key in table:
            if key not in _KEYS:
                raise ValueError(unknown_name("key", key, _KEYS))
        prices = {key: checked_price(key, table[key]) for key in PRICE_KEYS if key in table}
        if not prices:
            raise ValueError("A period needs an import_price, an export_price or both.")

        start_minute = _minute_of_day("from", table.get("from", "00:00"))
        end_minute = _minute_of_day("to", table.get("to", "24:00"))
        if start_minute == _MINUTES_A_DAY:
            raise ValueError('from must be before "24:00". A day starts at "00:00".')
        if start_minute == end_minute:
            raise ValueError(
                f'from and to are both "{_clock_text(end_minute)}". Leave both out for a whole day.'
            )
        return cls(
            months=_checked_months(table.get("months", _MONTHS)),
            days=_checked_days(table.get("days", _DAYS)),
            start_minute=start_minute,
            end_minute=end_minute,
            import_price=prices.get("import_price"),
            export_price=prices.get("export_price"),
        )

    def as_table(self) -> dict[str, Any]:
        """Return the period as a file holds it. Keys that would mean "all" are left out."""
        table: dict[str, Any] = {}
        if self.months != _MONTHS:
            table["months"] = list(self.months)
        if self.days != _DAYS:
            table["days"] = list(self.days)
        if (self.start_minute, self.end_minute) != (0, _MINUTES_A_DAY):
            table["from"] = _clock_text(self.start_minute)
            table["to"] = _clock_text(self.end_minute)
        for key in PRICE_KEYS:
            if getattr(self, key) is not None:
                table[key] = getattr(self, key)
        return table

    def holds_at(self, local_times: pd.DatetimeIndex) -> Array:
        """Return whether each time lies in the period.

        Where the period runs past midnight, its months and days are those on which it starts.
        """
        clock = local_times.tz_localize(None)
        minute = np.asarray(clock.hour * 60 + clock.minute)
        has_started = self._is_on_day_of(clock) & (minute >= self.start_minute)
        if self.start_minute < self.end_minute:
            return np.asarray(has_started & (minute < self.end_minute))
        started_yesterday = self._is_on_day_of(clock - pd.Timedelta(days=1))
        return np.asarray(has_started | (started_yesterday & (minute < self.end_minute)))

    def _is_on_day_of(self, clock: pd.DatetimeIndex) -> Array:
        """Return whether each time's month and day of the week are among the period's."""
        weekdays = [_DAYS.index(day) for day in self.days]
        return np.asarray(clock.month.isin(self.months) & clock.day_of_week.isin(weekdays))


def checked_price(key: str, value: object) -> float:
    """Return a tariff's price in EUR/kWh, or raise `ValueError` if it cannot be one."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{key} must be a number in EUR/kWh, such as 0.30, not {value!r}.")
    price = float(value)
    if abs(price) > _HIGHEST_PRICE:
        raise ValueError(
            f"{key} is {price:g}, but its unit is EUR/kWh, and at most {_HIGHEST_PRICE:g} is "
            f"believed. Write {price / 100:g} if that was cents, or {price / 1000:g} if it was "
            "EUR/MWh."
        )
    return price


def _minute_of_day(key: str, value: object) -> int:
    """Return a time such as "07:30" as minutes since midnight. "24:00" is the end of the day."""
    text = value.isoformat().removesuffix(":00") if isinstance(value, datetime.time) else value
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)", text) if isinstance(text, str) else None
    minute = int(match[1]) * 60 + int(match[2]) if match else None
    if minute is None or minute > _MINUTES_A_DAY:
        raise ValueError(f'{key} must be a time from "00:00" to "24:00", not {value!r}.')
    if minute % _SHORTEST_STEP_MINUTES:
        raise ValueError(
            f'{key} is "{text}", but prices can change only on a quarter-hour. A period that '
            'lasts through 17:59 has to = "18:00".'
        )
    return minute


def _clock_text(minute: int) -> str:
    """Return minutes since midnight as a time such as "07:30"."""
    return f"{minute // 60:02}:{minute % 60:02}"


def _checked_months(months: object) -> tuple[int, ...]:
    """Return a period's months in order, or raise `ValueError` unless they are from 1 to 12."""
    listed = _checked_list("months", months, "[6, 7, 8]")
    for month in listed:
        if isinstance(month, bool) or not isinstance(month, Integral) or month not in _MONTHS:
            raise ValueError(f"months must be numbers from 1 to 12, not {month!r}.")
    return tuple(month for month in _MONTHS if month in listed)


def _checked_days(days: object) -> tuple[str, ...]:
    """Return a period's days of the week in order, or raise `ValueError` for an unknown one."""
    listed = [str(day).lower() for day in _checked_list("days", days, '["sat", "sun"]')]
    for day in listed:
        if day not in _DAYS:
            raise ValueError(unknown_name("day", day, _DAYS))
    return tuple(day for day in _DAYS if day in listed)


def _checked_list(key: str, value: object, example: str) -> list[Any]:
    """Return `value` as a list, or raise `ValueError` unless it is one with at least one entry."""
    if isinstance(value, str) or not isinstance(value, Sequence) or not value:
        raise ValueError(
            f"{key} must be a list such as {example}, not {value!r}. Leave it out to mean all."
        )
    return list(value)
