"""Finding the energy of each session, in a column of its own or between two meter readings."""

from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import quote
from v2g_gym._reading.quantities import read_numbers
from v2g_gym._reading.units import ENERGY
from v2g_gym._reading.vocabulary import METER_AT_END, METER_AT_START


def find_energy_column(finder: ColumnFinder) -> Column:
    """Return the column of energies. Without one, return the rise in the charger's meter."""
    starts, ends = (
        [column for column in finder.unmapped_columns("energy_kwh") if role.has_name(column.name)]
        for role in (METER_AT_START, METER_AT_END)
    )
    if finder.has("energy_kwh") or len(starts) != 1 or len(ends) != 1:
        return finder.require("energy_kwh")
    start, end = starts[0], ends[0]
    before, _ = read_numbers(finder, start, ENERGY)
    after, _ = read_numbers(finder, end, ENERGY)
    name = f"{end.name} - {start.name}"
    findings = finder.table.findings
    findings.columns["energy_kwh"] = name
    findings.assumed.append(f"that the energy is {quote(end.name)} less {quote(start.name)}")
    return Column("energy_kwh", name, (after - before).round(6))
