"""What is asked: the user's data and settings, and realistic defaults for the rest."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from v2g_gym import Dataset, Settings, Tariff, _bill, battery_ageing
from v2g_gym._data.derived import split_by_site, with_highest_power
from v2g_gym._errors import check_number, check_whole, with_defaults
from v2g_studies._assess.period import Period
from v2g_studies._assess.splitting import (
    divide_days,
    why_too_little_data,
    with_whole_stays,
)
from v2g_studies._candidates import check_left_open
from v2g_studies._runs.job import resolved

PLANNER = "smpc-online"
"""The agent that runs the chargers on the test days, both with and without V2G."""

_QUICK_PLANNER = "mpc"
_MOST_TUNING_DAYS = {_QUICK_PLANNER: 182, PLANNER: 91}

# The keyword arguments of `battery_ageing`, with their defaults.
_DEFAULT_BATTERY = {
    name: argument.default
    for name, argument in inspect.signature(battery_ageing).parameters.items()
    if argument.kind is argument.KEYWORD_ONLY
}


@dataclass(frozen=True)
class Costs:
    """What V2G costs beyond the site's bill. The fields are arguments of `assess`."""

    charger_cost: float = 1_400.0
    """The euros that a bidirectional charger costs more than an ordinary one.

    The default is the gap between the list prices of BMW's two wallboxes, €2,095 and €699.
    """
    payback_years: float = 5.0
    battery_price: float = 110.0
    """The euros that a lost kWh of a battery's capacity is worth: about that of a new pack."""

    def __post_init__(self) -> None:
        check_number("charger_cost", self.charger_cost, 0)
        check_number("payback_years", self.payback_years, 0, above=True)
        check_number("battery_price", self.battery_price, 0)


@dataclass(frozen=True)
class Question:
    """Everything that an assessment depends on, with no choice left open but the menu."""

    make_arguments: dict[str, Any]
    """The arguments of `gym.make`, with the data loaded."""
    battery: dict[str, float]
    """The keyword arguments of `battery_ageing`."""
    costs: Costs
    seed: int
    given: dict[str, Any]
    """The arguments that the user set, apart from the data."""
    tuning_planner: str
    """The agent that runs the chargers while the menus are tried."""
    tuning: Period
    """The days on which the menu is chosen."""
    test: Period
    """The later days on which that menu is tested."""
    why_too_little_data: str | None
    """If there is such a reason, nothing can be run."""

    @property
    def dataset(self) -> Dataset:
        """The sessions and prices that are assessed."""
        dataset: Dataset = self.make_arguments["dataset"]
        return dataset

    @cached_property
    def settings(self) -> Settings:
        """All of the environment's settings, including those that keep their default."""
        return Settings(**self.make_arguments)

    @property
    def tariff(self) -> Tariff | None:
        """The tariff that the user or the environment's id gave, if any."""
        tariff = self.settings.tariff
        return tariff if isinstance(tariff, Tariff) else None

    @property
    def is_behind_meter(self) -> bool:
        """Whether the site has a tariff, a building or solar panels, and so places no bids."""
        return self.tariff is not None or self.dataset.meters is not None

    @property
    def has_fees_in_tariff(self) -> bool:
        """Whether a tariff covers taxes and fees. One that adds nothing to a market's does not."""
        tariff = self.tariff
        if tariff is None:
            return False
        return tariff.market is None or bool(tariff.import_price or tariff.periods)

    @property
    def uses_market_prices(self) -> bool:
        """Whether the data's prices play a part. They do not under a tariff without a market."""
        return self.tariff is None or self.tariff.market is not None

    @cached_property
    def uses_imbalance_prices(self) -> bool:
        """Whether the site is settled at imbalance prices that differ from the day-ahead price."""
        if self.tariff is not None and self.tariff.market != "imbalance":
            return False
        prices = self.dataset.prices_at(self.dataset.price_minutes)
        return bool(prices.ne(prices["day_ahead"], axis=0).any(axis=None))

    @cached_property
    def sites(self) -> list[Dataset]:
        """A data set for each part of the fleet that must be run by itself, the busiest first.

        Each site has its own meter. That matters under a grid limit, a peak price or a tariff.
        Otherwise the sites earn the same in one run. A building or solar panels stand behind one
        meter, so all the cars are then taken to be there.
        """
        meter_matters = cars_compete(self.settings) or self.tariff is not None
        if not meter_matters or self.dataset.meters is not None:
            return [self.dataset]
        return split_by_site(self.dataset)


