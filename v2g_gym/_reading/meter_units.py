"""Settling whether a meter's values are power or energy, and in which unit."""

import re

import pandas as pd

from v2g_gym._reading.cells import TEXT, clean_text
from v2g_gym._reading.columns import ColumnFinder
from v2g_gym._reading.messages import option_hint, quote
from v2g_gym._reading.meter_channels import Channel, Purpose
from v2g_gym._reading.meter_names import base_unit_in, is_power, unit_in
from v2g_gym._reading.names import fold_case
from v2g_gym._reading.table import Table
from v2g_gym._reading.times import HOUR
from v2g_gym._reading.units import ENERGY, METERED, Unit

# No site peaks below 500 W, so numbers that stay under this are in kW. Higher ones may be either.
_SURELY_KW_BELOW = 500
_TITLE_OF_A_FIGURE = r"total|peak|max|size|capacity|nominal|rated|install|contract|price|/ ?kwh"


def stated_unit(
    finder: ColumnFinder, channel: Channel, in_cells: Unit | None, purpose: Purpose
) -> Unit | None:
    """Return the unit that the option `units` or else the file gives a channel, if either does."""
    table = finder.table
    in_file = (
        in_cells
        or unit_in(channel.name)
        or _unit_in_its_rows(table, channel)
        or METERED.unit_called(table.publisher.unit)
    )
    given = finder.options.column_units().get(purpose)
    if given and in_file and given.name.split()[0] != in_file.name:
        table.findings.assumed.append(
            f"that {quote(channel.name)} is in {given.name}, though the file says {in_file.name}"
        )
    for_any_meter = finder.options.column_units().get("meter")
    return given or in_file or _unit_in_titles(table, channel) or for_any_meter


def implied_unit(
    table: Table,
    channel: Channel,
    values: "pd.Series[float]",
    step: pd.Timedelta,
    purpose: Purpose,
    *,
    is_running_total: bool,
) -> Unit:
    """Return kW or kWh for a channel that names no unit, if nothing else fits. Otherwise ask.

    `values` are those of intervals of `step`. For a running total they are its increases.
    """
    name = quote(channel.name)
    hint = option_hint("units", {purpose: "UNIT"})
    unit = ENERGY.units[0] if is_running_total else base_unit_in(channel.name)
    if unit is None and step == HOUR:
        unit = ENERGY.units[0]  # Over an hour, the mean kW and the kWh are the same number.
    if unit is None:
        raise table.error(
            f"{name} names no unit. Is it power (kW, W) or the energy of each interval (kWh, Wh)? "
            f"Say which with {hint}."
        )
    highest = values.abs().max()
    highest_kw = highest if is_power(unit) else highest * (HOUR / step)
    if highest_kw >= _SURELY_KW_BELOW:
        raise table.error(
            f"{name} names no unit, and reaches {highest:g}. Is that in {unit.name} or in "
            f"{unit.name.removeprefix('k')}? Say which with {hint}."
        )
    table.findings.assumed.append(f"that {name} is in {unit.name}; if not, pass {hint}")
    return unit


def _unit_in_its_rows(table: Table, channel: Channel) -> Unit | None:
    """Return the unit that a column of units gives to all of a channel's rows."""
    for position, name in enumerate(table.header):
        if table.cells[position].dtype != TEXT:
            continue
        texts = clean_text(table.cells[position][channel.column.cells.index].drop_duplicates())
        texts = texts[texts != ""]
        if texts.empty or not METERED.unit_called(texts.iloc[0]):
            continue
        if texts.nunique() > 1:
            raise table.error(
                f"the column {quote(name)} has several units for {quote(channel.name)}. Pick the "
                f"rows of one, as with {option_hint('where', {name: texts.iloc[0]})}."
            )
        return METERED.unit_called(texts.iloc[0])
    return None


def _unit_in_titles(table: Table, channel: Channel) -> Unit | None:
    """Return the one unit that the lines above the table name, other than that of some figure."""
    units = set()
    for title in map(fold_case, table.titles):
        if not re.search(_TITLE_OF_A_FIGURE, title):
            without_figures = re.sub(r"\d ?[km]?wh?\b", "", title)
            units |= {METERED.unit_called(word) for word in re.findall("[a-z]+", without_figures)}
            # A lone W is also the west, as in the address "12 W Main Street".
            if re.search(r"address|street|\bst\b|\bave\b|longitude", title):
                units.discard(METERED.unit_called("w"))
    named = [unit for unit in units if unit]
    if len(named) != 1:
        return None
    table.findings.assumed.append(
        f"that {quote(channel.name)} is in {named[0].name}, as the lines above the table say"
    )
    return named[0]
