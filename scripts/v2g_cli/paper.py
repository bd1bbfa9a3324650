"""v2g-gym paper"""

from pathlib import Path
from typing import Any

import click
import pandas as pd
from v2g_baselines._planning import SOLVERS

from v2g_baselines._controllers import HORIZONS
from v2g_cli.config import config_option
from v2g_studies._export import write_csv
from v2g_cli.options import FILE, FOLDER
from v2g_studies._paper.study import TERMS, Study, contract_table, utility_table, year_of_prices
from v2g_cli.terminal import json_option, note, number, print_json, print_table, progress_bar, say
from v2g_gym import DataError

_BID_LABELS = {"look_ahead": "look-ahead *", "causal": "causal", "none": "none", "file": "file"}
_GAIN_PARTS = ("gain", "bids", "scheduling", "discharging", "payoffs")


@click.command()
@click.option("--out", type=FOLDER, help="Write Table 1 and Figures 2 to 5 here, each with a CSV.")
@click.option("--bids", type=FILE, help="Also run a CSV of bids: time,no_v2g_kwh,v2g_kwh.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Decides the owners' types.")
@click.option(
    "--horizon",
    type=click.Choice(HORIZONS),
    default=HORIZONS[0],
    show_default=True,
    help="Plan to departure, as the published results did, or for one term, as printed.",
)
@click.option("--solver", type=click.Choice(SOLVERS), default="auto", help="For Problem 16.")
@config_option
@json_option
def paper(out: Path | None, bids: Path | None, seed: int, as_json: bool, **policy: str) -> None:
    """Reproduce the paper on the real 2019 data, and split its gain.

    \b
    Example:
      v2g-gym data fetch paper-2019
      v2g-gym paper --out paper
    """
    contracts = contract_table()
    try:
        prices = year_of_prices()
    except DataError as error:
        if out:
            _write(out, contracts, {5: utility_table(None)})
        raise DataError(f"{error} Only the contract figures work without it.") from None
    with progress_bar("The paper's year") as show:
        study = Study.run(bids, seed, show, **policy)
    if as_json:
        print_json(study.summary())
    else:
        _print(contracts, study)
    if out:
        write_csv(study.gains(), out / "gains.csv")
        _write(out, contracts, {3: study.choices(), 4: study.profits(), 5: utility_table(prices)})


def _write(out: Path, contracts: pd.DataFrame, tables: dict[int, pd.DataFrame]) -> None:
    from v2g_studies._paper import figures

    tables = {2: contracts} | tables
    draw = {2: figures.figure_2, 3: figures.figure_3, 4: figures.figure_4, 5: figures.figure_5}
    write_csv(_table_1(contracts), out / "table1.csv")
    for figure, table in tables.items():
        write_csv(table, out / f"figure{figure}.csv")
        draw[figure](table, out / f"figure{figure}.png")
    note(f"Wrote Table 1 and Figures {', '.join(map(str, tables))} in {out.resolve()}")


def _table_1(contracts: pd.DataFrame) -> pd.DataFrame:
    return contracts[contracts["degradation_cost"] == 0.01].drop(columns="degradation_cost")


def _print(contracts: pd.DataFrame, study: Study) -> None:
    rows = [
        [f"{hours} h", *map("{:.2f}, {:.1f}".format, menu["payoff"], menu["energy_kwh"])]
        for hours, menu in _table_1(contracts).groupby("hours")
    ]
    types = [f"θ {theta:g}" for theta in contracts["theta"].unique()]
    print_table("Table 1: euros, kWh", ["Term", *types], rows)

    summary = study.summary()
    print_table("Published and reproduced", ["", "Published", "Reproduced"], _side_by_side(summary))
    rows = [
        [f"{_BID_LABELS[row['kind']]}, {row['hours']} h", number(row["gain_percent"], 1, sign=True)]
        + [number(row[part], sign=True) for part in _GAIN_PARTS]
        for row in study.gains().to_dict("records")
    ]
    headers = ["Bids, term", "Gain %", *(part.capitalize() for part in _GAIN_PARTS)]
    print_table("The gain over No-V2G, and its parts in euros", headers, rows)
    say("\n* As in the paper's Remark in 6.2, these bids see the next day's prices and cars.")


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
