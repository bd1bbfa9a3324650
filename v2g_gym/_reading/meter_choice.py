"""Choosing the channels of a meter's file that make up the building's load or the solar power."""

from typing import NamedTuple

from v2g_gym._errors import DataError
from v2g_gym._reading.cells import clean_text, full_match
from v2g_gym._reading.columns import ColumnFinder
from v2g_gym._reading.messages import column_hint, option_hint, quote, show_names
from v2g_gym._reading.meter_channels import Channel, Purpose, all_channels
from v2g_gym._reading.meter_names import (
    Flow,
    is_only_numbered,
    is_power,
    names_a_part,
    unit_in,
    whole_of,
)

_ZERO = r"-?0[.,]?0*"
_OFTEN = 0.05  # This is a share of a channel's rows.
BOTH_WAYS_ADVICE = (
    "If they are an import and an export, name both with "
    f"{option_hint('columns', {'import': 'NAME', 'export': 'NAME'})}."
)


class Channels(NamedTuple):
    """The channels to add up, and those to take away from that sum, which are exports."""

    added: list[Channel]
    subtracted: list[Channel]


def choose_channels(finder: ColumnFinder, purpose: Purpose) -> Channels:
    """Return the channels that give the net import, or the production, and note the others.

    Raises `DataError` if there are none, or if the choice is open.
    """
    findings = finder.table.findings
    offered = all_channels(finder, purpose)
    if not offered:
        raise finder.missing_error(purpose, "power or energy")
    added, subtracted = _choose_flows(finder, offered, purpose)
    chosen = Channels(
        _one_measure(finder, added, purpose), _one_measure(finder, subtracted, "export")
    )

    added_key = "import" if chosen.subtracted else purpose
    for key, channels in ((added_key, chosen.added), ("export", chosen.subtracted)):
        if channels:
            findings.columns[key] = " + ".join(channel.name for channel in channels)
        if len(channels) > 1:
            findings.changed.append(f"added up {_show(channels)}")
    used_names = {channel.name for channel in chosen.added + chosen.subtracted}
    if unused := [channel for channel in offered if channel.name not in used_names]:
        findings.ignored.append(f"{_show(unused)}; {column_hint(purpose)} picks a column")
    return chosen


def _choose_flows(finder: ColumnFinder, channels: list[Channel], purpose: Purpose) -> Channels:
    """Return the channels of the flows that serve `purpose`."""
    flows = {channel.flow for channel in channels}
    production = _flowing(channels, "production")
    if purpose == "solar":
        if not production and len(flows) > 1:
            raise _which_error(finder, channels, purpose)
        return Channels(production or channels, [])
    if at_meter := _net_import(finder, channels, purpose):
        return at_meter

    if purpose == "building" and purpose not in finder.mapped:
        if flows == {"production"}:
            raise finder.table.error(
                f"{quote(production[0].name)} is production. Pass the file as solar (--solar), or "
                f"name the building's column with {column_hint(purpose)}."
            )
        if flows == {"export"}:
            raise finder.missing_error("import", "the building's import")
    if purpose == "meter" and production and not flows & {"import", "consumption"}:
        return Channels(production, [])
    if len(flows) > 1:
        raise _which_error(finder, channels, purpose)
    return Channels(channels, [])


def _net_import(finder: ColumnFinder, channels: list[Channel], purpose: Purpose) -> Channels | None:
    """Return the channels that give what a site draws, or None if their names do not show them."""
    imports, exports, net, consumption, production, unnamed = (
        _flowing(channels, flow)
        for flow in ("import", "export", "net", "consumption", "production", "unnamed")
    )
    assumed = finder.table.findings.assumed
    if imports and exports:
        return Channels(imports, exports)
    if net:
        return Channels(net, [])

    drawn = imports or consumption
    if drawn and production and not exports and all(map(_is_often_zero, drawn)):
        # A building always uses something, so these are the two directions of its meter.
        assumed.append(f"that {_show(production)} is the export, as {_show(drawn)} is often zero")
        return Channels(drawn, production)
    if production:
        return Channels(consumption or imports, []) if drawn and purpose == "building" else None
    if drawn and not exports and any(map(_is_often_zero, unnamed)):
        return None  # That may be the export, under a name that is not known.
    if drawn:
        return Channels(drawn, exports)
    are_columns = not any(channel.labelled_by for channel in unnamed)
    if exports and unnamed and are_columns and not any(map(_has_negatives, unnamed)):
        assumed.append(f"that {_show(unnamed)} is the import, beside {_show(exports)}")
        return Channels(unnamed, exports)
    return None


def _flowing(channels: list[Channel], flow: Flow) -> list[Channel]:
    """Return the channels of one flow."""
    return [channel for channel in channels if channel.flow == flow]


def _is_often_zero(channel: Channel) -> bool:
    """Return whether a channel often stands at zero, but not always, as one direction does."""
    text = clean_text(channel.column.cells)
    return bool(_OFTEN < full_match(text[text != ""], _ZERO).mean() < 1)


def _has_negatives(channel: Channel) -> bool:
    """Return whether any of a channel's values is below zero."""
    return bool(full_match(clean_text(channel.column.cells), "-.*[1-9].*").any())


def _one_measure(finder: ColumnFinder, channels: list[Channel], key: str) -> list[Channel]:
    """Of the channels of one flow, return those that measure it exactly once between them.

    Registers and phases are added up, unless the file has their sum too. Energy is preferred to
    power, which may be only a sample of its interval.
    """
    if not channels:
        return []
    measures = _measures(channels, adds_numbered=key == "solar")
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
    raise _which_error(finder, channels, key)


def _measures(channels: list[Channel], *, adds_numbered: bool) -> list[list[Channel]]:
    """Group the channels so that each group adds up to the whole flow.

    "Channel 1" and "Channel 2" may be an import and an export, so they stay apart unless the caller
    `adds_numbered`.
    """
    by_whole: dict[str, list[Channel]] = {}
    for channel in channels:
        by_whole.setdefault(whole_of(channel.name), []).append(channel)
    measures = []
    for parts in by_whole.values():
        sums = [channel for channel in parts if not names_a_part(channel.name)]
        if not sums and not adds_numbered and is_only_numbered(parts[0].name):
            sums = parts
        measures += [[channel] for channel in sums] if sums else [parts]
    return measures


def _which_error(finder: ColumnFinder, channels: list[Channel], key: str) -> DataError:
    """Return the error that asks which of several channels to read. It suggests none of them."""
    labelled_by = channels[0].labelled_by
    if labelled_by and len({channel.label for channel in channels}) > 1:
        advice = f"Pick its rows with {option_hint('where', {labelled_by: 'NAME'})}."
    else:
        advice = f"Name it with {column_hint(key)}."
    if key in ("meter", "building"):
        advice += f" {BOTH_WAYS_ADVICE}"
    return finder.table.error(f"it has {_show(channels)}. Which of them is to be read? {advice}")


def _show(channels: list[Channel]) -> str:
    """List the names of channels for a message."""
    return show_names([channel.name for channel in channels])
