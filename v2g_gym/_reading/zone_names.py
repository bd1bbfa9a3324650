"""Finding the time zone that a column's name, a title or a cell states in words."""

import datetime as dt
import re
import zoneinfo
from typing import NamedTuple

from v2g_gym._reading.names import fold_case, split_words
from v2g_gym._reading.zones import (
    OFFSET_HOURS,
    abbreviations_of,
    has_summer_time,
    standard_offset,
    zone_of_label,
)


class StatedZone(NamedTuple):
    """A zone that a file states.

    Attributes:
        zone: The most likely meaning.
        alternative: Another possible meaning, or None. "EST" strictly means five hours behind UTC
            all year, but people also write it for New York's clock with its summer time.
    """

    zone: dt.tzinfo
    alternative: dt.tzinfo | None = None


class _Region(NamedTuple):
    """A region whose clocks change, and the names of its time.

    Attributes:
        place: Its name in the IANA database.
        standard: The abbreviations of its winter time.
        changing: The abbreviations that can only mean the clock with its summer time.
        words: A pattern for what is written before "time", as "eastern" in "Eastern Time".
    """

    place: str
    standard: tuple[str, ...]
    changing: tuple[str, ...]
    words: str


# "Central European" must be tried before "Central", and "Australian Eastern" before "Eastern".
_REGIONS = (
    _Region("Europe/Brussels", ("cet", "mez"), ("cest", "mesz"), r"central europe(an)?|w\. europe"),
    _Region("Europe/Athens", ("eet",), ("eest",), r"eastern europe(an)?|e\. europe"),
    _Region("Europe/Lisbon", ("wet",), ("west",), "western europe(an)?"),
    _Region("Europe/London", (), ("bst",), "british|uk"),
    _Region("Australia/Sydney", ("aest",), ("aedt", "aet"), "aus(tralian)? eastern"),
    _Region("Australia/Adelaide", ("acst",), ("acdt",), "aus(tralian)? central"),
    _Region("Pacific/Auckland", ("nzst",), ("nzdt", "nzt"), "new zealand"),
    _Region("America/New_York", ("est",), ("edt", "ept", "et"), "eastern"),
    _Region("America/Chicago", ("cst",), ("cdt", "cpt", "ct"), "central"),
    _Region("America/Denver", ("mst",), ("mdt", "mpt", "mt"), "mountain"),
    _Region("America/Los_Angeles", ("pst",), ("pdt", "ppt", "pt"), "pacific"),
    _Region("America/Anchorage", ("akst",), ("akdt",), "alaskan?"),
)
_REGION_OF = {label: each for each in _REGIONS for label in (*each.standard, *each.changing)}
_ABBREVIATIONS = {*_REGION_OF, *OFFSET_HOURS, "ist"} - {"z", "utc", "gmt"}
# These are also ordinary words, or the codes of countries and states.
EVERYDAY_WORDS = {"et", "ct", "mt", "pt", "wet", "west", "ist"}
# A pattern for the abbreviations that can be taken out of any column's name without harm.
ZONE_ABBREVIATION = "|".join(sorted(_ABBREVIATIONS - EVERYDAY_WORDS))

_PLACE = r"[a-z]+/[a-z_]+(?:/[a-z_]+|[+-]\d+)?"
_OFFSET = r"(?:utc|gmt)(?! ?(?:om|of|ut)|h)(?: ?[+-] ?\d[\d:]*)?"
_UTC_IN_WORDS = (
    r"universal time|greenwich mean time|\bzulu\b|weltzeit|wereldtijd"
    r"|(?:temps|ti?empo) univers[ae]l"
)
_CITY = (
    r"(?=\b([a-z]+(?: [a-z]+)?) time\b)"
    r"|(?:\((?:utc|gmt)[+\d:-]*\) ?|\b(?:heure|h?ora) d[ei] )([a-z]+)"
)
_CENTRAL_EUROPE = (
    r"mitteleuropa\w+ zeit|midden-?europese tijd|\b(?:heure|h?ora)\b[^.;]{0,12}europ[ae] central"
)
_ZONE_FOLLOWS = r"(?:(?<!real.)times?|zone|zeiten|tijden|hours?|heures?)(?: are| is)?(?: in)?\W*$"
_NOT_ZONES = "DST|LAST|POST|COST|TEST|LIST|WEST|EAST|FAST|PAST|MOST|BEST|REST|HOST|GST|VAT|OUT|NET"
_LOOKS_LIKE_ABBREVIATION = rf"\b(?!(?:{_NOT_ZONES})\b)(?:[A-Z]{{1,3}}[SD]T\b|[A-Z]{{2,3}}T(?=\)))"
_LOOKS_LIKE_ZONE_IN_WORDS = (
    r"(?:\w+ )?(?:standard|daylight|summer|winter|market) time|(?:normal|winter)(?:zeit|tijd)"
    r"|(?:time ?zone|zeitzone|tijdzone|fuseau horaire|zona horaria|fuso h?orario"
    r"|all times(?: are)?(?: in)?)\W+(?!.*lo[ck]al)\w.*"
    # These find a country's time, as in "Finnish time", "deutsche Zeit" or "heure française".
    r"|\b(?!finish)\w{3,}(?:ish|[im]an) time\b|\w+sche[rn]? zeit\b|\w+se tijd\b|\w+sk tid\b"
    r"|\b(?:heure|h?ora) (?:\w+(?:aise|ana|ola|esa)|peninsular|legale?|solare|d.hiver)\b"
    r"|\((?!.*(?:lo[ck]al|date|real|start|end|clock|delivery|unix))[\w ]+ time\)"
)


