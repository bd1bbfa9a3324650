"""What is known about particular publishers' exports and cannot be seen in the file itself."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from v2g_gym._reading.vocabulary import squash


@dataclass(frozen=True)
class Publisher:
    """An export, told by a column for each pattern in `signature`. Column names are squashed."""

    signature: str = ""
    unit: str = ""
    timezone: str | None = None
    day_first: bool | None = None
    label: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # theirs: ours
    wrong_columns: Mapping[str, str] = field(default_factory=dict)  # theirs: what is wrong
    other_rows: tuple[str, str, str] | None = None  # column, pattern, what those rows are


_TENNET = ("EUR/MWh", "Europe/Amsterdam")
_TENNET_SIDES = {"consume": "shortage", "feed": "surplus"}
_LATER_AUCTION = ("sequence", r"sequence [2-9]", "a later auction than sequence 1")
_LATE = {"daprice": "in files of this layout it runs one to four hours late"}
PUBLISHERS = {
    "AEMO": Publisher("settlementdate rrp", "MWh", "Australia/Brisbane", label="end"),
    "ElaadNL": Publisher("utctransactionstart totalenergy", "kWh", day_first=False),
    "Elia": Publisher("resolutioncode systemimbalance", "EUR/MWh"),
    "Energinet": Publisher("(hour|time)utc pricearea", "MWh"),
    "ENTSO-E, by auction": Publisher("sequence area", day_first=True, other_rows=_LATER_AUCTION),
    "ENTSO-E": Publisher("(mtu|isp|imbalancesettlementperiod)([cew]et.*|utc)", day_first=True),
    "Nord Pool": Publisher("isextrarow", other_rows=("isextrarow", "true", "a summary of the day")),
    "OCPI": Publisher("startdatetime totalenergy|kwh auth.+|cdr.+|lastupdated", "kWh", "UTC"),
    "TenneT": Publisher("timeintervalstartloc isp", *_TENNET),
    "TenneT, older": Publisher("pte takefromsystem|consume", *_TENNET, False, None, _TENNET_SIDES),
    "TenneT, in Dutch": Publisher("afnemen invoeden", *_TENNET, day_first=True),
    "TenneT, with DA_price": Publisher("long short daprice", "EUR/MWh", wrong_columns=_LATE),
}


def find_publisher(header: Iterable[str]) -> Publisher:
    """Return the first entry whose signature the header has, or else one that says nothing."""
    names = "\n".join(map(squash, header))
    for entry in PUBLISHERS.values():
        if all(re.search(f"^({part})$", names, re.MULTILINE) for part in entry.signature.split()):
            return entry
    return Publisher()
