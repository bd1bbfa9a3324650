"""The mix: many different plants on which one policy is trained, so that it also fits new ones.

A plant is one setup of the environment: its cars, prices and settings.
"""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from v2g_gym import Dataset, DataWarning, load_dataset
from v2g_gym._errors import with_defaults


class Plant(NamedTuple):
    """One environment to train on."""

    settings: dict[str, Any]
    """The arguments of `gym.make`."""
    weight: float
    """The factor on the training's number of lanes that gives this plant's."""


class _Recipe(NamedTuple):
    """How to make a plant, from either generated or real data."""

    env_id: str
    weight: float
    """The factor on the number of lanes. Sites with few cars get more lanes."""
    cars: str
    """The kind of data set that the charging sessions come from: a key of `_DATASETS[mix]`."""
    prices: str
    """The kind of data set that the prices come from."""
    settings: Mapping[str, Any] = {}
    """The settings that differ from the id's own."""
    spread_factor: float = 1.0
    """The factor on the distance between the shortage price and the surplus price."""


_DATASETS = {
    "generated": {
        "hourly": "synthetic",
        "public": "synthetic-public",
        "home": "synthetic-home",
        "work": "synthetic-work",
    },
    "real": {
        "hourly": "nl-2019",
        "public": "public-2024",
        "home": "home-2025",
        "work": "work-2025",
    },
}
_LONG_CONTRACTS = {"contract_hours": 8, "kappa": 0.5}
_LOSSY_CHARGERS = {"charge_efficiency": 0.88, "discharge_efficiency": 0.88}
_HIGHEST_PRICE = 5.0  # In EUR/kWh. Widening the spread could take a spike beyond any real price.

_REGISTERED_IDS = [
    _Recipe("V2GVPP-Public-v0", weight=1.5, cars="public", prices="public"),
    _Recipe("V2GVPP-Home-v0", weight=0.5, cars="home", prices="home"),
    _Recipe("V2GVPP-Work-v0", weight=0.75, cars="work", prices="work"),
    _Recipe("V2GVPP-Site-v0", weight=1, cars="work", prices="work"),
]
_VARIANTS = [
    _Recipe("V2GVPP-v0", weight=0.5, cars="hourly", prices="hourly"),
    _Recipe(
        "V2GVPP-v0",
        weight=0.5,
        cars="hourly",
        prices="hourly",
        settings={"grid_limit_kw": 30.0, "bidder": "none"},
    ),
    _Recipe("V2GVPP-Public-v0", weight=1.5, cars="public", prices="public", spread_factor=5),
    _Recipe(
        "V2GVPP-Public-v0",
        weight=0.5,
        cars="public",
        prices="home",
        settings={"grid_limit_kw": 40.0} | _LOSSY_CHARGERS,
    ),
    _Recipe(
        "V2GVPP-Home-v0",
        weight=0.25,
        cars="home",
        prices="public",
        settings=_LONG_CONTRACTS,
        spread_factor=3,
    ),
    _Recipe(
        "V2GVPP-Home-v0",
        weight=0.25,
        cars="home",
        prices="home",
        settings={"import_fee": 0.1, "peak_price": 3.5} | _LONG_CONTRACTS,
    ),
    _Recipe(
        "V2GVPP-Work-v0",
        weight=0.5,
        cars="work",
        prices="public",
        settings={"shortfall_price": 0.3},
        spread_factor=3,
    ),
    _Recipe(
        "V2GVPP-Work-v0",
        weight=0.25,
        cars="work",
        prices="hourly",
        settings={"step_minutes": 60, "import_fee": 0.03},
    ),
    _Recipe(
        "V2GVPP-Site-v0",
        weight=0.5,
        cars="work",
        prices="public",
        settings={"grid_limit_kw": 110.0, "shortfall_price": 0.8},
    ),
    _Recipe(
        "V2GVPP-Site-v0",
        weight=0.25,
        cars="work",
        prices="work",
        settings={"grid_limit_kw": None, "peak_price": 12.0},
    ),
]

VALIDATED_PLANTS = len(_REGISTERED_IDS)
"""How many of a mix's plants, counted from the first, a policy is validated on."""


def plants_of(mix: str) -> list[Plant]:
    """Return the plants of the "generated" or the "real" mix.

    The four quarter-hourly ids come first, and then variants with other prices and settings. The
    real mix ends with those ids on generated data too, at half their weight.
    """
    plants = [_make_plant(recipe, mix) for recipe in (*_REGISTERED_IDS, *_VARIANTS)]
    if mix == "real":
        for recipe in _REGISTERED_IDS:
            generated = _make_plant(recipe, "generated")
            plants.append(Plant(generated.settings, generated.weight / 2))
    return plants


def _make_plant(recipe: _Recipe, mix: str) -> Plant:
    """Return the plant that a recipe describes, on the "generated" or the "real" data."""
    dataset = load_dataset(_DATASETS[mix][recipe.cars])
    if recipe.prices != recipe.cars or recipe.spread_factor != 1:
        market = load_dataset(_DATASETS[mix][recipe.prices])
        dataset = _with_other_prices(dataset, market, recipe.spread_factor)
    settings = with_defaults(recipe.env_id, {**recipe.settings, "dataset": dataset})
    return Plant(settings, recipe.weight)


def _with_other_prices(fleet: Dataset, market: Dataset, spread_factor: float) -> Dataset:
    """Return a data set with the sessions of `fleet` and the prices of `market`.

    Only their training splits are used, so no policy learns from days on which it is judged. The
    sessions are moved by whole weeks, to end when the prices do. The shortage and surplus prices
    are moved apart equally, until their distance is `spread_factor` times what it was.
    """
    sessions_end = _end_of_training(fleet)
    prices_end = _end_of_training(market)
    sessions = fleet.sessions[fleet.sessions["departure"] < sessions_end]

    prices = market.prices_at(market.price_minutes)
    widening = (spread_factor - 1) * (prices["shortage"] - prices["surplus"]) / 2
    prices = prices.assign(
        shortage=prices["shortage"] + widening, surplus=prices["surplus"] - widening
    )
    prices = prices[prices.index < prices_end].clip(-_HIGHEST_PRICE, _HIGHEST_PRICE)

    # Every data set needs a test split. This one is never used, so it gets just two days.
    test_from = (prices_end - pd.Timedelta(days=2)).date()
    # Some sessions fall outside the prices' period, and the warning about them does not matter.
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return Dataset.from_files(
            sessions,
            prices,
            market.timezone,
            test_from=str(test_from),
            shift_weeks=(prices_end - sessions_end).days // 7,
        )


def _end_of_training(dataset: Dataset) -> pd.Timestamp:
    """Return the local midnight at which the validation split begins."""
    first_validation_day, _ = dataset.splits["val"]
    return pd.Timestamp(first_validation_day, tz=dataset.timezone)
