"""What is known about particular publishers' exports and cannot be seen in the file itself."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from v2g_gym._reading.vocabulary import squash


@dataclass(frozen=True)
class Publisher:
    """An export, told by its `signature` columns. All column names are squashed."""

    signature: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)  # theirs: ours
    unit: str = ""
    timezone: str | None = None
    day_first: bool | None = None
    wrong_columns: Mapping[str, str] = field(default_factory=dict)  # theirs: what is wrong
    other_rows: tuple[str, str, str] | None = None  # column, pattern, what those rows are


_TENNET_ZONE = "Europe/Amsterdam"
PUBLISHERS = {
    "ElaadNL": Publisher(("utctransactionstart", "totalenergy"), unit="kWh", day_first=False),
    "ENTSO-E": Publisher(
        ("dayaheadpriceeurmwh", "sequence", "area"),
        day_first=True,
        other_rows=("sequence", r"sequence [2-9]", "a later auction than sequence 1"),
    ),
    "ENTSO-E, older layout": Publisher(("dayaheadpriceeurmwh", "mtucetcest"), day_first=True),
    "ENTSO-E, older layout in UTC": Publisher(("dayaheadpriceeurmwh", "mtuutc"), day_first=True),
    "TenneT": Publisher(("timeintervalstartloc", "isp"), unit="EUR/MWh", timezone=_TENNET_ZONE),
    "TenneT, older layout": Publisher(
        ("pte", "takefromsystem", "feedintosystem"),
        columns={"takefromsystem": "shortage", "feedintosystem": "surplus"},
        unit="EUR/MWh",
        timezone=_TENNET_ZONE,
        day_first=False,
    ),
    "TenneT, oldest layout": Publisher(
        ("pte", "consume", "feed"),
        columns={"consume": "shortage", "feed": "surplus"},
        unit="EUR/MWh",
        timezone=_TENNET_ZONE,
        day_first=False,
    ),
    "TenneT, joined with day-ahead prices": Publisher(
        ("long", "short", "daprice"),
        unit="EUR/MWh",
        wrong_columns={"daprice": "in files of this layout it runs one to four hours late"},
    ),
}


def find_publisher(header: Iterable[str]) -> Publisher:
    """Return the first entry whose signature the header has, or else one that says nothing."""
    names = {squash(name) for name in header}
    known = (entry for entry in PUBLISHERS.values() if names.issuperset(entry.signature))
    return next(known, Publisher())
