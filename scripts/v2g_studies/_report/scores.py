"""The picture of scores and their intervals, for a file or a page."""

import math
import textwrap
from collections.abc import Mapping

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from v2g_gym._errors import printable
from v2g_studies._figures import panels
from v2g_studies._report.pages import inline
from v2g_studies._standings import Row
from v2g_studies._text import number

Scores = Mapping[str, Mapping[str, Row | None]]
"""By panel and agent. All panels list the same agents, in the same order."""

_WIDE_INCHES, _PHONE_INCHES = 10, 3.4
_INK = "#1c2430"
_MOST_COLUMNS = 6
_LONGEST_NAME = 20
_LOWEST = -0.5  # One poor agent must not squeeze the others' bars.


def draw_scores(scores: Scores, *, title: str = "", for_phone: bool = False) -> Figure:
    agents = list(next(iter(scores.values())))
    rows = len(scores) if for_phone else math.ceil(len(scores) / _MOST_COLUMNS)
    columns, width = math.ceil(len(scores) / rows), _PHONE_INCHES if for_phone else _WIDE_INCHES
    height = rows * (0.65 + 0.24 * len(agents)) + 0.35 + 0.3 * bool(title)
    figure, axes = panels(rows, columns, width, height)
    ends = [_ends(row) for own in scores.values() for row in own.values()]
    low = max(np.min(ends, initial=0), _LOWEST)
    for place, (panel, (name, own)) in enumerate(zip(axes, scores.items(), strict=False)):
        _draw_bars(panel, list(own.values()), low, inches=(width - 1.5) / columns)
        heading = textwrap.fill(printable(name), 88 // columns if columns > 1 else 24)
        panel.set_title(heading, loc="left", size=10, weight="bold", parse_math=False)
        labels = [_fitted(agent) if place % columns == 0 else "" for agent in agents]
        panel.set_yticks(range(len(agents)), labels, parse_math=False)
    for unused in axes[len(scores) :]:
        unused.remove()
    legend = ["Score: 0 is charging at once, 1 the oracle.", "Lines are 95% intervals."]
    figure.supxlabel(("\n" if for_phone else " ").join(legend), size=9)
    if title:
        figure.suptitle(title, size=11)
    return figure


def inline_scores(scores: Scores) -> list[Markup]:
    """The wide and the narrow form, for the macro `picture`."""
    return [inline(draw_scores(scores, for_phone=narrow)) for narrow in (False, True)]


def _draw_bars(panel: Axes, rows: list[Row | None], low: float, inches: float) -> None:
    """The axis runs from `low` to 1, and an arrowhead marks what goes beyond."""
    inch = (1 - low) / (inches - 0.6)  # The rest is for margins, and a column of figures.
    ticks = MaxNLocator(max(2, int(inches * 1.4)), steps=[1, 2, 5, 10]).tick_values(low, 1)
    ticks = [tick for tick in np.round(ticks, 6) + 0 if low <= tick <= 1]
    panel.vlines(ticks, -0.6, len(rows) - 0.4, "#d5dae1", lw=0.8, zorder=0, clip_on=False)
    for place, row in enumerate(rows):
        text = number(row["score"] if row else None, 2)
        panel.text(1 + 0.48 * inch, place, text, ha="right", va="center", size=9)
        if row and row["score"] is not None:
            colour = "#b9c0c9" if row["look_ahead"] else "#6fa5dc"
            score, left, right = np.clip(ends := _ends(row), low, 1)
            panel.barh(place, score, 0.66, color=colour, clip_on=False)
            panel.hlines(place, left, right, _INK, lw=1.3, clip_on=False)
            for end, arrow, excess in ((low, "<", low - min(ends)), (1, ">", max(ends) - 1)):
                if excess > 0.005:
                    panel.plot(end, place, arrow, color=_INK, ms=4, clip_on=False)
    panel.set(xlim=(low - 0.07 * inch, 1 + 0.53 * inch), ylim=(len(rows) - 0.4, -0.6))
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.tick_params(length=0, labelsize=9)
    panel.set_facecolor("#f3f5f8")
    panel.spines[["left", "bottom"]].set_visible(False)
    panel.grid(False)


def _ends(row: Row | None) -> list[float]:
    """The score and its interval. What is missing has no length."""
    score = (row and row["score"]) or 0.0
    return [score, *((row and row["score_interval"]) or (score, score))]


def _fitted(name: str) -> str:
    """Paths differ at either end, and the mark of a look ahead comes last."""
    name, half = printable(name).replace("\n", " "), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
