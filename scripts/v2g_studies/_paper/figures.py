"""The paper's Figures 2 to 5, each drawn from the table that is saved beside it."""

from pathlib import Path

import numpy as np
import pandas as pd

from v2g_studies._figures import panels, save
from v2g_studies._paper.study import OPT_OUTS, TERMS
from v2g_studies._standings import PARTS

BID_TITLES = {
    "look_ahead": "Look-ahead bids",
    "causal": "Causal bids",
    "none": "No bids",
    "file": "Bids from the file",
}


def figure_2(contracts: pd.DataFrame, path: Path) -> None:
    figure, axes = panels(2, len(TERMS), 10, 6, sharey="row")
    for total, unit, hours in zip(axes, axes[len(TERMS) :], TERMS, strict=False):
        menus = contracts[(contracts["hours"] == hours) & (contracts["energy_kwh"] > 0)]
        for (cost, menu), style in zip(
            menus.groupby("degradation_cost"), ("C0o", "C3^"), strict=True
        ):
            total.plot(menu["energy_kwh"], menu["payoff"], style, label=f"Wear of {cost} €/kWh")
            unit.plot(menu["theta"], menu["payoff"] / menu["energy_kwh"], style)
            unit.plot([0.4, 1.6], np.full(2, cost), color=style[:2], ls="--", lw=1)
        total.axvline(11 * hours, color="grey", ls=":", label="Most that the term can deliver")
        total.set(title=f"{hours}-hour term", xlabel="Energy, kWh", xlim=(0, 35), ylim=(0, 0.32))
        unit.set(xlabel="Owner type θ", xticks=contracts["theta"].unique(), ylim=(0, 0.075))
    axes[0].set_ylabel("Payoff, €")
    axes[len(TERMS)].set_ylabel("Payoff, €/kWh (dashed: the wear)")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    save(figure, path)


def figure_3(choices: pd.DataFrame, path: Path) -> None:
    figure, axes = panels(1, len(TERMS), 11, 4, sharey=True)
    for panel, (hours, rows) in zip(axes, choices.groupby("hours"), strict=True):
        colours = np.where(rows["choice"].isin(OPT_OUTS.values()), "C7", "C0").tolist()
        panel.bar_label(panel.bar(rows["choice"], rows["cars"], color=colours), fontsize=8)
        panel.set_xticks(range(len(rows)), rows["choice"], rotation=45, ha="right")
        panel.set_title(f"{hours}-hour term")
    axes[0].set_ylabel("Cars")
    figure.suptitle("Contracts chosen, by the type they were designed for, and opt-outs (grey)")
    save(figure, path)


def figure_4(profits: pd.DataFrame, path: Path) -> None:
    kinds = profits["bids"].unique()
    figure, axes = panels(len(kinds), 1, 9, 2.5 * len(kinds), sharex=True, sharey=True)
    for panel, kind in zip(axes, kinds, strict=True):
        rows = profits[profits["bids"] == kind]
        for place, (column, label) in enumerate(({"profit": "Profit"} | PARTS).items()):
            bars = panel.bar(rows["hours"] + 0.18 * (place - 2), rows[column], 0.17, label=label)
            panel.bar_label(bars, fmt="{:,.0f}", fontsize=7)
        panel.axhline(0, color="black", lw=0.8)
        panel.margins(y=0.12)
        panel.set(title=BID_TITLES[kind], ylabel="€ in 2019")
    axes[-1].set_xticks([0, *TERMS], ["No-V2G", *(f"{hours}-hour term" for hours in TERMS)])
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    save(figure, path)


def figure_5(utility: pd.DataFrame, path: Path) -> None:
    figure, (panel,) = panels(1, 1, 8, 4.2)
    for column in utility.columns.drop("energy_kwh"):
        kind, _, value = column.partition("_")
        if kind == "kappa":
            panel.plot(utility["energy_kwh"], utility[column], label=f"κ·ln(1 + w), κ {value}")
        else:
            style = {"25": ":", "50": "--", "75": "-."}[value]
            panel.plot(
                utility["energy_kwh"],
                utility[column],
                "k" + style,
                lw=1,
                label=f"w × {value}th percentile price",
            )
    for hours in TERMS:
        panel.axvline(11 * hours, color="grey", lw=0.6)
    panel.set(
        xlabel="Energy w, kWh (lines: 1, 2 and 3 hours at 11 kW)", ylabel="Value, €", xlim=0, ylim=0
    )
    figure.legend(loc="outside right center", frameon=False)
    save(figure, path)
