"""Our columns, and the names that they usually go by."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from v2g_gym._reading import units
from v2g_gym._reading.units import Quantity

Kind = Literal["sessions", "prices"]

# What a header may say beside the column's name: a zone, a currency or a format.
_REMARKS = re.compile(
    r"(?:utc|gmt)(?:\s*[+-]\d[\d:]*)?|(?<![a-z])(?:[cew]es?t|local|loc)(?![a-z])"
    r"|[a-z]{4,}/[a-z_]{4,}(?=[)\]])|(?<![a-z])(?:yy(?:yy)?|mm|dd|hh|ss)(?![a-z])"
    rf"|{units.EURO}|{units.OTHER_CURRENCY}"
)
_LONGEST_NAME = 200


def plain(text: str) -> str:
    """Drop letter case, accents and typographic forms."""
    letters = unicodedata.normalize("NFKD", text[:_LONGEST_NAME]).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def squash(text: str) -> str:
    """Keep only the letters and digits, so that `Start_Time` and `start time` are one name."""
    return re.sub(r"[\W_]+", "", plain(text))


@dataclass(frozen=True)
class Role:
    """One of our columns. `vague` names count only where no better one is found."""

    key: str
    names: frozenset[str]
    quantity: Quantity | None = None
    vague: frozenset[str] = frozenset()

    def stems(self, header: str) -> set[str]:
        """The header as it is, and without its unit and other remarks."""
        text = plain(header)
        if self.quantity:
            spellings = [unit.spelling for unit in self.quantity.units]
            text = re.sub("|".join([*spellings, r"(?<![a-z])(?:in|per)(?![a-z])"]), " ", text)
        return {squash(header), squash(_REMARKS.sub(" ", text))}


def _names(stems: str, endings: str = "") -> frozenset[str]:
    return frozenset(stem + end for stem in stems.split() for end in ["", *endings.split()])


def _both_ways(firsts: str, seconds: str) -> frozenset[str]:
    pairs = [(first, second) for first in firsts.split() for second in seconds.split()]
    return frozenset(name for a, b in pairs for name in (a + b, b + a))


_STAY = "session transaction charge charging connection plugin"
_STAMP = "time datetime dateandtime timestamp at on ts zeit tijd tid"
_DAY = "date day datum dato"
_STARTS = " ".join(
    _names("arrival arrive arrived start started begin plugin pluggedin connect connected")
    | _names("connection from ankunft beginn ladebeginn aankomst debut arrivee inicio")
    | _both_ways(_STAY, "start started")
)
_ENDS = " ".join(
    _names("departure depart departed end ended stop stopped finish plugout pluggedout unplug")
    | _names("unplugged disconnect disconnected disconnection to until abfahrt ende ladeende")
    | _names("vertrek eind einde fin slutt")
    | _both_ways(_STAY + " plugout", "end ended stop")
)
_PRICE = "price prices preis prijs"

SESSION_ROLES = (
    Role("arrival", _names(_STARTS, _STAMP) - {"connectedtime", "connection", "connected"}),
    Role("arrival_date", _both_ways(_STARTS, _DAY), vague=_names(_DAY + " sessiondate")),
    Role("departure", _names(_ENDS, _STAMP)),
    Role("departure_date", _both_ways(_ENDS, _DAY)),
    Role(
        "duration",
        _names("duration stay dwell dwelltime connectedtime parkingtime dauer duur duree")
        | _both_ways("total session connection connected plugin parking stay", "duration"),
        units.DURATION,
    ),
    Role(
        "energy_kwh",
        _names("energy energie energia energi kwh wh mwh el consumption verbrauch verbruik")
        | _names("energiemenge lademenge volume delivered charged consumed kwhtotal totalkwh")
        | _both_ways("energy", "total delivered charged consumed consumption added used session"),
        units.ENERGY,
    ),
    Role("capacity_kwh", _names("capacity batterycapacity batterysize battery"), units.ENERGY),
    Role("soc_arrival", _both_ways("soc stateofcharge", "arrival start initial"), units.SHARE),
    Role("soc_target", _both_ways("soc stateofcharge", "target departure end final"), units.SHARE),
    Role("max_charge_kw", _names("maxcharge maxcharging", "power rate"), units.POWER),
    Role("max_discharge_kw", _names("maxdischarge maxdischarging", "power rate"), units.POWER),
    Role("arrival_zone", _names("timezone tz starttimezone arrivaltimezone")),
    Role("departure_zone", _names("endtimezone departuretimezone")),
)
PRICE_ROLES = (
    Role(
        "time",
        _names("time datetime timestamp mtu zeit zeitstempel uhrzeit tijd tijdstip hourutc")
        | _names("start from von datumvon validfrom", "time datetime timestamp")
        | _both_ways("period interval timeinterval delivery mtu", "start from")
        | _names("deliveryperiod timeinterval imbalancesettlementperiod"),
        vague=frozenset({"", "unnamed0", "index"}),
    ),
    Role("date", _names(_DAY) | _both_ways("delivery settlement trading start", "date day")),
    Role("period", _names("hour stunde uur period isp pte ptu settlementperiod quarter")),
    Role(
        "day_ahead",
        _names("dayahead da spot") | _both_ways("dayahead da dam spot epex elspot", _PRICE),
        units.PRICE,
        vague=_names(_PRICE + " prix pris precio marketprice electricityprice"),
    ),
    Role("imbalance", _names("imbalance rebap") | _both_ways("imbalance", _PRICE), units.PRICE),
    Role(
        "shortage",
        _names("shortage short deficit systembuyprice")
        | _both_ways("shortage short deficit", _PRICE + " imbalance imbalanceprice"),
        units.PRICE,
    ),
    Role(
        "surplus",
        _names("surplus long systemsellprice")
        | _both_ways("surplus long", _PRICE + " imbalance imbalanceprice"),
        units.PRICE,
    ),
    Role("currency", _names("currency currencyunitname")),
    Role("time_zone", _names("timezone tz")),
)
ROLES: dict[Kind, tuple[Role, ...]] = {"sessions": SESSION_ROLES, "prices": PRICE_ROLES}
ROLE = {role.key: role for role in SESSION_ROLES + PRICE_ROLES}
PRICE_KEYS = tuple(role.key for role in PRICE_ROLES if role.quantity)

# Other spellings of our names, for the keys of `columns` and `units`.
ALIASES = {
    **{f"{key}_eur_mwh": key for key in PRICE_KEYS},
    "arrival_time": "arrival",
    "departure_time": "departure",
    "energy": "energy_kwh",
    "hour": "period",
}
