"""Taking the chargers and the solar panels out of a building's meter that includes them."""

import numpy as np
import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._limits import DEFAULT_POWER_KW
from v2g_gym._reading.times import HOUR, hours_between

_LEAST_EXPORT = 0.001  # This is a share of the import. Less than that is a meter's noise.
_LEAST_SHARE_OF_CHARGING = 0.5
_LEAST_T_VALUE = 6
_MOST_ENERGY_MISSING = 0.1  # This is a share of the chargers' energy.


def charging_at_once_kw(sessions: pd.DataFrame, quarters: pd.Index) -> "pd.Series[float]":
    """Return the chargers' mean kW in each quarter-hour, if every car charges from its arrival.

    A car draws its `max_charge_kw` or the default power, or more if its stay is too short for that.
    """
    energy_kwh = sessions["energy_kwh"]
    stay_hours = hours_between(sessions["arrival"], sessions["departure"])
    stated_kw = sessions.get("max_charge_kw", pd.Series(np.nan, sessions.index))
    usual_kw = stated_kw.where(stated_kw > 0, DEFAULT_POWER_KW)
    power_kw = pd.Series(np.fmax(usual_kw, energy_kwh / stay_hours), sessions.index)
    power_kw = power_kw.where(np.isfinite(power_kw), DEFAULT_POWER_KW)
    starts = (sessions["arrival"] - quarters[0]) / HOUR
    ends = starts + energy_kwh / power_kw

    # The energy delivered so far is linear between the moments at which a car starts or stops.
    moments = np.concatenate([starts, ends])
    order = np.argsort(moments)
    load_kw = np.cumsum(np.concatenate([power_kw, -power_kw])[order])
    delivered_kwh = np.append(0, np.cumsum(load_kw[:-1] * np.diff(moments[order])))
    edges = np.arange(len(quarters) + 1) / 4
    return pd.Series(4 * np.diff(np.interp(edges, moments[order], delivered_kwh)), quarters)


def without_chargers(
    building_kw: "pd.Series[float]", sessions: pd.DataFrame, name: str, notes: list[str]
) -> "pd.Series[float]":
    """Return a building's load less that of charging the `sessions` at once, and note that."""
    charging_kw = charging_at_once_kw(sessions, building_kw.index)
    if charging_kw.sum() <= 0:
        raise DataError(
            f"{name}: building_includes_chargers (--building-includes-chargers) is set, but no "
            "session lies in this file's period, so the chargers' load cannot be taken out."
        )
    rest_kw = building_kw - charging_kw
    notes.append(
        f"{name}: took out {charging_kw.sum() / 4:,.0f} kWh for the chargers, as if each car had "
        f"charged at once, at its max_charge_kw or else at {DEFAULT_POWER_KW:g} kW"
    )
    missing_share = (building_kw.clip(upper=0) - rest_kw).clip(lower=0).sum() / charging_kw.sum()
    if missing_share > _MOST_ENERGY_MISSING:
        notes.append(
            f"{name}: {missing_share:.0%} of that energy is more than the meter drew at the time, "
            "so the cars charged more slowly than that, or this meter does not include them"
        )
    return rest_kw


def follows_sessions(building_kw: "pd.Series[float]", sessions: pd.DataFrame, zone: str) -> bool:
    """Return whether a building's load rises and falls with the chargers' load, kW for kW.

    People and their cars keep the same hours, so only what differs from the usual day counts.
    """
    charging_kw = charging_at_once_kw(sessions, building_kw.index)
    hourly = pd.DataFrame({"building": building_kw, "charging": charging_kw}).resample("h").mean()
    changes = hourly.diff().dropna()
    local = pd.DatetimeIndex(changes.index).tz_convert(zone)
    unusual = changes - changes.groupby([local.day_of_week >= 5, local.hour]).transform("mean")
    variation = (unusual["charging"] ** 2).sum()
    if variation < 1:
        return False
    slope = (unusual["building"] * unusual["charging"]).sum() / variation
    unexplained = unusual["building"] - slope * unusual["charging"]
    standard_error = np.sqrt((unexplained**2).mean() / variation)
    return bool(slope > max(_LEAST_SHARE_OF_CHARGING, _LEAST_T_VALUE * standard_error))


def require_no_export(building_kw: "pd.Series[float]", name: str) -> None:
    """Ask whether a building's meter includes the solar panels, if it ever runs backwards."""
    exported_kwh = -building_kw.clip(upper=0).sum() / 4
    imported_kwh = building_kw.clip(lower=0).sum() / 4
    if exported_kwh > _LEAST_EXPORT * imported_kwh:
        raise DataError(
            f"{name}: the building exports {exported_kwh:,.0f} kWh, so its meter seems to include "
            "the solar panels, which would then count twice. If it does, pass "
            "building_includes_solar=True (--building-includes-solar). If they are other panels, "
            "pass False (--no-building-includes-solar)."
        )
