"""The tables of a result: by step, by session, and by car and step."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array
from v2g_gym._fleet.records import NO_CHARGER, Refusal
from v2g_gym._reading.vocabulary import ID_KEYS
from v2g_gym._timeline.stays import signed_terms, stay_steps
from v2g_gym._timeline.supply import MeteredSupply
from v2g_gym._timeline.timeline import Timeline

# The values of a session's `outcome`. A refusal's place is `_SIGNED` less its negative number.
_OUTCOMES = ["turned away", "signed", *(why.name.lower().replace("_", " ") for why in Refusal)]
_TURNED_AWAY = _OUTCOMES.index("turned away")
_SIGNED = _OUTCOMES.index("signed")

_SESSION_ENERGIES = ("billed_kwh", "cut_kwh", "unserved_kwh", "charged_kwh", "discharged_kwh")


class CarsInStep(NamedTuple):
    """The cars that were connected in one step."""

    cars: Array
    """Their `CAR` records, as they were at the step's start."""
    flow_kwh: Array
    """What each took from the grid in the step. Discharging is negative."""


def step_table(timeline: Timeline, ledgers: Array, first: int) -> pd.DataFrame:
    """Return a result's `ledger`: the `STEP_LEDGER` records from step `first` on, with prices."""
    end = first + len(ledgers)
    settlement = timeline.settlement(first, end)
    columns = {key: ledgers[key] for key in timeline.info_keys}
    columns["day_ahead_price"] = settlement["day_ahead"]
    columns["shortage_price"] = settlement["import_price"]
    columns["surplus_price"] = settlement["export_price"]
    if isinstance(timeline.supply, MeteredSupply):
        columns["import_price"] = settlement["import_price"]
        columns["export_price"] = settlement["export_price"]
        columns["building_kwh"] = timeline.supply.base_load.building_kwh[first:end]
        columns["solar_kwh"] = timeline.supply.base_load.solar_kwh[first:end]
    return pd.DataFrame(columns, timeline.times(first, end))


def session_table(timeline: Timeline, all_outcomes: Array, first: int, end: int) -> pd.DataFrame:
    """Return a result's `sessions`: a row for each car that arrived from step `first` to `end`.

    `all_outcomes` has a `STAY_OUTCOME` record for each stay of the timeline.
    """
    tables = timeline.stay_tables
    rows = slice(tables.first_stay[first], tables.first_stay[end])
    stays = tables.stays[rows]
    outcomes = all_outcomes[rows]
    contracts = signed_terms(tables, outcomes)
    times = timeline.calendar.local

    is_turned_away = outcomes["charger"] == NO_CHARGER
    refusal = np.minimum(outcomes["contract"], 0)
    outcome_code = np.where(is_turned_away, _TURNED_AWAY, _SIGNED - refusal)
    soc_arrival = stays["stored_kwh"] / stays["capacity_kwh"]
    stated_departure = stays["arrival"] + outcomes["steps"]
    real_departure = np.minimum(stated_departure, stays["leaves"])
    table = pd.DataFrame(
        {
            "arrival": times[stays["arrival"]].tz_convert("UTC"),
            "departure": times[real_departure].tz_convert("UTC"),
            "charger": outcomes["charger"],
            "outcome": pd.Categorical.from_codes(outcome_code, pd.Index(_OUTCOMES)),
            "contract": np.maximum(outcomes["contract"], -1),
            "contract_kwh": contracts["energy_kwh"],
            "contract_hours": contracts["hours"],
            "payoff": contracts["payoff"],
            **{name: outcomes[name] for name in _SESSION_ENERGIES},
            "soc_arrival": soc_arrival,
            "soc_departure": np.where(is_turned_away, soc_arrival, outcomes["soc_departure"]),
        }
    )
    if timeline.settings.early_departures:
        table["stated_departure"] = times[stated_departure].tz_convert("UTC")
        table["shortfall_kwh"] = outcomes["shortfall_kwh"]
    return table.join(_session_ids(timeline, first, len(table)))


def _session_ids(timeline: Timeline, first: int, count: int) -> pd.DataFrame:
    """Return the data's own id columns, if any, for `count` sessions from step `first` on."""
    arrivals = stay_steps(timeline.dataset, timeline.settings).arrival
    first_row = np.searchsorted(arrivals, first)
    sessions = timeline.dataset._sessions.iloc[first_row : first_row + count]
    return sessions.filter(ID_KEYS).reset_index(drop=True)


def car_table(
    timeline: Timeline, steps: list[CarsInStep], sessions: pd.DataFrame, first: int
) -> pd.DataFrame:
    """Return a result's `cars`: each car's flow in each step, and its state of charge after it.

    `steps` starts at step `first`. The column `session` is a row of the table `sessions`.
    """
    # Without the type of the records, numpy would compare their fields for every step.
    cars = np.concatenate([step.cars for step in steps], dtype=steps[0].cars.dtype)
    flow_kwh = np.concatenate([step.flow_kwh for step in steps])
    times = timeline.times(first, first + len(steps)).repeat([len(step.cars) for step in steps])

    by_stay = np.argsort(cars["stay"], kind="stable")
    cars = cars[by_stay]
    session = cars["stay"] - timeline.stay_tables.first_stay[first]

    # A step ends with the state of charge that the car's next step starts with.
    soc_before = (cars["target_kwh"] - cars["need_kwh"]) / cars["capacity_kwh"]
    is_last_step = np.diff(session, append=-1) != 0
    soc_departure = sessions["soc_departure"].to_numpy()[session]
    soc_after = np.where(is_last_step, soc_departure, np.roll(soc_before, -1))
    return pd.DataFrame(
        {
            "session": session,
            "time": times[by_stay],
            "flow_kwh": flow_kwh[by_stay],
            "soc": soc_after,
        }
    )
