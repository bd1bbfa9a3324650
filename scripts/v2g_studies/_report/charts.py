"""Where the lines, bars and labels of the report's charts go.

Positions are in percent of the chart's width or height. The page stretches the lines to any width
and sets the labels as ordinary text, so a chart reads as well on a phone as on a laptop.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

_MOST_DATE_TICKS = 7
_SHORTEST_AXIS = 1e-3  # Data that are all zero still need an axis with some length.


class Tick(NamedTuple):
    """A labelled mark on an axis."""

    percent: float
    label: str


class Extent(NamedTuple):
    """Where a horizontal bar lies, in percent of the chart's width."""

    left: float
    width: float


def first_steps_of_days(times: pd.DatetimeIndex) -> np.ndarray:
    """Return the index in `times` at which each calendar day begins."""
    _, first_steps = np.unique(times.date, return_index=True)
    return np.asarray(first_steps)


def date_ticks(times: pd.DatetimeIndex) -> list[Tick]:
    """Return the ticks for a time axis whose evenly spaced steps start at the local `times`."""
    day_starts = first_steps_of_days(times)
    is_marked, date_format = _days_to_mark(times[day_starts])
    ticks = []
    for step in day_starts[is_marked].tolist():
        label = times[step].strftime(date_format).lstrip("0")
        ticks.append(Tick(round(100 * step / len(times), 2), label))
    return ticks


def _days_to_mark(days: pd.DatetimeIndex) -> tuple[np.ndarray, str]:
    """Return which of the days get a tick, and the `strftime` format of their labels.

    It takes the finest spacing that leaves few enough ticks: every day, every Monday, every first,
    second or third month, or else every year.
    """
    starts_month = days.day == 1
    months_since_january = days.month - 1
    spacings = [
        (np.full(len(days), True), "%a"),
        (days.day_of_week == 0, "%d %b"),
        (starts_month, "%b"),
        (starts_month & (months_since_january % 2 == 0), "%b"),
        (starts_month & (months_since_january % 3 == 0), "%b"),
    ]
    for is_marked, date_format in spacings:
        if is_marked.sum() <= _MOST_DATE_TICKS:
            return is_marked, date_format
    return starts_month & (months_since_january == 0), "%Y"


@dataclass(frozen=True)
class Axis:
    """A linear axis that runs from its first tick to its last."""

    tick_values: np.ndarray

    @classmethod
    def around(cls, *series: np.ndarray | Sequence[float], intervals: int = 5) -> "Axis":
        """Return an axis that holds zero and all the series, in about so many round intervals."""
        values = np.concatenate([*series, [0.0]])
        low = values.min()
        high = max(values.max(), low + _SHORTEST_AXIS)
        locator = MaxNLocator(intervals, steps=[1, 2, 5, 10])
        return cls(np.asarray(locator.tick_values(low, high)))

    def percent(self, value: np.ndarray | float) -> np.ndarray:
        """Return how far along the axis a value lies, from 0 at its low end to 100 at its high."""
        low = self.tick_values[0]
        high = self.tick_values[-1]
        return np.asarray(np.round(100 * (value - low) / (high - low), 2))

    def extent(self, start: float, end: float) -> Extent:
        """Return where a bar between two values lies. They may come in either order."""
        left = float(self.percent(min(start, end)))
        right = float(self.percent(max(start, end)))
        return Extent(left, round(right - left, 2))

    @property
    def ticks(self) -> list[Tick]:
        """The position and the label of each tick."""
        ticks = []
        for value in self.tick_values:
            rounded = round(value, 9) + 0  # Adding zero turns -0.0 into 0.0.
            ticks.append(Tick(float(self.percent(value)), f"{rounded:,g}"))
        return ticks


@dataclass(frozen=True)
class LineChart:
    """What the template needs to draw a chart of lines."""

    polylines: dict[str, str]
    """The `points` attribute of each line's SVG polyline, by the line's name."""
    y_ticks: list[Tick]
    x_ticks: list[Tick]


def line_chart(series: Mapping[str, np.ndarray], x_ticks: list[Tick], *, stairs: bool) -> LineChart:
    """Lay out a line for each named series, with its values spread evenly over the width.

    With `stairs`, each value is drawn level until the next. Without it, the points are joined.
    """
    y_axis = Axis.around(*series.values())
    polylines = {}
    for name, values in series.items():
        y = 100 - y_axis.percent(values)  # In SVG, y grows downwards.
        if stairs:
            # Each value gets two points: at the left and at the right edge of its step.
            edges = np.linspace(0, 100, len(values) + 1)
            x = edges.repeat(2)[1:-1]
            y = y.repeat(2)
        else:
            x = np.linspace(0, 100, len(values))
        polylines[name] = " ".join(map("{:.2f},{:.2f}".format, x, y))
    return LineChart(polylines, y_axis.ticks, x_ticks)
