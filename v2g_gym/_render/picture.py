"""`render_mode="rgb_array"` and `"human"`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from v2g_gym._arrays import Array, Observation
from v2g_gym._render.text import heading

_INCHES, _DPI = (9.6, 6.4), 100
_MOST_LABELS = 64


class Window:
    """Draws each step on one figure. Only a window on screen goes through pyplot."""

    def __init__(self, *, on_screen: bool) -> None:
        self._on_screen = on_screen
        if on_screen:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=_INCHES, dpi=_DPI)
            pyplot.show(block=False)
        else:
            self._figure = Figure(_INCHES, _DPI)
            self._canvas = FigureCanvasAgg(self._figure)
        self._figure.subplots_adjust(0.09, 0.08, 0.98, 0.89, wspace=0.25, hspace=0.35)
        self._axes = self._figure.subplot_mosaic([["cars", "cars"], ["prices", "bids"]])

    def draw(self, observation: Observation, now: pd.Timestamp, fps: float) -> Array | None:
        for panel in self._axes.values():
            panel.clear()
            panel.spines[["top", "right"]].set_visible(False)
        self._figure.suptitle(heading(observation, now))
        _draw_cars(self._axes["cars"], observation)
        _draw_markets(self._axes["prices"], self._axes["bids"], observation)
        if self._on_screen:
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(1 / fps)
            return None
        self._canvas.draw()  # type: ignore[no-untyped-call]
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def close(self) -> None:
        if self._on_screen:
            from matplotlib import pyplot

            pyplot.close(self._figure)


def _draw_cars(panel: Axes, observation: Observation) -> None:
    chargers, cars = len(observation["soc"]), observation["connected"].nonzero()[0]
    soc = observation["soc"][cars]
    missing = observation["energy_needed"][cars] / observation["capacity"][cars]
    valid = observation["contract_energy"][cars] > 0
    kinds = (("tab:blue", ~valid, "charged"), ("tab:green", valid, "charged, may discharge"))
    for colour, rows, label in kinds:
        panel.bar(cars[rows], soc[rows], color=colour)
        panel.fill([], [], color=colour, label=label)
    needed = panel.bar(cars, missing, bottom=soc, color="lightgrey")
    panel.fill([], [], color="lightgrey", label="still needed")
    if chargers <= _MOST_LABELS:
        labels = [
            f"{hours:.0f}h" if hours >= 1 else "<1h" for hours in observation["hours_left"][cars]
        ]
        panel.bar_label(needed, labels, fontsize=min(8, 340 / chargers))
    panel.set(xlim=(-1, chargers), ylim=(0, 1.08), ylabel="State of charge")
    panel.set_xlabel("Charger (on top: hours until the car leaves)")
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=3, frameon=False)


def _draw_markets(prices: Axes, bids: Axes, observation: Observation) -> None:
    ahead = np.linspace(0, 24, len(observation["commitment"]) + 1)
    past = ahead - 24
    for key, edges, colour, label in (
        ("imbalance_history", past, "black", "imbalance"),
        ("imbalance_forecast", ahead, "tab:red", "its forecast"),
        ("day_ahead_price", ahead, "tab:blue", "day-ahead"),
    ):
        prices.stairs(1000 * observation[key], edges, baseline=None, color=colour, label=label)
    prices.axvline(0, ymax=0.88, color="grey", lw=0.6)
    prices.margins(y=0.25)
    prices.set(xlabel="Hours from now", ylabel="Price, €/MWh")
    prices.legend(frameon=False, fontsize=8, ncols=3, loc="upper center")
    bids.stairs(observation["commitment"], ahead, fill=True, color="tab:orange")
    bids.axhline(0, color="black", lw=0.6)
    bids.set(xlabel="Hours from now", ylabel="Bids, kWh a step (+ sold, − bought)")
