"""The timeline of a split: computed once, and then only read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.builtin import load_dataset
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError, name_of, unknown_name
from v2g_gym._fleet.batch import Batch
from v2g_gym._fleet.kernel import ANY_EPISODE
from v2g_gym._fleet.planner import plan_cars, slots
from v2g_gym._fleet.records import OUTLOOK, OUTLOOK_WIDTH, SETTLEMENT, Market, Site
from v2g_gym._limits import MAX_CHARGERS, MAX_POWER_KW
from v2g_gym._market.bids import SCENARIOS, Bidder, Fleet, place_bids
from v2g_gym._market.forecast import forecast
from v2g_gym._market.prices import Prices, ahead, past_day
from v2g_gym._settings import Settings
from v2g_gym._timeline.stays import build_site, rehearsed_jobs

_LEAST_CHARGERS = 32
_JOBS_AT_ONCE = _HOURS_AT_ONCE = 5_000  # Working in pieces keeps the peak of memory low.


@dataclass(frozen=True, eq=False)
class Timeline:
    settings: Settings
    dataset: Dataset
    chargers: int
    bidder: str | Bidder
    site: Site
    market: Market

    def __deepcopy__(self, memo: dict[int, Any]) -> "Timeline":
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        for array in (*state["site"], *state["market"]):
            read_only(array)
        self.__dict__.update(state)

    @cached_property
    def without_contracts(self) -> "Timeline":
        if not len(self.site.contracts):
            return self
        return build_timeline(replace(self.settings, contract_hours=0))

    def described_settings(self) -> dict[str, Any]:
        """The settings in JSON's types, with what their defaults came to."""
        resolved = {"dataset": self.dataset, "chargers": self.chargers, "bidder": self.bidder}
        return {name: _plain(value) for name, value in (vars(self.settings) | resolved).items()}

    def settlement(self, start: int, end: int) -> Array:
        first = self.market.episodes[0, 0]
        return self.market.settlement[start - first : end - first]

    def batch(self, lanes: int, threads: int = 1) -> Batch:
        return Batch(self.site, self.market, self.chargers, lanes, threads)

    def episode_for(self, options: dict[str, Any] | None) -> int:
        """Check the options of `reset`, and find the episode that they ask for."""
        for name in options or {}:
            if name != "start":
                raise ValueError(unknown_name("option", name, ["start"]))
        if (date := (options or {}).get("start")) is None:
            return ANY_EPISODE
        calendar, starts = self.dataset._calendar, self.market.episodes[:, 0]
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
    calendar, prices, days = dataset._calendar, Prices.of(dataset), dataset._days[settings.split]
    episodes = _episodes(dataset, settings)
    start, end = int(episodes[0, 0]), int(episodes[-1, 1])
    chargers = settings.chargers or max(_LEAST_CHARGERS, dataset._peak_cars)
    if chargers > MAX_CHARGERS:
        raise DataError(
            f"{dataset.name} needs {chargers:,} chargers; the most is {MAX_CHARGERS:,}."
        )
    bidder = settings.bidder
    if bidder is None:
        bidder = "newsvendor" if dataset.has_two_prices else "wait-and-see"

    # Bids rest on past days, so the site and the forecasts reach back before the split.
    first = int(calendar.day_start[max(0, days.start - SCENARIOS - 1)])
    site = build_site(dataset, settings, first, end)
    forecasts = forecast(dataset, settings.forecaster, np.arange(first, end + 1))
    most_kw = chargers * MAX_POWER_KW
    limit_kw = min(settings.grid_limit_kw or 0.0, most_kw)
    bids = np.zeros(calendar.hours)
    if bidder != "none":
        jobs, _ = rehearsed_jobs(site, chargers, first, end, key=0)
        fleet = Fleet(jobs, _planned_load(jobs, forecasts, first, site.rules, calendar.hours))
        bids = place_bids(bidder, prices, fleet, days, most_kw)
        if isinstance(bidder, str):
            bids = bids.clip(-(limit_kw or most_kw), limit_kw or most_kw)

    settlement = np.zeros(end - start, SETTLEMENT)
    settlement["commitment_kwh"] = bids[start:end]
    for name in ("day_ahead", "shortage", "surplus"):
        settlement[name] = getattr(prices, name)[start:end]
    outlook = np.empty((end + 1 - start, OUTLOOK_WIDTH), np.float32)
    for now in np.array_split(np.arange(start, end + 1), 1 + (end - start) // _HOURS_AT_ONCE):
        outlook[now - start] = _outlook(prices, now, bids, forecasts[now - first], limit_kw)
    market = Market(*map(read_only, (episodes, settlement, outlook)))
    return Timeline(settings, dataset, chargers, bidder, site, market)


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


def _planned_load(jobs: Array, forecasts: Floats, first: int, rules: Array, hours: int) -> Floats:
    """The load if each car kept to the cheapest plan on the forecast at its arrival."""
    load = np.zeros(hours)
    for begin in range(0, len(jobs), _JOBS_AT_ONCE):
        part = jobs[begin : begin + _JOBS_AT_ONCE].copy()
        part["buy_row"] = part["sell_row"] = part["first_hour"] - first
        job, lead = slots(part["hours"])
        plan = plan_cars(part, forecasts, forecasts, rules)
        load += np.bincount(part["first_hour"][job] + lead, plan.flow_kwh, hours)
    return load


def _outlook(prices: Prices, now: Array, bids: Floats, forecasts: Floats, limit_kw: float) -> Array:
    """What the observation shows of the markets at each hour of `now`.

    The hours to the episode's end are left for the kernel to fill in.
    """
    calendar, hours = prices.calendar, ahead(now)
    placed = hours < prices.bids_placed_until(now)[:, None]
    published = prices.prices_published_until(now) - now
    outlook = np.empty((len(now), OUTLOOK_WIDTH), np.float32)
    outlook[:, OUTLOOK["commitment"]] = np.where(placed, np.take(bids, hours, mode="clip"), 0.0)
    outlook[:, OUTLOOK["day_ahead_price"]] = prices.day_ahead_outlook(now)
    outlook[:, OUTLOOK["imbalance_forecast"]] = forecasts
    outlook[:, OUTLOOK["spread_forecast"]] = prices.spread_outlook(now)
    outlook[:, OUTLOOK["imbalance_history"]] = past_day(prices.imbalance, now)
    clock = [calendar.hour_of_day[now], calendar.weekday[now], published, np.zeros(len(now))]
    outlook[:, OUTLOOK["clock"]] = np.column_stack([*clock, calendar.utc_hour[now]])
    outlook[:, OUTLOOK["grid_limit"]] = limit_kw
    return outlook


def _plain(value: Any) -> Any:
    if isinstance(value, ContractMenu):
        return value.as_dict()
    if isinstance(value, Dataset):
        return value.name
    if isinstance(value, np.generic):
        return value.item()
    return name_of(value) if callable(value) else value
