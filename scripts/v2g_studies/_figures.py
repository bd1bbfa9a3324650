"""Pictures of menus and of searches for them, and the layout that all studies' pictures share."""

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
    """Return a new figure with a grid of panels, and a list of those panels, row by row.

    `width` and `height` are in inches. `shared` goes to `Figure.subplots`, as in `sharey=True`.
    """
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel().tolist()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    """Write the figure to a .png, .svg or .pdf file. The file appears only once it is complete."""
    check_picture(path)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130)


def draw_menu(menu: ContractMenu, path: Path) -> None:
    """Draw each contract's payoff against its energy, in all and for each kWh, into a file."""
    figure, (in_all, per_kwh) = panels(1, 2, width=9, height=3.6)
    for hours in np.unique(menu.hours):
        has_this_term = (menu.hours == hours) & (menu.energy > 0)
        energy_kwh = menu.energy[has_this_term]
        payoff_eur = menu.payoff[has_this_term]
        in_all.plot(energy_kwh, payoff_eur, "o-", label=f"{hours} h")
        per_kwh.plot(energy_kwh, payoff_eur / energy_kwh, "o-")
    in_all.set(xlabel="Energy, kWh", ylabel="Payoff, €", xlim=0, ylim=0, title="Contracts")
    per_kwh.set(xlabel="Energy, kWh", ylabel="€/kWh", xlim=0, ylim=0, title="Payoff for each kWh")
    in_all.legend(title="Term", frameon=False)
    save(figure, path)


def draw_search(gains: dict[Candidate, float], chosen: Candidate | None, path: Path) -> None:
    """Draw each menu's gain in euros a year against its term, with a line for each κ, into a file.

    Fixed-term menus are on the left and variable-term menus on the right. The `chosen` menu gets
    a ring around it.
    """
    figure, (fixed, variable) = panels(1, 2, width=10, height=4.2, sharey=True)

    def panel_of(candidate: Candidate) -> Axes:
        return variable if candidate.hours is None else fixed

    kappas = dict.fromkeys(candidate.kappa for candidate in gains)
    for colour, kappa in enumerate(kappas):
        with_this_kappa = [candidate for candidate in gains if candidate.kappa == kappa]
        with_this_kappa.sort(key=lambda candidate: (_middle_term(candidate), gains[candidate]))
        for panel in (fixed, variable):
            line = [candidate for candidate in with_this_kappa if panel_of(candidate) is panel]
            hours = [_middle_term(candidate) for candidate in line]
            euros = [gains[candidate] for candidate in line]
            panel.plot(hours, euros, "o-", markersize=4, color=f"C{colour}", label=f"κ {kappa:g}")
    if chosen:
        panel_of(chosen).plot(
            _middle_term(chosen),
            gains[chosen],
            "o",
            markersize=13,
            markerfacecolor="none",
            markeredgecolor="black",
        )

    for panel in (fixed, variable):
        panel.axhline(0, color="black", linewidth=0.8)
    fixed.set(title="Fixed term", xlabel="Term, hours", ylabel="€ a year over no contracts")
    variable.set(title="Variable term (owners mind the time too)", xlabel="Middle term, hours")
    figure.legend(*fixed.get_legend_handles_labels(), loc="outside right center", frameon=False)
    outcome = f"chosen: {chosen}" if chosen else "no contract pays"
    figure.suptitle(f"Menus on the training and validation data; {outcome}")
    save(figure, path)


def _middle_term(candidate: Candidate) -> float:
    """Return the median term of the candidate's contracts, in hours."""
    return float(np.median(candidate.menu.hours))
