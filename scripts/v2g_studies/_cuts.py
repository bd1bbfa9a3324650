"""A warning for users whose sessions do not fit the default car.

A request for energy is cut if the car cannot take it, because it charges too slowly for its stay
or because its battery is too small. Where a file gives no power or capacity, the settings supply
them, so large cuts usually mean that those settings do not suit the site.
"""

from typing import Any

import numpy as np
import pandas as pd

from v2g_gym import Result

# Cuts below this share of all the requested energy are not worth a remark.
_NOTABLE_SHARE = 0.02
_LEAST_SOC_RISE = 1e-9  # Less than this is rounding.


def cut_by_defaults(asap: Result) -> list[str]:
    """Return a remark that names the flags to set, if the settings cut over 2% of the requests.

    Otherwise the list is empty. `asap` is a run in which every car was charged at once.
    """
    sessions = asap.sessions
    requested_kwh = sessions["billed_kwh"] + sessions["unserved_kwh"] + sessions["cut_kwh"]
    limited_by_flag = _sessions_limited_by(asap, requested_kwh)
    limited_by_any = np.any(list(limited_by_flag.values()), axis=0)
    cut_kwh = sessions["cut_kwh"][limited_by_any].sum()
    if cut_kwh <= _NOTABLE_SHARE * requested_kwh.sum():
        return []

    # A flag is named only if it is behind more than a tenth of what was cut.
    flags = [
        flag
        for flag, is_limited in limited_by_flag.items()
        if sessions["cut_kwh"][is_limited].sum() > cut_kwh / 10
    ]
    return [
        f"The default car cuts {cut_kwh / requested_kwh.sum():.1%} of the requested energy. "
        f"Set {' and '.join(flags)} to the site's."
    ]


def capacities_kwh(asap: Result) -> "pd.Series[float]":
    """Return the size of each session's battery, or NaN where the car took no energy.

    A result does not list the batteries, so each capacity is worked out from how far the charged
    energy raised the state of charge. `asap` is a run in which no car was discharged.
    """
    sessions = asap.sessions
    stored_kwh = sessions["charged_kwh"] * asap.run["settings"]["charge_efficiency"]
    soc_rise = sessions["soc_departure"] - sessions["soc_arrival"]
    capacity_kwh: pd.Series[float] = stored_kwh / soc_rise.where(soc_rise > _LEAST_SOC_RISE)
    return capacity_kwh


def _sessions_limited_by(asap: Result, requested_kwh: "pd.Series[float]") -> dict[str, Any]:
    """Return, for each flag that can cut a request, a mask of the sessions that it limits.

    `requested_kwh` is what each session asked for before any cut. A session that is limited by a
    power or a capacity from its own file is in no mask.
    """
    sessions = asap.sessions
    settings = asap.run["settings"]
    departure = sessions["stated_departure" if "stated_departure" in sessions else "departure"]
    stay_hours = (departure - sessions["arrival"]).dt.total_seconds() / 3_600
    accepted_kwh = sessions["billed_kwh"] + sessions["unserved_kwh"]
    needs_full_default_power = np.isclose(accepted_kwh, settings["max_charge_kw"] * stay_hours)

    capacity_kwh = capacities_kwh(asap)
    has_default_battery = np.isclose(capacity_kwh, settings["capacity_kwh"])

    requested_soc_rise = requested_kwh * settings["charge_efficiency"] / capacity_kwh
    target_soc = settings["soc_target"] or settings["soc_max"]
    overfills = sessions["soc_arrival"] + requested_soc_rise > target_soc + 1e-6
    fits_whole_battery = requested_soc_rise <= 1
    return {
        "--max-charge-kw": needs_full_default_power,
        "--capacity-kwh": overfills & has_default_battery,
        "--soc-min and --soc-max": overfills & ~has_default_battery & fits_whole_battery,
    }
