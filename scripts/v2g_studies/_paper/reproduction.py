"""The function `reproduce_paper`, and the `Reproduction` that it returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from v2g_gym import DataError
from v2g_gym._storage import PathLike
from v2g_studies._export import write_csv
from v2g_studies._paper.study import (
    Study,
    contract_table,
    imbalance_prices_2019,
    table_1,
    utility_table,
)
from v2g_studies._text import Progress, Shown, Table, number

_BID_LABELS = {"look_ahead": "look-ahead *", "causal": "causal", "none": "none", "file": "file"}
_EURO_COLUMNS = ("gain", "bids", "scheduling", "discharging", "payoffs")


@dataclass(frozen=True, repr=False)
class Reproduction(Shown):
    """What `reproduce_paper` returns.

    Print it, or show it in a notebook, to see the paper's Table 1, the published figures beside
    the reproduced ones, and the parts of each gain. `frame` and `as_dict()` hold the numbers.
    """

    _study: Study

    @property
    def frame(self) -> pd.DataFrame:
        """The gain over the paper's baseline, No-V2G, with a row for each kind of bid and term.

        `kind` is "look_ahead", "causal", "none" or "file", and `hours` is the contracts' term.
        `gain_percent` is in percent of No-V2G's profit under the same kind of bid. `gain` is in
        euros for the year, and these four columns add up to it:

        - `bids`: what the day-ahead bids won, beyond those of No-V2G.
        - `scheduling`: what better timing saved on energy, with nothing discharged.
        - `discharging`: what discharging saved on top of that.
        - `payoffs`: what the owners were paid, as a negative number.
        """
        return self._study.gains()

    def as_dict(self) -> dict[str, Any]:
        """Return the figures as `v2g-gym paper --json` prints them.

        The keys are "sessions", "published_sessions", "no_v2g_profit" by kind of bid, and "terms".
        "terms" has an entry each for "1", "2" and "3" hours, which holds the number of "accepted"
        contracts, their "payoffs" in euros, "gain_percent" and "gain_parts" by kind of bid, and
        the "published" figures.
        """
        return self._study.summary()

    def _blocks(self) -> list[str | Table]:
        """Return the tables and the footnote that are shown in a terminal or a notebook."""
        return [
            _contracts_table(),
            _comparison_table(self.as_dict()),
            _gains_table(self.frame),
            "* As in the paper's Remark in 6.2, these bids see the next day's prices and cars.",
        ]


def reproduce_paper(
    *,
    bids: PathLike | None = None,
    seed: int = 0,
    horizon: str = "departure",
    solver: str = "auto",
    out: PathLike | None = None,
    progress: Progress = None,
) -> Reproduction:
    """Repeat the study of Rahman, Sales-Ortiz and Ardakanian (e-Energy 2023), and split its gain.

    The year 2019 is run with contracts of 1, 2 and 3 hours and with none. Each of those is run
    with day-ahead bids that see the next day as the paper's did, with causal bids, and with no
    bids. Fetch the data first, with `v2g-gym data fetch paper-2019`.

    Args:
        bids: A CSV file of your own bids, to run as a fourth kind. It has the columns `time`,
            `no_v2g_kwh` and `v2g_kwh` for every hour of 2019. A positive bid sells.
        seed: Decides how much each owner minds battery wear.
        horizon: "departure" plans each car until it leaves, as the published results did.
            "contract" plans only for the contract's term, as the paper's text says.
        solver: The solver for the paper's Problem 16, as in `v2g_baselines.make_policy`.
        out: A folder to write to: Figures 2 to 5 as PNG and CSV, `table1.csv` and `gains.csv`.
        progress: A function that is called now and then with the share of the work that is done.

    Returns:
        A `Reproduction`, with the published figures beside the reproduced ones.

    Raises:
        DataError: If the file of bids is faulty, or the data has not been fetched. Without the
            data, Table 1 and Figures 2 and 5 are still written to `out`.
    """
    try:
        prices = imbalance_prices_2019()
    except DataError as error:
        if out:
            _write_contract_files(Path(out), prices=None)
        raise DataError(f"{error} Only the contract figures work without it.") from None
    study = Study.run(bids, seed, progress, horizon=horizon, solver=solver)
    if out:
        _write_result_files(Path(out), study)
        _write_contract_files(Path(out), prices)
    return Reproduction(study)


def _write_contract_files(folder: Path, prices: "pd.Series[float] | None") -> None:
    """Write Table 1 and Figures 2 and 5. Without `prices`, Figure 5 lacks its lines for them."""
    from v2g_studies._paper import figures  # This import loads matplotlib.

    contracts = contract_table()
    utility = utility_table(prices)
    write_csv(table_1(), folder / "table1.csv")
    write_csv(contracts, folder / "figure2.csv")
    write_csv(utility, folder / "figure5.csv")
    figures.figure_2(contracts, folder / "figure2.png")
    figures.figure_5(utility, folder / "figure5.png")


def _write_result_files(folder: Path, study: Study) -> None:
    """Write the gains and Figures 3 and 4, which come from the runs."""
    from v2g_studies._paper import figures  # This import loads matplotlib.

    choices = study.choices()
    profits = study.profits()
    write_csv(study.gains(), folder / "gains.csv")
    write_csv(choices, folder / "figure3.csv")
    write_csv(profits, folder / "figure4.csv")
    figures.figure_3(choices, folder / "figure3.png")
    figures.figure_4(profits, folder / "figure4.png")


def _contracts_table() -> Table:
    """Return Table 1 as the paper prints it: payoff and energy, by term and type of owner."""
    contracts = table_1()
    owner_types = [f"θ {theta:g}" for theta in contracts["theta"].unique()]
    rows = []
    for hours, menu in contracts.groupby("hours"):
        offers = zip(menu["payoff"], menu["energy_kwh"], strict=True)
        cells = [f"{payoff:.2f}, {energy_kwh:.1f}" for payoff, energy_kwh in offers]
        rows.append([f"{hours} h", *cells])
    return Table("Table 1: euros, kWh", ["Term", *owner_types], rows)


def _comparison_table(summary: dict[str, Any]) -> Table:
    """Return the paper's published figures beside the reproduced ones, from the study's JSON."""
    rows = []

    def add_row(label: str, published: float, reproduced: float, digits: int = 0) -> None:
        rows.append([label, number(published, digits), number(reproduced, digits)])

    add_row("Sessions", summary["published_sessions"], summary["sessions"])
    terms = summary["terms"]
    for hours, term in terms.items():
        add_row(f"Contracts, {hours} h", term["published"]["accepted"], term["accepted"])
    for hours, term in terms.items():
        add_row(f"Payoffs, euros, {hours} h", term["published"]["payoffs"], term["payoffs"], 1)
    for kind in ("look_ahead", "file"):
        for hours, term in terms.items():
            gain_percent = term["gain_percent"][kind]
            if gain_percent is not None:  # It is None where no file of bids was given.
                label = f"Gain % on {_BID_LABELS[kind]} bids, {hours} h"
                add_row(label, term["published"]["gain_percent"], gain_percent, 1)
    return Table("Published and reproduced", ["", "Published", "Reproduced"], rows)


def _gains_table(gains: pd.DataFrame) -> Table:
    """Return each gain over No-V2G, in percent and in euros, with its four parts."""
    headers = ["Bids, term", "Gain %", *(column.capitalize() for column in _EURO_COLUMNS)]
    rows = []
    for gain in gains.to_dict("records"):
        label = f"{_BID_LABELS[gain['kind']]}, {gain['hours']} h"
        percent = number(gain["gain_percent"], 1, sign=True)
        euros = [number(gain[column], sign=True) for column in _EURO_COLUMNS]
        rows.append([label, percent, *euros])
    return Table("The gain over No-V2G, and its parts in euros", headers, rows)
