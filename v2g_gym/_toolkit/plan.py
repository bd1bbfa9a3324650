"""From an observation and prices to the planners' jobs, and from their schedules to a plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jobs import (
    HOURS_LEFT,
    JOB,
    JOB_KEYS,
    NO_FAULT,
    Schedules,
    copy_first_flows,
    fill_jobs,
    slots,
)

_get_job_values = itemgetter(*JOB_KEYS)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Each car's schedule, as `Model.plan` and `Model.plan_together` return it.

    All energy is in kWh on the grid's side of the charger. `first_kwh` is what to do now: pass it
    to `Model.action_for`. The three tables have the shape (chargers, steps), or (lanes, chargers,
    steps) for a vector environment. Their steps run from this one to the end of the longest stay,
    and they hold zero where a charger has no car. Each is built when it is first read.
    """

    first_kwh: Floats
    """This step's flow for each charger, positive to charge."""
    _jobs: Array
    _schedules: Schedules

    @cached_property
    def flow_kwh(self) -> Floats:
        """The flow of each charger in each step, positive to charge."""
        return self._as_table(self._schedules.flow_kwh)

    @cached_property
    def charge_kwh(self) -> Floats:
        """What each charger buys in each step.

        Where negative prices pay for wasting energy, a plan both buys and sells in one step. A
        charger cannot do that, so `flow_kwh` is the one flow that changes the battery as much.
        """
        return self._as_table(self._schedules.charge_kwh)

    @cached_property
    def discharge_kwh(self) -> Floats:
        """What each charger sells in each step, as a positive amount."""
        return self._as_table(self._schedules.discharge_kwh)

    def _as_table(self, values: Floats) -> Floats:
        """Arrange the jobs' values, which are laid end to end, by charger and step."""
        job, step = slots(self._jobs["steps"])
        longest_stay = self._jobs["steps"].max(initial=1)
        table = np.zeros((self.first_kwh.size, longest_stay))
        table[self._jobs["charger"][job], step] = values
        return table.reshape(*self.first_kwh.shape, -1)


class PlanningProblem(NamedTuple):
    """The cars of an observation and their prices, in the form that the compiled planners take."""

    shape: tuple[int, ...]
    """The shape of the observation's chargers: (chargers,) or (lanes, chargers)."""
    jobs: Array
    """A `JOB` record for each car, in the order of the lanes and chargers."""
    buy: Floats
    """The prices for charging, with a column for each step. Each job names its row."""
    sell: Floats
    """The prices for discharging, in the same form."""

    @classmethod
    def from_observation(
        cls,
        observation: Mapping[str, Any],
        buy: ArrayLike,
        sell: ArrayLike | None,
        step_hours: float,
    ) -> "PlanningProblem":
        """Check the arguments of `Model.plan`, and make a job of each car that has hours left."""
        check_observation(observation)
        observed = np.array(_get_job_values(observation), np.float64, order="C")
        shape = observed.shape[1:]
        observed = observed.reshape(len(JOB_KEYS), -1)
        buy, chargers_per_buy_row = table_by_step("buy", buy, shape)
        if sell is None:
            sell = buy
            chargers_per_sell_row = chargers_per_buy_row
        else:
            sell, chargers_per_sell_row = table_by_step("sell", sell, shape)

        jobs = np.zeros(np.count_nonzero(observed[HOURS_LEFT]), JOB)
        faulty_charger = fill_jobs.call(
            observed, float(step_hours), chargers_per_buy_row, chargers_per_sell_row, jobs
        )
        if faulty_charger != NO_FAULT:
            values = dict(zip(JOB_KEYS, observed[:, faulty_charger].tolist(), strict=True))
            raise ValueError(
                "A car to plan needs a whole number of steps left, and finite values that are not "
                f"negative. One has {values}, and a step lasts {step_hours:g} h."
            )
        return cls(shape, jobs, buy, sell)

    def plan_from(self, schedules: Schedules) -> Plan:
        """Return the `Plan` for the schedules that a planner found for these jobs."""
        first_kwh = np.zeros(self.shape)
        copy_first_flows.call(self.jobs, schedules.flow_kwh, first_kwh.ravel())
        return Plan(first_kwh, self.jobs, schedules)


def check_observation(observation: object) -> None:
    """Raise TypeError if the observation is not a mapping, as the environment's own is."""
    if not hasattr(observation, "keys"):
        raise TypeError(
            f"A plan needs the environment's own observation, not a {type(observation).__name__}. "
            "Has a wrapper replaced it?"
        )


def table_by_step(name: str, values: ArrayLike, shape: tuple[int, ...]) -> tuple[Floats, int]:
    """Check the argument called `name`, and return it as a table with a column for each step.

    `shape` is that of the things that the values are for, such as (lanes, chargers). The values
    may leave out its last axes: here they could have the shape (steps,), (lanes, steps) or (lanes,
    chargers, steps). The second result is how many neighbouring things share one row of the table.
    """
    table = np.array(values, np.float64, order="C", ndmin=1)
    given_axes = table.ndim - 1
    steps = table.shape[-1]
    if table.shape[:-1] != shape[:given_axes] or steps == 0:
        allowed = [(*shape[:axes], "steps") for axes in range(len(shape) + 1)]
        listed = " or ".join(map(str, allowed)).replace("'", "")
        raise ValueError(f"{name} must have the shape {listed}, not {table.shape}.")
    if np.count_nonzero(np.isfinite(table)) < table.size:  # This is faster than `all`.
        raise ValueError(f"{name} must be finite, but has NaN or infinity.")
    things_per_row = math.prod(shape[given_axes:]) or 1
    return table.reshape(-1, steps), things_per_row
