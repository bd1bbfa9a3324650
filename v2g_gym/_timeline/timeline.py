"""The timeline of a split: computed once, and then only read."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.builtin import load_dataset
from v2g_gym._data.calendar import Calendar
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError, DataWarning, name_of, unknown_name
from v2g_gym._fleet.batch import Batch
from v2g_gym._fleet.jobs import slots
from v2g_gym._fleet.kernel import ANY_EPISODE
from v2g_gym._fleet.planner import plan_cars
from v2g_gym._fleet.records import (
    SETTLEMENT,
    STEP_LEDGER,
    MarketTables,
    StayTables,
    outlook_columns,
)
from v2g_gym._limits import MAX_CHARGERS, MAX_POWER_KW
from v2g_gym._market.bids import SCENARIOS, Bidder, Fleet, bidder_for, place_bids
from v2g_gym._market.forecast import forecast
from v2g_gym._market.prices import Prices
from v2g_gym._settings import Settings
from v2g_gym._spaces import Shape
from v2g_gym._timeline.stays import build_stay_tables, most_cars, rehearsed_jobs

_LEAST_CHARGERS = 32
_JOBS_AT_ONCE = _STEPS_AT_ONCE = 5_000  # Working in pieces keeps the peak of memory low.
_NEEDS = {  # The entries of the books that `info` has only where a setting is on.
    "shortfall_kwh": "early_departures",
    "shortfall": "early_departures",
    "fees": "import_fee",
    "peak": "peak_price",
}


@dataclass(frozen=True, eq=False)
class Timeline:
    settings: Settings
    dataset: Dataset
    calendar: Calendar
    chargers: int
    bidder: str | Bidder
    stay_tables: StayTables
    market: MarketTables
    notes: tuple[str, ...]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Timeline":
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        for array in (*state["stay_tables"], *state["market"]):
            read_only(array)
        self.__dict__.update(state)

    @cached_property
    def without_contracts(self) -> "Timeline":
        if not len(self.stay_tables.contracts):
            return self
        return build_timeline(replace(self.settings, contract_hours=0))

    @property
    def shape(self) -> Shape:
        return Shape(self.chargers, self.calendar.per_hour, self.settings.peak_price > 0)

    @property
    def info_keys(self) -> list[str]:
        names = STEP_LEDGER.names or ()
        return [key for key in names if key not in _NEEDS or getattr(self.settings, _NEEDS[key])]

    def times(self, start: int, end: int) -> pd.DatetimeIndex:
        return self.calendar.local[start:end].tz_convert("UTC").rename("time")

    def described_settings(self) -> dict[str, Any]:
        """The settings in JSON's types, with what their defaults came to."""
        resolved = {"dataset": self.dataset, "chargers": self.chargers, "bidder": self.bidder}
        return {name: _plain(value) for name, value in (vars(self.settings) | resolved).items()}

    def settlement(self, start: int, end: int) -> Array:
        first = self.market.episodes[0, 0]
        return self.market.settlement[start - first : end - first]

    def batch(self, lanes: int, threads: int = 1) -> Batch:
        early = bool(self.settings.early_departures)
        return Batch(self.stay_tables, self.market, self.chargers, lanes, threads, early=early)

    def episode_for(self, options: dict[str, Any] | None) -> int:
        """Check the options of `reset`, and find the episode that they ask for."""
        for name in options or {}:
            if name != "start":
                raise ValueError(unknown_name("option", name, ["start"]))
        if (date := (options or {}).get("start")) is None:
            return ANY_EPISODE
        calendar, starts = self.calendar, self.market.episodes[:, 0]
        episode = calendar.day_of(date, "start") - int(calendar.day[starts[0]])
        if not 0 <= episode < len(starts):
            raise ValueError(
                f"No episode starts on {date}. With days={self.settings.days}, those of the "
                f"{self.settings.split} split of {self.dataset.name} start from "
                f"{calendar.date_of(starts[0])} to {calendar.date_of(starts[-1])}."
            )
        return episode


