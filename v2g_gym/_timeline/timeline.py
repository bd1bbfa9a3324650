"""The timeline of a split: its cars, prices, forecasts and bids. It never changes once built."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import _bill
from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.builtin import load_dataset
from v2g_gym._data.calendar import Calendar
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError, name_of, unknown_name
from v2g_gym._fleet.batch import Batch
from v2g_gym._fleet.kernel import ANY_EPISODE
from v2g_gym._fleet.records import SETTLEMENT, STEP_LEDGER, MarketTables, StayTables
from v2g_gym._limits import MAX_CHARGERS, MAX_POWER_KW
from v2g_gym._market.bids import SCENARIOS, Bidder, bidder_for
from v2g_gym._market.prices import Prices
from v2g_gym._meter.tariff import Tariff
from v2g_gym._settings import Settings
from v2g_gym._spaces import Shape
from v2g_gym._timeline.bidding import commitments
from v2g_gym._timeline.cautions import cautions
from v2g_gym._timeline.outlook import build_outlook
from v2g_gym._timeline.stays import build_stay_tables, most_cars
from v2g_gym._timeline.supply import Supply, supply_for

_FEWEST_CHARGERS = 32  # Unless the settings give a number.


@dataclass(frozen=True, eq=False)
class Timeline:
    """Everything about a split that no action can change. An episode is a window on it.

    Steps are counted from the data set's first step.
    """

    settings: Settings
    dataset: Dataset
    calendar: Calendar
    shape: Shape
    """The number of chargers, and all else that the spaces depend on."""
    bidder: str | Bidder
    """The bidder of the settings, or the one that their default came to."""
    supply: Supply
    """The prices and the base load of the whole data set."""
    stay_tables: StayTables
    market: MarketTables
    notes: tuple[str, ...]
    """What was assumed or set aside in the data, for results to carry."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "Timeline":
        """Share the timeline between copies of an environment, since none can change it."""
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Make the arrays read-only again after unpickling, as the kernel was compiled for."""
        for array in (*state["stay_tables"], *state["market"]):
            read_only(array)
        self.__dict__.update(state)

    @property
    def chargers(self) -> int:
        """The number of chargers."""
        return self.shape.chargers

    @cached_property
    def without_contracts(self) -> "Timeline":
        """The same timeline with no contracts on offer. Its bids differ, so it is built anew."""
        if not len(self.stay_tables.contracts):
            return self
        return build_timeline(replace(self.settings, contract_hours=0))

    @property
    def info_keys(self) -> list[str]:
        """The entries of a step's ledger that `info` shows. Terms that are off are left out."""
        settings = vars(self.settings)
        hidden = {term.name for term in _bill.TERMS if not term.is_on(settings)}
        if not self.settings.early_departures:
            hidden.add("shortfall_kwh")
        if not self.shape.meter:
            hidden.add("base_load_kwh")
        return [key for key in STEP_LEDGER.names or () if key not in hidden]

    def times(self, start: int, end: int) -> pd.DatetimeIndex:
        """Return the time in UTC at which each step from `start` up to `end` begins."""
        return self.calendar.local[start:end].tz_convert("UTC").rename("time")

    def described_settings(self) -> dict[str, Any]:
        """Return the settings in JSON's types, with what their defaults came to."""
        resolved = {"dataset": self.dataset, "chargers": self.chargers, "bidder": self.bidder}
        settings = vars(self.settings) | resolved
        return {name: _for_json(value) for name, value in settings.items()}

    def settlement(self, start: int, end: int) -> Array:
        """Return the prices and commitments of the steps from `start` up to `end`, as records."""
        first_step = self.market.episodes[0, 0]
        return self.market.settlement[start - first_step : end - first_step]

    def batch(self, lanes: int, threads: int = 1) -> Batch:
        """Return a new batch that runs `lanes` episodes of this timeline side by side."""
        return Batch(
            self.stay_tables,
            self.market,
            self.chargers,
            lanes,
            threads,
            early_departures=bool(self.settings.early_departures),
        )

    def episode_for(self, options: dict[str, Any] | None) -> int:
        """Return the index of the episode that the options of `reset` ask for.

        Without the option "start" that is `ANY_EPISODE`, which leaves the choice to the seed.

        Raises:
            ValueError: An option is unknown, or no episode starts on that date.
        """
        options = options or {}
        for name in options:
            if name != "start":
                raise ValueError(unknown_name("option", name, ["start"]))
        date = options.get("start")
        if date is None:
            return ANY_EPISODE

        calendar = self.calendar
        starts = self.market.episodes[:, 0]
        episode = calendar.day_of(date, "start") - int(calendar.day[starts[0]])
        if not 0 <= episode < len(starts):
            raise ValueError(
                f"No episode starts on {date}. With days={self.settings.days}, those of the "
                f"{self.settings.split} split of {self.dataset.name} start from "
                f"{calendar.date_of(starts[0])} to {calendar.date_of(starts[-1])}."
            )
        return episode


