"""Finding the series in a meter's file that make up the building's load or the solar power.

A file may hold import, export, production and more, each in a column or in rows with a label, and
each split further by the tariff's registers or by phase. Every such series is a `Channel`.
"""

import dataclasses
import re
from typing import Literal, NamedTuple

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import TEXT, as_labels, is_blank, mostly_match
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.contents import holds_measurements
from v2g_gym._reading.messages import column_hint, option_hint, quote, show_names
from v2g_gym._reading.meter_names import (
    Flow,
    base_unit_in,
    flow_in,
    is_power,
    names_a_part,
    names_other_measurement,
    unit_in,
    whole_of,
)
from v2g_gym._reading.names import spaced_words
from v2g_gym._reading.vocabulary import TIME_SERIES_ROLES

Purpose = Literal["meter", "building", "solar"]
"""What a file is read as. It is also the key for its values in `columns` and `units`."""

_MOST_LABELS = 24
_NUMBER = r"[-+(]?[\d.,' ]*\d[\d.,]*(?:e[+-]?\d+)?[-)]? ?(?:[km]?wh?)?"
_SAYS_VALUE = r"value|valeur|valor|wert|waarde|state|reading|quantity|amount|mean"
_SAYS_STATUS = r"status|quality|valid|note|comment|descri|omschrijving|remark"


class Channel(NamedTuple):
    """One series in a meter's file.

    Attributes:
        name: The heading of its column, after the label of its rows if they have one.
        column: Its cells, which are only those of its own rows.
        flow: Which way its energy flows.
        labelled_by: The name of the column that labels its rows, or None.
        label: The label of its rows, or "".
    """

    name: str
    column: Column
    flow: Flow
    labelled_by: str | None = None
    label: str = ""


class Channels(NamedTuple):
    """The channels to add up, and those to take away from that sum, which are exports."""

    added: list[Channel]
    subtracted: list[Channel]


def find_channels(finder: ColumnFinder, purpose: Purpose) -> Channels:
    """Return the channels that give the net import, or the production, and note the others.

    Raises `DataError` if there are none, or if the choice is open.
    """
    table = finder.table
    offered = _all_channels(finder, purpose)
    if not offered:
        raise finder.missing_error(purpose, "power or energy")
    added, subtracted = _choose_flows(finder, offered, purpose)
    chosen = Channels(
        _one_measure(finder, added, purpose), _one_measure(finder, subtracted, "export")
    )

    added_key = "import" if chosen.subtracted else purpose
    for key, channels in ((added_key, chosen.added), ("export", chosen.subtracted)):
        if channels:
            table.findings.columns[key] = " + ".join(channel.name for channel in channels)
    used_names = {channel.name for channel in chosen.added + chosen.subtracted}
    if unused := [channel.name for channel in offered if channel.name not in used_names]:
        table.findings.ignored.append(
            f"{show_names(unused)}; {column_hint(purpose)} picks a column"
        )
    return chosen


def value_columns(finder: ColumnFinder, purpose: Purpose) -> list[Column]:
    """Return the columns that may hold power or energy. Those whose names say so come first."""
    table = finder.table
    numeric = [
        column
        for column in finder.unmapped_columns(purpose)
        if not any(role.has_name(column.name) for role in TIME_SERIES_ROLES)
        if not names_other_measurement(table.heading(column.name))
        if mostly_match(column.cells[~is_blank(column.cells)], _NUMBER)
    ]
    by_publisher = [each for each in numeric if each.name.lower() in table.publisher.columns]
    by_name = [each for each in numeric if names_power_or_energy(table.heading(each.name))]
    as_value = [each for each in numeric if re.search(_SAYS_VALUE, spaced_words(each.name))]
    by_cells = [each for each in numeric if holds_measurements(each.name, each.cells)]
    return by_publisher or by_name or as_value or by_cells


def names_power_or_energy(name: str) -> bool:
    """Return whether a column's name has a unit, a flow, or a word for power or energy."""
    return bool(unit_in(name) or base_unit_in(name) or flow_in(name) != "unnamed")


def _all_channels(finder: ColumnFinder, purpose: Purpose) -> list[Channel]:
    """Return every channel of power or energy, or only those that the option `columns` names."""
    table = finder.table
    named_flows: dict[Flow, str] = {"import": "import", "export": "export"}
    if purpose != "solar" and purpose not in finder.mapped:
        named = [
            Channel(table.heading(column.name), column, flow)
            for flow, key in named_flows.items()
            if key in finder.mapped and (column := finder.trial().get(key))
        ]
        if named:
            # A flow that the option leaves out is still found by its name.
            others = _by_column(finder, value_columns(finder, purpose))
            return named + [
                each for each in others if each.flow in named_flows.keys() - finder.mapped
            ]

    if purpose in finder.mapped:
        columns = [finder.trial().require(purpose)]
    else:
        columns = value_columns(finder, purpose)
    labels = _label_column(finder)
    if labels is None:
        return _by_column(finder, columns)
    channels = []
    for label, rows in labels.cells.groupby(labels.cells, sort=False):
        if names_other_measurement(str(label)) and labels.cells.nunique() > 1:
            table.findings.ignored.append(f"the rows of {quote(label)}")
            continue
        for whole in _by_column(finder, columns):
            column = dataclasses.replace(whole.column, cells=whole.column.cells[rows.index])
            label_decides = whole.flow not in named_flows and flow_in(str(label)) != "unnamed"
            flow = flow_in(str(label)) if label_decides else whole.flow
            channels.append(
                Channel(f"{label}: {whole.name}", column, flow, labels.name, str(label))
            )
    return channels


