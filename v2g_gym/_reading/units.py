"""The quantities that files hold, with the units they come in and the values that are usual."""

import re
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit, how many of it make one of ours, and how it is spelt in lower case."""

    name: str
    per_ours: float
    spelling: str
    unstated: tuple[float, float] = (1, 0)  # The typical values that show it where none is named.


class Quantity(NamedTuple):
    """What a numeric column measures. `usual` bounds a believable typical value, in our unit."""

    units: tuple[Unit, ...]
    usual: tuple[float, float]

    def unit_in(self, text: str) -> Unit | None:
        """Find the unit that a header mentions."""
        return next((unit for unit in self.units if re.search(unit.spelling, text.lower())), None)

    def unit_called(self, name: str) -> Unit | None:
        """Find the unit that is the whole of `name`, as in an option or after a number."""
        text = name.strip().lower()
        whole = (u for u in self.units if re.fullmatch(rf"(?:[^/]{{0,5}}/)?(?:{u.spelling})", text))
        return next(whole, None)


def _word(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


ENERGY = Quantity(
    units=(
        Unit("kWh", 1, r"kw[ ·]?h|\bk wh|kilowatt.?hours?", (0.2, 300)),
        Unit("MWh", 1e-3, r"mwh|megawatt.?hours?"),
        Unit("Wh", 1e3, r"wh(?![a-z])|watt.?hours?"),
    ),
    usual=(0.2, 1_000),
)
POWER = Quantity(
    units=(
        Unit("kW", 1, r"kw(?![a-z])", (0.5, 500)),
        Unit("MW", 1e-3, _word("mw")),
        Unit("W", 1e3, _word("w|watts?")),
    ),
    usual=(0.5, 2_000),
)
SHARE = Quantity(
    (Unit("fraction", 1, "fraction", (0, 1)), Unit("%", 100, r"%|percent(?:age)?|pct", (2, 100))),
    usual=(0.011, 1),
)
DURATION = Quantity(
    units=(
        Unit("h", 1, r"hours?|" + _word("h|hrs?")),
        Unit("min", 60, r"minutes?|mins?(?![a-z])"),
        Unit("ms", 3_600_000, r"milliseconds?|" + _word("ms")),
        Unit("s", 3_600, r"seconds?|secs?(?![a-z])|" + _word("s")),
        Unit("days", 1 / 24, _word("d|days?")),
    ),
    usual=(0.1, 100),
)
_HUNDREDTHS = r"(?:euro?)?cents?|¢|(?<![a-z])(?:ct?s?|p|pence|[oøö]re|rp)"
# A bare 8.5 could be a cheap month in EUR/MWh or an ordinary one in cents, hence the hole.
PRICE = Quantity(
    units=(
        Unit("ct/kWh", 100, rf"(?:{_HUNDREDTHS})[\W_]*(?:per[\W_]*)?kwh"),
        Unit("EUR/MWh", 1e3, r"mwh[er]?|мвт\W?(?:ч|год)?", (15, 2_000)),
        Unit("EUR/kWh", 1, r"kwh|квт\W?(?:ч|год)?", (0.001, 1)),
    ),
    usual=(0.001, 2),
)

EURO = r"€|(?:(?<![a-z])|(?<=price))eur(?!op)(?:os?)?|евро|ευρω"
OTHER_CURRENCY = (
    r"[$¢£¥฿₠-₫₭-⃀円元圓원﷼]|(?:(?<![^\W\d_])|(?<=price))(?:gbp|usd|chf|dkk|nok|sek|isk|pln|czk|huf"
    r"|ron|bgn|hrk|rsd|uah|rub|aud|nzd|cad|jpy|cny|rmb|krw|inr|sgd|hkd|twd|php|brl|mxn|zar|ils|aed"
    r"|dollars?|pounds?|pence|sterling|francs?|kron(?:a|e|er|or)|yen|yuan|rupees?|zł|kc|kr|lei|øre"
    r"|руб\w*|грн|лв|тенге)(?![^\W\d_])"  # noqa: RUF001
    # Whatever else is short or not Latin, and stands where the money does in a price's unit.
    r"|(?<![^\W\d_])(?!eur|(?:e|da|ct?s?)\b|евро|ευρω)(?:[a-z]{1,3}|[^\W\d_a-z]+)(?=\.? ?/ ?[mk]wh)"
)
MONEY = f"{EURO}|{OTHER_CURRENCY}"
