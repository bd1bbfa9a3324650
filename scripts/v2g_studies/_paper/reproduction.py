"""The paper's study as users get it: printed beside the published figures, or saved."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from v2g_gym import DataError
from v2g_gym._storage import PathLike
from v2g_studies._export import write_csv
from v2g_studies._paper.study import TERMS, Study, contract_table, utility_table, year_of_prices
from v2g_studies._text import Progress, Shown, Table, number

_BID_LABELS = {"look_ahead": "look-ahead *", "causal": "causal", "none": "none", "file": "file"}
_GAIN_PARTS = ("gain", "bids", "scheduling", "discharging", "payoffs")


@dataclass(frozen=True, repr=False)
class Reproduction(Shown):
    """What `reproduce_paper` returns."""

    _study: Study

    @property
    def frame(self) -> pd.DataFrame:
        """For each kind of bid and term: the gain over No-V2G, and its four parts."""
        return self._study.gains()

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self._study.summary()

    def _blocks(self) -> list[str | Table]:
        table_1 = _table_1(contract_table())
        menus = [
            [f"{hours} h", *map("{:.2f}, {:.1f}".format, menu["payoff"], menu["energy_kwh"])]
            for hours, menu in table_1.groupby("hours")
        ]
        types = [f"θ {theta:g}" for theta in table_1["theta"].unique()]
        gains = [
            [
                f"{_BID_LABELS[row['kind']]}, {row['hours']} h",
                number(row["gain_percent"], 1, sign=True),
            ]
            + [number(row[part], sign=True) for part in _GAIN_PARTS]
            for row in self.frame.to_dict("records")
        ]
        headers = ["Bids, term", "Gain %", *(part.capitalize() for part in _GAIN_PARTS)]
        beside = _side_by_side(self.as_dict())
        return [
            Table("Table 1: euros, kWh", ["Term", *types], menus),
            Table("Published and reproduced", ["", "Published", "Reproduced"], beside),
            Table("The gain over No-V2G, and its parts in euros", headers, gains),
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
    """Run the paper's study on the data set "paper-2019", and split its gain.

    Args:
        bids: Also run a file of bids, as `v2g_gym.read_bids` reads it.
        seed: Decides the owners' types.
        horizon: As in `v2g_baselines.make_policy`, and so is `solver`.
        out: A folder for Table 1 and Figures 2 to 5, each with a CSV. Without the data, those
            about contracts are still written.
        progress: Called now and then with the share of the work that is done.
    """
    try:
        prices = year_of_prices()
    except DataError as error:
        if out:
            _write(Path(out), {5: utility_table(None)})
        raise DataError(f"{error} Only the contract figures work without it.") from None
    study = Study.run(bids, seed, progress, horizon=horizon, solver=solver)
    if out:
        write_csv(study.gains(), Path(out, "gains.csv"))
        _write(Path(out), {3: study.choices(), 4: study.profits(), 5: utility_table(prices)})
    return Reproduction(study)


def _write(out: Path, tables: dict[int, pd.DataFrame]) -> None:
    from v2g_studies._paper import figures  # Loads matplotlib.

    tables = {2: contract_table()} | tables
    draw = {2: figures.figure_2, 3: figures.figure_3, 4: figures.figure_4, 5: figures.figure_5}
    write_csv(_table_1(tables[2]), out / "table1.csv")
    for figure, table in tables.items():
        write_csv(table, out / f"figure{figure}.csv")
        draw[figure](table, out / f"figure{figure}.png")


def _table_1(contracts: pd.DataFrame) -> pd.DataFrame:
    return contracts[contracts["degradation_cost"] == 0.01].drop(columns="degradation_cost")


def _side_by_side(summary: dict[str, Any]) -> list[list[str]]:
    rows = [["Sessions", number(summary["published_sessions"]), number(summary["sessions"])]]
    terms = [(hours, summary["terms"][str(hours)]) for hours in TERMS]
    for name, label, digits in (("accepted", "Contracts", 0), ("payoffs", "Payoffs, euros", 1)):
        rows += [
            [
                f"{label}, {hours} h",
                number(term["published"][name], digits),
                number(term[name], digits),
            ]
            for hours, term in terms
        ]
    for kind in ("look_ahead", "file"):
        rows += [
            [
                f"Gain % on {_BID_LABELS[kind]} bids, {hours} h",
                number(term["published"]["gain_percent"], 1),
                number(term["gain_percent"][kind], 1),
            ]
            for hours, term in terms
            if term["gain_percent"][kind] is not None
        ]
    return rows