def build_timeline(settings: Settings) -> Timeline:
    dataset = settings.dataset
    dataset = load_dataset(dataset) if isinstance(dataset, str) else dataset
    prices, days = Prices.of(dataset, settings._per_hour), dataset._days[settings.split]
    calendar = prices.calendar
    episodes = _episodes(dataset, settings) * calendar.per_hour
    start, end = int(episodes[0, 0]), int(episodes[-1, 1])
    chargers = settings.chargers or max(_LEAST_CHARGERS, most_cars(dataset, calendar.per_hour))
    if chargers > MAX_CHARGERS:
        raise DataError(
            f"{dataset.name} needs {chargers:,} chargers; the most is {MAX_CHARGERS:,}."
        )
    bidder = bidder_for(settings.bidder, dataset.has_two_prices)

    # Bids rest on past days, so the site and the forecasts reach back before the split.
    first = (
        start if bidder == "none" else int(calendar.day_start[max(0, days.start - SCENARIOS - 1)])
    )
    site = build_stay_tables(dataset, settings, first, end)
    forecasts = forecast(prices, settings.forecaster, slice(first, end + 1))
    limit_kw = min(settings.grid_limit_kw or 0.0, chargers * MAX_POWER_KW)
    bids = np.zeros(calendar.steps)
    if bidder != "none":
        jobs, _, leaves = rehearsed_jobs(site, chargers, first, end, key=0)
        load = _planned_load(jobs, leaves, forecasts, first, site.rules, calendar.steps)
        most_kwh = chargers * MAX_POWER_KW / calendar.per_hour
        bids = place_bids(bidder, prices, Fleet(jobs, leaves, load), days, most_kwh)
        if isinstance(bidder, str):
            most_kwh = limit_kw / calendar.per_hour or most_kwh
            bids = bids.clip(-most_kwh, most_kwh)

    settlement = np.zeros(end - start, SETTLEMENT)
    settlement["commitment_kwh"] = bids[start:end]
    for name in ("day_ahead", "shortage", "surplus"):
        settlement[name] = getattr(prices, name)[start:end]
    settlement["month_start"], settlement["month_end"] = np.array(calendar.months())[:, start:end]
    columns = outlook_columns(calendar.per_day, settings.peak_price > 0)
    outlook = np.zeros((end + 1 - start, max(part.stop for part in columns.values())), np.float32)
    outlook[:, columns["imbalance_forecast"]] = forecasts[start - first :]
    outlook[:, columns["grid_limit"]] = limit_kw
    for row in range(0, len(outlook), _STEPS_AT_ONCE):
        now = slice(start + row, min(start + row + _STEPS_AT_ONCE, end + 1))
        placed = np.arange(calendar.per_day) < prices.steps_bid_for(now)[:, None]
        shown = {"commitment": np.where(placed, prices.next_day(bids, now), 0.0)}
        for key, values in (shown | market_outlook(prices, now)).items():
            outlook[row : row + _STEPS_AT_ONCE, columns[key]] = values
    market = MarketTables(*map(read_only, (episodes, settlement, outlook)))
    notes = (*dataset.notes, *_held_prices(dataset, settings))
    return Timeline(settings, dataset, calendar, chargers, bidder, site, market, notes)


def _held_prices(dataset: Dataset, settings: Settings) -> list[str]:
    if (minutes := dataset.price_minutes) <= settings.step_minutes:
        return []
    note = (
        f"The prices of {dataset.name} are for {minutes} minutes, so each is held over "
        f"{minutes // settings.step_minutes} steps."
    )
    warnings.warn(note, DataWarning, stacklevel=2)
    return [note]


def _episodes(dataset: Dataset, settings: Settings) -> Array:
    days = dataset._days[settings.split]
    length = settings.days or len(days)
    if not 0 < length <= len(days):
        problem = f"has {len(days)} days, too few for days={length}. Use fewer, or days=None"
        raise ValueError(
            f"The {settings.split} split of {dataset.name} "
            f"{problem if days else 'has no days. It needs more data before test_from'}."
        )
    midnights = dataset._calendar.day_start[days.start : days.stop + 1]
    return np.column_stack([midnights[:-length], midnights[length:]]).astype(np.int64)


def _planned_load(
    jobs: Array, leaves: Array, forecasts: Floats, first: int, rules: Array, steps: int
) -> Floats:
    """The load if each car kept to the cheapest plan on the forecast at its arrival."""
    load, fee = np.zeros(steps), rules["import_fee"][0]
    buy = forecasts + fee if fee else forecasts
    for begin in range(0, len(jobs), _JOBS_AT_ONCE):
        part = jobs[begin : begin + _JOBS_AT_ONCE].copy()
        part["buy_row"] = part["sell_row"] = part["first_step"] - first
        job, lead = slots(part["steps"])
        step, flow = part["first_step"][job] + lead, plan_cars(part, buy, forecasts, rules).flow_kwh
        load += np.bincount(step, flow * (step < leaves[begin + job]), steps)
    return load


def market_outlook(prices: Prices, now: slice) -> dict[str, Array]:
    """What the observation shows of the known prices and the clock at each step of `now`.

    The hours to the episode's end are left for the kernel to fill in.
    """
    calendar = prices.calendar
    hour, published, utc_hour = (
        steps / calendar.per_hour
        for steps in (
            calendar.step_of_day[now],
            prices.steps_published(now),
            calendar.utc_step[now],
        )
    )
    return {
        "day_ahead_price": prices.day_ahead_outlook(now),
        "spread_forecast": prices.spread_outlook(now),
        "imbalance_history": prices.past_day(prices.imbalance, now),
        "clock": np.column_stack([hour, calendar.weekday[now], published, 0 * hour, utc_hour]),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, ContractMenu):
        return value.as_dict()
    if isinstance(value, Dataset):
        return value.name
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value
