"""What the name of a meter's column, or the label of its rows, says about the values."""

import re
from typing import Literal

from v2g_gym._reading.names import fold_case, names_money, spaced_words
from v2g_gym._reading.units import ENERGY, METERED, POWER, Unit, whole_word

Flow = Literal["net", "export", "import", "production", "consumption", "unnamed"]

_GRID = r"(?:the )?(?:grid|net|netz|utility)"
# Where a name fits several flows, the first one counts.
_FLOW_WORDS: dict[Flow, str] = {
    "net": r"^net\b(?! (?:import|export|afname|injectie))|\bnetto\b|\bsaldo|import\W+export",
    "export": (
        rf"export|inje[ck]t|eins?ge?speis|einspeis|terug|feed.?in|fed in|\bto {_GRID}\b|\breceived"
        r"|return|\bsold\b|surplus|vertid|excedent|immess|\b2\.8\.\d"
    ),
    "import": (
        rf"import|off.?take|afname|bezug|bezogen|\bfrom {_GRID}\b|grid consum|purchase|bought"
        r"|\bdelivered|\b(?:ge)?lever|soutir|prelev|preliev|\b1\.8\.\d"
    ),
    "production": r"produ[ckz]|generat|yield|\bpv|solar|erzeug|ertrag|opwek|opbrengst|photovolt",
    "consumption": r"consum|consomm|usage|\buse[ds]?\b|\bload|demand|verbrauch|verbruik|forbru[gk]",
}
_OTHER_MEASUREMENT = (
    r"reactiv|blind|apparent|schein|\bk? ?va ?r?h?\b|volt|spann|\bamp|\((?:v|a|hz)\)|\[(?:v|a|hz)\]"
    r"|current(?! (?:power|consum|produ|load|demand))|frequen|factor|\bpf\b|\bcos|temp|°|%|\bsoc\b"
    r"|co ?2|carbon|emission|irradia|/ ?m|/ ?kwp|\bm3|\bgas\b|water|batter|\bself|eigenverbr"
    r"|\bcosts?\b|kosten|\brate\b|duration|status|quality|forecast|expected|\bmax|\bmin\b|minimum"
    r"|\b(?:id|ean|serial|number|nr|mprn|mpan|nmi|account|code|year|month|week)\b"
)
_SAYS_POWER = r"power|leistung|vermogen|puissance|potencia|potenza|\beffekt\b|demand|\bp ?ac\b"
_SAYS_ENERGY = r"energ|yield|ertrag|volume|\barbeit"
_SAYS_RUNNING_TOTAL = (
    r"[ck]umul|running|life.?time|counter|odometer|(?:meter|register) read|(?:zahler|meter)stand"
)
# These words tell apart the parts of one flow: a tariff's registers, phases, or inverters.
_PART = whole_word(
    r"(?:t|l|tariff?|tarief|rate|phase|register)? ?\d+|phase [abc]|day|night|dag|nacht|jour|nuit"
    r"|(?:off|on|mid)?.?peak|shoulder|high|low|normaa?l|dal|piek|hoog|laag|ht|nt|hp|hc"
)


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
    is_energy = unit is not None and not is_power(unit)
    # Energy "at peak" is a register of the tariff, while a peak of power is not a mean.
    is_peak_power = "peak" in words and unit is not None and not is_energy
    return names_money(name) or is_peak_power or bool(re.search(_OTHER_MEASUREMENT, words))


def unit_in(text: str) -> Unit | None:
    """Return the unit of power or energy that a name mentions, if any."""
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
    return bool(re.search(_PART, re.sub(r"\d+.?min|[12]\.8\.0", "", spaced_words(name))))
