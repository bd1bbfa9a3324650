"""From sessions as they were metered to the stays that the kernel admits.

A session is a row of the data. A stay is the same visit in whole steps, with every value that the
session lacks filled in from the settings.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError
from v2g_gym._fleet.records import CONTRACT, OWNER, RULES, STAY, StayTables
from v2g_gym._settings import Settings


class StaySteps(NamedTuple):
    """The times of all sessions of a data set, as steps from its start."""

    arrival: Array
    departure: Array
    """The departure that the plant is told."""
    leaves: Array
    """When the car really goes. It is before `departure` only with early departures."""


def stay_steps(dataset: Dataset, settings: Settings) -> StaySteps:
    """Return when each session's car arrives, says that it will go, and really goes.

    Raises:
        DataError: Early departures are on, but no session has a stated departure.
    """
    arrival, real_departure = dataset._stay_steps(settings._per_hour)
    if not settings.early_departures:
        return StaySteps(arrival, real_departure, real_departure)
    if dataset._sessions.reindex(columns=["stated_departure"]).isna().all(axis=None):
        raise DataError(
            f"early_departures needs the times that drivers stated, and {dataset.name} has none. "
            "Give the sessions a stated_departure, or turn it off (--no-early-departures)."
        )
    _, stated_departure = dataset._stay_steps(settings._per_hour, "stated_departure")
    return StaySteps(arrival, stated_departure, np.minimum(stated_departure, real_departure))


def most_cars(dataset: Dataset, per_hour: int) -> int:
    """Return the most cars that are connected at once, with `per_hour` steps in an hour."""
    steps = dataset._calendar.steps * per_hour
    arrival, departure = dataset._stay_steps(per_hour)
    arriving = np.bincount(arrival.clip(0, steps), minlength=steps + 1)
    departing = np.bincount(departure.clip(0, steps), minlength=steps + 1)
    connected = np.cumsum(arriving - departing)
    return int(connected.max())


def build_stay_tables(dataset: Dataset, settings: Settings, first: int, end: int) -> StayTables:
    """Return the kernel's tables for the cars that arrive from step `first` up to step `end`."""
    times = stay_steps(dataset, settings)
    rows = slice(*np.searchsorted(times.arrival, [first, end]))
    stays = _stay_records(dataset.sessions.iloc[rows], settings, trusts_meter=dataset._metered)
    stays["arrival"] = times.arrival[rows]
    stays["departure"] = times.departure[rows]
    stays["leaves"] = times.leaves[rows]

    contracts, owners = _menu_records(settings._offered_menu(), settings._per_hour)
    return StayTables(
        rules=read_only(_rules_record(settings)),
        contracts=read_only(contracts),
        owners=read_only(owners),
        stays=read_only(stays),
        first_stay=read_only(np.searchsorted(stays["arrival"], np.arange(end + 1))),
    )


def _rules_record(settings: Settings) -> Array:
    """Return the settings that the kernel needs, as an array of one `RULES` record."""
    rules = np.zeros(1, RULES)
    named_as_settings = set(RULES.names or ()) & set(vars(settings))
    for name in named_as_settings:
        rules[name] = getattr(settings, name)
    rules["limit_kwh"] = (settings.grid_limit_kw or 0.0) / settings._per_hour
    rules["behind_meter"] = settings.tariff is not None
    rules["step_hours"] = 1 / settings._per_hour
    rules["horizon"] = 24 * settings._per_hour
    return rules


def _stay_records(sessions: pd.DataFrame, settings: Settings, *, trusts_meter: bool) -> Array:
    """Return a `STAY` record for each session, with its battery and request but not its times.

    `trusts_meter` says whether the metered energy decides the request even where a session gives
    its state of charge both on arrival and as a target.
    """
    stays = np.zeros(len(sessions), STAY)
    max_charge_kw = _column_or(sessions, "max_charge_kw", settings.max_charge_kw)
    max_discharge_kw = _column_or(sessions, "max_discharge_kw", settings.max_discharge_kw)
    capacity_kwh = _column_or(sessions, "capacity_kwh", settings.capacity_kwh)
    stays["max_charge_kwh"] = max_charge_kw / settings._per_hour
    stays["max_discharge_kwh"] = max_discharge_kw / settings._per_hour
    stays["capacity_kwh"] = capacity_kwh

    metered_gain = sessions["energy_kwh"].to_numpy() * settings.charge_efficiency / capacity_kwh
    request = _request(sessions, metered_gain, settings, trusts_meter=trusts_meter)
    granted_gain = request.soc_target - request.soc_arrival
    stays["stored_kwh"] = request.soc_arrival * capacity_kwh
    stays["need_kwh"] = granted_gain * capacity_kwh

    # Rounding keeps a request that fits exactly from counting as cut.
    excess_gain = np.round(request.asked_gain - np.maximum(0, granted_gain), 12)
    stays["excess_kwh"] = np.maximum(0, excess_gain) * capacity_kwh / settings.charge_efficiency
    return stays