def build_timeline(settings: Settings) -> Timeline:
    """Load the settings' data, and work out the cars, forecasts and bids of their split."""
    dataset = settings.dataset
    if isinstance(dataset, str):
        dataset = load_dataset(dataset)
    if settings.tariff is None and dataset._meters is not None and dataset.has_prices:
        settings = replace(settings, tariff=Tariff(market="imbalance"))
    prices = Prices.of(dataset, settings._per_hour)
    supply = supply_for(prices, settings._loaded_tariff)
    calendar = prices.calendar
    episodes = _episode_hours(dataset, settings) * calendar.per_hour
    start = int(episodes[0, 0])
    end = int(episodes[-1, 1])
    chargers = _count_chargers(dataset, settings)
    is_behind_meter = settings.tariff is not None
    shape = Shape(chargers, calendar.per_hour, _bill.has_peak_charge(settings), is_behind_meter)
    bidder = "none" if is_behind_meter else bidder_for(settings.bidder, dataset.has_two_prices)

    # Bids rest on past days, so the cars and the forecasts reach back before the split.
    first = start
    if bidder != "none":
        first_day = max(0, dataset._days[settings.split].start - SCENARIOS - 1)
        first = int(calendar.day_start[first_day])
    tables = build_stay_tables(dataset, settings, first, end)
    forecasts = supply.market_forecasts(settings.forecaster, slice(first, end + 1))
    bids = commitments(bidder, settings, prices, tables, chargers, forecasts, slice(first, end))

    # There is an observation after the last step too, so the outlook has one more row.
    limit_kw = min(settings.grid_limit_kw or 0.0, chargers * MAX_POWER_KW)
    shown_forecasts = forecasts[start - first :]
    outlook = build_outlook(shape, supply, bids, shown_forecasts, limit_kw, slice(start, end + 1))
    market = MarketTables(
        episodes=read_only(episodes),
        settlement=read_only(_settlement_records(supply, bids, slice(start, end))),
        outlook=read_only(outlook),
    )
    notes = (*dataset.notes, *cautions(dataset, settings, supply, slice(start, end)))
    return Timeline(settings, dataset, calendar, shape, bidder, supply, tables, market, notes)


def _count_chargers(dataset: Dataset, settings: Settings) -> int:
    """Return the settings' number of chargers, or else enough for all cars of the data set."""
    chargers = settings.chargers or max(_FEWEST_CHARGERS, most_cars(dataset, settings._per_hour))
    if chargers > MAX_CHARGERS:
        raise DataError(
            f"{dataset.name} needs {chargers:,} chargers; the most is {MAX_CHARGERS:,}."
        )
    return chargers


def _episode_hours(dataset: Dataset, settings: Settings) -> Array:
    """Return a row for each possible episode: its start and its end, in hours of the data set.

    One episode starts at each local midnight of the split that leaves room for `settings.days`.
    """
    days = dataset._days[settings.split]
    split = f"The {settings.split} split of {dataset.name}"
    if not days:
        raise ValueError(f"{split} has no days. It needs more data before test_from.")
    length = settings.days or len(days)
    if length > len(days):
        raise ValueError(
            f"{split} has {len(days)} days, too few for days={length}. Use fewer, or days=None."
        )
    midnights = dataset._calendar.day_start[days.start : days.stop + 1]
    return np.column_stack([midnights[:-length], midnights[length:]]).astype(np.int64)


def _settlement_records(supply: Supply, bids: Floats, steps: slice) -> Array:
    """Return a `SETTLEMENT` record for each of `steps`, from series over the whole data set."""
    month_start, month_end = supply.market.calendar.months()
    settlement = np.zeros(steps.stop - steps.start, SETTLEMENT)
    settlement["commitment_kwh"] = bids[steps]
    settlement["base_load_kwh"] = supply.base_load_kwh[steps]
    settlement["day_ahead"] = supply.market.day_ahead[steps]
    settlement["import_price"] = supply.import_price[steps]
    settlement["export_price"] = supply.export_price[steps]
    settlement["month_start"] = month_start[steps]
    settlement["month_end"] = month_end[steps]
    return settlement


def _for_json(setting: Any) -> Any:
    """Return a setting's value in JSON's types. A data set or a function becomes its name."""
    if isinstance(setting, ContractMenu | Tariff):
        return setting.as_dict()
    if isinstance(setting, Dataset):
        return setting.name
    if isinstance(setting, np.generic):
        return setting.item()
    return name_of(setting) if callable(setting) else setting