def make_question(env: str, arguments: Mapping[str, Any]) -> Question:
    """Check the arguments of `assess`, load the data, and fill in those that are None.

    The user's arguments go first, then the defaults of the id `env`, then the study's defaults.
    """
    given = {name: value for name, value in arguments.items() if value is not None}
    check_left_open("assess", given)

    # What is left after the study has taken its own arguments is for `gym.make`.
    make_arguments = dict(given)
    costs = Costs(**_take(make_arguments, vars(Costs())))
    battery = _take(make_arguments, _DEFAULT_BATTERY)
    day_ahead_only = make_arguments.pop("day_ahead_only", False)
    seed = make_arguments.pop("seed", 0)
    check_whole("seed", seed, 0)
    if "dataset" not in with_defaults(env, make_arguments):
        raise ValueError(
            "There is nothing to assess. Give a dataset (--dataset), or your own sessions "
            "(--sessions) with a tariff (--import-price) or prices (--prices or --market)."
        )

    make_arguments = resolved(env, make_arguments)
    if day_ahead_only:
        make_arguments["dataset"] = make_arguments["dataset"].day_ahead_only()
    make_arguments = _with_realistic_defaults(make_arguments)
    tuning_planner = _tuning_planner(Settings(**make_arguments))
    periods = divide_days(make_arguments["dataset"], _MOST_TUNING_DAYS[tuning_planner])
    question = Question(
        make_arguments=make_arguments,
        battery=battery,
        costs=costs,
        seed=seed,
        given=_as_given(given, Settings(**make_arguments)),
        tuning_planner=tuning_planner,
        tuning=periods.tuning,
        test=periods.test,
        why_too_little_data=why_too_little_data(periods),
    )
    if question.why_too_little_data:
        return question
    dataset, test = with_whole_stays(question.dataset, periods.test)
    return replace(question, make_arguments=make_arguments | {"dataset": dataset}, test=test)


def _as_given(given: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """Return the user's arguments without the data. A tariff is loaded, whatever its form was."""
    loaded = {"tariff": settings.tariff} if "tariff" in given else {}
    return {name: value for name, value in (given | loaded).items() if name != "dataset"}


def _take(arguments: dict[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Remove the names of `defaults` from `arguments`, and return their values or defaults."""
    return {name: arguments.pop(name, default) for name, default in defaults.items()}


def _with_realistic_defaults(make_arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of `gym.make`, with those that are missing set to suit a real site."""
    dataset = with_highest_power(make_arguments["dataset"], make_arguments.get("max_charge_kw"))
    real_world = with_defaults("V2GVPP-Home-v0", {})
    defaults = {
        "charge_efficiency": real_world["charge_efficiency"],
        "discharge_efficiency": real_world["discharge_efficiency"],
        "bidder": real_world["bidder"],
        "step_minutes": _shortest_step_minutes(dataset, Settings(**make_arguments)),
        "early_departures": bool(has_value(dataset, "stated_departure").any()),
    }
    if "max_discharge_kw" not in make_arguments:
        # Each car then discharges as fast as it charges.
        dataset = dataset.with_two_way_power()
        defaults["max_discharge_kw"] = Settings(**make_arguments).max_charge_kw
    return defaults | make_arguments | {"dataset": dataset}


def _shortest_step_minutes(dataset: Dataset, settings: Settings) -> int:
    """Return the longest step that loses nothing of the prices, the tariff or the meters."""
    a_year = pd.date_range("2024-01-01", "2025-01-01", freq="15min", inclusive="left")
    by_quarter_hour = [dataset.meters]
    if isinstance(settings.tariff, Tariff):
        by_quarter_hour.append(settings.tariff.prices_at(a_year))
    minutes = [_period_minutes(table) for table in by_quarter_hour if table is not None]
    return min([dataset.price_minutes, *minutes])


def _period_minutes(by_quarter_hour: pd.DataFrame) -> int:
    """Return 60, 30 or 15: the longest period within which the table's rows never change."""
    values = by_quarter_hour.to_numpy()
    for quarters in (4, 2):
        if (values == values[::quarters].repeat(quarters, axis=0)).all():
            return 15 * quarters
    return 15


def _tuning_planner(settings: Settings) -> str:
    """Return the agent with which to try the menus.

    The quick planner ranks menus badly where cars leave early or compete for the site's power.
    """
    return PLANNER if settings.early_departures or cars_compete(settings) else _QUICK_PLANNER


def cars_compete(settings: Settings) -> bool:
    """Return whether the site's power is limited, or its peak has a price."""
    return bool(settings.grid_limit_kw) or _bill.has_peak_charge(settings)


def has_value(dataset: Dataset, column: str) -> "pd.Series[bool]":
    """Return, for each session, whether it has a value in a column that the data may lack."""
    return dataset.sessions.reindex(columns=[column])[column].notna()
