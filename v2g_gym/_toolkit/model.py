"""The rules of the plant, and a planner on them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats, Observation
from v2g_gym._bill import has_peak_charge, net_import, planned_peak_price
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._fleet.constraints import SITE_LIMITS, SITE_STEP
from v2g_gym._fleet.jobs import count_steps
from v2g_gym._fleet.planner import plan_cars
from v2g_gym._fleet.records import Clock
from v2g_gym._fleet.sharing import water_fill
from v2g_gym._fleet.together import Sites, plan_together
from v2g_gym._market.prices import BID_HOUR
from v2g_gym._spaces import action_for
from v2g_gym._timeline.timeline import Timeline
from v2g_gym._toolkit.plan import Plan, PlanningProblem, check_observation, table_by_step
from v2g_gym._toolkit.training import Training, build_training

# Behind a meter, a step without a base load is planned as if the site imported this much. At
# exactly zero, the simplex method starts all idle steps at the export price, and is very slow
# to raise them to the import price.
_TRACE_OF_LOAD_KWH = 1e-6

# A tariff's equal prices can stall the search too. It ends after so many pivots, for each row and
# car, that saved next to nothing.
_PATIENCE = 50
_APPROXIMATE_PATIENCE = 5


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The rules of the plant, and planners that keep to them. Get one from `model_of(env)`.

    A model holds nothing of the validation or test split, so an agent can use all of it without
    seeing the future. The methods take the observation of one environment, or that of a vector
    environment for all its lanes (parallel episodes) at once. This is a whole agent:

        model = v2g_gym.model_of(env)

        def policy(observation):
            price = observation["imbalance_forecast"]
            plan = model.plan(observation, buy=price + model.import_fee, sell=price)
            return model.action_for(plan.first_kwh, observation)
    """

    step_hours: float
    """The length of a step in hours."""
    chargers: int
    """The number of chargers, which is the length of an action."""
    charge_efficiency: float
    """The share of the energy from the grid that reaches the battery."""
    discharge_efficiency: float
    """The share of the energy from the battery that reaches the grid."""
    soc_min: float
    """No battery is discharged below this state of charge, from 0 to 1."""
    soc_max: float
    """No battery is charged above this state of charge, from 0 to 1."""
    retail_price: float
    """What drivers pay for their energy, in EUR/kWh."""
    grid_limit_kw: float | None
    """The most that the chargers together may import or export, or None if there is no limit."""
    early_departures: bool
    """Whether a car may leave before the time that the observation shows."""
    shortfall_price: float
    """The penalty for energy that a car lacks when it leaves early, in EUR/kWh."""
    import_fee: float
    """The tax and grid fee on what the chargers take, in EUR/kWh."""
    peak_price: float
    """The price of the month's highest import, in EUR/kW."""
    menu: ContractMenu | None
    """The contracts that arriving cars are offered, or None if there are none."""
    timezone: str
    """The name of the site's time zone."""
    episode_days: int
    """The length of an episode in days."""
    bid_hour: int
    """The local hour from which the observation's `commitment` shows tomorrow's bids."""
    training: Training
    """The training split to fit on: its `sessions`, `prices` and `forecasts()`."""
    settings: dict[str, Any]
    """All the settings of `gym.make` in JSON's types, as a result records them."""
    _rules: Array

    def plan(
        self, observation: Mapping[str, Any], buy: ArrayLike, sell: ArrayLike | None = None
    ) -> Plan:
        """Find each car's exact cheapest schedule up to its departure, as if it were alone.

        A schedule gives the car the energy that it needs, and keeps to its power, its battery and
        its contract. It ignores what the cars share, such as a grid limit: see `plan_together`.

        Args:
            observation: The environment's observation. Every car whose `hours_left` is above zero
                is planned, so set that to zero in a copy to leave a car out.
            buy: What charging costs in EUR/kWh, by step from this one on. Add `import_fee`
                yourself. The shape is (steps,) or (chargers, steps). For a vector environment it
                is (steps,), (lanes, steps) or (lanes, chargers, steps). The prices repeat if a
                stay outlasts them.
            sell: What discharging earns, in any of the same shapes. By default it is `buy`.

        Returns:
            A plan whose `first_kwh` is this step's flow for each charger, positive to charge. Its
            `flow_kwh`, `charge_kwh` and `discharge_kwh` have a further axis for the steps.

        Raises:
            TypeError: The observation is not a dict, as after a wrapper that flattens it.
            ValueError: The prices have another shape or are not finite, or a car has a value that
                is negative or not finite, or hours left that are no whole number of steps.
        """
        problem = PlanningProblem.from_observation(observation, buy, sell, self.step_hours)
        return problem.plan_from(plan_cars(problem.jobs, problem.buy, problem.sell, self._rules))

    def plan_together(
        self,
        observation: Observation,
        buy: ArrayLike,
        sell: ArrayLike | None = None,
        other_kwh: ArrayLike = 0.0,
        *,
        approximate: bool = False,
    ) -> Plan:
        """Find the exact cheapest schedules for the plant as a whole.

        Beyond what `plan` weighs, this heeds three things that the cars share. It reads them from
        the observation, so pass a changed copy to plan with a margin. If none applies, the result
        is that of `plan`.

        - The cars' total load stays within `grid_limit`. Where that is impossible, the plan breaks
          the limit as little as it can.
        - In the steps that have been bid for, each kWh by which the load misses the `commitment`
          loses half of `spread_forecast`.
        - Each kW above `peak` costs `peak_price`, or its share if the episode is under a month.

        Behind a meter, pass the mid price as `buy`. The site's net import or export then loses half
        of the spread in every step, which makes it the import or the export price. The `base_load`
        counts towards that and towards the peak, but not towards the grid limit. A tariff's equal
        prices can stall the search, so there it also ends once it has long saved under 0.1 cent.

        Args:
            observation: The environment's observation.
            buy: What charging costs in EUR/kWh by step, in the shapes that `plan` takes.
            sell: What discharging earns. By default it is `buy`.
            other_kwh: The load of cars that are not planned, such as those still to come, by step
                from this one on. The shape is (steps,), or also (lanes, steps) for a vector
                environment. It is zero after its last step. A single number holds for every step.
            approximate: Whether to take short cuts that are several times faster under a tight grid
                limit or behind a meter. After the first two hours, the limit may then hold only on
                average over an hour's worth of steps. Use it if you act only on `first_kwh`.

        Returns:
            A plan as `plan` returns it. Bad arguments also raise the same errors as there.
        """
        check_observation(observation)
        cars_are_coupled = (
            has_peak_charge(self)
            or np.count_nonzero(observation["grid_limit"])
            or np.count_nonzero(observation["spread_forecast"])
        )
        if not cars_are_coupled:
            return self.plan(observation, buy, sell)
        return self._plan_coupled(observation, buy, sell, other_kwh, approximate=approximate)

    def action_for(self, flow_kwh: ArrayLike, observation: Observation) -> Array:
        """Return the action that asks each charger for a given energy in this step.

        Args:
            flow_kwh: The grid kWh for each charger, positive to charge and negative to discharge.
                The shape is (chargers,), or (lanes, chargers) for a vector environment.
            observation: The environment's observation, which has each car's power.

        Returns:
            A float32 array of the same shape, from -1 to 1. A flow beyond a car's power asks for
            its full power.
        """
        return action_for(np.asarray(flow_kwh), observation)

    def least_laxity_first(self, total_kwh: ArrayLike, observation: Observation) -> Floats:
        """Share out this step's energy so that the cars with the least time to spare get it.

        Every car gets at least what it must take and at most what it can take, and none
        discharges. So the shares add up to `total_kwh` only if those bounds allow it.

        Args:
            total_kwh: The grid kWh to share out. For a vector environment, give one number for all
                lanes or one for each.
            observation: The environment's observation.

        Returns:
            The grid kWh for each charger, to pass to `action_for`.
        """
        least_kwh = np.maximum(observation["lower"], 0)
        return water_fill(
            level=observation["laxity"],
            rate=observation["max_charge"],
            low=least_kwh,
            high=observation["upper"],
            total=np.broadcast_to(total_kwh, least_kwh.shape[:-1]),
        )

    def _plan_coupled(
        self,
        observation: Observation,
        buy: ArrayLike,
        sell: ArrayLike | None,
        other_kwh: ArrayLike,
        *,
        approximate: bool,
    ) -> Plan:
        """Run the joint planner on the arguments of `plan_together`."""
        problem = PlanningProblem.from_observation(observation, buy, sell, self.step_hours)
        _, steps = count_steps.call(problem.jobs)
        if np.ndim(other_kwh) == 0:
            other_kwh = np.full(steps, other_kwh)
        other_table, _ = table_by_step("other_kwh", other_kwh, problem.shape[:-1])

        limits = self._site_limits(observation)
        self._set_short_cuts(limits, observation, approximate=approximate)
        first_charger_of_lane = np.arange(len(limits) + 1) * problem.shape[-1]
        sites = Sites(
            first_job=problem.jobs["charger"].searchsorted(first_charger_of_lane),
            limits=limits,
            steps=self._site_steps(observation, steps, other_table),
        )
        schedules = plan_together(problem.jobs, problem.buy, problem.sell, self._rules, sites)
        return problem.plan_from(schedules)

    def _site_limits(self, observation: Observation) -> Array:
        """Return a `SITE_LIMITS` record for each lane, with its grid limit and its peak."""
        limits = np.zeros(len(_by_lane(observation["clock"])), SITE_LIMITS)
        limit_kwh = _by_lane(observation["grid_limit"])[:, 0] * self.step_hours
        limit_kwh[limit_kwh == 0] = np.inf  # The observation shows zero where there is no limit.
        limits["limit_kwh"] = limit_kwh
        if has_peak_charge(self):
            paid_peak_kwh = _by_lane(observation["peak"])[:, 0] * self.step_hours
            if "base_load" in observation:
                paid_peak_kwh = np.maximum(paid_peak_kwh, self._later_base_peak_kwh(observation))
            limits["paid_peak_kwh"] = paid_peak_kwh
            limits["rise_price"] = planned_peak_price(self, self.episode_days, self.step_hours)
        return limits

    def _set_short_cuts(
        self, limits: Array, observation: Observation, *, approximate: bool
    ) -> None:
        """Write to each lane's `SITE_LIMITS` record which short cuts the planner may take."""
        # The peak keeps a row in every step, so beside it pools would save little time.
        is_pooled = approximate and not has_peak_charge(self)
        limits["pool_steps"] = round(1 / self.step_hours) if is_pooled else 1
        limits["skips_one_way_rows"] = approximate
        if "base_load" in observation:
            limits["patience"] = _APPROXIMATE_PATIENCE if approximate else _PATIENCE

    def _later_base_peak_kwh(self, observation: Observation) -> Floats:
        """Return, for each lane, the highest base load that is forecast after its last departure.

        No plan can lower that peak, so the room up to it is free for the cars to use.
        """
        base_load_kwh = _by_lane(observation["base_load"])
        last_hours_left = _by_lane(observation["hours_left"]).max(axis=1, keepdims=True)
        is_later = np.arange(base_load_kwh.shape[1]) * self.step_hours >= last_hours_left
        return np.asarray(base_load_kwh.max(axis=1, where=is_later, initial=0.0))

    def _site_steps(self, observation: Observation, steps: int, other_kwh: Floats) -> Array:
        """Return a `SITE_STEP` record for each lane and each of the next `steps`.

        `other_kwh` has one row, or a row for each lane, and counts as zero after its last column.
        The observation's series cover a day, and repeat after that.
        """
        steps_ahead = np.arange(steps)

        def series(key: str) -> Floats:
            return _by_lane(observation[key]).take(steps_ahead, axis=1, mode="wrap")

        commitment_kwh = series("commitment")
        spread = series("spread_forecast")
        base_load_kwh: Floats | float = 0.0
        if "base_load" in observation:
            base_load_kwh = series("base_load")
            base_load_kwh = np.where(base_load_kwh == 0, _TRACE_OF_LOAD_KWH, base_load_kwh)
        else:
            # Before the bid hour, only the rest of today has been bid for. The later steps lose no
            # spread, because their bids can still follow the plan.
            hour = _by_lane(observation["clock"])[:, Clock.HOUR.value, np.newaxis]
            hours_bid_for = 24 - hour * (hour < self.bid_hour)
            spread *= steps_ahead * self.step_hours < hours_bid_for

        site_steps = np.zeros(spread.shape, SITE_STEP)
        other_cars_kwh = site_steps["other_cars_kwh"]
        other_cars_kwh[:, : other_kwh.shape[1]] = other_kwh[:, :steps]
        site_steps["base_load_kwh"] = base_load_kwh
        site_steps["balanced_load_kwh"] = -net_import(other_cars_kwh, commitment_kwh, base_load_kwh)
        site_steps["spread"] = spread
        return site_steps


def _by_lane(values: ArrayLike) -> Floats:
    """Return an entry of an observation as float64, with a row for each lane."""
    array = np.array(values, np.float64, ndmin=1)
    return array.reshape(-1, array.shape[-1])


def build_model(timeline: Timeline) -> Model:
    """Return the model of the environment that runs on this timeline."""
    settings = timeline.settings
    dataset = timeline.dataset
    # A field that is named as a setting holds that setting. Two of them have defaults to resolve.
    field_names = {field.name for field in fields(Model)}
    copied_names = field_names.intersection(vars(settings)) - {"chargers", "menu"}
    return Model(
        step_hours=1 / timeline.calendar.per_hour,
        chargers=timeline.chargers,
        episode_days=settings.days or len(dataset._days[settings.split]),
        **{name: getattr(settings, name) for name in sorted(copied_names)},
        menu=settings._offered_menu(),
        timezone=dataset.timezone,
        bid_hour=BID_HOUR,
        training=build_training(timeline),
        settings=timeline.described_settings(),
        _rules=timeline.stay_tables.rules,
    )
