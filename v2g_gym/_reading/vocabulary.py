"""Our columns, and the names that they usually go by."""

import functools
import re
import unicodedata
from typing import Literal, NamedTuple

from v2g_gym._reading.units import DURATION, ENERGY, MONEY, POWER, PRICE, SHARE, Quantity

Kind = Literal["sessions", "prices"]

# What a header may say beside the column's name: a zone, an area, a currency or a format.
_REMARKS = re.compile(
    r"(?:utc|gmt)(?:\s*[+-]\d[\d:]*)?|(?<![a-z])(?:[cew]es?t|local|loc)(?![a-z])"
    r"|[a-z]{4,}/[a-z_]{4,}(?=[)\]])|(?<![a-z])(?:yy(?:yy)?|mm|dd|hh|ss)(?![a-z])"
    r"|\b(?:bzn|sca|mba|cta|iba|ipa)\|.*|\b(?:of|de|[dl](?=['\u2019])|currency(?=/))\b"
    rf"|eur(?<!heur)(?:os?)?|{MONEY}"
)
_IN_OR_PER = r"(?<![a-z])(?:in|per)(?![a-z])"
_LONGEST_NAME, _LONGEST_TITLE = 200, 1_000


def plain(text: str) -> str:
    """Drop letter case, accents and typographic forms."""
    letters = unicodedata.normalize("NFKD", text[:_LONGEST_TITLE]).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def squash(text: str) -> str:
    """Keep only the letters and digits, so that `Start_Time` and `start time` are one name."""
    text = re.sub(r"^\+ ?(?=imb)|(?<=price) ?\(?\+", "positive", plain(text))
    return re.sub(r"[\W_]+", "", re.sub(r"^[-−] ?(?=imb)|(?<=price) ?\(?-\W*$", "negative", text))


