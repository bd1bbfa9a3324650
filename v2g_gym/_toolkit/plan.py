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
from v2g_gym._fleet.jobs import JOB, JOB_KEYS, Schedules, fill_first, fill_jobs, slots

_JOB_VALUES = itemgetter(*JOB_KEYS)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Each car's cheapest schedule, in grid kWh and positive to charge.

    The tables have a row for each charger and a column for each step of the longest stay, with
    the lanes in front if there are any. They are laid out only when they are asked for.
    """

    first_kwh: Floats
    """By charger: this step's flow."""
    _jobs: Array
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
        job, lead = slots(self._jobs["steps"])
        table = np.zeros((self.first_kwh.size, self._jobs["steps"].max(initial=1)))
        table[self._jobs["place"][job], lead] = values
        return table.reshape(*self.first_kwh.shape, -1)


class Tasks(NamedTuple):
    shape: tuple[int, ...]
    """Of the chargers, with the lanes in front if there are any."""
    jobs: Array
    buy: Floats
    sell: Floats

    @classmethod
    def of(
        cls,
        observation: Mapping[str, Any],
        buy: ArrayLike,
        sell: ArrayLike | None,
        step_hours: float,
    ) -> "Tasks":
        check_observation(observation)
        seen = np.array(_JOB_VALUES(observation), np.float64, order="C")
        shape, seen = seen.shape[1:], seen.reshape(len(JOB_KEYS), -1)
        buy, a_buy_row = rows_of("buy", buy, shape)
        sell, a_sell_row = (buy, a_buy_row) if sell is None else rows_of("sell", sell, shape)
        jobs = np.zeros(np.count_nonzero(seen[0]), JOB)
        if (faulty := fill_jobs.call(seen, float(step_hours), a_buy_row, a_sell_row, jobs)) >= 0:
            values = dict(zip(JOB_KEYS, seen[:, faulty].tolist(), strict=True))
            raise ValueError(
                "A car to plan needs a whole number of steps left, and finite values that are not "
                f"negative. One has {values}, and a step lasts {step_hours:g} h."
            )
        return cls(shape, jobs, buy, sell)

    def plan(self, schedules: Schedules) -> Plan:
        first = np.zeros(self.shape)
        fill_first.call(self.jobs, schedules.flow_kwh, first.ravel())
        return Plan(first, self.jobs, schedules)


def check_observation(observation: object) -> None:
    if not hasattr(observation, "keys"):
        raise TypeError(
            f"A plan needs the environment's own observation, not a {type(observation).__name__}. "
            "Has a wrapper replaced it?"
        )


def rows_of(name: str, values: ArrayLike, owners: tuple[int, ...]) -> tuple[Floats, int]:
    """Values by step as a table, and how many neighbouring owners share each of its rows."""
    table = np.array(values, np.float64, order="C", ndmin=1)
    given = table.shape[:-1]
    if given != owners[: len(given)] or not table.shape[-1]:
        shapes = [str((*owners[:n], "steps")).replace("'", "") for n in range(len(owners) + 1)]
        raise ValueError(f"{name} must have the shape {' or '.join(shapes)}, not {table.shape}.")
    if np.count_nonzero(np.isfinite(table)) < table.size:
        raise ValueError(f"{name} must be finite, but has NaN or infinity.")
    return table.reshape(-1, table.shape[-1]), math.prod(owners[len(given) :]) or 1
