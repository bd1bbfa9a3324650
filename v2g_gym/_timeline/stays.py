"""From sessions as they were metered to the stays that the kernel admits."""

import numpy as np
import pandas as pd

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.dataset import Dataset
from v2g_gym._fleet.arrivals import rehearse
from v2g_gym._fleet.planner import JOB
from v2g_gym._fleet.records import CONTRACT, OWNER, RULES, STAY, Site, State
from v2g_gym._settings import Settings


def build_site(dataset: Dataset, settings: Settings, first: int, end: int) -> Site:
    """The site with the sessions that arrive from hour `first` until `end`."""
    rules = np.zeros(1, RULES)
    for name in ("charge_efficiency", "discharge_efficiency", "soc_min", "retail_price"):
        rules[name] = getattr(settings, name)
    rules["limit_kw"] = settings.grid_limit_kw or 0.0

    arrival, departure = dataset._stay_hours
    rows = slice(*np.searchsorted(arrival, [first, end]))
    stays = _stays(dataset.sessions.iloc[rows], settings)
    stays["arrival"], stays["departure"] = arrival[rows], departure[rows]
    first_stay = np.searchsorted(stays["arrival"], np.arange(end + 1))
    contracts, owners = _menu_records(settings._offered_menu())
    return Site(*map(read_only, (rules, contracts, owners, stays, first_stay)))


def _stays(sessions: pd.DataFrame, settings: Settings) -> Array:
    def own(name: str, default: float | Floats) -> Floats:
        given = sessions[name].to_numpy(np.float64) if name in sessions else np.nan
        return np.broadcast_to(np.where(np.isnan(given), default, given), len(sessions))

    stays = np.zeros(len(sessions), STAY)
    for name in ("capacity_kwh", "max_charge_kw", "max_discharge_kw"):
        stays[name] = own(name, getattr(settings, name))
    capacity = stays["capacity_kwh"]
    metered = sessions["energy_kwh"].to_numpy() * settings.charge_efficiency / capacity

    # Whichever SoC a session lacks follows from the other and the meter.
    soc = own("soc_arrival", np.nan)
    derived = np.isnan(soc)
    asked_target = own("soc_target", np.where(derived, settings._default_target(), soc + metered))
    target = np.minimum(asked_target, settings.soc_max)
    asked = np.where(derived, metered, asked_target - soc)
    soc = np.where(derived, np.maximum(target - metered, np.minimum(settings.soc_min, target)), soc)

    stays["stored_kwh"], stays["need_kwh"] = soc * capacity, (target - soc) * capacity
    excess = np.round(asked - np.maximum(0, target - soc), 12)
    stays["excess_kwh"] = np.maximum(0, excess) * capacity / settings.charge_efficiency
    return stays


def _menu_records(menu: ContractMenu | None) -> tuple[Array, Array]:
    if menu is None:
        return np.zeros(0, CONTRACT), np.zeros(1, OWNER)
    contracts, owners = np.zeros(len(menu), CONTRACT), np.zeros(len(menu.probability), OWNER)
    contracts["payoff"], contracts["energy_kwh"] = menu.payoff, menu.energy
    contracts["hours"] = menu.hours
    owners["wear_cost"], owners["time_cost"] = menu.wear_cost, menu.time_cost
    owners["cumulative_probability"] = np.cumsum(menu.probability)
    return contracts, owners


def signed_terms(site: Site, visits: Array) -> Array:
    """The contract of each visit, all zero where none was signed."""
    with_none = np.concatenate([site.contracts, np.zeros(1, CONTRACT)])
    return np.asarray(with_none[np.maximum(visits["contract"], -1)])


def rehearsed_jobs(
    site: Site, chargers: int, start: int, end: int, key: int
) -> tuple[Array, Array]:
    """The cars that get a charger in an episode, as planner jobs and as visits.

    Requests are as they stand before any grid limit, and so the same under every policy.
    """
    rules = site.rules.copy()
    rules["limit_kw"] = 0.0
    state = State.empty(1, chargers, len(site.stays))
    state.lanes["key"], state.lanes["end"] = key, end
    state.lanes["start"] = state.lanes["hour"] = start
    rehearse(site._replace(rules=read_only(rules)), state)

    rows = slice(site.first_stay[start], site.first_stay[end])
    seated = state.visits[rows]["charger"] >= 0
    stays, visits = site.stays[rows][seated], state.visits[rows][seated]
    terms = signed_terms(site, visits)
    jobs = np.zeros(len(stays), JOB)
    for name in ("stored_kwh", "capacity_kwh", "max_charge_kw", "max_discharge_kw"):
        jobs[name] = stays[name]
    jobs["first_hour"], jobs["hours"] = stays["arrival"], visits["hours"]
    jobs["need_kwh"] = visits["billed_kwh"] * rules["charge_efficiency"]
    jobs["contract_kwh"], jobs["contract_hours"] = terms["energy_kwh"], terms["hours"]
    return jobs, visits
