"""The rules of the plant, and a planner on them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._fleet.planner import JOB, Schedules, first_slots, plan_cars, slots
from v2g_gym._fleet.sharing import water_fill
from v2g_gym._market.prices import BID_HOUR
from v2g_gym._spaces import action_for
from v2g_gym._timeline.timeline import Timeline

# A job's fields: the key that shows each, and the power of a step's hours that converts that.
JOB_KEYS = {
    "steps": ("hours_left", -1),
    "contract_steps": ("contract_hours", -1),
    "contract_kwh": ("contract_energy", 0),
    "need_kwh": ("energy_needed", 0),
    "capacity_kwh": ("capacity", 0),
    "max_charge_kwh": ("max_charge", 1),
    "max_discharge_kwh": ("max_discharge", 1),
}


@dataclass(frozen=True, eq=False, repr=False)
class Training:
    """The training split, as a `Dataset` has it. Prices are by step, and start with the data."""

    sessions: pd.DataFrame
    prices: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Each car's cheapest schedule, in grid kWh and positive to charge.

    The tables have a row for each charger and a column for each step of the longest stay, with
    the lanes in front if there are any. They are laid out only when they are asked for.
    """

    first_kwh: Floats
    """By charger: this step's flow."""
    _cars: Array
    _steps: Array
    _schedules: Schedules

    @cached_property
    def flow_kwh(self) -> Floats:
        """The flow in every step."""
        return self._table(self._schedules.flow_kwh)

    @cached_property
    def charge_kwh(self) -> Floats:
        """What is bought. Where prices pay for wasting energy, a step both buys and sells."""
        return self._table(self._schedules.charge_kwh)

    @cached_property
    def discharge_kwh(self) -> Floats:
        """What is sold, as a positive amount. `flow_kwh` changes the battery as the two do."""
        return self._table(self._schedules.discharge_kwh)

    def _table(self, values: Floats) -> Floats:
        job, lead = slots(self._steps)
        table = np.zeros((self.first_kwh.size, self._steps.max(initial=1)))
        table[self._cars[job], lead] = values
        return table.reshape(*self.first_kwh.shape, -1)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Every rule of the plant, and nothing of its future. Get one from `model_of`.

    A field that is named as a setting of `gym.make` is that setting. The methods take the
    observation of one environment, or of a vector environment for all its lanes at once.
    """

    step_hours: float
    chargers: int
    charge_efficiency: float
    discharge_efficiency: float
    soc_min: float
    soc_max: float
    retail_price: float
    grid_limit_kw: float | None
    early_departures: bool
    shortfall_price: float
    import_fee: float
    peak_price: float
    menu: ContractMenu | None
    """What arriving cars are offered, if anything."""
    timezone: str
    episode_days: int
    bid_hour: int
    """The local hour from which `commitment` shows tomorrow's bids."""
    training: Training
    """`sessions` and `prices`, to fit on."""
    settings: dict[str, Any]
    """All the settings, as a result records them."""
    _rules: Array

    def plan(
        self, observation: Mapping[str, Any], buy: ArrayLike, sell: ArrayLike | None = None
    ) -> Plan:
        """Find each car's exact cheapest schedule up to its departure, as if it were alone.

        Args:
            observation: The cars to plan: those whose `hours_left` is above zero.
            buy: EUR/kWh by step, from this one on. One row serves all cars, or give a row for each
                charger. With lanes, give one row, a row a lane, or (lanes, chargers, steps). A row
                repeats if a stay outlasts it.
            sell: What discharged energy earns, likewise. By default `buy`.
        """
        hours_left = np.asarray(observation["hours_left"])
        cars = np.flatnonzero(hours_left)
        jobs = np.zeros(len(cars), JOB)
        for name, (key, power) in JOB_KEYS.items():
            values, factor = np.asarray(observation[key]).take(cars), self.step_hours**power
            jobs[name] = values if factor == 1 else values * factor
        jobs["stored_kwh"] = np.asarray(observation["soc"]).take(cars) * jobs["capacity_kwh"]
        buy, cars_a_row = _price_rows("buy", buy, hours_left.shape)
        jobs["buy_row"] = cars // cars_a_row
        if sell is not None:
            sell, cars_a_row = _price_rows("sell", sell, hours_left.shape)
        jobs["sell_row"] = cars // cars_a_row
        schedules = plan_cars(jobs, buy, buy if sell is None else sell, self._rules)
        first = np.zeros(hours_left.shape)
        first.put(cars, schedules.flow_kwh[first_slots(jobs["steps"])])
        return Plan(first, cars, jobs["steps"], schedules)

    def action_for(self, flow_kwh: ArrayLike, observation: Observation) -> Array:
        """The action that asks each charger for this many grid kWh, positive to charge."""
        return action_for(np.asarray(flow_kwh), observation)

    def least_laxity_first(self, total_kwh: ArrayLike, observation: Observation) -> Floats:
        """Share out this step's energy so that the cars with the least time to spare get it.

        Every car gets at least what it must take, and none discharges.
        """
        least = np.maximum(observation["lower"], 0)
        total = np.broadcast_to(total_kwh, least.shape[:-1])
        power, most = observation["max_charge"], observation["upper"]
        return water_fill(observation["laxity"], power, least, most, total)


def build_model(timeline: Timeline) -> Model:
    settings, dataset = timeline.settings, timeline.dataset
    per_hour = timeline.calendar.per_hour
    steps = dataset._steps_of("train", per_hour)
    first, end = np.searchsorted(dataset._stay_steps(per_hour)[0], [steps.start, steps.stop])
    sessions = dataset._sessions.iloc[first:end].reset_index(drop=True)
    prices = dataset.prices_at(settings.step_minutes).iloc[: steps.stop]
    same = {field.name for field in fields(Model)} & set(vars(settings)) - {"chargers", "menu"}
    return Model(
        step_hours=1 / per_hour,
        chargers=timeline.chargers,
        episode_days=settings.days or len(dataset._days[settings.split]),
        **{name: getattr(settings, name) for name in sorted(same)},
        menu=settings._offered_menu(),
        timezone=dataset.timezone,
        bid_hour=BID_HOUR,
        training=Training(sessions.copy(), prices.copy()),
        settings=timeline.described_settings(),
        _rules=timeline.site.rules,
    )


def _price_rows(name: str, prices: ArrayLike, chargers: tuple[int, ...]) -> tuple[Floats, int]:
    """The prices as a table, and how many neighbouring chargers share each of its rows."""
    table = np.array(prices, np.float64, order="C", ndmin=1)
    owners = table.shape[:-1]
    if owners != chargers[: len(owners)] or not table.shape[-1]:
        shapes = [str((*chargers[:n], "steps")).replace("'", "") for n in range(len(chargers) + 1)]
        raise ValueError(f"{name} must have the shape {' or '.join(shapes)}, not {table.shape}.")
    if not np.isfinite(table).all():
        raise ValueError(f"{name} must be finite, but has NaN or infinity.")
    return table.reshape(-1, table.shape[-1]), math.prod(chargers[len(owners) :]) or 1