class _Request(NamedTuple):
    """What each session asks for. All three are shares of its battery's capacity."""

    soc_arrival: Floats
    soc_target: Floats
    """The state of charge (SoC) to reach, which is never above `soc_max`."""
    asked_gain: Floats
    """The rise in SoC that the driver asked for. It may be more than the battery can hold."""


def _request(
    sessions: pd.DataFrame, metered_gain: Floats, settings: Settings, *, trusts_meter: bool
) -> _Request:
    """Work out each session's state of charge (SoC) on arrival, and its target.

    `metered_gain` is the rise in SoC that the session's metered energy gives. Whichever SoC a
    session lacks follows from the other one and that rise. With neither, the target is the default.
    """

    def arrival_for(target: Floats) -> Floats:
        """Return the SoC from which the metered energy reaches `target`, or else the floor."""
        return np.maximum(target - metered_gain, np.minimum(settings.soc_min, target))

    given_arrival = _column_or(sessions, "soc_arrival", np.nan)
    lacks_arrival = np.isnan(given_arrival)
    metered_target = given_arrival + metered_gain
    default_target = np.where(lacks_arrival, settings._default_target(), metered_target)
    asked_target = _column_or(sessions, "soc_target", default_target)

    soc_target = np.minimum(asked_target, settings.soc_max)
    soc_arrival = np.where(lacks_arrival, arrival_for(soc_target), given_arrival)
    asked_gain = np.where(lacks_arrival, metered_gain, asked_target - given_arrival)
    if not trusts_meter:
        return _Request(soc_arrival, soc_target, asked_gain)

    # With both SoCs the meter still counts. Where its energy does not fit, the car arrives emptier.
    has_both = ~lacks_arrival & ~np.isnan(_column_or(sessions, "soc_target", np.nan))
    soc_target = np.where(has_both, np.minimum(metered_target, settings.soc_max), soc_target)
    emptier = np.maximum(soc_target - metered_gain, np.minimum(settings.soc_min, soc_arrival))
    return _Request(
        np.where(has_both, emptier, soc_arrival),
        soc_target,
        np.where(has_both, metered_gain, asked_gain),
    )


def _column_or(sessions: pd.DataFrame, name: str, default: float | Floats) -> Floats:
    """Return a column of the sessions, with `default` wherever a value or the column is missing."""
    given = sessions[name].to_numpy(np.float64) if name in sessions else np.nan
    return np.broadcast_to(np.where(np.isnan(given), default, given), len(sessions))


def _menu_records(menu: ContractMenu | None, per_hour: int) -> tuple[Array, Array]:
    """Return a menu as the kernel's `CONTRACT` records and its `OWNER` records.

    Without a menu there is no contract, and one type of owner.
    """
    if menu is None:
        return np.zeros(0, CONTRACT), np.zeros(1, OWNER)
    contracts = np.zeros(len(menu), CONTRACT)
    contracts["payoff"] = menu.payoff
    contracts["energy_kwh"] = menu.energy
    contracts["hours"] = menu.hours
    contracts["steps"] = menu.hours * per_hour

    owners = np.zeros(len(menu.probability), OWNER)
    owners["wear_cost"] = menu.wear_cost
    owners["time_cost"] = menu.time_cost
    owners["cumulative_probability"] = np.cumsum(menu.probability)
    return contracts, owners


def signed_terms(tables: StayTables, outcomes: Array) -> Array:
    """Return the `CONTRACT` record that each stay's owner signed, all zero where none was.

    `outcomes` are `STAY_OUTCOME` records, whose `contract` is negative for a refusal.
    """
    with_blank_last = np.concatenate([tables.contracts, np.zeros(1, CONTRACT)])
    return np.asarray(with_blank_last[np.maximum(outcomes["contract"], -1)])
