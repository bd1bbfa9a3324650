"""What is asked: the user's data and settings, and realistic defaults for the rest."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from v2g_gym import Dataset, Settings, _bill, battery_ageing
from v2g_gym._errors import check_number, check_whole, with_defaults
from v2g_studies._assess.period import Period, testing_period, tuning_period
from v2g_studies._candidates import check_left_open
from v2g_studies._runs.job import resolved

PLANNER = "smpc"
"""The agent that runs the chargers on the test days, both with and without V2G."""

_QUICK_PLANNER = "mpc"
_MOST_TUNING_DAYS = {_QUICK_PLANNER: 182, PLANNER: 91}
_DEFAULT_PAYBACK_YEARS = 5.0

# The keyword arguments of `battery_ageing`, with their defaults.
_DEFAULT_BATTERY = {
    name: argument.default
    for name, argument in inspect.signature(battery_ageing).parameters.items()
    if argument.kind is argument.KEYWORD_ONLY
}


@dataclass(frozen=True)
class Question:
    """Everything that an assessment depends on, with no choice left open but the menu."""

    make_arguments: dict[str, Any]
    """The arguments of `gym.make`, with the data loaded."""
    battery: dict[str, float]
    """The keyword arguments of `battery_ageing`."""
    payback_years: float
    seed: int
    given: dict[str, Any]
    """The arguments that the user set, apart from the data."""
    tuning_planner: str
    """The agent that runs the chargers while the menus are tried."""
    tuning: Period
    """The days on which the menu is chosen."""
    test: Period
    """The later days on which that menu is tested."""

    @property
    def dataset(self) -> Dataset:
        """The sessions and prices that are assessed."""
        dataset: Dataset = self.make_arguments["dataset"]
        return dataset

    @property
    def settings(self) -> Settings:
        """All of the environment's settings, including those that keep their default."""
        return Settings(**self.make_arguments)

    @property
    def has_imbalance_prices(self) -> bool:
        """Whether any imbalance price in the data differs from the day-ahead price."""
        prices = self.dataset.prices_at(self.dataset.price_minutes)
        return bool(prices.ne(prices["day_ahead"], axis=0).any(axis=None))


def make_question(env: str, arguments: Mapping[str, Any]) -> Question:
    """Check the arguments of `assess`, load the data, and fill in those that are None.

    The user's arguments go first, then the defaults of the id `env`, then the study's defaults.
    """
    given = {name: value for name, value in arguments.items() if value is not None}
    check_left_open("assess", given)

    # What is left after the study has taken its own arguments is for `gym.make`.
    make_arguments = dict(given)
    payback_years = make_arguments.pop("payback_years", _DEFAULT_PAYBACK_YEARS)
    day_ahead_only = make_arguments.pop("day_ahead_only", False)
    seed = make_arguments.pop("seed", 0)
    battery = {name: make_arguments.pop(name, value) for name, value in _DEFAULT_BATTERY.items()}
    check_number("payback_years", payback_years, 0, above=True)
    check_whole("seed", seed, 0)
    if "dataset" not in with_defaults(env, make_arguments):
        raise ValueError(
            "There is nothing to assess. Give a dataset (--dataset), or your own sessions "
            "(--sessions) with prices (--prices or --market)."
        )

    make_arguments = resolved(env, make_arguments)
    if day_ahead_only:
        make_arguments["dataset"] = make_arguments["dataset"].day_ahead_only()
    make_arguments = _with_realistic_defaults(make_arguments)
    tuning_planner = _tuning_planner(Settings(**make_arguments))
    return Question(
        make_arguments=make_arguments,
        battery=battery,
        payback_years=payback_years,
        seed=seed,
        given={name: value for name, value in given.items() if name != "dataset"},
        tuning_planner=tuning_planner,
        tuning=tuning_period(make_arguments["dataset"], _MOST_TUNING_DAYS[tuning_planner]),
        test=testing_period(make_arguments["dataset"]),
    )


def _with_realistic_defaults(make_arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `gym.make`, with those that are missing set to suit a real site."""
    dataset: Dataset = make_arguments["dataset"]
    real_world = with_defaults("V2GVPP-Home-v0", {})
    defaults = {
        "charge_efficiency": real_world["charge_efficiency"],
        "discharge_efficiency": real_world["discharge_efficiency"],
        "bidder": real_world["bidder"],
        "step_minutes": dataset.price_minutes,
        "early_departures": bool(has_value(dataset, "stated_departure").any()),
    }
    if "max_discharge_kw" not in make_arguments:
        # Each car then discharges as fast as it charges.
        dataset = dataset.with_two_way_power()
        defaults["max_discharge_kw"] = Settings(**make_arguments).max_charge_kw
    return defaults | make_arguments | {"dataset": dataset}


def _tuning_planner(settings: Settings) -> str:
    """Return the agent with which to try the menus.

    The quick planner ranks menus badly where cars leave early or compete for the site's power.
    """
    cars_compete = settings.grid_limit_kw or _bill.has_peak_charge(settings)
    return PLANNER if settings.early_departures or cars_compete else _QUICK_PLANNER


def has_value(dataset: Dataset, column: str) -> "pd.Series[bool]":
    """Return, for each session, whether it has a value in a column that the data may lack."""
    return dataset.sessions.reindex(columns=[column])[column].notna()
