"""The page of an assessment."""

from typing import Any

from v2g_gym._storage import PathLike
from v2g_studies._assess import wording
from v2g_studies._assess.figures import Figures
from v2g_studies._report.pages import write_page


def write_report(figures: Figures, path: PathLike) -> None:
    has_figures = "v2g_parts" in figures
    write_page(
        "assess.html",
        path,
        summary=list(map(wording.plain, figures["summary"])),
        cautions=list(map(wording.plain, figures["cautions"])),
        waterfall=_waterfall(figures) if has_figures else None,
        sections=wording.sections(figures),
        version=figures["run"]["version"] if has_figures else None,
    )


def _waterfall(figures: Figures) -> dict[str, Any]:
    """Places are in percent of the width, so the chart reads as well on a phone."""
    bars = wording.waterfall(figures)
    ends = [bar.start + end for bar in bars for end in (0, *bar.interval)]
    low, width = min(ends), max(ends) - min(ends) or 1.0

    def stretch(start: float, one: float, other: float) -> str:
        left, right = sorted(100 * (start + end - low) / width for end in (one, other))
        return f"left:{left:.2f}%;width:{right - left:.2f}%"

    return {
        "title": wording.waterfall_title(figures),
        "zero": stretch(0, 0, 0),
        "rows": [
            (bar, stretch(bar.start, 0, bar.eur_per_year), stretch(bar.start, *bar.interval))
            for bar in bars
        ],
    }
