"""Running an episode's arrivals in advance, to learn who gets a charger and which contract.

No policy can change either. The bids are made from such a rehearsal, and so is the look ahead.
"""

from typing import NamedTuple

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet.arrivals import rehearse
from v2g_gym._fleet.jobs import JOB
from v2g_gym._fleet.records import NO_CHARGER, BatchState, StayTables
from v2g_gym._timeline.stays import signed_terms


class Rehearsal(NamedTuple):
    """The cars that get a charger in an episode. Each array has an entry for each car."""

    jobs: Array
    """What a planner needs to know of the car, as `JOB` records."""
    outcomes: Array
    """The car's charger and contract, as `STAY_OUTCOME` records."""
    leaves: Array
    """The step at which the car really goes."""


def rehearsal_of(tables: StayTables, chargers: int, start: int, end: int, key: int) -> Rehearsal:
    """Rehearse the episode from step `start` to `end`, with the owners' types that `key` draws.

    Requests are as they stand before any grid limit cuts them.
    """
    state = BatchState.empty(1, chargers, len(tables.stays))
    state.lanes["key"] = key
    state.lanes["start"] = start
    state.lanes["step"] = start
    state.lanes["end"] = end
    rehearse(tables, state, np.empty(0))

    rows = slice(tables.first_stay[start], tables.first_stay[end])
    has_charger = state.stay_outcomes[rows]["charger"] != NO_CHARGER
    stays = tables.stays[rows][has_charger]
    outcomes = state.stay_outcomes[rows][has_charger]
    contracts = signed_terms(tables, outcomes)

    jobs = np.zeros(len(stays), JOB)
    for name in ("stored_kwh", "capacity_kwh", "max_charge_kwh", "max_discharge_kwh"):
        jobs[name] = stays[name]
    jobs["first_step"] = stays["arrival"]
    jobs["steps"] = outcomes["steps"]
    jobs["need_kwh"] = outcomes["billed_kwh"] * tables.rules["charge_efficiency"]
    jobs["contract_kwh"] = contracts["energy_kwh"]
    jobs["contract_steps"] = contracts["steps"]
    return Rehearsal(jobs, outcomes, np.minimum(stays["leaves"], end))
