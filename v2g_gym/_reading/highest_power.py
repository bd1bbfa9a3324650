"""Finding a column with the highest power that each session reached, such as "MaxPower".

That is a measurement, and not the rating of a car or a charger. So it becomes a car's power only
where a study asks for that, or where the user names it as `max_charge_kw`.
"""

from typing import NamedTuple

import pandas as pd

from v2g_gym._errors import DataError
from v2g_gym._limits import MAX_POWER_KW
from v2g_gym._reading.columns import ColumnFinder
from v2g_gym._reading.quantities import read_quantity
from v2g_gym._reading.units import POWER
from v2g_gym._reading.vocabulary import Role

HIGHEST_POWER = "highest_power_kw"
"""The column in which the sessions carry these values until they become a data set."""

_HIGHEST = "max|maximum|maximale?|peak|piek|highest|spitzen|maks"
_POWER = "(charg(e|ing)|lade|laad)?(power|leistung|vermogen|effekt|puissance|potencia|kw)"
_ROLE = Role(
    "max_charge_kw", f"(session)?({_HIGHEST})({_POWER})|({_POWER})({_HIGHEST})", quantity=POWER
)


class PowerColumn(NamedTuple):
    """A column of the file, and its values in kW. An unusable value is NaN."""

    name: str
    power_kw: "pd.Series[float]"


def find_highest_power(finder: ColumnFinder) -> PowerColumn | None:
    """Return the first such column whose numbers and unit can be read, or None.

    A file that gives the cars' power itself needs none. Nothing is added to the file's findings.
    """
    if finder.has("max_charge_kw"):
        return None
    trial = finder.trial()
    for column in trial.unmapped_columns("max_charge_kw"):
        if not _ROLE.has_name(column.name):
            continue
        try:
            power_kw = read_quantity(trial, column)
        except DataError:
            continue
        is_usable = power_kw.between(0, MAX_POWER_KW, inclusive="right")
        if is_usable.any():
            return PowerColumn(column.name, power_kw.where(is_usable))
    return None
