"""The quantities that files hold, with the units they come in and the values that are usual."""

import re
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """A unit, how many of it make one of ours, and how it is spelt in lower case."""

    name: str
    per_ours: float
    spelling: str


@dataclass(frozen=True, eq=False)
class Quantity:
    """What a numeric column measures.

    `usual` bounds the typical value of a believable column, in our unit. `unstated` gives the
    typical values, as written, from which a unit can be told where the file names none.
    """

    ours: str
    units: tuple[Unit, ...]
    usual: tuple[float, float]
    unstated: Mapping[str, tuple[float, float]]

    def unit_in(self, text: str) -> Unit | None:
        """Find the unit that a header mentions."""
        return next((unit for unit in self.units if re.search(unit.spelling, text.lower())), None)

    def unit_called(self, name: str) -> Unit | None:
        """Find the unit that is the whole of `name`, as in an option or after a number."""
        text = name.strip().lower()
        whole = (u for u in self.units if re.fullmatch(rf"(?:(?:{EURO})?/)?(?:{u.spelling})", text))
        return next(whole, None)

    def named(self, name: str) -> Unit:
        return next(unit for unit in self.units if unit.name == name)


def _word(pattern: str) -> str:
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


ENERGY = Quantity(
    ours="kWh",
    units=(
        Unit("kWh", 1, r"kw[ ·]?h|kilowatt.?hours?"),
        Unit("MWh", 1e-3, r"mwh|megawatt.?hours?"),
        Unit("Wh", 1e3, r"wh(?![a-z])|watt.?hours?"),
    ),
    usual=(0.2, 1_000),
    unstated={"kWh": (0.2, 300)},
)
POWER = Quantity(
    ours="kW",
    units=(
        Unit("kW", 1, r"kw(?![a-z])"),
        Unit("MW", 1e-3, _word("mw")),
        Unit("W", 1e3, _word("w|watts?")),
    ),
    usual=(0.5, 2_000),
    unstated={"kW": (0.5, 500)},
)
SHARE = Quantity(
    ours="fraction",
    units=(Unit("fraction", 1, r"fraction"), Unit("%", 100, r"%|percent(?:age)?|pct")),
    usual=(0.011, 1),
    unstated={"fraction": (0, 1), "%": (2, 100)},
)
DURATION = Quantity(
    ours="h",
    units=(
        Unit("h", 1, r"hours?|" + _word("h|hrs?")),
        Unit("min", 60, r"minutes?|mins?(?![a-z])"),
        Unit("ms", 3_600_000, r"milliseconds?|" + _word("ms")),
        Unit("s", 3_600, r"seconds?|secs?(?![a-z])|" + _word("s")),
        Unit("days", 1 / 24, _word("d|days?")),
    ),
    usual=(0.1, 100),
    unstated={},
)
# A bare 8.5 could be a cheap month in EUR/MWh or an ordinary one in cents, hence the hole.
PRICE = Quantity(
    ours="EUR/kWh",
    units=(
        Unit("ct/kWh", 100, r"(?:(?:euro?)?cents?|(?<![a-z])ct?s?)[\W_]*(?:per[\W_]*)?kwh"),
        Unit("EUR/MWh", 1e3, r"mwhe?"),
        Unit("EUR/kWh", 1, r"kwh"),
    ),
    usual=(0.001, 2),
    unstated={"EUR/kWh": (0.001, 1), "EUR/MWh": (15, 2_000)},
)

EURO = r"€|euros?|eur"
OTHER_CURRENCY = r"[$£¥]|" + _word("gbp|usd|chf|dkk|nok|sek|pln|czk|huf|ron|bgn|aud|cad|øre|öre|p")