def words(text: str) -> str:
    """Plain text with its words apart, so that `SpotPriceDKK` is `spot price dkk`."""
    return plain(re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", text))


def names_money(text: str) -> bool:
    return bool(re.search(rf"{_PRICE}|{MONEY}|(?:/|\bper) ?[mk]wh", words(text)))


def names_volume(text: str) -> bool:
    signs = r"\b[kmg] ?wh?\b|volum|demand|\bload|quantity|energ|menge|generation|consumption"
    return bool(re.search(signs, words(text))) and not names_money(text)


class Role(NamedTuple):
    """One of our columns, and patterns for its squashed names. `vague` ones count last."""

    key: str
    names: str
    vague: str = "(?!)"
    quantity: Quantity | None = None

    def knows(self, header: str, *, vaguely: bool = False) -> bool:
        pattern = re.compile(self.vague if vaguely else self.names)
        return any(map(pattern.fullmatch, _stems(header[:_LONGEST_NAME], self.quantity)))


@functools.lru_cache(4096)
def _stems(header: str, quantity: Quantity | None) -> set[str]:
    """The header as it is, and without its unit and other remarks."""
    unit = "|".join([*(u.spelling for u in quantity.units), _IN_OR_PER]) if quantity else "$"
    forms = (re.sub(unit, " ", text) for text in (plain(header), _REMARKS.sub(" ", words(header))))
    return {squash(header), *(squash(_REMARKS.sub(" ", text)) for text in forms)}


def _both(one: str, other: str) -> str:
    return f"({one})({other})|({other})({one})"


_STAY = "session|transaction|charge|charging|connection|plugin"
_STAMP = "(time|datetime|dateandtime|timestamp|at|on|ts|zeit|tijd|tid)?"
_DAY = "date|day|datum|dato"
_START = "arrival|arrived?|start(ed)?|begin|plug(ged)?in|connect(ed|ion)?|from|ankunft|aankomst|"
_START += f"(lade)?beginn|debut|arrivee|inicio|{_both(_STAY, 'start|started')}"
_END = "depart(ure|ed)?|end(ed)?|stop(ped)?|finish|plug(ged)?out|unplug(ged)?|disconnect(ed|ion)?|"
_END += "to|until|abfahrt|(lade)?ende|vertrek|einde?|fin|slutt|"
_END += _both(_STAY + "|plugout", "end|ended|stop")
_ARRIVAL = f"(?!connect(ed|ion|edtime)$)({_START}){_STAMP}"
_DURATION = "duration|stay|dwell(time)?|connectedtime|parkingtime|dauer|duur|duree|"
_DURATION += _both("total|session|connection|connected|plugin|parking|stay", "duration")
_BUSY = _both("charging|charge|total", "time|duration") + "|ladedauer|laadtijd"
_ENERGY = "energ(y|ie|ia|i)|[km]?wh|el|consumption|verbrauch|verbruik|(energie|lade)menge|volume|"
_ENERGY += "delivered|charged|consumed|kwhtotal|totalkwh|"
_ENERGY += _both("energy", "total|delivered|charged|consumed|consumption|added|used|session")
_SUPPLIED = _both("energy", "provided|supplied|dispensed")
_CAPACITY = _both("capacity", "energy|vehicle|ev|usable|pack") + "|batteriekapazitat"
_ID = "(id|uid|name|number|no|nr)?"
_CARD = "(start)?card|rfid|(uuid)?badge|idtag|auth|cdrtoken|vehicle|user"
_CHARGER = "charger|charg(e|ing)point|(cdrlocation)?evse|cp|borne|ladepunkt|laadpaal"
_SPAN = "periode?|(time)?interval|delivery|mtu|(date)?time"
_TIME = "(date)?time|timestamp|mtu|(uhr)?zeit|zeitstempel|tijd(stip)?|hourutc|deliveryperiod|"
_TIME += "(start|(valid)?from|(datum)?von)(time|datetime|timestamp)?|timeinterval|"
_TIME += "imbalancesettlementperiod|" + _both("period|(time)?interval|delivery|mtu", "start|from")
_DATE = _DAY + "|" + _both("delivery|settlement|trading|start", "date|day")
_HOUR = "hours|hourending|he|deliveryhour|tradingperiod|h?ora|heure|[gh]odz?ina|час|時刻コート"
_PRICE = "prices?|preis|prijs|prix|pris|precio|prezzo|preco|cena|цена|价格|価格"
_SPOT = "dayahead|da|spot|" + _both("dayahead|dam?|spot|epex|elspot", "prices?|preis|prijs")
_SOME_PRICE = f"(market|electricity|settlementpoint|locationalmarginal)?({_PRICE})|"
_SOME_PRICE += "(total)?lb?mp(da)?|rrp|mcp"
_SHORT, _LONG = (
    f"{side}|{_both(side, 'prices?|preis|prijs|imbalance(price)?')}|{_both(sign, 'imbalanceprice')}"
    for side, sign in (("short(age)?|deficit", "negative"), ("surplus|long", "positive"))
)

SESSION_ROLES = (
    Role("arrival", _ARRIVAL, _both("time|heure|hora", "arrival|start|debut|arrivee|inicio")),
    Role("arrival_date", _both(_START, _DAY), f"{_DAY}|sessiondate"),
    Role("departure", f"({_END}){_STAMP}", _both("time|heure|hora", "depart(ure)?|end|fin")),
    Role("departure_date", _both(_END, _DAY)),
    Role("duration", _DURATION, _BUSY, DURATION),
    Role("stated_departure", "(stated|estimated|(userinputs)?requested)departure(time)?"),
    Role("claimed", "claimed"),
    Role("energy_kwh", _ENERGY, _SUPPLIED, ENERGY),
    Role("capacity_kwh", "capacity|battery(capacity|size)?", _CAPACITY, ENERGY),
    Role("soc_arrival", _both("soc|stateofcharge", "arrival|start|initial"), quantity=SHARE),
    Role("soc_target", _both("soc|stateofcharge", "target|departure|end|final"), quantity=SHARE),
    Role("max_charge_kw", "maxcharg(e|ing)(power|rate)?", quantity=POWER),
    Role("max_discharge_kw", "maxdischarg(e|ing)(power|rate)?", quantity=POWER),
    Role("arrival_zone", "tz|(start|arrival)?timezone"),
    Role("departure_zone", "(end|departure)timezone"),
    Role("driver_id", "(driver|user|customer)(id)?", f"({_CARD}){_ID}"),
    Role("charger_id", f"({_CHARGER})(id)?", f"({_CHARGER}|(charging)?station){_ID}"),
    Role("site_id", "site(id)?", f"(site|(cdr)?location|garage){_ID}"),
)
PRICE_ROLES = (
    Role("time", _TIME, "|unnamed0|index|" + _both(_SPAN, "start(time)?|beginning")),
    Role("time_end", "(end|to|until|bis)(time)?|" + _both(_SPAN, "end(ing|time)?")),
    Role("date", _DATE, "fecha|data|дата|日期|受渡日|(operating|market)(day|date)"),
    Role("period", "hour|stunde|uur|(settlement)?period|isp|pt[eu]|quarter", _HOUR),
    Role("interval", "(delivery)?interval|minute"),
    Role("day_ahead", _SPOT, _SOME_PRICE, PRICE),
    Role("imbalance", "imbalance|rebap|" + _both("imbalance", _PRICE), quantity=PRICE),
    Role("shortage", f"{_SHORT}|systembuyprice|afnemen|takefromsystem", quantity=PRICE),
    Role("surplus", f"{_LONG}|systemsellprice|invoeden|feedintosystem", quantity=PRICE),
    Role("currency", "currency(unitname)?|wahrung|valuta|devise|moneda|валюта"),
    Role("time_zone", "timezone|tz"),
)
ROLES: dict[Kind, tuple[Role, ...]] = {"sessions": SESSION_ROLES, "prices": PRICE_ROLES}
ROLE = {role.key: role for role in SESSION_ROLES + PRICE_ROLES}
PRICE_KEYS = tuple(role.key for role in PRICE_ROLES if role.quantity)
ID_KEYS = ("driver_id", "charger_id", "site_id")

# Other spellings of our names, for the keys of `columns` and `units`.
ALIASES = {"arrival_time": "arrival", "departure_time": "departure", "energy": "energy_kwh"}
ALIASES |= {"hour": "period"} | {f"{key}_eur_mwh": key for key in PRICE_KEYS}
