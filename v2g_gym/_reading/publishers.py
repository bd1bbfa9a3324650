"""What is known about particular publishers' exports, and cannot be seen in the file itself."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from v2g_gym._reading.names import letters_and_digits


class UnwantedRows(NamedTuple):
    """The rows whose cell in `column` contains `pattern`, which are set aside for `reason`."""

    column: str
    pattern: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Publisher:
    """The conventions of one layout of export. Column names are lower-case letters and digits.

    Attributes:
        signature: Patterns by which to recognise the layout. Each must match a column's name.
        unit: The unit of its energies or prices.
        timezone: The zone of its times.
        day_first: Whether its dates have the day before the month.
        label: "end" if its times are the ends of their intervals.
        columns: Its own names for columns, mapped to the reader's keys.
        wrong_columns: Columns that must not be used, mapped to what is wrong with them.
        unwanted_rows: Rows that belong to another series than the rest.
        is_modelled_solar: Whether it is a model's solar power by the hour, for any year.
    """

    signature: tuple[str, ...] = ()
    unit: str = ""
    timezone: str | None = None
    day_first: bool | None = None
    label: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    wrong_columns: Mapping[str, str] = field(default_factory=dict)
    unwanted_rows: UnwantedRows | None = None
    is_modelled_solar: bool = False


PUBLISHERS = {
    "AEMO": Publisher(
        signature=("settlementdate", "rrp"),
        unit="MWh",
        timezone="Australia/Brisbane",
        label="end",
    ),
    "ElaadNL": Publisher(
        signature=("utctransactionstart", "totalenergy"),
        unit="kWh",
        day_first=False,
    ),
    "Elia": Publisher(signature=("resolutioncode", "systemimbalance"), unit="EUR/MWh"),
    "Energinet": Publisher(signature=("(hour|time)utc", "pricearea"), unit="MWh"),
    "ENTSO-E, by auction": Publisher(
        signature=("sequence", "area"),
        day_first=True,
        unwanted_rows=UnwantedRows("sequence", "sequence [2-9]", "a later auction than sequence 1"),
    ),
    "ENTSO-E": Publisher(
        signature=("(mtu|isp|imbalancesettlementperiod)([cew]et.*|utc)",),
        day_first=True,
    ),
    "Nord Pool": Publisher(
        signature=("isextrarow",),
        unwanted_rows=UnwantedRows("isextrarow", "true", "a summary of the day"),
    ),
    "OCPI": Publisher(
        signature=("startdatetime", "totalenergy|kwh", "auth.+|cdr.+|lastupdated"),
        unit="kWh",
        timezone="UTC",
    ),
    "PVGIS": Publisher(
        signature=("time", "hsun"),
        unit="W",
        timezone="UTC",
        columns={"p": "solar"},
        is_modelled_solar=True,
    ),
    "TenneT": Publisher(
        signature=("timeintervalstartloc", "isp"),
        unit="EUR/MWh",
        timezone="Europe/Amsterdam",
    ),
    "TenneT, older": Publisher(
        signature=("pte", "takefromsystem|consume"),
        unit="EUR/MWh",
        timezone="Europe/Amsterdam",
        day_first=False,
        columns={"consume": "shortage", "feed": "surplus"},
    ),
    "TenneT, in Dutch": Publisher(
        signature=("afnemen", "invoeden"),
        unit="EUR/MWh",
        timezone="Europe/Amsterdam",
        day_first=True,
    ),
    "TenneT, with DA_price": Publisher(
        signature=("long", "short", "daprice"),
        unit="EUR/MWh",
        wrong_columns={"daprice": "in files of this layout it runs one to four hours late"},
    ),
}


def find_publisher(header: Iterable[str]) -> Publisher:
    """Return the first publisher whose signature is in `header`, or one that says nothing."""
    names = [letters_and_digits(name) for name in header]

    def has_column(pattern: str) -> bool:
        return any(re.fullmatch(pattern, name) for name in names)

    for publisher in PUBLISHERS.values():
        if all(has_column(pattern) for pattern in publisher.signature):
            return publisher
    return Publisher()