def _by_column(finder: ColumnFinder, columns: list[Column]) -> list[Channel]:
    """Return a channel for each whole column."""
    table = finder.table
    channels = []
    for column in columns:
        heading = table.heading(column.name)
        is_modelled = table.publisher.is_modelled_solar
        channels.append(Channel(heading, column, "production" if is_modelled else flow_in(heading)))
    return channels


def _label_column(finder: ColumnFinder) -> Column | None:
    """Return the column that says what each row measures, such as "Offtake" or "Injection"."""
    candidates = []
    for column in finder.unmapped_columns("label"):
        if column.cells.dtype != TEXT or re.search(_SAYS_STATUS, spaced_words(column.name)):
            continue
        labels = as_labels(column.cells)
        distinct = labels.dropna().unique()
        if (
            len(distinct) > _MOST_LABELS
            or labels.isna().mean() > 0.5
            or mostly_match(labels, _NUMBER)
        ):
            continue
        flows = {flow_in(label) for label in distinct} - {"unnamed"}
        if flows or any(base_unit_in(label) for label in distinct):
            candidates.append(
                (len(flows), len(distinct), dataclasses.replace(column, cells=labels))
            )
    if not candidates:
        return None
    *_, best = max(candidates, key=lambda candidate: candidate[:2])
    finder.table.findings.put_aside("no label", best.cells.index[best.cells.isna()])
    return best


def _choose_flows(finder: ColumnFinder, channels: list[Channel], purpose: Purpose) -> Channels:
    """Return the channels of the flows that serve `purpose`."""

    def flowing(flow: Flow) -> list[Channel]:
        return [channel for channel in channels if channel.flow == flow]

    production = flowing("production")
    exports = flowing("export")
    if purpose == "solar":
        if not production and len({channel.flow for channel in channels}) > 1:
            raise _which_error(finder, channels, purpose)
        return Channels(production or channels, [])

    if flowing("import") and exports:
        return Channels(flowing("import"), exports)
    if flowing("net"):
        return Channels(flowing("net"), [])
    drawn = flowing("import") or flowing("consumption")
    if drawn and not production:
        return Channels(drawn, exports)
    if drawn and purpose == "building":
        return Channels(flowing("consumption") or drawn, [])
    if purpose == "building" and production and len(production) == len(channels):
        if purpose not in finder.mapped:
            raise finder.table.error(
                f"{quote(production[0].name)} is production. Pass the file as solar (--solar), or "
                f"name the building's column with {column_hint(purpose)}."
            )
    elif drawn or (exports and flowing("unnamed")):
        raise _which_error(finder, channels, purpose)
    if purpose == "building" and len(exports) == len(channels) and purpose not in finder.mapped:
        raise finder.missing_error("import", "the building's import")
    if purpose == "meter" and production:
        return Channels(production, [])
    return Channels(flowing("unnamed") or channels, [])


def _one_measure(finder: ColumnFinder, channels: list[Channel], key: str) -> list[Channel]:
    """Of the channels of one flow, return those that measure it exactly once between them.

    Registers and phases are added up, unless the file has their sum too. Energy is preferred to
    power, which may be only a sample of its interval.
    """
    by_whole: dict[str, list[Channel]] = {}
    for channel in channels:
        by_whole.setdefault(whole_of(channel.name), []).append(channel)
    measures = []
    for parts in by_whole.values():
        sums = [channel for channel in parts if not names_a_part(channel.name)]
        measures += [[channel] for channel in sums] if sums else [parts]

    units = [unit_in(measure[0].name) for measure in measures]
    in_energy = [
        each for each, unit in zip(measures, units, strict=True) if unit and not is_power(unit)
    ]
    in_power = [each for each, unit in zip(measures, units, strict=True) if unit and is_power(unit)]
    for candidates in (measures, in_energy, in_power):
        totals = [each for each in candidates if "total" in each[0].name.lower()]
        others_are_parts = all(each in totals or len(each) > 1 for each in candidates)
        if len(candidates) == 1:
            return candidates[0]
        if len(totals) == 1 and others_are_parts:
            return totals[0]
    if not channels:
        return []
    raise _which_error(finder, channels, key)


def _which_error(finder: ColumnFinder, channels: list[Channel], key: str) -> DataError:
    """Return the error that asks which of several channels to read."""
    first = channels[0]
    if first.labelled_by and len({channel.label for channel in channels}) > 1:
        advice = f"Pick its rows, as with {option_hint('where', {first.labelled_by: first.label})}"
    else:
        advice = f"Name it, as with {column_hint(key, first.column.name)}"
    names = show_names([channel.name for channel in channels])
    return finder.table.error(f"it has {names}. Which of them is to be read? {advice}.")
