"""Deciding which zone a file's wall-clock times are in, and converting them to UTC.

What the file states comes before what the user gives. The order is: the time's own cell, a column
of zones, the header, a title or footnote, the publisher's habit, and the option `timezone`. The one
exception is a header that says UTC, which comes before a column of zones.
"""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from v2g_gym._reading.cells import TEXT, clean_text
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.layout import ISSUED
from v2g_gym._reading.messages import file_timezone_hint, quote
from v2g_gym._reading.names import fold_case, spaced_words
from v2g_gym._reading.options import ReadOptions
from v2g_gym._reading.stamps import DATE
from v2g_gym._reading.table import Table
from v2g_gym._reading.zone_names import (
    ZONE_ABBREVIATION,
    StatedZone,
    unknown_zone_in,
    zones_in_text,
)
from v2g_gym._reading.zones import abbreviations_of, localize, standard_offset, zone_of_label

AS_GIVEN = "as given"
_FROM_HEADER = "from the header"
_FROM_TITLE = "from the title"
_MOST_ZONE_LABELS = 200
_CELLS_SAMPLED = 20
_SAYS_LOCAL = r"lo[ck]al|ortszeit|\bloc\b"
_TIME_WITH_ZONE = r"(?<![+-])(?<![+-]\d)\d:\d\d\S*(?: [apAP][mM])?(?: \(?[\w/+:-]+\)?)?"


class DefaultZone(NamedTuple):
    """The zone for times that name none in their own row.

    Attributes:
        zone: The zone.
        origin: How it is known, such as "from the header".
        alternative: What else the file may mean by the name that it uses, or None.
    """

    zone: dt.tzinfo
    origin: str
    alternative: dt.tzinfo | None = None


class ZoneSources(NamedTuple):
    """Where the zone comes from for times that have none in their cell. Either may be None."""

    column: Column | None
    default: DefaultZone | None


def find_zone_sources(
    finder: ColumnFinder, columns: Sequence[Column], written: pd.DataFrame, zone_key: str
) -> ZoneSources:
    """Find the column of zones and the default zone for the times in `columns[0]`.

    The other `columns` are related times, whose headers may name the zone for all. `written` is the
    frame of `read_wall_clocks`, and `zone_key` is the role of the column of zones. Anything that
    looks like a zone but is not understood is recorded as a doubt.
    """
    is_readable = written["wall_clock"].notna()
    if all(zone_of_label(label) for label in written["zone"][is_readable].unique()):
        return ZoneSources(None, None)
    stated = _zone_in_headers(finder, columns)
    if stated and stated.zone == dt.UTC and zone_key not in finder.mapped:
        # Beside times in UTC, a column of zones says where the site is.
        return ZoneSources(None, stated)

    zone_column = find_zone_column(finder, zone_key)
    stated = stated or _zone_in_titles(finder, columns[0])
    default = _default_zone(finder, stated)
    if default and not stated and not zone_column:
        _doubt_unknown_zones(finder, columns[0], default)
    if default and default.origin == _FROM_TITLE and not zone_column:
        finder.table.findings.assumed.append(
            f"that the times are in {default.zone}, as the title says; "
            f"if not, {file_timezone_hint(finder.table.name, 'ZONE')}"
        )
    return ZoneSources(zone_column, default)


def find_zone_column(finder: ColumnFinder, key: str) -> Column | None:
    """Return the column of zones for the role `key`, by its name or, in any language, its cells.

    Departures use the zones of the arrivals if they have none of their own. Of several columns that
    are found by their cells, the last is for the departures and the first for other times.
    """
    named = finder.get(key)
    if named is None and key == "departure_zone":
        named = finder.get("arrival_zone")
    # Where a publisher fixes the zone of its times, other zones in the file are those of places.
    if named or finder.table.publisher.timezone:
        return named
    candidates = [column for column in finder.unmapped_columns(key) if _holds_zones(column.cells)]
    if not candidates:
        return None
    column = candidates[-1] if key == "departure_zone" else candidates[0]
    finder.table.findings.columns[key] = column.name
    return column


def place_in_zone_column(finder: ColumnFinder, key: str) -> str | None:
    """Return the place, such as America/Denver, if the file's column of zones names just one."""
    column = find_zone_column(finder.trial(), key)
    if column is None:
        return None
    zones = {zone_of_label(label) for label in clean_text(column.cells).unique()}
    names = [str(zone) for zone in zones if zone is not None]
    return names[0] if len(names) == 1 and "/" in names[0] else None


