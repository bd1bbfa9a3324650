"""Warning of a file whose stays look like times spent charging, and so hide all flexibility."""

import pandas as pd

from v2g_gym._reading.stays import StayColumns
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import hours_between

_FEWEST_SESSIONS = 5
_NEARLY_ALL = 0.9
# The slowest common chargers give about 3 kW, so a lower mean shows that a car stood idle.
_SLOWEST_CHARGING_KW = 2.5
# A car that never pauses averages at least this share of its full power, as charging tapers off.
_SHARE_OF_FULL_POWER = 0.8
_LONGEST_USUAL_CHARGE_HOURS = 5


def doubt_if_no_idle_time(table: Table, sessions: pd.DataFrame, columns: StayColumns) -> None:
    """Record a doubt if nearly every session charges for its whole stay.

    The file's own charging times settle that if it has them. Otherwise the mean powers do.
    """
    never_idle = columns.is_charging_time
    if never_idle is None:
        never_idle = _powers_leave_no_idle_time(sessions)
    if never_idle:
        table.findings.doubts.append(
            "nearly every session seems to charge for its whole stay, which leaves no flexibility; "
            "if the cars stayed plugged in for longer, export the times of plugging and unplugging"
        )


def _powers_leave_no_idle_time(sessions: pd.DataFrame) -> bool:
    """Return whether nearly all sessions have a mean power that is near a charger's full power.

    Where the file does not give the full power, the mean powers must be high enough for a charger.
    As a depot with fast chargers has such means too, the stays must also be short, or else have the
    same mean power however long they are.
    """
    hours = hours_between(sessions["arrival"], sessions["departure"])
    charged = (hours > 0) & (sessions["energy_kwh"] > 0)
    if charged.sum() < _FEWEST_SESSIONS:
        return False
    hours = hours[charged]
    mean_kw = sessions["energy_kwh"][charged] / hours

    def nearly_all_reach(power_kw: "float | pd.Series[float]") -> bool:
        return bool((mean_kw >= power_kw).mean() >= _NEARLY_ALL)

    if "max_charge_kw" in sessions and sessions["max_charge_kw"].notna().mean() >= _NEARLY_ALL:
        return nearly_all_reach(_SHARE_OF_FULL_POWER * sessions["max_charge_kw"][charged])
    if not nearly_all_reach(_SLOWEST_CHARGING_KW):
        return False
    if hours.median() <= _LONGEST_USUAL_CHARGE_HOURS:
        return True
    lengths_vary = hours.max() > 1.5 * hours.min()
    return lengths_vary and nearly_all_reach(_SHARE_OF_FULL_POWER * mean_kw.quantile(_NEARLY_ALL))
