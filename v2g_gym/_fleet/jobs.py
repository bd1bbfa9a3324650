"""What the planners take and give: a job for each car, and the cars' schedules."""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array, Floats
from v2g_gym._fleet.jit import DirectCall, compiled

# All that a planner must know about one car.
JOB = np.dtype(
    [
        ("first_step", np.int64),  # The step of its arrival. Only the bids use it.
        ("charger", np.int64),  # Its index in the flattened (lanes, chargers) array.
        ("buy_row", np.int64),  # Its row in the table of prices for charging.
        ("sell_row", np.int64),  # Its row in the table of prices for discharging.
        ("steps", np.int64),  # The steps until it departs.
        ("contract_steps", np.int64),  # It may discharge only in so many first steps.
        ("contract_kwh", np.float64),  # The most that it may give to the grid in all.
        ("need_kwh", np.float64),  # What its battery must gain.
        ("stored_kwh", np.float64),  # What its battery holds at the start.
        ("capacity_kwh", np.float64),
        ("max_charge_kwh", np.float64),  # The most that it can take from the grid in a step.
        ("max_discharge_kwh", np.float64),  # The most that it can give to the grid in a step.
    ]
)

# The keys of an observation from which a job is made.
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
HOURS_LEFT = JOB_KEYS.index("hours_left")
_CONTRACT_HOURS = JOB_KEYS.index("contract_hours")
_CONTRACT_KWH = JOB_KEYS.index("contract_energy")
_NEED_KWH = JOB_KEYS.index("energy_needed")
_SOC = JOB_KEYS.index("soc")
_CAPACITY_KWH = JOB_KEYS.index("capacity")
_MAX_CHARGE_KW = JOB_KEYS.index("max_charge")
_MAX_DISCHARGE_KW = JOB_KEYS.index("max_discharge")

NO_FAULT = -1
_LARGEST_VALUE = 1e9


class Schedules(NamedTuple):
    """The schedules of several jobs in grid kWh, laid end to end in flat arrays.

    All steps of the first job come first, then those of the second, and so on. As in the paper's
    linear program, a step at a negative price may hold both charging and discharging. `flow_kwh`
    is the one flow, positive to charge, that changes the battery as much as the two together.
    """

    charge_kwh: Floats
    discharge_kwh: Floats
    flow_kwh: Floats


def slots(steps: Array) -> tuple[Array, Array]:
    """Return, for each entry of schedules laid end to end, its job and its step within that job.

    `steps` holds the length of each job. So [2, 3] gives [0, 0, 1, 1, 1] and [0, 1, 0, 1, 2].
    """
    job = np.repeat(np.arange(len(steps)), steps)
    first_entry = steps.cumsum() - steps
    return job, np.arange(len(job)) - first_entry[job]


@DirectCall
@compiled
def fill_jobs(
    observed: Floats,
    step_hours: float,
    chargers_per_buy_row: int,
    chargers_per_sell_row: int,
    jobs: Array,
) -> int:
    """Write into `jobs` one job for each charger whose car has hours left.

    `observed` has a row for each of `JOB_KEYS` and a column for each charger of all lanes.
    Neighbouring chargers share a row of prices, in groups of the given sizes. The result is
    `NO_FAULT`, or the index of the first charger whose values cannot be planned.
    """
    count = 0
    for charger in range(observed.shape[1]):
        if observed[HOURS_LEFT, charger] == 0:
            continue
        for key in range(len(observed)):
            if not 0 <= observed[key, charger] < _LARGEST_VALUE:  # This catches NaN too.
                return charger
        steps = observed[HOURS_LEFT, charger] / step_hours
        if steps != np.floor(steps):
            return charger

        job = jobs[count]
        job.charger = charger
        job.buy_row = charger // chargers_per_buy_row
        job.sell_row = charger // chargers_per_sell_row
        job.steps = steps
        job.contract_steps = observed[_CONTRACT_HOURS, charger] / step_hours
        job.contract_kwh = observed[_CONTRACT_KWH, charger]
        job.need_kwh = observed[_NEED_KWH, charger]
        job.capacity_kwh = observed[_CAPACITY_KWH, charger]
        job.stored_kwh = observed[_SOC, charger] * job.capacity_kwh
        job.max_charge_kwh = observed[_MAX_CHARGE_KW, charger] * step_hours
        job.max_discharge_kwh = observed[_MAX_DISCHARGE_KW, charger] * step_hours
        count += 1
    return NO_FAULT


@DirectCall
@compiled
def count_steps(jobs: Array) -> tuple[int, int]:
    """Return the steps of all jobs together, and those of the longest job but at least one."""
    total = 0
    longest = 1
    for index in range(len(jobs)):
        total += jobs[index].steps
        if jobs[index].steps > longest:
            longest = jobs[index].steps
    return total, longest


@DirectCall
@compiled
def copy_first_flows(jobs: Array, flow_kwh: Floats, by_charger_kwh: Floats) -> None:
    """Copy each job's first flow, from schedules laid end to end, to the entry of its charger."""
    first_entry = 0
    for index in range(len(jobs)):
        job = jobs[index]
        by_charger_kwh[job.charger] = flow_kwh[first_entry]
        first_entry += job.steps
