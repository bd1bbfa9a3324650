"""The picture of the agents' scores and their 95% intervals, for a file or a page."""

import math
import textwrap
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from v2g_gym._errors import printable
from v2g_studies._figures import panels
from v2g_studies._report.pages import inline_svg
from v2g_studies._standings import Row
from v2g_studies._text import number

Scores = Mapping[str, Mapping[str, Row | None]]
"""Each agent's figures, by the panel's heading and then by the agent's name.

All panels list the same agents in the same order. An agent that was not run there has None.
"""

_LOWEST_SCORE_SHOWN = -0.5  # One poor agent must not squeeze the others' bars.
_VISIBLE_EXCESS = 0.005  # A score this far beyond the axis gets an arrowhead.
_MOST_COLUMNS = 6
_LONGEST_NAME = 24

# The characters in a line of headings: for a panel alone in its row, and for a row of several.
_CHARACTERS_ALONE = 24
_CHARACTERS_IN_ROW = 88

_WIDE_INCHES = 10
_PHONE_INCHES = 3.4
_NAMES_INCHES = 1.5
_LEFT_MARGIN_INCHES = 0.07
_NUMBERS_INCHES = 0.53
_AGENT_INCHES = 0.24
_HEADING_AND_TICKS_INCHES = 0.65
_CAPTION_INCHES = 0.35
_PHONE_CAPTION_INCHES = 0.5
_TITLE_INCHES = 0.3

_INK = "#1c2430"
_GRID_COLOUR = "#d5dae1"
_PANEL_COLOUR = "#f3f5f8"
_CAUSAL_COLOUR = "#6fa5dc"
_LOOK_AHEAD_COLOUR = "#b9c0c9"


class ScorePictures(NamedTuple):
    """The same picture twice, as `<svg>` elements. The page shows the one that fits the screen."""

    wide: Markup
    narrow: Markup


class _ScoreRange(NamedTuple):
    """A score and the two ends of its interval."""

    score: float
    low: float
    high: float


def inline_scores(scores: Scores) -> ScorePictures:
    """Draw the scores for a page: once for a wide screen, and once for a phone."""
    return ScorePictures(
        wide=inline_svg(draw_scores(scores)),
        narrow=inline_svg(draw_scores(scores, for_phone=True)),
    )


def draw_scores(scores: Scores, *, title: str = "", for_phone: bool = False) -> Figure:
    """Return a figure with a panel for each heading of `scores`, and in it a bar for each agent.

    All panels share one scale. They stand side by side, or one below the other `for_phone`.
    """
    agents = list(next(iter(scores.values())))
    rows = len(scores) if for_phone else math.ceil(len(scores) / _MOST_COLUMNS)
    columns = math.ceil(len(scores) / rows)
    width_inches = _PHONE_INCHES if for_phone else _WIDE_INCHES
    row_inches = _HEADING_AND_TICKS_INCHES + _AGENT_INCHES * len(agents)
    caption_inches = _PHONE_CAPTION_INCHES if for_phone else _CAPTION_INCHES
    height_inches = rows * row_inches + caption_inches + (_TITLE_INCHES if title else 0)
    figure, axes = panels(rows, columns, width_inches, height_inches)

    lowest = _lowest_score_shown(scores)
    panel_inches = (width_inches - _NAMES_INCHES) / columns
    heading_characters = _CHARACTERS_IN_ROW // columns if columns > 1 else _CHARACTERS_ALONE
    for index, (heading, figures_by_agent) in enumerate(scores.items()):
        panel = axes[index]
        _draw_panel(panel, list(figures_by_agent.values()), lowest, panel_inches)
        wrapped = textwrap.fill(printable(heading), heading_characters)
        panel.set_title(wrapped, loc="left", size=10, weight="bold", parse_math=False)
        is_leftmost = index % columns == 0
        names = [_shortened(agent) if is_leftmost else "" for agent in agents]
        panel.set_yticks(range(len(agents)), names, parse_math=False)
    for unused in axes[len(scores) :]:
        unused.remove()

    caption = [
        "Score: 0 is asap, which charges at once and",
        "pays for unused contracts; 1 is the oracle.",
        "Lines are 95% intervals.",
    ]
    separator = "\n" if for_phone else " "
    figure.supxlabel(separator.join(caption), size=9)
    if title:
        figure.suptitle(title, size=11)
    return figure


