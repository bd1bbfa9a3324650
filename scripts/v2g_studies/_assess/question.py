"""What is asked: the user's data and settings, and realistic defaults for the rest."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from v2g_gym import Dataset, Settings, battery_ageing
from v2g_gym._errors import check_number, check_whole, with_defaults
from v2g_studies._assess.period import Period, periods
from v2g_studies._candidates import check_left_open
from v2g_studies._runs.job import resolved

PLANNER = "smpc"
_TUNING_DAYS = {"mpc": 182, PLANNER: 91}  # At most, by who runs them.
_AS_IN_THE_REAL_WORLD = ("charge_efficiency", "discharge_efficiency", "bidder")
_OF_THE_STUDY: dict[str, Any] = {"payback_years": 5.0, "day_ahead_only": False, "seed": 0}
_OF_THE_BATTERY = {
    name: argument.default
    for name, argument in inspect.signature(battery_ageing).parameters.items()
    if argument.kind is argument.KEYWORD_ONLY
}


@dataclass(frozen=True)
class Question:
    settings: dict[str, Any]
    """The arguments of `gym.make`, with the data loaded."""
    battery: dict[str, float]
    """Those of `battery_ageing`."""
    payback_years: float
    seed: int
    given: dict[str, Any]
    """All that the user set, but for the data."""
    tuner: str
    """The planner that tries the menus."""
    tuning: Period
    test: Period

    @property
    def dataset(self) -> Dataset:
        dataset: Dataset = self.settings["dataset"]
        return dataset

    @property
    def plant(self) -> Settings:
        return Settings(**self.settings)

    @property
    def has_imbalance_prices(self) -> bool:
        prices = self.dataset.prices_at(self.dataset.price_minutes)
        return bool(prices.ne(prices["day_ahead"], axis=0).any(axis=None))


def question_of(env: str, asked: Mapping[str, Any]) -> Question:
    """`asked` holds the arguments of `assess` that describe the case. None leaves one open."""
    given = {name: value for name, value in asked.items() if value is not None}
    check_left_open("assess", given)
    own = dict(given)
    study, battery = (
        {name: own.pop(name, default) for name, default in defaults.items()}
        for defaults in (_OF_THE_STUDY, _OF_THE_BATTERY)
    )
    check_number("payback_years", study["payback_years"], 0, above=True)
    check_whole("seed", study["seed"], 0)
    if "dataset" not in with_defaults(env, own):
        raise ValueError(
            "There is nothing to assess. Give a dataset (--dataset), or your own sessions "
            "(--sessions) with prices (--prices or --market)."
        )
    own = resolved(env, own)
    dataset: Dataset = own["dataset"]
    dataset = dataset.day_ahead_only() if study["day_ahead_only"] else dataset
    real = with_defaults("V2GVPP-Home-v0", {})
    defaults = {name: real[name] for name in _AS_IN_THE_REAL_WORLD} | {
        "step_minutes": dataset.price_minutes,
        "early_departures": bool(has(dataset, "stated_departure").any()),
    }
    if "max_discharge_kw" not in own:
        dataset = dataset.with_two_way_power()
        defaults["max_discharge_kw"] = Settings(**own).max_charge_kw
    settings: dict[str, Any] = defaults | own | {"dataset": dataset}
    years, seed = study["payback_years"], study["seed"]
    given.pop("dataset", None)
    # `mpc` is quicker, but ranks menus badly where cars leave early or crowd each other out.
    plant = Settings(**settings)
    tuner = PLANNER if plant.early_departures or plant.grid_limit_kw or plant.peak_price else "mpc"
    days = periods(dataset, _TUNING_DAYS[tuner])
    return Question(settings, battery, years, seed, given, tuner, *days)


def has(dataset: Dataset, column: str) -> "pd.Series[bool]":
    """For each session, whether it has a value in an optional column."""
    return dataset.sessions.reindex(columns=[column])[column].notna()
