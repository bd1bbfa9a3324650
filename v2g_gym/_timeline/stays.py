"""From sessions as they were metered to the stays that the kernel admits."""

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.dataset import Dataset
from v2g_gym._errors import DataError
from v2g_gym._fleet.arrivals import rehearse
from v2g_gym._fleet.batch import NO_SHORTFALLS
from v2g_gym._fleet.jobs import JOB
from v2g_gym._fleet.records import CONTRACT, OWNER, RULES, STAY, BatchState, StayTables
from v2g_gym._settings import Settings


def stay_steps(dataset: Dataset, settings: Settings) -> tuple[Array, Array, Array]:
    """For each session: its arrival, its departure as the plant is told it, and when it leaves."""
    arrival, real = dataset._stay_steps(settings._per_hour)
    if not settings.early_departures:
        return arrival, real, real
    if dataset._sessions.reindex(columns=["stated_departure"]).isna().all(axis=None):
        raise DataError(
            f"early_departures needs the times that drivers stated, and {dataset.name} has none. "
            "Give the sessions a stated_departure, or turn it off (--no-early-departures)."
        )
    stated = dataset._stay_steps(settings._per_hour, "stated_departure")[1]
    return arrival, stated, np.minimum(stated, real)


def most_cars(dataset: Dataset, per_hour: int) -> int:
    """How many are connected at once, at most."""
    steps = dataset._calendar.steps * per_hour
    come, go = (
        np.bincount(t.clip(0, steps), minlength=steps + 1) for t in dataset._stay_steps(per_hour)
    )
    return int(np.cumsum(come - go).max())


def build_stay_tables(dataset: Dataset, settings: Settings, first: int, end: int) -> StayTables:
    """The site with the sessions that arrive from step `first` until `end`."""
    rules, per_hour = np.zeros(1, RULES), settings._per_hour
    for name in set(RULES.names or ()) & set(vars(settings)):
        rules[name] = getattr(settings, name)
    rules["limit_kwh"] = (settings.grid_limit_kw or 0.0) / per_hour
    rules["step_hours"], rules["horizon"] = 1 / per_hour, 24 * per_hour

    times = stay_steps(dataset, settings)
    rows = slice(*np.searchsorted(times[0], [first, end]))
    stays = _stays(dataset.sessions.iloc[rows], settings, dataset._metered)
    stays["arrival"], stays["departure"], stays["leaves"] = (steps[rows] for steps in times)
    first_stay = np.searchsorted(stays["arrival"], np.arange(end + 1))
    contracts, owners = _menu_records(settings._offered_menu(), per_hour)
    return StayTables(*map(read_only, (rules, contracts, owners, stays, first_stay)))


def _stays(sessions: pd.DataFrame, settings: Settings, by_meter: bool) -> Array:
    def own(name: str, default: float | Floats) -> Floats:
        given = sessions[name].to_numpy(np.float64) if name in sessions else np.nan
        return np.broadcast_to(np.where(np.isnan(given), default, given), len(sessions))

    stays = np.zeros(len(sessions), STAY)
    for name in ("max_charge_kw", "max_discharge_kw"):
        stays[f"{name}h"] = own(name, getattr(settings, name)) / settings._per_hour
    stays["capacity_kwh"] = own("capacity_kwh", settings.capacity_kwh)
    capacity = stays["capacity_kwh"]
    metered = sessions["energy_kwh"].to_numpy() * settings.charge_efficiency / capacity

    # Whichever SoC a session lacks follows from the other and the meter.
    soc = own("soc_arrival", np.nan)
    derived = np.isnan(soc)
    asked_target = own("soc_target", np.where(derived, settings._default_target(), soc + metered))
    target = np.minimum(asked_target, settings.soc_max)
    asked = np.where(derived, metered, asked_target - soc)
    soc = np.where(derived, np.maximum(target - metered, np.minimum(settings.soc_min, target)), soc)
    if by_meter:
        # With both SoCs the meter still counts. Where it does not fit, the car arrives emptier.
        both = ~derived & ~np.isnan(own("soc_target", np.nan))
        target = np.where(both, np.minimum(soc + metered, settings.soc_max), target)
        soc = np.where(both, np.maximum(target - metered, np.minimum(settings.soc_min, soc)), soc)
        asked = np.where(both, metered, asked)

    stays["stored_kwh"], stays["need_kwh"] = soc * capacity, (target - soc) * capacity
    excess = np.round(asked - np.maximum(0, target - soc), 12)
    stays["excess_kwh"] = np.maximum(0, excess) * capacity / settings.charge_efficiency
    return stays


def _menu_records(menu: ContractMenu | None, per_hour: int) -> tuple[Array, Array]:
    if menu is None:
        return np.zeros(0, CONTRACT), np.zeros(1, OWNER)
    contracts, owners = np.zeros(len(menu), CONTRACT), np.zeros(len(menu.probability), OWNER)
    contracts["payoff"], contracts["energy_kwh"] = menu.payoff, menu.energy
    contracts["hours"], contracts["steps"] = menu.hours, menu.hours * per_hour
    owners["wear_cost"], owners["time_cost"] = menu.wear_cost, menu.time_cost
    owners["cumulative_probability"] = np.cumsum(menu.probability)
    return contracts, owners


def signed_terms(site: StayTables, visits: Array) -> Array:
    """The contract of each visit, all zero where none was signed."""
    with_none = np.concatenate([site.contracts, np.zeros(1, CONTRACT)])
    return np.asarray(with_none[np.maximum(visits["contract"], -1)])


def rehearsed_jobs(
    site: StayTables, chargers: int, start: int, end: int, key: int
) -> tuple[Array, Array, Array]:
    """The cars that get a charger in an episode: planner jobs, visits, and when they leave.

    Requests are as they stand before any grid limit, and so the same under every policy.
    """
    rules = site.rules.copy()
    rules["limit_kwh"] = 0.0
    state = BatchState.empty(1, chargers, len(site.stays))
    state.lanes["key"], state.lanes["end"] = key, end
    state.lanes["start"] = state.lanes["step"] = start
    rehearse(site._replace(rules=read_only(rules)), state, NO_SHORTFALLS)

    rows = slice(site.first_stay[start], site.first_stay[end])
    seated = state.stay_outcomes[rows]["charger"] >= 0
    stays, visits = site.stays[rows][seated], state.stay_outcomes[rows][seated]
    terms = signed_terms(site, visits)
    jobs = np.zeros(len(stays), JOB)
    for name in ("stored_kwh", "capacity_kwh", "max_charge_kwh", "max_discharge_kwh"):
        jobs[name] = stays[name]
    jobs["first_step"], jobs["steps"] = stays["arrival"], visits["steps"]
    jobs["need_kwh"] = visits["billed_kwh"] * rules["charge_efficiency"]
    jobs["contract_kwh"], jobs["contract_steps"] = terms["energy_kwh"], terms["steps"]
    return jobs, visits, np.minimum(stays["leaves"], end)
