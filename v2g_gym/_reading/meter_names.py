"""What the name of a meter's column, or the label of its rows, says about the values."""

import re
from typing import Literal

from v2g_gym._reading.names import fold_case, names_money, spaced_words
from v2g_gym._reading.units import ENERGY, METERED, POWER, Unit, whole_word

Flow = Literal["net", "export", "import", "production", "consumption", "unnamed"]

_GRID = r"(?:the )?(?:grid|net|netz|utility)"
# Standard codes name a flow too. In OBIS, 1.8.0 is an import and 2.8.0 an export. Meters also
# write A+ and A-, and NEM12 calls the two E1 and B1.
_OBIS_TAIL = r"\.(?:[589]|29)\.\d\b"
# Where a name fits several flows, the first one counts.
_FLOW_WORDS: dict[Flow, str] = {
    "net": (
        r"^net\b(?! (?:import|export|afname|injectie))|\bnetto\b|\bsaldo|import\W+export"
        r"|^(?:grid|mains)(?: power| energy)?\W*(?:[km]?wh?\W*)?$"
    ),
    "export": (
        r"e[xs]port|eksport|inje[cgkz]|inyec|eins?ge?speis|einspeis|abgabe|rucklief|terug|feed.?in"
        rf"|fed in|\bto {_GRID}\b|\breceived|return|reverse|\bsold\b|surplus|vertid|excedent|immess"
        rf"|inmat|innmat|oddan|\b2{_OBIS_TAIL}|\b[ap]-(?!\w)|(?<!\w)-[ap]\b|^b\d$"
    ),
    "import": (
        rf"import|off.?take|afname|bezug|bezogen|\bfrom {_GRID}\b|grid consum|purchase|bought"
        r"|\bdelivered|\b(?:ge)?lever|forward|soutir|prelev|preliev|uttag|pobor|pobran"
        rf"|\b1{_OBIS_TAIL}|\b[ap]\+|\+[ap]\b|^e\d$"
    ),
    "production": (
        r"produ[ckz]|generat|generac|yield|\bpv|solar|erzeug|ertrag|opwek|opbrengst|photovolt"
        r"|inverter|wechselrichter|\b[pe] ?ac\b"
    ),
    "consumption": (
        r"consum|consomm|usage|\buse[ds]?\b|\bload|demand|verbrauch|verbruik|forbru[gk]|kulutus"
        r"|\b(?:home|house|building)\b"
    ),
}
_OTHER_MEASUREMENT = (
    r"reactiv|reativ|blind|apparent|schein|\bk? ?va ?r?h?\b|volt(?!aic)|spann|\bamp"
    r"|current(?! (?:power|consum|produ|load|demand))|frequen|factor|\bpf\b|\bcos|temp|°|%|\bsoc\b"
    r"|co ?2|carbon|emission|irradia|/ ?m|/ ?kwp|\bm3|\bgas\b|water|batter|\bself|eigenverbr"
    r"|autocons|\bdc\b|\bcosts?\b|kosten|duration|status|quality|forecast|expected|theor"
    r"|\bmax|\bmin\b|minimum"
    r"|\b(?:id|ean|serial|number|nr|mprn|mpan|nmi|account|code|year|month|week)\b"
)
# Beside a unit of power or energy, "(A)" is a phase and "rate" a register.
_OTHER_UNLESS_METERED = r"[(\[](?:v|a|hz)[)\]]|\brate\b"
_ENERGY_PER_HOUR = r"wh ?/ ?h\b"
_SAYS_POWER = r"power|leistung|vermogen|puissance|potencia|potenza|\beffekt\b|demand|\bp ?ac\b"
_SAYS_ENERGY = r"energ|yield|ertrag|volume|\barbeit"
_SAYS_RUNNING_TOTAL = (
    r"[ck]umul|running|life.?time|counter|odometer|(?:meter|register) read|(?:zahler|meter)stand"
)
# These words tell apart the parts of one flow: a tariff's registers, phases, or inverters.
_NAMED_PART = whole_word(
    r"(?:t|l|tariff?|tarief|rate|phase|register|inverter) ?\d+|phase [abc]|(?<=\()[abc](?=\))"
    r"|day|night|dag|nacht|jour|nuit|(?:off|on|mid)?.?peak|shoulder|high|low|normaa?l|dal|piek"
    r"|hoog|laag|ht|nt|hp|hc"
)
_PART = rf"{_NAMED_PART}|{whole_word('[0-9]+')}"


def flow_in(name: str) -> Flow:
    """Return which way the energy of a column or a row flows, as far as its name says."""
    words = spaced_words(name)
    for flow, pattern in _FLOW_WORDS.items():
        if re.search(pattern, words):
            return flow
    return "unnamed"


def names_other_measurement(name: str) -> bool:
    """Return whether a name is that of a cost, a voltage, a maximum or the like."""
    words = re.sub(r"\d+.?min\b", "", spaced_words(name))
    unit = unit_in(name)
    if unit is None and re.search(_OTHER_UNLESS_METERED, words):
        return True
    # Energy "at peak" is a register of the tariff, while a peak of power is not a mean.
    is_peak_power = "peak" in words and unit is not None and is_power(unit)
    return names_money(name) or is_peak_power or bool(re.search(_OTHER_MEASUREMENT, words))


def unit_in(text: str) -> Unit | None:
    """Return the unit of power or energy that a name mentions, if any."""
    text = re.sub(_ENERGY_PER_HOUR, "W", text, flags=re.IGNORECASE)
    return METERED.unit_in(fold_case(text)) or METERED.unit_in(spaced_words(text))


def is_power(unit: Unit) -> bool:
    """Return whether a unit is one of power, and not one of energy."""
    return unit in POWER.units


def base_unit_in(name: str) -> Unit | None:
    """Return kW for a name that speaks of power, kWh for one of energy, and otherwise None."""
    words = spaced_words(name)
    says_power = bool(re.search(_SAYS_POWER, words))
    says_energy = bool(re.search(_SAYS_ENERGY, words))
    if says_power == says_energy:
        return None
    return POWER.units[0] if says_power else ENERGY.units[0]


def says_running_total(name: str) -> bool:
    """Return whether a name says that its values add up over time, as "Meter reading" does."""
    return bool(re.search(_SAYS_RUNNING_TOTAL, spaced_words(name)))


def whole_of(name: str) -> str:
    """Return a name without its register or phase, so that the parts of one flow share a name."""
    return re.sub(r"[\W_]+", "", re.sub(_PART, "", spaced_words(name)))


def names_a_part(name: str) -> bool:
    """Return whether a name mentions a register or a phase, as "Import T1" does."""
    without_step_or_sum = re.sub(r"\d+.?min|(?:1-\d:)?[12]\.\d+\.0", "", spaced_words(name))
    return bool(re.search(_PART, without_step_or_sum))


def is_only_numbered(name: str) -> bool:
    """Return whether a name has neither a flow nor a known part, as in "Channel 2"."""
    return flow_in(name) == "unnamed" and not re.search(_NAMED_PART, spaced_words(name))
