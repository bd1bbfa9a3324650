"""Deciding which zone a file's wall-clock times are in, and converting them to UTC."""

import datetime as dt
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from v2g_gym._reading.cells import clean_text
from v2g_gym._reading.columns import Column, ColumnFinder
from v2g_gym._reading.messages import quote
from v2g_gym._reading.table import Table
from v2g_gym._reading.zones import localize, zone_of_header, zone_of_label

_MOST_ZONE_LABELS = 200


class DefaultZone(NamedTuple):
    """The zone for times that name none in their own row, and how it is known."""

    zone: dt.tzinfo
    origin: str


def default_zone(finder: ColumnFinder, columns: Sequence[Column]) -> DefaultZone | None:
    """Return the zone from the headers of `columns`, the publisher or the option."""
    options = finder.options
    for column in columns:
        if "local" in column.name.lower():
            break
        if zone := zone_of_header(column.name):
            return DefaultZone(zone, "from the header")
    publishers_zone = finder.table.publisher.timezone
    given_for_this_file = options.for_this_file and options.for_this_file.timezone
    if publishers_zone and not given_for_this_file:
        return DefaultZone(zoneinfo.ZoneInfo(publishers_zone), "the publisher's")
    if options.timezone:
        return DefaultZone(zoneinfo.ZoneInfo(options.timezone), "as given")
    return None


def to_utc(
    table: Table,
    column: Column,
    written: pd.DataFrame,
    zone_column: Column | None,
    default: DefaultZone | None,
) -> pd.DataFrame:
    """Convert the times of `column` to UTC, each from the zone that applies to its row.

    `written` has the columns "wall_clock" and "zone" of `read_wall_clocks`. A zone in the cell is
    first, then one in `zone_column`, and then `default`. Having none is an error. The result has
    the columns "earlier", "later" and "skipped" of `localize`.
    """
    labels = written["zone"]
    if zone_column:
        labels = labels.where(labels != "", clean_text(zone_column.cells))
    wall_clock = written["wall_clock"].dropna()
    labels = labels[wall_clock.index]
    if labels.nunique() > _MOST_ZONE_LABELS:
        raise table.error(f"the times in {quote(column.name)} name too many different zones.")
    # The empty first piece gives the result its columns even if there is no readable time.
    pieces = [localize(wall_clock.iloc[:0], dt.UTC)]
    for label, group in wall_clock.groupby(labels, sort=False):
        if zone := zone_of_label(str(label)):
            table.zones.append("stated with each time")
        elif default:
            zone = default.zone
            table.zones.append(f"{zone} ({default.origin})")
            if label:
                table.findings.assumed.append(f"that the zone {quote(label)} is {zone}")
        else:
            raise table.error(
                f"{quote(column.cells[group.index[0]])} in the column {quote(column.name)} has no "
                "time zone. Pass the site's, as in timezone='Europe/Amsterdam' "
                "(--timezone Europe/Amsterdam), or 'UTC'.",
                group.index[0],
            )
        pieces.append(localize(group, zone))
    times = pd.concat(pieces).reindex(written.index)
    return times.assign(skipped=times["skipped"].eq(True))
