"""The reader of users' charging-session and price files.

A source becomes a `Table` of cells (`sources`). Its columns are matched to ours (`columns`, from
the names in `vocabulary` and `publishers`) and parsed (`quantities`, `times`, `zones`). `sessions`
and `prices` judge the rows, and `site` puts the two together. Whatever is set aside, filled or
assumed on the way ends up in the file's `Reading`.
"""

from v2g_gym._reading.api import read_prices, read_sessions
from v2g_gym._reading.options import ReadOptions, Source
from v2g_gym._reading.site import Site, load_abroad, load_site, shift_by_weeks

__all__ = [
    "ReadOptions",
    "Site",
    "Source",
    "load_abroad",
    "load_site",
    "read_prices",
    "read_sessions",
    "shift_by_weeks",
]