def local_zone(finder: ColumnFinder, sources: ZoneSources | None, zone_key: str) -> str:
    """Return the name of the zone in which a person would want to see this file's hours of day."""
    default = sources.default if sources else None
    if finder.options.timezone:
        return finder.options.timezone
    if default and isinstance(default.zone, zoneinfo.ZoneInfo):
        return default.zone.key
    return place_in_zone_column(finder, zone_key) or "UTC"


def to_utc(
    finder: ColumnFinder, column: Column, written: pd.DataFrame, sources: ZoneSources
) -> pd.DataFrame:
    """Convert the times of `column` to UTC, each from the zone that applies to its row.

    `written` has the columns "wall_clock" and "zone" of `read_wall_clocks`. A time with no zone at
    all is an error. The result has the columns "earlier", "later" and "skipped" of `localize`.
    """
    labels = written["zone"]
    if sources.column:
        labels = labels.where(labels != "", clean_text(sources.column.cells))
    wall_clock = written["wall_clock"].dropna()
    labels = labels[wall_clock.index]
    if labels.nunique() > _MOST_ZONE_LABELS:
        raise finder.table.error(
            f"the times in {quote(column.name)} name too many different zones."
        )
    # The empty first piece gives the result its columns even if there is no readable time.
    pieces = [localize(wall_clock.iloc[:0], dt.UTC)]
    for label, group in wall_clock.groupby(labels, sort=False):
        zone = _zone_for_label(finder, str(label), sources.default)
        if zone is None:
            raise finder.table.error(
                f"{quote(column.cells[group.index[0]])} in the column {quote(column.name)} has no "
                "time zone. Which zone are the times in? Pass timezone='ZONE' (--timezone ZONE), "
                "with a name such as Europe/Amsterdam or UTC.",
                group.index[0],
            )
        pieces.append(localize(group, zone))
    times = pd.concat(pieces).reindex(written.index)
    return times.assign(skipped=times["skipped"].eq(True))


def doubt_fixed_offset_in_summer(table: Table, sources: ZoneSources, utc: pd.Series) -> None:
    """Record a doubt if a name such as "EST" was read as standard time for times in summer."""
    default = sources.default
    if sources.column or not default or not isinstance(default.alternative, zoneinfo.ZoneInfo):
        return
    place = default.alternative
    offsets = utc.dt.tz_convert(place).dt.tz_localize(None) - utc.dt.tz_localize(None)
    if (offsets > standard_offset(place)).any():
        table.findings.doubts.append(
            f"read the times as {default.zone} all year ({default.origin}); if they follow summer "
            f"time, {file_timezone_hint(table.name, place.key)}"
        )


def _zone_for_label(
    finder: ColumnFinder, label: str, default: DefaultZone | None
) -> dt.tzinfo | None:
    """Return the zone of rows that have this `label`, which may be empty, and record its origin."""
    table = finder.table
    given = finder.options.timezone
    zone = zone_of_label(label)
    is_given_zones_own = given is not None and label in abbreviations_of(given)
    if zone is None and label and not is_given_zones_own:
        stated = zones_in_text(label, is_title=False, given=given)
        if len(stated) == 1:
            zone = stated[0].zone
            # Windows calls a zone "Pacific Standard Time" in summer too.
            if " " in label and isinstance(stated[0].alternative, zoneinfo.ZoneInfo):
                zone = stated[0].alternative
    if zone:
        table.zones.append("stated with each time")
        return zone
    if default is None:
        return None

    table.zones.append(f"{default.zone} ({default.origin})")
    if is_given_zones_own or re.search(_SAYS_LOCAL, label):
        table.findings.assumed.append(f"that the zone {quote(label)} is {default.zone}")
    elif label:
        table.findings.doubts.append(_unknown_zone_remark(table, label, default))
    return default.zone


def _holds_zones(cells: pd.Series) -> bool:
    """Return whether a column's first cells are all zones, such as "UTC" or "Europe/Oslo"."""
    if cells.dtype != TEXT:
        return False
    labels = {cell.strip().lower() for cell in cells.iloc[:_CELLS_SAMPLED].dropna()} - {""}
    return bool(labels) and all(_is_surely_a_zone(label) for label in labels)


