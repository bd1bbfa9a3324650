"""Finding the series of power or energy in a meter's file.

A file may hold import, export, production and more, each in a column or in rows with a label, and
each split further by the tariff's registers or by phase. Every such series is a `Channel`.
"""

import dataclasses
import re
from typing import Literal, NamedTuple

from v2g_gym._reading.cells import TEXT, as_labels, clean_text, is_blank, mostly_match
from v2g_gym._reading.columns import Column, ColumnFinder, NamedInOption
from v2g_gym._reading.contents import holds_measurements
from v2g_gym._reading.messages import quote
from v2g_gym._reading.meter_names import (
    Flow,
    base_unit_in,
    flow_in,
    names_other_measurement,
    unit_in,
)
from v2g_gym._reading.names import spaced_words
from v2g_gym._reading.vocabulary import TIME_SERIES_ROLES

Purpose = Literal["meter", "building", "solar"]
"""What a file is read as. It is also the key for its values in `columns` and `units`."""

_DIRECTIONS: tuple[Flow, ...] = ("import", "export")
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


def all_channels(finder: ColumnFinder, purpose: Purpose) -> list[Channel]:
    """Return every channel of power or energy, or only those that the option `columns` names."""
    for key in (purpose, "meter"):
        if key in finder.mapped:
            return _by_label(finder, [finder.trial().require(key)])
    columns = _value_columns(finder, purpose)
    named = [
        Channel(finder.table.heading(column.name), column, flow)
        for flow in _DIRECTIONS
        if flow in finder.mapped and (column := finder.trial().get(flow))
    ]
    if not named or purpose == "solar":
        return _by_label(finder, columns)
    # A flow that the option leaves out is still found by its name.
    left_out = set(_DIRECTIONS) - finder.mapped.keys()
    return named + [each for each in _by_column(finder, columns) if each.flow in left_out]


def look_up_labels(finder: ColumnFinder) -> None:
    """Count an import or an export in the option `columns` as found if it is a label of rows."""
    for flow, label in _labels_in_options(finder).items():
        texts = (cells for _, cells in finder.table.cells.items() if cells.dtype == TEXT)
        if any((clean_text(cells) == label.lower()).any() for cells in texts):
            finder.named_in_options[NamedInOption.for_key(flow, label)] = True


def _labels_in_options(finder: ColumnFinder) -> dict[Flow, str]:
    """Return what the option `columns` calls the import and the export, if that is no column."""
    names = finder.options.column_names()
    return {flow: names[flow] for flow in _DIRECTIONS if flow in names.keys() - finder.mapped}


def _flow_of_label(finder: ColumnFinder, label: str) -> Flow:
    """Return the flow that the option `columns` gives to a label of rows, or else its words do."""
    for flow, named in _labels_in_options(finder).items():
        if named.lower() == label.lower():
            return flow
    return flow_in(label)


def _by_label(finder: ColumnFinder, columns: list[Column]) -> list[Channel]:
    """Return a channel for each label of rows in each column. Without labels, columns are whole."""
    labels = _label_column(finder)
    if labels is None:
        return _by_column(finder, columns)
    channels = []
    for label, rows in labels.cells.groupby(labels.cells, sort=False):
        labels_flow = _flow_of_label(finder, str(label))
        is_empty = all(is_blank(column.cells[rows.index]).all() for column in columns)
        is_remark = is_empty and labels_flow == "unnamed"
        if (is_remark or names_other_measurement(str(label))) and labels.cells.nunique() > 1:
            finder.table.findings.ignored.append(f"the rows of {quote(label)}")
            continue
        for whole in _by_column(finder, columns):
            column = dataclasses.replace(whole.column, cells=whole.column.cells[rows.index])
            label_decides = whole.flow not in _DIRECTIONS and labels_flow != "unnamed"
            flow = labels_flow if label_decides else whole.flow
            channels.append(
                Channel(f"{label}: {whole.name}", column, flow, labels.name, str(label))
            )
    return channels


def _value_columns(finder: ColumnFinder, purpose: Purpose) -> list[Column]:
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
    by_name = [each for each in numeric if _names_power_or_energy(table.heading(each.name))]
    as_value = [each for each in numeric if re.search(_SAYS_VALUE, spaced_words(each.name))]
    by_cells = [each for each in numeric if holds_measurements(each.name, each.cells)]
    return by_publisher or by_name or as_value or by_cells


def _names_power_or_energy(name: str) -> bool:
    """Return whether a column's name has a unit, a flow, or a word for power or energy."""
    return bool(unit_in(name) or base_unit_in(name) or flow_in(name) != "unnamed")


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
        if len(distinct) > _MOST_LABELS or labels.isna().mean() > 0.5:
            continue
        flows = {_flow_of_label(finder, label) for label in distinct} - {"unnamed"}
        if flows or any(base_unit_in(label) for label in distinct):
            candidates.append(
                (len(flows), len(distinct), dataclasses.replace(column, cells=labels))
            )
    if not candidates:
        return None
    *_, best = max(candidates, key=lambda candidate: candidate[:2])
    finder.table.findings.put_aside("no label", best.cells.index[best.cells.isna()])
    return best
