"""The current step as a picture, for `render_mode="rgb_array"` and `"human"`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from v2g_gym._arrays import Array, Observation
from v2g_gym._render.meter import MeterHistory
from v2g_gym._render.text import KWH_PER_MWH, heading
from v2g_gym._spaces import step_hours

_INCHES = (9.6, 6.4)
_DPI = 100
_MOST_LABELLED_CHARGERS = 64  # With more, the labels on the bars would be too small to read.


class Window:
    """A figure on which each step is drawn, either on screen or into an array.

    Only a window on screen goes through pyplot, so drawing into an array needs no display.
    """

    def __init__(self, *, on_screen: bool) -> None:
        self._on_screen = on_screen
        if on_screen:
            from matplotlib import pyplot

            self._figure = pyplot.figure(figsize=_INCHES, dpi=_DPI)
            pyplot.show(block=False)
        else:
            self._figure = Figure(_INCHES, _DPI)
            self._canvas = FigureCanvasAgg(self._figure)
        self._figure.subplots_adjust(
            left=0.09, bottom=0.08, right=0.98, top=0.89, wspace=0.25, hspace=0.35
        )
        self._axes = self._figure.subplot_mosaic([["cars", "cars"], ["prices", "energy"]])

    def draw(
        self, observation: Observation, now: pd.Timestamp, meter: MeterHistory | None, fps: float
    ) -> Array | None:
        """Draw the observation of the local time `now`, with the site's `meter` if it has one.

        On screen, this shows the picture for `1 / fps` seconds and returns None. Otherwise it
        returns the picture as RGB bytes, with the shape (height, width, 3).
        """
        for panel in self._axes.values():
            panel.clear()
            panel.spines[["top", "right"]].set_visible(False)
        self._figure.suptitle(heading(observation, now, meter))
        _draw_cars(self._axes["cars"], observation)
        if meter:
            _draw_tariff(self._axes["prices"], observation)
            _draw_meter(self._axes["energy"], observation, meter)
        else:
            _draw_prices(self._axes["prices"], observation)
            _draw_bids(self._axes["energy"], observation)
        if self._on_screen:
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(1 / fps)
            return None
        self._canvas.draw()  # type: ignore[no-untyped-call]
        rgba = np.asarray(self._canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        return rgba[..., :3].copy()

    def close(self) -> None:
        """Close the window, if there is one on screen."""
        if self._on_screen:
            from matplotlib import pyplot

            pyplot.close(self._figure)


def _draw_cars(panel: Axes, observation: Observation) -> None:
    """Draw a bar for each connected car: its state of charge, and on top what it still needs."""
    chargers = len(observation["soc"])
    in_use = np.flatnonzero(observation["connected"])
    soc = observation["soc"][in_use]
    soc_needed = observation["energy_needed"][in_use] / observation["capacity"][in_use]
    may_discharge = observation["contract_energy"][in_use] > 0

    # Empty patches make the legend's entries, so that those show even where there are no bars.
    for colour, is_of_kind, label in (
        ("tab:blue", ~may_discharge, "charged"),
        ("tab:green", may_discharge, "charged, may discharge"),
    ):
        panel.bar(in_use[is_of_kind], soc[is_of_kind], color=colour)
        panel.fill([], [], color=colour, label=label)
    top_bars = panel.bar(in_use, soc_needed, bottom=soc, color="lightgrey")
    panel.fill([], [], color="lightgrey", label="still needed")

    if chargers <= _MOST_LABELLED_CHARGERS:
        hours_left = observation["hours_left"][in_use]
        labels = [f"{hours:.0f}h" if hours >= 1 else "<1h" for hours in hours_left]
        panel.bar_label(top_bars, labels, fontsize=min(8, 340 / chargers))
    panel.set(xlim=(-1, chargers), ylim=(0, 1.08), ylabel="State of charge")
    panel.set_xlabel("Charger (on top: hours until the car leaves)")
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=3, frameon=False)


def _draw_prices(panel: Axes, observation: Observation) -> None:
    """Draw the past day's imbalance prices, and the next day's forecast and day-ahead prices."""
    next_day = _step_edges(observation)
    past_day = next_day - 24
    for key, edges, colour, label in (
        ("imbalance_history", past_day, "black", "imbalance"),
        ("imbalance_forecast", next_day, "tab:red", "its forecast"),
        ("day_ahead_price", next_day, "tab:blue", "day-ahead"),
    ):
        eur_mwh = KWH_PER_MWH * observation[key]
        panel.stairs(eur_mwh, edges, baseline=None, color=colour, label=label)
    panel.axvline(0, ymax=0.88, color="grey", lw=0.6)
    panel.margins(y=0.25)
    panel.set(xlabel="Hours from now", ylabel="Price, €/MWh")
    panel.legend(frameon=False, fontsize=8, ncols=3, loc="upper center")


def _draw_bids(panel: Axes, observation: Observation) -> None:
    """Draw the energy that was sold or bought day-ahead for each step of the next 24 hours."""
    panel.stairs(observation["commitment"], _step_edges(observation), fill=True, color="tab:orange")
    panel.axhline(0, color="black", lw=0.6)
    panel.set(xlabel="Hours from now", ylabel="Bids, kWh a step (+ sold, − bought)")


def _draw_tariff(panel: Axes, observation: Observation) -> None:
    """Draw the import and export prices of the next 24 hours."""
    next_day = _step_edges(observation)
    for key, colour, label in (
        ("import_price", "tab:red", "import"),
        ("export_price", "tab:blue", "export"),
    ):
        panel.stairs(observation[key], next_day, baseline=None, color=colour, label=label)
    panel.axhline(0, color="black", lw=0.6)
    panel.margins(y=0.25)
    panel.set(xlabel="Hours from now", ylabel="Price, €/kWh")
    panel.legend(frameon=False, fontsize=8, ncols=2, loc="upper center")


def _draw_meter(panel: Axes, observation: Observation, meter: MeterHistory) -> None:
    """Draw the past day's flows, the next day's forecast without cars, and the month's peak.

    The cars are stacked on the building, and the solar energy hangs below zero.
    """
    flows = meter.past_day
    past_day = flows.step_hours * np.arange(-len(flows.cars_kwh), 1)
    for from_kw, to_kw, colour, label in (
        (0, flows.building_kw, "lightgrey", "building"),
        (flows.building_kw, flows.building_kw + flows.cars_kw, "tab:blue", "cars"),
        (0, -flows.solar_kw, "gold", "solar"),
    ):
        if len(to_kw):
            panel.stairs(to_kw, past_day, baseline=from_kw, fill=True, color=colour)
        panel.fill([], [], color=colour, label=label)
    panel.stairs(flows.net_import_kw, past_day, baseline=None, color="black", label="meter")

    forecast_kw = observation["base_load"] / step_hours(observation)
    next_day = _step_edges(observation)
    panel.stairs(forecast_kw, next_day, baseline=None, color="grey", label="forecast, no cars")
    panel.axhline(meter.this_month.peak_kw, color="tab:red", ls="--", lw=1, label="month's peak")
    panel.axhline(0, color="black", lw=0.6)
    panel.use_sticky_edges = False
    panel.set(xlim=(-24, 24), xlabel="Hours from now", ylabel="Power, kW (+ import, − export)")
    panel.legend(frameon=False, fontsize=8, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.97))


def _step_edges(observation: Observation) -> Array:
    """Return the boundaries of the steps in the next 24 hours, in hours from now."""
    steps_per_day = len(observation["commitment"])
    return np.linspace(0, 24, steps_per_day + 1)
