"""The tables of a result: by step, by session, and by car and step."""

from typing import Any

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array
from v2g_gym._fleet.records import STEP_LEDGER, Refusal
from v2g_gym._reading.vocabulary import ID_KEYS
from v2g_gym._timeline.stays import signed_terms, stay_steps
from v2g_gym._timeline.timeline import Timeline

_OUTCOMES = ["turned away", "signed", *(why.name.lower().replace("_", " ") for why in Refusal)]


def step_table(timeline: Timeline, rows: list[Any], first: int) -> pd.DataFrame:
    end, kinds = first + len(rows), [(key, STEP_LEDGER[key]) for key in timeline.info_keys]
    ledger = pd.DataFrame(np.array(rows, kinds), timeline.times(first, end))
    for name in ("day_ahead", "shortage", "surplus"):
        ledger[f"{name}_price"] = timeline.settlement(first, end)[name]
    return ledger


def session_table(timeline: Timeline, visits: Array, first: int, end: int) -> pd.DataFrame:
    site = timeline.stay_tables
    rows = slice(site.first_stay[first], site.first_stay[end])
    stays, visits = site.stays[rows], visits[rows]
    terms, times = signed_terms(site, visits), timeline.calendar.local
    outcome = np.where(visits["charger"] < 0, 0, 1 - np.minimum(visits["contract"], 0))
    soc_arrival = stays["stored_kwh"] / stays["capacity_kwh"]
    energies = ("billed_kwh", "cut_kwh", "unserved_kwh", "charged_kwh", "discharged_kwh")
    stated = stays["arrival"] + visits["steps"]
    table = pd.DataFrame(
        {
            "arrival": times[stays["arrival"]].tz_convert("UTC"),
            "departure": times[np.minimum(stated, stays["leaves"])].tz_convert("UTC"),
            "charger": visits["charger"],
            "outcome": pd.Categorical.from_codes(outcome, pd.Index(_OUTCOMES)),
            "contract": np.maximum(visits["contract"], -1),
            "contract_kwh": terms["energy_kwh"],
            "contract_hours": terms["hours"],
            "payoff": terms["payoff"],
            **{name: visits[name] for name in energies},
            "soc_arrival": soc_arrival,
            "soc_departure": np.where(outcome == 0, soc_arrival, visits["soc_departure"]),
        }
    )
    if timeline.settings.early_departures:
        table["stated_departure"] = times[stated].tz_convert("UTC")
        table["shortfall_kwh"] = visits["shortfall_kwh"]
    earlier = np.searchsorted(stay_steps(timeline.dataset, timeline.settings)[0], first)
    ids = timeline.dataset._sessions.iloc[earlier : earlier + len(table)].filter(ID_KEYS)
    return table.join(ids.reset_index(drop=True))


def car_table(
    timeline: Timeline, log: list[tuple[Array, Array]], sessions: pd.DataFrame, first: int
) -> pd.DataFrame:
    """`log` holds, for each step, the cars as they were at its start, and their flows."""
    cars, flows = map(np.concatenate, zip(*log, strict=True))
    step = np.repeat(np.arange(len(log)), [len(present) for present, _ in log])
    order = np.argsort(cars["stay"], kind="stable")
    cars, step = cars[order], step[order]
    session = cars["stay"] - timeline.stay_tables.first_stay[first]
    at_start = (cars["target_kwh"] - cars["need_kwh"]) / cars["capacity_kwh"]
    is_last = np.diff(session, append=-1) != 0
    soc = np.where(is_last, sessions["soc_departure"].to_numpy()[session], np.roll(at_start, -1))
    time = timeline.times(first, first + len(log))[step]
    return pd.DataFrame({"session": session, "time": time, "flow_kwh": flows[order], "soc": soc})
