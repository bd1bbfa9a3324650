"""The quantities that files hold, the units that they come in, and the names of currencies."""

import re
from typing import NamedTuple


class Range(NamedTuple):
    """The numbers from `low` to `high`, both included."""

    low: float
    high: float

    def includes(self, value: float) -> bool:
        """Return whether `value` lies in the range."""
        return self.low <= value <= self.high


class Unit(NamedTuple):
    """A unit that a file may use.

    Attributes:
        name: What messages and the option `units` call it.
        per_base_unit: How many of it make one base unit. The base units are those that the reader
            returns: kWh, kW, hours, EUR/kWh, and a fraction of 1.
        spelling: A pattern for the ways in which files write it, in lower case.
        implied_by: A column that names no unit is taken to be in this one if its median, as
            written, lies in this range. With None, no median implies it.
    """

    name: str
    per_base_unit: float
    spelling: str
    implied_by: Range | None = None


class Quantity(NamedTuple):
    """What a numeric column measures, such as energy.

    Attributes:
        units: The units that it comes in. Where a text fits several, the first one counts.
        believable_median: Where a column's median must lie, in the base unit, to be believed.
    """

    units: tuple[Unit, ...]
    believable_median: Range

    def unit_in(self, text: str) -> Unit | None:
        """Return the unit that is mentioned anywhere in `text`, such as a column's name."""
        for unit in self.units:
            if re.search(unit.spelling, text.lower()):
                return unit
        return None

    def unit_called(self, name: str) -> Unit | None:
        """Return the unit that is the whole of `name`, apart from a currency as in "USD/MWh"."""
        for unit in self.units:
            if re.fullmatch(rf"(?:[^/]{{0,5}}/)?(?:{unit.spelling})", name.strip().lower()):
                return unit
        return None

    def believable_units(self, median: float) -> list[Unit]:
        """Return the units in which a column with this `median`, as written, can be believed."""
        believable = self.believable_median
        return [unit for unit in self.units if believable.includes(median / unit.per_base_unit)]

    def implied_unit(self, median: float) -> Unit | None:
        """Return the unit of a column that names none, if its `median` leaves no doubt.

        Besides the ranges `Unit.implied_by`, that is so if the median is too large for every unit
        but one, as 21,000 for a session can only be Wh. A tiny median proves nothing, as values may
        truly be near zero. Nor does a large price, which may be in another currency.
        """
        for unit in self.units:
            if unit.implied_by and unit.implied_by.includes(median):
                return unit
        believable = self.believable_units(median)
        if len(believable) == 1 and median > self.believable_median.high and self is not PRICE:
            return believable[0]
        return None


def whole_word(pattern: str) -> str:
    """Return a pattern that matches `pattern` only where no lower-case letter touches it."""
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


ENERGY = Quantity(
    units=(
        Unit("kWh", 1, r"kw[ ·]?h|\bk wh|kilowatt.?hours?", implied_by=Range(0.2, 300)),
        Unit("MWh", 1e-3, r"mwh|megawatt.?hours?"),
        Unit("Wh", 1e3, r"wh(?![a-z])|watt.?hours?"),
    ),
    believable_median=Range(0.2, 1_000),
)
POWER = Quantity(
    units=(
        Unit("kW", 1, r"kw(?![a-z])", implied_by=Range(0.5, 500)),
        Unit("MW", 1e-3, whole_word("mw")),
        Unit("W", 1e3, whole_word("w|watts?")),
    ),
    believable_median=Range(0.5, 2_000),
)
# A meter gives power or energy. With "total" and "each", the option `units` can also say whether an
# energy is a running total or that of each interval. Any size is believable for some site.
METERED = Quantity(
    units=(
        *ENERGY.units,
        *POWER.units,
        *(
            Unit(f"{unit.name} {form}", unit.per_base_unit, f"{unit.name.lower()} {form}")
            for unit in ENERGY.units
            for form in ("total", "each")
        ),
    ),
    believable_median=Range(0, float("inf")),
)
SHARE = Quantity(
    units=(
        Unit("fraction", 1, "fraction", implied_by=Range(0, 1)),
        Unit("%", 100, r"%|percent(?:age)?|pct", implied_by=Range(2, 100)),
    ),
    believable_median=Range(0.011, 1),
)
DURATION = Quantity(
    units=(
        Unit("h", 1, r"hours?|" + whole_word("h|hrs?")),
        Unit("min", 60, r"minutes?|mins?(?![a-z])"),
        Unit("ms", 3_600_000, r"milliseconds?|" + whole_word("ms")),
        Unit("s", 3_600, r"seconds?|secs?(?![a-z])|" + whole_word("s")),
        Unit("days", 1 / 24, whole_word("d|days?")),
    ),
    believable_median=Range(0.1, 100),
)
_HUNDREDTHS = r"(?:euro?)?cents?|¢|(?<![a-z])(?:ct?s?|p|pence|[oøö]re|rp)"
# A median from 1 to 15 implies no unit: 8.5 is a cheap month in EUR/MWh, or a usual one in cents.
PRICE = Quantity(
    units=(
        Unit("ct/kWh", 100, rf"(?:{_HUNDREDTHS})[\W_]*(?:per[\W_]*)?kwh"),
        Unit("EUR/MWh", 1e3, r"mwh[er]?|мвт\W?(?:ч|год)?", implied_by=Range(15, 2_000)),
        Unit("EUR/kWh", 1, r"kwh|квт\W?(?:ч|год)?", implied_by=Range(0.001, 1)),
    ),
    believable_median=Range(0.001, 2),
)

EURO = r"€|(?:(?<![a-z])|(?<=price))eur(?!op)(?:os?)?|евро|ευρω"
_CURRENCY_SIGN = r"[$¢£¥฿₠-₫₭-⃀円元圓원﷼]"
_CURRENCY_NAME = (
    r"gbp|usd|chf|dkk|nok|sek|isk|pln|czk|huf|ron|bgn|hrk|rsd|uah|rub|aud|nzd|cad|jpy|cny|rmb|krw"
    r"|inr|sgd|hkd|twd|php|brl|mxn|zar|ils|aed"
    r"|dollars?|pounds?|pence|sterling|francs?|kron(?:a|e|er|or)|yen|yuan|rupees?|zł|kc|kr|lei|øre"
    r"|руб\w*|грн|лв|тенге"  # noqa: RUF001
)
_LETTER = r"[^\W\d_]"  # This is a letter of any script.
# Any short or non-Latin word before "/MWh" or "/kWh" is a currency too, as in "Ft/MWh".
_UNLISTED_CURRENCY = (
    rf"(?<!{_LETTER})(?!eur|(?:e|da|ct?s?)\b|евро|ευρω)"
    r"(?:[a-z]{1,3}|[^\W\d_a-z]+)(?=\.? ?/ ?[mk]wh)"
)
OTHER_CURRENCY = (
    rf"{_CURRENCY_SIGN}"
    rf"|(?:(?<!{_LETTER})|(?<=price))(?:{_CURRENCY_NAME})(?!{_LETTER})"
    rf"|{_UNLISTED_CURRENCY}"
)
MONEY = f"{EURO}|{OTHER_CURRENCY}"
