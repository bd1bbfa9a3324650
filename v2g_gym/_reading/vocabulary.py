"""The columns that the reader looks for, and the names that files give them.

Each such column is a `Role`. Its patterns are matched against a file's column name after that has
lost its letter case, spaces, punctuation, unit and zone. So the pattern "starttime" also stands
for "Start_Time (UTC)".
"""

import functools
import re
from typing import Literal, NamedTuple

from v2g_gym._reading.names import PRICE_WORD, fold_case, letters_and_digits, spaced_words
from v2g_gym._reading.units import (
    DURATION,
    ENERGY,
    METERED,
    MONEY,
    POWER,
    PRICE,
    SHARE,
    Quantity,
    whole_word,
)
from v2g_gym._reading.zone_names import ZONE_ABBREVIATION

Kind = Literal["sessions", "prices", "meter"]

# These are the remarks that a column's name may carry without changing what the column is.
_ZONE_REMARK = "|".join(
    [
        r"(?:utc|gmt)(?:\s*[+-]\d[\d:]*)?",
        whole_word(f"{ZONE_ABBREVIATION}|wes?t|local|loc"),
        r"\((?:[ecmp]|[a-z]{1,3}[sd])t\)|\([a-z ]+ time\)",
        r"[a-z]{4,}/[a-z_]{4,}(?=[)\]])",
    ]
)
_FORMAT_REMARK = whole_word("yy(?:yy)?|mm|dd|hh|ss")
_AREA_REMARK = r"\b(?:bzn|sca|mba|cta|iba|ipa)\|.*"
_FILLER_WORD = r"\b(?:of|de|[dl](?=['\u2019])|currency(?=/))\b"
_CURRENCY_REMARK = rf"eur(?<!heur)(?:os?)?|{MONEY}"
_REMARKS = re.compile(
    "|".join([_ZONE_REMARK, _FORMAT_REMARK, _AREA_REMARK, _FILLER_WORD, _CURRENCY_REMARK])
)
_LONGEST_NAME = 200
_MATCHES_NOTHING = "(?!)"


class Role(NamedTuple):
    """A column that the reader looks for.

    Attributes:
        key: What the reader and its options call the column, such as "arrival".
        names: A pattern for the names that surely mean this column.
        vague_names: A pattern for names that count only if no column has a sure name.
        quantity: What the column measures, if it holds numbers with a unit.
    """

    key: str
    names: str
    vague_names: str = _MATCHES_NOTHING
    quantity: Quantity | None = None

    def has_name(self, name: str) -> bool:
        """Return whether a column called `name` surely has this role."""
        return self._matches(self.names, name)

    def has_vague_name(self, name: str) -> bool:
        """Return whether a column called `name` may have this role, as a bare "price" may."""
        return self._matches(self.vague_names, name)

    def has_any_name(self, name: str) -> bool:
        """Return whether `name` is one of the sure or the vague names of this role."""
        return self.has_name(name) or self.has_vague_name(name)

    def _matches(self, pattern: str, name: str) -> bool:
        """Return whether `pattern` matches `name`, with or without its unit and other remarks."""
        forms = _comparable_forms(name[:_LONGEST_NAME], self.quantity)
        return any(re.fullmatch(pattern, form) for form in forms)


@functools.lru_cache(4096)
def _comparable_forms(name: str, quantity: Quantity | None) -> set[str]:
    """Return the letters and digits of a column's name, both with and without its remarks.

    For "Energy (kWh)" these are "energykwh" and "energy".
    """
    forms = {letters_and_digits(name)}
    # Splitting the words frees the zone in "StartUTC", but it also tears "MWh" from a name.
    for text in (fold_case(name), _REMARKS.sub(" ", spaced_words(name))):
        if quantity:
            spellings = [unit.spelling for unit in quantity.units]
            text = re.sub("|".join([*spellings, whole_word("in|per")]), " ", text)
        forms.add(letters_and_digits(_REMARKS.sub(" ", text)))
    return forms


def _any_of(*patterns: str) -> str:
    """Return a pattern that matches whatever one of `patterns` matches."""
    return "|".join(patterns)


def _pair(one: str, other: str) -> str:
    """Return a pattern for two words in either order, as in "starttime" and "timestart"."""
    return f"({one})({other})|({other})({one})"