def _lowest_score_shown(scores: Scores) -> float:
    """Return where the axis starts: at zero, or lower for a negative score or interval."""
    lowest = 0.0
    for figures_by_agent in scores.values():
        for row in figures_by_agent.values():
            if row and row["score"] is not None:
                lowest = min(lowest, *_score_range(row))
    return max(lowest, _LOWEST_SCORE_SHOWN)


def _draw_panel(panel: Axes, rows: list[Row | None], lowest: float, panel_inches: float) -> None:
    """Draw a bar for each agent's row on an axis from `lowest` to 1, with its score beside it."""
    axis_inches = panel_inches - (_LEFT_MARGIN_INCHES + _NUMBERS_INCHES)
    score_per_inch = (1 - lowest) / axis_inches
    left = lowest - _LEFT_MARGIN_INCHES * score_per_inch
    right = 1 + _NUMBERS_INCHES * score_per_inch
    numbers_end = 1 + (_NUMBERS_INCHES - 0.05) * score_per_inch

    # The agents stand at y = 0, 1, 2 and so on, from the top down.
    top = -0.6
    bottom = len(rows) - 0.4

    ticks = _score_ticks(lowest, panel_inches)
    panel.vlines(ticks, top, bottom, _GRID_COLOUR, lw=0.8, zorder=0, clip_on=False)
    for y, row in enumerate(rows):
        score = row["score"] if row else None
        panel.text(numbers_end, y, number(score, 2), ha="right", va="center", size=9)
        if row and score is not None:
            _draw_bar(panel, y, row, lowest)
    panel.set(xlim=(left, right), ylim=(bottom, top))
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.tick_params(length=0, labelsize=9)
    panel.set_facecolor(_PANEL_COLOUR)
    panel.spines[["left", "bottom"]].set_visible(False)
    panel.grid(False)


def _score_ticks(lowest: float, panel_inches: float) -> list[float]:
    """Return round scores from `lowest` to 1, as many as a panel of that width has room for."""
    intervals = max(2, int(panel_inches * 1.4))
    ticks = MaxNLocator(intervals, steps=[1, 2, 5, 10]).tick_values(lowest, 1)
    rounded = np.round(ticks, 6) + 0  # Adding zero turns -0.0 into 0.0.
    return [tick for tick in rounded if lowest <= tick <= 1]


def _draw_bar(panel: Axes, y: int, row: Row, lowest: float) -> None:
    """Draw one agent's score as a bar, and its interval as a line.

    Both are cut to the axis from `lowest` to 1, and an arrowhead marks an end that was cut.
    """
    uncut = _score_range(row)
    score, low, high = np.clip(uncut, lowest, 1)
    colour = _LOOK_AHEAD_COLOUR if row["look_ahead"] else _CAUSAL_COLOUR
    panel.barh(y, score, height=0.66, color=colour, clip_on=False)
    panel.hlines(y, low, high, _INK, lw=1.3, clip_on=False)
    if lowest - min(uncut) > _VISIBLE_EXCESS:
        panel.plot(lowest, y, "<", color=_INK, ms=4, clip_on=False)
    if max(uncut) - 1 > _VISIBLE_EXCESS:
        panel.plot(1, y, ">", color=_INK, ms=4, clip_on=False)


def _score_range(row: Row) -> _ScoreRange:
    """Return an agent's score and interval. If it has no interval, both ends are the score."""
    score = row["score"]
    low, high = row["score_interval"] or (score, score)
    return _ScoreRange(score, low, high)


def _shortened(agent: str) -> str:
    """Return the agent's name on one line, with the middle cut out if it is too long.

    Both ends stay, because file paths differ there, and the * that marks a look-ahead comes last.
    """
    name = printable(agent).replace("\n", " ")
    if len(name) <= _LONGEST_NAME:
        return name
    half = _LONGEST_NAME // 2
    return f"{name[: half - 1]}…{name[-half:]}"
