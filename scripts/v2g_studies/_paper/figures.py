"""The paper's Figures 2 to 5. Each function draws one from its table, and saves it to `path`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from v2g_studies._figures import panels, save
from v2g_studies._paper.study import (
    CHARGER_KW,
    CONTRACT_HOURS,
    NO_V2G,
    OPT_OUT_LABELS,
    PROFIT_TERMS,
)

_BID_TITLES = {
    "look_ahead": "Look-ahead bids",
    "causal": "Causal bids",
    "none": "No bids",
    "file": "Bids from the file",
}
_PERCENTILE_LINE_STYLES = {"25": ":", "50": "--", "75": "-."}


def figure_2(contracts: pd.DataFrame, path: Path) -> None:
    """Draw each term's contracts: their payoffs in the upper row, and per kWh in the lower."""
    columns = len(CONTRACT_HOURS)
    figure, axes = panels(2, columns, 10, 6, sharey="row")
    upper_row = axes[:columns]
    lower_row = axes[columns:]
    colours_and_markers = [("C0", "o"), ("C3", "^")]  # There is one for each cost of wear.
    for upper, lower, hours in zip(upper_row, lower_row, CONTRACT_HOURS, strict=True):
        offered = contracts[(contracts["hours"] == hours) & (contracts["energy_kwh"] > 0)]
        menus = offered.groupby("degradation_cost")
        for (wear, menu), (colour, marker) in zip(menus, colours_and_markers, strict=True):
            style = colour + marker
            upper.plot(menu["energy_kwh"], menu["payoff"], style, label=f"Wear of {wear} €/kWh")
            lower.plot(menu["theta"], menu["payoff"] / menu["energy_kwh"], style)
            lower.plot([0.4, 1.6], np.full(2, wear), color=colour, ls="--", lw=1)
        most_kwh = CHARGER_KW * hours
        upper.axvline(most_kwh, color="grey", ls=":", label="Most that the term can deliver")
        upper.set(title=f"{hours}-hour term", xlabel="Energy, kWh", xlim=(0, 35), ylim=(0, 0.32))
        lower.set(xlabel="Owner type θ", xticks=contracts["theta"].unique(), ylim=(0, 0.075))
    upper_row[0].set_ylabel("Payoff, €")
    lower_row[0].set_ylabel("Payoff, €/kWh (dashed: the wear)")
    _add_legend_below(figure, upper_row[0])
    save(figure, path)


def figure_3(choices: pd.DataFrame, path: Path) -> None:
    """Draw how many cars took each contract, and how many took none, with a panel for each term."""
    figure, axes = panels(1, len(CONTRACT_HOURS), 11, 4, sharey=True)
    for panel, (hours, rows) in zip(axes, choices.groupby("hours"), strict=True):
        is_opt_out = rows["choice"].isin(OPT_OUT_LABELS.values())
        colours = np.where(is_opt_out, "C7", "C0").tolist()  # C7 is grey.
        bars = panel.bar(rows["choice"], rows["cars"], color=colours)
        panel.bar_label(bars, fontsize=8)
        panel.set_xticks(range(len(rows)), rows["choice"], rotation=45, ha="right")
        panel.set_title(f"{hours}-hour term")
    axes[0].set_ylabel("Cars")
    figure.suptitle("Contracts chosen, by the type they were designed for, and opt-outs (grey)")
    save(figure, path)


def figure_4(profits: pd.DataFrame, path: Path) -> None:
    """Draw the year's profit and its parts for each term, with a panel for each kind of bid."""
    kinds = profits["bids"].unique()
    labels = {"profit": "Profit"} | {term.name: term.label for term in PROFIT_TERMS}
    bar_spacing = 0.9 / len(labels)
    middle_bar = (len(labels) - 1) / 2
    figure, axes = panels(len(kinds), 1, 9, 2.5 * len(kinds), sharex=True, sharey=True)
    for panel, kind in zip(axes, kinds, strict=True):
        rows = profits[profits["bids"] == kind]
        for index, (column, label) in enumerate(labels.items()):
            x = rows["hours"] + bar_spacing * (index - middle_bar)
            bars = panel.bar(x, rows[column], width=bar_spacing - 0.01, label=label)
            panel.bar_label(bars, fmt="{:,.0f}", fontsize=7)
        panel.axhline(0, color="black", lw=0.8)
        panel.margins(y=0.12)
        panel.set(title=_BID_TITLES[kind], ylabel="€ in 2019")
    term_labels = [f"{hours}-hour term" for hours in CONTRACT_HOURS]
    axes[-1].set_xticks([NO_V2G, *CONTRACT_HOURS], ["No-V2G", *term_labels])
    _add_legend_below(figure, axes[0])
    save(figure, path)


def figure_5(utility: pd.DataFrame, path: Path) -> None:
    """Draw the operator's utility of discharged energy, beside what the energy would sell for."""
    figure, [panel] = panels(1, 1, 8, 4.2)
    energy_kwh = utility["energy_kwh"]
    for column in utility.columns.drop("energy_kwh"):
        kind, _, value = column.partition("_")  # A column is "kappa_0.2" or "percentile_50".
        if kind == "kappa":
            panel.plot(energy_kwh, utility[column], label=f"κ·ln(1 + w), κ {value}")
        else:
            label = f"w × {value}th percentile price"
            line_style = _PERCENTILE_LINE_STYLES[value]
            panel.plot(energy_kwh, utility[column], color="black", ls=line_style, lw=1, label=label)
    for hours in CONTRACT_HOURS:
        panel.axvline(CHARGER_KW * hours, color="grey", lw=0.6)
    panel.set(
        xlabel="Energy w, kWh (lines: 1, 2 and 3 hours at 11 kW)", ylabel="Value, €", xlim=0, ylim=0
    )
    figure.legend(loc="outside right center", frameon=False)
    save(figure, path)


def _add_legend_below(figure: Figure, panel: Axes) -> None:
    """Put the legend of one panel in a single row below the figure, where it serves them all."""
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
