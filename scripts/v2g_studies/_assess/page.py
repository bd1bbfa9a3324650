"""The HTML page of an assessment."""

from typing import NamedTuple

from v2g_gym._storage import PathLike
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.opening import opening
from v2g_studies._assess.sections import sections
from v2g_studies._assess.waterfall import Bar, waterfall_bars, waterfall_title
from v2g_studies._report.pages import write_page


class WaterfallRow(NamedTuple):
    """A bar of the waterfall, with the CSS that places it and the line of its interval."""

    bar: Bar
    bar_style: str
    interval_style: str


class WaterfallChart(NamedTuple):
    """What the template needs to draw the waterfall."""

    title: str
    zero_style: str
    """The CSS that places the line for charging at once."""
    rows: list[WaterfallRow]


def write_report(figures: Figures, path: PathLike) -> None:
    """Write the page for an assessment's JSON. With too little data it has no waterfall."""
    has_verdict = figures["verdict"] != "too little data"
    write_page(
        "assess.html",
        path,
        opening=opening(figures),
        waterfall=_waterfall_chart(figures) if has_verdict else None,
        sections=sections(figures),
        version=figures["run"]["version"] if has_verdict else None,
    )


def _waterfall_chart(figures: Figures) -> WaterfallChart:
    """Place the bars in percent of the chart's width, so that the chart also fits a phone."""
    bars = waterfall_bars(figures)
    positions = []
    for bar in bars:
        low, high = bar.interval
        positions += [bar.start, bar.start + low, bar.start + high]
    leftmost_eur = min(positions)
    width_eur = (max(positions) - leftmost_eur) or 1.0  # All gains may be zero.

    def style(from_eur: float, to_eur: float) -> str:
        left = 100 * (min(from_eur, to_eur) - leftmost_eur) / width_eur
        right = 100 * (max(from_eur, to_eur) - leftmost_eur) / width_eur
        return f"left:{left:.2f}%;width:{right - left:.2f}%"

    rows = []
    for bar in bars:
        low, high = bar.interval
        bar_style = style(bar.start, bar.start + bar.eur_per_year)
        interval_style = style(bar.start + low, bar.start + high)
        rows.append(WaterfallRow(bar, bar_style, interval_style))
    return WaterfallChart(waterfall_title(figures), zero_style=style(0, 0), rows=rows)
