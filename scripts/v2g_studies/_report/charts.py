"""The geometry of the report's charts.

Places are in percent of the chart. The page stretches the lines to any width and sets the labels
as ordinary text, so a chart reads as well on a phone as on a laptop.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

Ticks = list[tuple[float, str]]

_MOST_DATES = 7


def date_ticks(times: pd.DatetimeIndex) -> Ticks:
    """Local midnights: of each day, or of the Mondays, months or years that leave few enough."""
    steps = np.unique(times.date, return_index=True)[1]
    days = times[steps]
    firsts = days.day == 1
    choices = [
        (days.day > 0, "%a"),
        (days.day_of_week == 0, "%d %b"),
        *((firsts & ((days.month - 1) % months == 0), "%b") for months in (1, 2, 3)),
        (firsts & (days.month == 1), "%Y"),
    ]
    chosen, form = next((each for each in choices if each[0].sum() <= _MOST_DATES), choices[-1])
    return [
        (round(100 * step / len(times), 2), times[step].strftime(form).lstrip("0"))
        for step in steps[chosen].tolist()
    ]


@dataclass(frozen=True)
class Axis:
    """A range that holds zero and ends on round numbers."""

    values: np.ndarray

    @classmethod
    def around(cls, *data: np.ndarray | Sequence[float], steps: int = 5) -> "Axis":
        everything = np.concatenate([*data, [0.0]])
        low, high = everything.min(), max(everything.max(), everything.min() + 1e-3)
        return cls(np.asarray(MaxNLocator(steps, steps=[1, 2, 5, 10]).tick_values(low, high)))

    def place(self, value: np.ndarray | float) -> np.ndarray:
        low, high = self.values[[0, -1]]
        return np.asarray(np.round(100 * (value - low) / (high - low), 2))

    def stretch(self, start: float, end: float) -> tuple[float, float]:
        """The left edge and the width of a bar between two values."""
        left, right = sorted(float(self.place(value)) for value in (start, end))
        return left, round(right - left, 2)

    @property
    def ticks(self) -> Ticks:
        return [(float(self.place(value)), f"{round(value, 9) + 0:,g}") for value in self.values]


@dataclass(frozen=True)
class Lines:
    series: list[tuple[str, str]]
    """Each line's name, and the points of its SVG polyline."""
    y_ticks: Ticks
    x_ticks: Ticks

    @classmethod
    def of(cls, series: Mapping[str, np.ndarray], x_ticks: Ticks, *, stairs: bool) -> "Lines":
        """Values are evenly spaced. As `stairs`, each holds until the next."""
        axis, lines = Axis.around(*series.values()), []
        for name, values in series.items():
            x, y = np.linspace(0, 100, len(values) + stairs), 100 - axis.place(values)
            if stairs:
                x, y = x.repeat(2)[1:-1], y.repeat(2)
            lines.append((name, " ".join(map("{:.2f},{:.2f}".format, x, y))))
        return cls(lines, axis.ticks, x_ticks)
