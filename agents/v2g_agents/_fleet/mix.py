"""The plants that one policy is trained on at once, so that it fits those that it never saw."""

import warnings
from typing import Any, NamedTuple

import pandas as pd

from v2g_gym import Dataset, DataWarning, load_dataset
from v2g_gym._errors import with_defaults

Plant = tuple[dict[str, Any], float]  # The arguments of `gym.make`, and a weight on its lanes.

_DATA = {
    "generated": ("synthetic", "synthetic-public", "synthetic-home", "synthetic-work"),
    "real": ("nl-2019", "public-2024", "home-2025", "work-2025"),
}
_HOURLY, _PUBLIC, _HOME, _WORK = range(4)
_LONG = {"contract_hours": 8, "kappa": 0.5}
_LOSSY = {"charge_efficiency": 0.88, "discharge_efficiency": 0.88}
_MOST_PRICE = 5.0  # EUR/kWh, where a widened spike would be beyond belief.


class _Variant(NamedTuple):
    env: str
    weight: float
    """On its lanes. Sites with few cars get more."""
    cars: int
    prices: int
    settings: dict[str, Any]
    spread: float = 1.0
    """A factor on the distance between the two imbalance prices."""


_IDS = [
    _Variant("Public-v0", 1.5, _PUBLIC, _PUBLIC, {}),
    _Variant("Home-v0", 0.5, _HOME, _HOME, {}),
    _Variant("Work-v0", 0.75, _WORK, _WORK, {}),
    _Variant("Site-v0", 1, _WORK, _WORK, {}),
]
_OTHERS = [
    _Variant("v0", 0.5, _HOURLY, _HOURLY, {}),
    _Variant("v0", 0.5, _HOURLY, _HOURLY, {"grid_limit_kw": 30.0, "bidder": "none"}),
    _Variant("Public-v0", 1.5, _PUBLIC, _PUBLIC, {}, spread=5),
    _Variant("Public-v0", 0.5, _PUBLIC, _HOME, {"grid_limit_kw": 40.0} | _LOSSY),
    _Variant("Home-v0", 0.25, _HOME, _PUBLIC, _LONG, spread=3),
    _Variant("Home-v0", 0.25, _HOME, _HOME, {"import_fee": 0.1, "peak_price": 3.5} | _LONG),
    _Variant("Work-v0", 0.5, _WORK, _PUBLIC, {"shortfall_price": 0.3}, spread=3),
    _Variant("Work-v0", 0.25, _WORK, _HOURLY, {"step_minutes": 60, "import_fee": 0.03}),
    _Variant("Site-v0", 0.5, _WORK, _PUBLIC, {"grid_limit_kw": 110.0, "shortfall_price": 0.8}),
    _Variant("Site-v0", 0.25, _WORK, _WORK, {"grid_limit_kw": None, "peak_price": 12.0}),
]
VALIDATED = len(_IDS)  # The first plants of a mix.


def plants_of(mix: str) -> list[Plant]:
    """The four ids, their variants, and with real data the generated ids too."""
    plants = [_plant(variant, mix) for variant in (*_IDS, *_OTHERS)]
    twins = [_plant(variant, "generated") for variant in _IDS if mix == "real"]
    return plants + [(settings, weight / 2) for settings, weight in twins]


def _plant(variant: _Variant, mix: str) -> Plant:
    dataset, market = (load_dataset(_DATA[mix][own]) for own in (variant.cars, variant.prices))
    if market is not dataset or variant.spread != 1:
        dataset = _crossed(dataset, market, variant.spread)
    settings = with_defaults(f"V2GVPP-{variant.env}", variant.settings | {"dataset": dataset})
    return settings, variant.weight


def _crossed(fleet: Dataset, market: Dataset, spread: float) -> Dataset:
    """One data set's training cars at another's training prices."""
    cars_end, end = (pd.Timestamp(own.splits["val"][0], tz=own.timezone) for own in (fleet, market))
    sessions, prices = fleet.sessions, market.prices_at(market.price_minutes)
    more = (spread - 1) * (prices["shortage"] - prices["surplus"]) / 2
    prices = prices.assign(shortage=prices["shortage"] + more, surplus=prices["surplus"] - more)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # Of the cars left over.
        return Dataset.from_files(
            sessions[sessions["departure"] < cars_end],
            prices[prices.index < end].clip(-_MOST_PRICE, _MOST_PRICE),
            market.timezone,
            test_from=str((end - pd.Timedelta(days=2)).date()),
            shift_weeks=(end - cars_end).days // 7,
        )