# The names in files of sessions.
_SESSION = "session|transaction|charge|charging|connection|plugin|sesion|sessione|carga|ricarica"
_TIME_SUFFIX = "(time|datetime|dateandtime|timestamp|at|on|ts|zeit|tijd|tid)?"
_TIME_PREFIX = "time|heure|h?ora"
_ZONE = _any_of(
    "tz|timezone|(utc|tz|timezone)offset(minutes|hours)?",
    "zeitzone|tijdzone|tids[sz]one?|fuseauhoraire|zonahoraria",
)
_DAY = "date|day|datum|dato"
_DAY_OF_TIME = f"{_DAY}|fecha|data"
_START = _any_of(
    "arrival|arrived?|start(ed)?|begin|plug(ged)?in|connect(ed|ion)?|from",
    "ankunft|aankomst|(lade)?beginn|debut|arrivee|ini[cz]io",
    _pair(_SESSION, "start|started|debut|ini[cz]io"),
)
_END = _any_of(
    "depart(ure|ed)?|end(ed)?|stop(ped)?|finish|to|until",
    "plug(ged)?out|unplug(ged)?|disconnect(ed|ion)?",
    "abfahrt|(lade)?ende|vertrek|einde?|fine?|fim|slutt?",
    _pair(_SESSION + "|plugout", "end|ended|stop|fine?|fim"),
)
# "Connected" alone is a state and "connected time" is a duration, so neither is an arrival.
_ARRIVAL = f"(?!connect(ed|ion|edtime)$)({_START}){_TIME_SUFFIX}"
_DURATION_WORD = "duration|dauer|duur|duree|duracion|duracao|durata"
_LENGTH = f"{_DURATION_WORD}|length|tiempo|tempo|temps"
_UNIT_OF_TIME = "min(ute)?s?|h(ou)?rs?|h|sec(ond)?s?"
_WHOLE_STAY = _any_of(
    "total|session|connection|connected|plug(ged)?(in)?|park(ing|ed)?|stay|occupancy",
    "anschluss|(an)?steck|aansluit|branchement|connexion|conectado|conexion|connessione",
)
_STAY_DURATION = _any_of(
    f"{_DURATION_WORD}|stay|dwell(time)?|occupancy(time)?|connectedtime|parkingtime|aansluittijd",
    f"(time(plugged(in)?|connected|parked)|plugged(in)?|connected)({_UNIT_OF_TIME})",
    "(stand|park|verweil)(zeit|dauer)",
    _pair(_WHOLE_STAY, _LENGTH),
)
_CHARGING_DURATION = _any_of(
    _pair("charging|charge|total", "time"),
    _pair("charging|charge|lade|laad|carga|ricarica", _LENGTH),
    f"charg(e|ing)({_UNIT_OF_TIME})|laadtijd|ladezeit",
)
_ENERGY = _any_of(
    "energ(y|ie|ia|i)|[km]?wh|el|consumption|verbrauch|verbruik|(energie|lade)menge|volume",
    "delivered|charged|consumed|kwhtotal|totalkwh",
    _pair("energy", "total|delivered|charged|consumed|consumption|added|used|session"),
)
_ENERGY_SUPPLIED = _pair(
    "energ(y|ie|ia)",
    "provided|supplied|dispensed|geladene?|consommee|delivree|consumida|entregada|erogata",
)
_VAGUE_CAPACITY = _any_of(_pair("capacity", "energy|vehicle|ev|usable|pack"), "batteriekapazitat")
_SOC = "soc|stateofcharge"
_ID_SUFFIX = "(id|uid|name|number|no|nr)?"
_CARD = "(start)?card|rfid|(uuid)?badge|idtag|auth|cdrtoken|vehicle|user"
_CHARGER = "charger|charg(e|ing)point|(cdrlocation)?evse|cp|borne|ladepunkt|laadpaal"

_METER = "meter(value|reading|stand)?|zahlerstand"
METER_AT_START = Role("energy_kwh", _pair(_METER, "start|begin|anfang"), quantity=ENERGY)
METER_AT_END = Role("energy_kwh", _pair(_METER, "stop|ende?|einde?"), quantity=ENERGY)

SESSION_ROLES = (
    Role("arrival", _ARRIVAL, _pair(_TIME_PREFIX, "arrival|start|debut|arrivee|ini[cz]io")),
    Role("arrival_date", _pair(_START, _DAY_OF_TIME), f"{_DAY}|sessiondate"),
    Role(
        "departure",
        f"({_END}){_TIME_SUFFIX}",
        _any_of(
            _pair(_TIME_PREFIX, "depart(ure)?|end|fine?|fim"),
            f"(finished|completed|beendet){_TIME_SUFFIX}",
        ),
    ),
    Role("departure_date", _pair(_END, _DAY_OF_TIME)),
    Role("duration", _STAY_DURATION, _CHARGING_DURATION, DURATION),
    Role("stated_departure", "(stated|estimated|(userinputs)?requested)departure(time)?"),
    Role("claimed", "claimed"),
    Role("energy_kwh", _ENERGY, _ENERGY_SUPPLIED, ENERGY),
    Role("capacity_kwh", "capacity|battery(capacity|size)?", _VAGUE_CAPACITY, ENERGY),
    Role("soc_arrival", _pair(_SOC, "arrival|start|initial"), quantity=SHARE),
    Role("soc_target", _pair(_SOC, "target|departure|end|final"), quantity=SHARE),
    Role("max_charge_kw", "max(imum)?charg(e|ing)(power|rate)?", quantity=POWER),
    Role("max_discharge_kw", "max(imum)?discharg(e|ing)(power|rate)?", quantity=POWER),
    Role("arrival_zone", f"{_ZONE}|(start|arrival)timezone"),
    Role("departure_zone", "(end|departure)timezone"),
    Role("driver_id", "(driver|user|customer)(id)?", f"({_CARD}){_ID_SUFFIX}"),
    Role("charger_id", f"({_CHARGER})(id)?", f"({_CHARGER}|(charging)?station){_ID_SUFFIX}"),
    Role("site_id", "site(id)?", f"(site|(cdr)?location|garage){_ID_SUFFIX}"),
)

