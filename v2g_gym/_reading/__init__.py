"""The reader of users' files of charging sessions, prices and meters.

A file passes through four stages.

1. `sources` opens it as a `Table` of cells, with the help of `delimited`, `records` and `workbook`
   for the formats, and of `headers` and `layout` for what stands where.
2. `columns` finds the column for each role, such as the arrival, by the names in `vocabulary`.
3. `quantities` and `currency` read numbers. `times` reads times, and `zone_choice` their zone.
4. `stay_choice`, `stays` and `sessions` make sessions of the rows. `prices` and `price_series` make
   prices, and rest on `intervals` and `steps`, which serve any time series. `meters` and the
   modules named `meter_...` make a building's load or solar power of them.

`loading` runs these stages, and `site` and `site_meters` put the files on one period. Whatever is
set aside, filled or assumed on the way ends up in the file's `Reading`, in `report`.
"""

from v2g_gym._reading.api import read_meter, read_prices, read_sessions
from v2g_gym._reading.highest_power import HIGHEST_POWER
from v2g_gym._reading.messages import highest_power_remark
from v2g_gym._reading.options import ReadOptions, Source
from v2g_gym._reading.shifting import shift_by_weeks
from v2g_gym._reading.site import SiteData, load_abroad, load_site
from v2g_gym._reading.site_meters import MeterSources

__all__ = [
    "HIGHEST_POWER",
    "MeterSources",
    "ReadOptions",
    "SiteData",
    "Source",
    "highest_power_remark",
    "load_abroad",
    "load_site",
    "read_meter",
    "read_prices",
    "read_sessions",
    "shift_by_weeks",
]
