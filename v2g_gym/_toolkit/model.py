"""The rules of the plant, and a planner on them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._fleet.planner import plan_cars
from v2g_gym._fleet.sharing import water_fill
from v2g_gym._fleet.together import PEAK, TIE, plan_together
from v2g_gym._market.prices import BID_HOUR
from v2g_gym._spaces import action_for
from v2g_gym._timeline.timeline import Timeline
from v2g_gym._toolkit.plan import Plan, Tasks, check_observation, rows_of
from v2g_gym._toolkit.training import Training, build_training

_DAYS_A_MONTH = 30.44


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
    """`sessions`, `prices` and `forecasts()`, to fit on."""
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
        tasks = Tasks.of(observation, buy, sell, self.step_hours)
        return tasks.plan(plan_cars(tasks.jobs, tasks.buy, tasks.sell, self._rules))

    def plan_together(
        self,
        observation: Observation,
        buy: ArrayLike,
        sell: ArrayLike | None = None,
        other_kwh: ArrayLike = 0.0,
    ) -> Plan:
        """Find the schedules that are cheapest for the plant as a whole.

        Beyond what `plan` weighs, the cars keep within the observation's `grid_limit`, lose half of
        its `spread_forecast` on each kWh by which they miss a `commitment`, and pay for raising its
        `peak`. Where none of these applies, this is `plan`.

        Args:
            other_kwh: The load of cars that are not planned, such as those still to come, by step
                from this one on. With lanes, give one row or a row a lane. It is zero after that.
                A single number holds for every step.
        """
        check_observation(observation)
        limit, spread = observation["grid_limit"], observation["spread_forecast"]
        if not (self.peak_price or np.count_nonzero(limit) or np.count_nonzero(spread)):
            return self.plan(observation, buy, sell)
        tasks, lanes = (
            Tasks.of(observation, buy, sell, self.step_hours),
            observation["hours_left"].shape[:-1],
        )
        steps = tasks.jobs["steps"].max(initial=1)
        other = other_kwh if np.ndim(other_kwh) else np.full(steps, other_kwh)
        ties, peaks = self._ties(observation, rows_of("other_kwh", other, lanes)[0], steps)
        edges = tasks.jobs["place"].searchsorted(np.arange(len(ties) + 1) * tasks.shape[-1])
        return tasks.plan(
            plan_together(tasks.jobs, tasks.buy, tasks.sell, self._rules, edges, ties, peaks)
        )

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

    def _ties(self, observation: Observation, other: Floats, steps: int) -> tuple[Array, Array]:
        lead, hours = np.arange(steps), self.step_hours

        def by_lane(key: str) -> Array:
            values = np.array(observation[key], np.float64, ndmin=1)
            return values.reshape(-1, values.shape[-1])

        hour, limit = by_lane("clock")[:, :1], by_lane("grid_limit") * hours
        limit[limit == 0] = np.inf
        ties, peaks = np.zeros((len(hour), steps), TIE), np.zeros(len(hour), PEAK)
        taken = np.zeros(ties.shape)
        taken[:, : other.shape[1]] = other[:, :steps]
        ties["bought_kwh"] = -taken - by_lane("commitment").take(lead, axis=1, mode="wrap")
        # Bids that are still to come can follow the plan.
        is_bid_for = lead * hours < 24 - hour * (hour < self.bid_hour)
        ties["spread"] = by_lane("spread_forecast").take(lead, axis=1, mode="wrap") * is_bid_for
        free = limit
        if self.peak_price:  # No observation says when the month ends.
            free = np.minimum(limit, by_lane("peak") * hours)
            peaks["price"] = self.peak_price * min(1, self.episode_days / _DAYS_A_MONTH) / hours
            peaks["room_kwh"] = (limit - free)[:, 0]
        ties["free_kwh"], ties["export_kwh"] = free - np.minimum(taken, limit), limit
        return ties, peaks


def build_model(timeline: Timeline) -> Model:
    settings, dataset = timeline.settings, timeline.dataset
    per_hour = timeline.calendar.per_hour
    same = {field.name for field in fields(Model)} & set(vars(settings)) - {"chargers", "menu"}
    return Model(
        step_hours=1 / per_hour,
        chargers=timeline.chargers,
        episode_days=settings.days or len(dataset._days[settings.split]),
        **{name: getattr(settings, name) for name in sorted(same)},
        menu=settings._offered_menu(),
        timezone=dataset.timezone,
        bid_hour=BID_HOUR,
        training=build_training(timeline),
        settings=timeline.described_settings(),
        _rules=timeline.stay_tables.rules,
    )
