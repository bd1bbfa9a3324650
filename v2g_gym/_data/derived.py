"""Data sets that a study derives from the user's. The other packages share this module."""

from dataclasses import replace

import numpy as np
import pandas as pd

from v2g_gym._data.dataset import Dataset
from v2g_gym._data.provenance import Provenance
from v2g_gym._limits import MAX_POWER_KW
from v2g_gym._reading import highest_power_remark
from v2g_gym._reading.times import hours_between


def provenance_of(dataset: Dataset) -> Provenance:
    """Return where the data set's sessions and prices came from."""
    return dataset._provenance


def last_whole_day(dataset: Dataset) -> pd.Timestamp:
    """Return the last local date that an episode could cover, whatever the splits are."""
    calendar = dataset._calendar
    return pd.Timestamp(str(calendar.dates[calendar.whole_days[-1]]))


def stay_hours(dataset: Dataset) -> "pd.Series[float]":
    """Return how many hours each session lasts."""
    sessions = dataset._sessions
    return hours_between(sessions["arrival"], sessions["departure"])


def with_sessions(dataset: Dataset, is_kept: "pd.Series[bool]") -> Dataset:
    """Return the data set with only those of its sessions for which `is_kept` is true."""
    mask = is_kept.to_numpy(bool)
    provenance = dataset._provenance
    if provenance.highest_power_kw is not None:
        provenance = provenance._replace(highest_power_kw=provenance.highest_power_kw[mask])
    sessions = dataset._sessions[mask].reset_index(drop=True)
    return replace(dataset, _sessions=sessions, _provenance=provenance)


def site_count(dataset: Dataset) -> int:
    """Return the number of sites that the sessions name, and at least 1."""
    if "site_id" not in dataset._sessions:
        return 1
    return max(1, dataset._sessions["site_id"].nunique())


def split_by_site(dataset: Dataset) -> list[Dataset]:
    """Return a data set for each site, the busiest first. Unnamed sessions make one more site."""
    if site_count(dataset) == 1:
        return [dataset]
    site_of_session, _ = pd.factorize(dataset._sessions["site_id"], use_na_sentinel=False)
    busiest_first = np.argsort(-np.bincount(site_of_session), kind="stable")
    return [with_sessions(dataset, pd.Series(site_of_session == site)) for site in busiest_first]


def unused_power_notes(dataset: Dataset) -> list[str]:
    """Return a note if the file of sessions has a column of highest powers, or else no notes."""
    column = dataset._provenance.power_column
    return [highest_power_remark(column)] if column else []


def with_highest_power(dataset: Dataset, charger_kw: float | None) -> Dataset:
    """Return the data set in which each car charges at the highest power of its session.

    No car gets less than its session's mean power, nor more than `charger_kw` if that is given.
    Without such a column in the file, the data set is returned as it is.
    """
    provenance = dataset._provenance
    if provenance.highest_power_kw is None:
        return dataset
    sessions = dataset._sessions
    mean_kw = (sessions["energy_kwh"] / stay_hours(dataset)).to_numpy()
    power_kw = np.maximum(provenance.highest_power_kw, mean_kw).clip(max=charger_kw or MAX_POWER_KW)

    capped = f", and at most {charger_kw:g} kW" if charger_kw else ""
    note = (
        f"Each car charges at its session's highest power, from the column "
        f"{provenance.power_column!r}. That is taken as at least the session's mean power{capped}. "
        f"The median is {pd.Series(power_kw).median():.1f} kW."
    )
    sessions = sessions.assign(max_charge_kw=power_kw)
    return replace(dataset, _sessions=sessions, notes=(*dataset.notes, note))
