"""Pictures of menus, and what all the studies' pictures share."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from v2g_gym import ContractMenu
from v2g_gym._storage import atomic_path, check_picture
from v2g_studies._candidates import Candidate


def panels(
    rows: int, columns: int, width: float, height: float, **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel().tolist()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    check_picture(path)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130)


def draw_menu(menu: ContractMenu, path: Path) -> None:
    figure, (total, unit) = panels(1, 2, 9, 3.6)
    for hours in np.unique(menu.hours):
        rows = (menu.hours == hours) & (menu.energy > 0)
        total.plot(menu.energy[rows], menu.payoff[rows], "o-", label=f"{hours} h")
        unit.plot(menu.energy[rows], menu.payoff[rows] / menu.energy[rows], "o-")
    total.set(xlabel="Energy, kWh", ylabel="Payoff, €", xlim=0, ylim=0, title="Contracts")
    unit.set(xlabel="Energy, kWh", ylabel="€/kWh", xlim=0, ylim=0, title="Payoff for each kWh")
    total.legend(title="Term", frameon=False)
    save(figure, path)


def draw_search(gains: dict[Candidate, float], chosen: Candidate | None, path: Path) -> None:
    figure, (fixed, variable) = panels(1, 2, 10, 4.2, sharey=True)
    for colour, kappa in enumerate(dict.fromkeys(each.kappa for each in gains)):
        for panel, is_fixed in ((fixed, True), (variable, False)):
            points = sorted(
                (float(np.median(each.menu.hours)), gain)
                for each, gain in gains.items()
                if each.kappa == kappa and (each.hours is not None) == is_fixed
            )
            panel.plot(
                *np.reshape(points, (-1, 2)).T, "o-", ms=4, color=f"C{colour}", label=f"κ {kappa:g}"
            )
    if chosen:
        place = np.median(chosen.menu.hours), gains[chosen]
        (fixed if chosen.hours else variable).plot(*place, "o", ms=13, mfc="none", mec="black")
    for panel in (fixed, variable):
        panel.axhline(0, color="black", lw=0.8)
    fixed.set(title="Fixed term", xlabel="Term, hours", ylabel="€ a year over no contracts")
    variable.set(title="Variable term (owners mind the time too)", xlabel="Middle term, hours")
    figure.legend(*fixed.get_legend_handles_labels(), loc="outside right center", frameon=False)
    outcome = f"chosen: {chosen}" if chosen else "no contract pays"
    figure.suptitle(f"Menus on the training and validation data; {outcome}")
    save(figure, path)
