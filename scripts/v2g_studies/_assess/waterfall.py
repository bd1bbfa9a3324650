"""The waterfall chart, which leads from charging at once to V2G one gain or cost at a time."""

from typing import NamedTuple

from v2g_studies._assess.gains import Figures, waterfall_parts
from v2g_studies._assess.wording import euros
from v2g_studies._text import Table, number, span


class Bar(NamedTuple):
    """One bar of the waterfall. Its scale is euros a year, with charging at once at zero."""

    name: str
    start: float
    eur_per_year: float
    """The bar's length. It is negative for a cost."""
    interval: list[float]
    """The 95% interval of that length."""
    is_part: bool
    """Whether it is one of the parts that add up to the bar "V2G adds"."""


def waterfall_bars(figures: Figures) -> list[Bar]:
    """Return the bars: smart charging, the parts of V2G's gain end to end, and then two totals."""

    def bar(name: str, start: float, gain: Figures, is_part: bool = False) -> Bar:
        return Bar(name, start, gain["eur_per_year"], gain["interval"], is_part)

    labels = {part.key: part.label for part in waterfall_parts()}
    smart_charging = bar("Smart charging", 0.0, figures["smart_charging"])
    bars = [smart_charging]
    running_total = smart_charging.eur_per_year
    for key, gain in figures["v2g_parts"].items():
        bars.append(bar(labels[key], running_total, gain, is_part=True))
        running_total += gain["eur_per_year"]
    bars.append(bar("V2G adds", smart_charging.eur_per_year, figures["v2g"]))
    bars.append(bar("Both together", 0.0, figures["together"]))
    return bars


def waterfall_title(figures: Figures) -> str:
    """Return the waterfall's title, which gives the cost of charging at once for comparison."""
    cost = euros(figures["cost_at_once_eur_per_year"])
    on_which_prices = ", on imbalance prices" if figures["day_ahead"] else ""
    return f"Euros a year gained over charging at once, which costs {cost} a year{on_which_prices}"


def waterfall_table(figures: Figures) -> Table:
    """Return the waterfall as a table for the terminal, with the parts of V2G's gain indented."""
    rows = []
    for bar in waterfall_bars(figures):
        indent = "  " if bar.is_part else ""
        rows.append([indent + bar.name, number(bar.eur_per_year, sign=True), span(bar.interval)])
    return Table(waterfall_title(figures), ["", "€ a year", "95% interval"], rows)
