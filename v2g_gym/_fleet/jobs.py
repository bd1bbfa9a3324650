"""What the planners take and give: a job for each car, and their schedules."""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jit import DirectCall, compiled

# One car's task. The rows say which prices it meets.
JOB = np.dtype(
    [
        ("first_step", np.int64),
        ("place", np.int64),  # Among the chargers of all lanes.
        ("buy_row", np.int64),
        ("sell_row", np.int64),
        ("steps", np.int64),
        ("contract_steps", np.int64),
        ("contract_kwh", np.float64),
        ("need_kwh", np.float64),  # Battery side.
        ("stored_kwh", np.float64),
        ("capacity_kwh", np.float64),
        ("max_charge_kwh", np.float64),
        ("max_discharge_kwh", np.float64),
    ]
)


# The keys of an observation that make a job.
JOB_KEYS = (
    "hours_left",
    "contract_hours",
    "contract_energy",
    "energy_needed",
    "soc",
    "capacity",
    "max_charge",
    "max_discharge",
)


class Schedules(NamedTuple):
    """Schedules, laid end to end: all steps of the first job, then those of the second.

    As in the paper's LP, a step at a negative price may hold both charging and discharging.
    `flow_kwh` is the one flow that changes the battery as much as the two together.
    """

    charge_kwh: Floats
    discharge_kwh: Floats
    flow_kwh: Floats


def slots(steps: Array) -> tuple[Array, Array]:
    """For each entry of a plan: its job, and how many steps into that job it lies."""
    job = np.repeat(np.arange(len(steps)), steps)
    return job, np.arange(len(job)) - (steps.cumsum() - steps)[job]


@DirectCall
@compiled
def fill_jobs(seen: Floats, step_hours: float, a_buy_row: int, a_sell_row: int, jobs: Array) -> int:
    """Write a job for each charger with hours left. `seen` has a row for each of `JOB_KEYS`.

    So many neighbouring chargers share a row of prices. Return -1, or the first faulty charger.
    """
    count = 0
    for place in range(seen.shape[1]):
        if seen[0, place] == 0:
            continue
        steps = seen[0, place] / step_hours
        for key in range(len(seen)):
            if not (0 <= seen[key, place] < 1e9 and steps >= 1 and steps % 1 == 0):
                return place
        job = jobs[count]
        job.place, job.buy_row, job.sell_row = place, place // a_buy_row, place // a_sell_row
        job.steps, job.contract_steps = steps, seen[1, place] / step_hours
        job.contract_kwh, job.need_kwh = seen[2, place], seen[3, place]
        job.stored_kwh, job.capacity_kwh = seen[4, place] * seen[5, place], seen[5, place]
        job.max_charge_kwh = seen[6, place] * step_hours
        job.max_discharge_kwh = seen[7, place] * step_hours
        count += 1
    return -1


@DirectCall
@compiled
def extent(jobs: Array) -> tuple[int, int]:
    """The steps of all jobs together, and of the longest."""
    total, longest = 0, 1
    for job in jobs:
        total, longest = total + job.steps, max(longest, job.steps)
    return total, longest


@DirectCall
@compiled
def fill_first(jobs: Array, flow_kwh: Floats, by_place: Floats) -> None:
    slot = 0
    for job in jobs:
        by_place[job.place] = flow_kwh[slot]
        slot += job.steps