def _is_surely_a_zone(label: str) -> bool:
    """Return whether a lower-case cell is a zone, and could not as well be a name or a number."""
    if re.fullmatch(f"({ZONE_ABBREVIATION})(/({ZONE_ABBREVIATION}))?", label):
        return True
    return (
        bool(re.search(r"utc|gmt|/|:|^[+-]0\d[03]0$", label)) and zone_of_label(label) is not None
    )


def _zone_in_headers(finder: ColumnFinder, columns: Sequence[Column]) -> DefaultZone | None:
    """Return the zone in the first header of `columns` to name one. "Local" ends the search."""
    for column in columns:
        heading = finder.table.heading(column.name)
        zones = zones_in_text(heading, is_title=False, given=finder.options.timezone)
        says_local = re.search(_SAYS_LOCAL, spaced_words(heading))
        # In "Local time (UTC+1)" the offset is often only that of winter.
        if len(zones) == 1 and not (says_local and isinstance(zones[0].zone, dt.timezone)):
            return DefaultZone(zones[0].zone, _FROM_HEADER, zones[0].alternative)
        if says_local:
            break
    return None


def _zone_in_titles(finder: ColumnFinder, column: Column) -> DefaultZone | None:
    """Return the zone that the titles and footnotes name, if they name exactly one."""
    text = "\n".join(_texts_around_table(finder.table))
    zones = zones_in_text(text, is_title=True, given=finder.options.timezone)
    if len(zones) != 1:
        return None
    is_offset = isinstance(zones[0].zone, dt.timezone)
    if is_offset and re.search(_SAYS_LOCAL, spaced_words(f"{column.name} {text}")):
        return None
    return DefaultZone(zones[0].zone, _FROM_TITLE, zones[0].alternative)


def _texts_around_table(table: Table) -> list[str]:
    """Return the titles and footnotes, without the times whose zone says nothing of the table.

    Those are the time at which the file was made, and a time with no date, as in "The auction
    closes at 12:00 CET".
    """
    texts = []
    for text in table.titles + table.footnotes():
        text = re.sub(rf"(?i)(?:{ISSUED})[^;]{{0,40}}?{_TIME_WITH_ZONE}", "", text)
        if not re.search(DATE, fold_case(text)):
            text = re.sub(_TIME_WITH_ZONE, "", text)
        texts.append(text)
    return texts


def _default_zone(finder: ColumnFinder, stated: DefaultZone | None) -> DefaultZone | None:
    """Choose between the zone that the file has `stated`, the publisher's and the user's.

    A zone given for this file alone beats all but a header that leaves no doubt.
    """
    options = finder.options
    header_is_clear = stated and stated.origin == _FROM_HEADER and not stated.alternative
    given_for_this_file = options.for_this_file and options.for_this_file.timezone
    if stated and (header_is_clear or not given_for_this_file):
        return stated
    publishers_zone = finder.table.publisher.timezone
    if publishers_zone and not given_for_this_file:
        return DefaultZone(zoneinfo.ZoneInfo(publishers_zone), "the publisher's")
    if options.timezone:
        return DefaultZone(zoneinfo.ZoneInfo(options.timezone), AS_GIVEN)
    return None


def _doubt_unknown_zones(finder: ColumnFinder, column: Column, default: DefaultZone) -> None:
    """Record a doubt if a header, a title or the file's name hints at a zone that was not used."""
    table = finder.table
    if default.origin != AS_GIVEN or (finder.options.for_this_file or ReadOptions()).timezone:
        return
    texts = [table.heading(column.name), *_texts_around_table(table)]
    file_name = Path(table.name).name
    for text in [*texts, file_name]:
        zones = zones_in_text(text, is_title=True, given=finder.options.timezone)
        if zones:
            unknown = None if all(_fits(stated, default.zone) for stated in zones) else text
        else:
            unknown = None if text == file_name else unknown_zone_in(text)
        if unknown:
            table.findings.doubts.append(_unknown_zone_remark(table, unknown, default))
            return


def _fits(stated: StatedZone, zone: dt.tzinfo) -> bool:
    """Return whether a stated zone has the same standard time as `zone`."""
    return standard_offset(stated.zone) == standard_offset(zone)


def _unknown_zone_remark(table: Table, text: str, default: DefaultZone) -> str:
    """Say that `text` was not used as a zone, which zone was, and how to give another."""
    return (
        f"could not tell which time zone {quote(text)} means, and read the times in "
        f"{default.zone}; if that is wrong, {file_timezone_hint(table.name, 'ZONE')}"
    )
