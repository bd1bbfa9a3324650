"""`v2g-gym paper`, which reproduces the paper's results."""

from pathlib import Path
from typing import Any

import click

import v2g_baselines
import v2g_studies
from v2g_cli.config import config_option
from v2g_cli.options import FILE, FOLDER, SEED_HELP, choices
from v2g_cli.terminal import Command, json_option, note, show, working


@click.command(cls=Command)
@click.option(
    "--out",
    type=FOLDER,
    help="Write the paper's Table 1 and Figures 2 to 5 into this folder, each with a CSV file of "
    "its numbers.",
)
@click.option(
    "--bids",
    type=FILE,
    help="Also run the day-ahead bids in this CSV file. It has a row for every hour of 2019, and "
    "the columns time, no_v2g_kwh and v2g_kwh.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help=SEED_HELP)
@click.option(
    "--horizon",
    type=choices(v2g_baselines.make_policy, "horizon"),
    default="departure",
    show_default=True,
    help="With 'departure', each car is planned until it leaves, as it was for the published "
    "results. With 'contract', it is planned for one term, as the paper's text says.",
)
@click.option(
    "--solver",
    type=choices(v2g_baselines.make_policy, "solver"),
    default="auto",
    help="The solver for the cars' schedules, which are the paper's Problem 16. The default, auto, "
    "is the fast built-in planner. The others solve it through cvxpy.",
)
@config_option
@json_option
def paper(out: Path | None, as_json: bool, **flags: Any) -> None:
    """Reproduce the paper's results on the real data of 2019.

    This prints the published figures beside the reproduced ones. It also splits the gain of V2G
    into what comes from the bids, the scheduling, the discharging and the payoffs.

    \b
    Example:
      v2g-gym data fetch paper-2019
      v2g-gym paper --out paper
    """
    with working("The paper's year") as progress:
        study = v2g_studies.reproduce_paper(out=out, progress=progress, **flags)
    show(study, as_json)
    if out:
        note(f"Wrote Table 1 and Figures 2, 3, 4, 5 in {out.resolve()}")