# The names that say when each row of a time series is.
_INTERVAL = "periode?|(time)?interval|delivery|mtu|(date)?time"
_TIME = _any_of(
    "(date)?time|timestamp|mtu|(uhr)?zeit|zeitstempel|tijd(stip)?|hourutc|horodate",
    "deliveryperiod|timeinterval|imbalancesettlementperiod",
    "(start|(valid)?from|(datum)?von)(time|datetime|timestamp)?",
    _pair("period|(time)?interval|delivery|mtu", "start|from"),
)
# The empty pattern stands for a column with no name, as pandas writes its index.
_VAGUE_TIME = _any_of("", "unnamed0|index", _pair(_INTERVAL, "start(time)?|beginning"))
_TIME_END = _any_of("(valid)?(end|to|until|bis)(time)?", _pair(_INTERVAL, "end(ing|time)?"))
_DATE = _any_of(_DAY, _pair("delivery|settlement|trading|start", "date|day"))
_VAGUE_DATE = "fecha|data|дата|日期|受渡日|(operating|market)(day|date)"
_PERIOD = "hour|stunde|uur|(settlement)?period|isp|pt[eu]|quarter"
_VAGUE_PERIOD = _any_of(
    "hours|hourending|he|deliveryhour|tradingperiod",
    "h?ora|heure|[gh]odz?ina|час|時刻コート",
)

TIME_SERIES_ROLES = (
    Role("time", _TIME, _VAGUE_TIME),
    Role("time_end", _TIME_END),
    Role("date", _DATE, _VAGUE_DATE),
    Role("period", _PERIOD, _VAGUE_PERIOD),
    Role("interval", "(delivery)?interval|minute"),
    Role("time_zone", _ZONE),
)

# The names of prices.
_DAY_AHEAD = _any_of(
    "dayahead(auction|market)?|da|spot",
    _pair("dayahead|dam?|spot|epex|elspot", "prices?|preis|prijs"),
)
_UNSPECIFIED_PRICE = _any_of(
    f"(market|(market)?clearing|electricity|settlementpoint|locationalmarginal)?({PRICE_WORD})",
    "(total)?lb?mp(da)?|rrp|mcp",
)
_IMBALANCE = _any_of("imbalance|rebap", _pair("imbalance", PRICE_WORD))
_IMBALANCE_PRICE = "prices?|preis|prijs|imbalance(price)?"
_SHORT = "short(age)?|deficit"
_LONG = "surplus|long"
_SHORTAGE = _any_of(
    _SHORT,
    _pair(_SHORT, _IMBALANCE_PRICE),
    _pair("negative", "imbalanceprice"),
    "(rebap|preis)?unterdeck(t|ung)|(prijs)?tekort",
    "systembuyprice|afnemen|takefromsystem",
)
_SURPLUS = _any_of(
    _LONG,
    _pair(_LONG, _IMBALANCE_PRICE),
    _pair("positive", "imbalanceprice"),
    "(rebap|preis)?ue?berdeck(t|ung)|(prijs)?overschot",
    "systemsellprice|invoeden|feedintosystem",
)

PRICE_ROLES = (
    *TIME_SERIES_ROLES,
    Role("day_ahead", _DAY_AHEAD, _UNSPECIFIED_PRICE, PRICE),
    Role("imbalance", _IMBALANCE, quantity=PRICE),
    Role("shortage", _SHORTAGE, quantity=PRICE),
    Role("surplus", _SURPLUS, quantity=PRICE),
    Role("currency", "currency(unitname)?|wahrung|valuta|devise|moneda|валюта"),
)

# These names only help to find a meter's header. `meter_names` tells what its columns hold.
_METERED = "value|valeur|wert|usage|consumption|(real|active)?power|state"
METER_ROLES = (
    *TIME_SERIES_ROLES,
    Role("meter", _METERED, quantity=METERED),
    Role("building", _MATCHES_NOTHING, quantity=METERED),
    Role("solar", _MATCHES_NOTHING, quantity=METERED),
    Role("import", _MATCHES_NOTHING),
    Role("export", _MATCHES_NOTHING),
)

ROLES_BY_KIND: dict[Kind, tuple[Role, ...]] = {
    "sessions": SESSION_ROLES,
    "prices": PRICE_ROLES,
    "meter": METER_ROLES,
}
ROLE_BY_KEY = {role.key: role for role in SESSION_ROLES + PRICE_ROLES + METER_ROLES}
IMBALANCE_KEYS = ("imbalance", "shortage", "surplus")
PRICE_KEYS = ("day_ahead", *IMBALANCE_KEYS)
ID_KEYS = ("driver_id", "charger_id", "site_id")

# The options `columns` and `units` also accept these spellings of the keys.
KEY_ALIASES = {
    "arrival_time": "arrival",
    "departure_time": "departure",
    "energy": "energy_kwh",
    "hour": "period",
    **{f"{key}_eur_mwh": key for key in PRICE_KEYS},
}