def zones_in_text(text: str, *, is_title: bool, given: str | None) -> list[StatedZone]:
    """Return the distinct zones that a column's name or a title states: usually one or none.

    The most specific kind of statement wins: a place, then a name that implies summer time, then an
    offset from UTC, and then a standard time. So "GMT/BST" is London, and "CET (UTC+1)" is fixed.
    `given` is the zone that the user gave, which tells what an abbreviation such as "CST" means.
    """
    if places := _places(fold_case(text)):
        return [StatedZone(place) for place in places]
    words = split_words(text)
    labels = [*_abbreviations(words, is_title=is_title), *_names_as_abbreviations(words)]
    changing = [each for each in labels if each in _REGION_OF and each in _REGION_OF[each].changing]
    if changing:
        zones = [StatedZone(zoneinfo.ZoneInfo(_REGION_OF[label].place)) for label in changing]
    elif offsets := _offsets(fold_case(words), is_title=is_title):
        zones = [StatedZone(offset) for offset in offsets]
    else:
        zones = [zone for label in labels if (zone := _standard_time(label, given))]
    return list(dict.fromkeys(zones))


def unknown_zone_in(text: str) -> str | None:
    """Return the part of `text` that looks like the name of a time zone, or None."""
    words = split_words(text)
    match = re.search(_LOOKS_LIKE_ZONE_IN_WORDS, fold_case(words))
    match = match or re.search(_LOOKS_LIKE_ABBREVIATION, words)
    return match[0] if match else None


def _places(text: str) -> list[dt.tzinfo]:
    """Return the places in lower-case text: "europe/oslo", "oslo time" or "(utc+01:00) oslo"."""
    places = [zone_of_label(name) for name in re.findall(_PLACE, text)]
    for before_time, after_words in re.findall(_CITY, text):
        city = (before_time or after_words).replace(" ", "_")
        places += [zone_of_label(f"{continent}/{city}") for continent in ("europe", "america")]
    return list(dict.fromkeys(place for place in places if place))


def _offsets(text: str, *, is_title: bool) -> list[dt.tzinfo]:
    """Return the offsets from UTC in lower-case text, such as "utc" and "gmt+1"."""
    # A column's name may run its words together, as in "timeutc". A title does not.
    pattern = rf"\b{_OFFSET}(?![a-z])" if is_title else _OFFSET
    labels = [label.replace(" ", "") for label in re.findall(pattern, text)]
    if re.search(_UTC_IN_WORDS, text):
        labels.append("utc")
    return [zone for label in labels if (zone := zone_of_label(label))]


def _abbreviations(text: str, *, is_title: bool) -> list[str]:
    """Return in lower case the words of `text` that stand for a zone, such as "CET" or "PST".

    A word such as "West" or "PT" counts only after words such as "all times in", or at the end of a
    column's name. Any other needs capitals, unless it stands there too or is in brackets.
    """
    labels = []
    for match in re.finditer(r"[^\W\d_]+", text):
        label = match[0].lower()
        if label not in _ABBREVIATIONS:
            continue
        before = text[: match.start()].lower()
        ends_a_name = not is_title and not re.search(r"\w", text[match.end() :])
        is_announced = ends_a_name or re.search(_ZONE_FOLLOWS, before)
        stands_out = match[0].isupper() or before.endswith(("(", "[", "/"))
        if is_announced or (stands_out and label not in EVERYDAY_WORDS):
            labels.append(label)
    return labels


def _names_as_abbreviations(text: str) -> list[str]:
    """Return the abbreviation for a name such as "Pacific Standard Time" in `text`, if any."""
    if re.search(_CENTRAL_EUROPE, fold_case(text)):
        return ["cet"]
    for region in _REGIONS:
        pattern = rf"\b(?:{region.words}) (?P<kind>standard |daylight |summer |prevailing )?time"
        if match := re.search(pattern, fold_case(text)):
            is_standard = match["kind"] == "standard " and region.standard
            return [region.standard[0] if is_standard else region.changing[0]]
    return []


def _standard_time(label: str, given: str | None) -> StatedZone | None:
    """Return what the abbreviation of a standard time means, or None if that is not known.

    In Europe, "CET" nearly always stands for the clock with its summer time. Elsewhere, markets
    that write "EST" or "AEST" mean it all year. The other meaning is kept as the alternative.
    """
    region = _REGION_OF.get(label)
    if given and label in abbreviations_of(given):
        place = zoneinfo.ZoneInfo(given)
    elif label == "cst" and not (given or "").startswith(("America/", "US/", "Canada/")):
        return None  # It is China's standard time as well.
    elif region:
        place = zoneinfo.ZoneInfo(region.place)
    else:
        fixed = zone_of_label(label)
        return StatedZone(fixed) if fixed else None

    if not has_summer_time(place):
        return StatedZone(place)
    fixed = dt.timezone(standard_offset(place))
    if place.key.startswith("Europe/"):
        return StatedZone(place, alternative=fixed)
    return StatedZone(fixed, alternative=place)
