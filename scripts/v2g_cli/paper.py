"""v2g-gym paper"""

from pathlib import Path
from typing import Any

import click

import v2g_baselines
import v2g_studies
from v2g_cli.config import config_option
from v2g_cli.options import FILE, FOLDER, choices
from v2g_cli.terminal import json_option, note, show, working


@click.command()
@click.option("--out", type=FOLDER, help="Write Table 1 and Figures 2 to 5 here, each with a CSV.")
@click.option("--bids", type=FILE, help="Also run a CSV of bids: time,no_v2g_kwh,v2g_kwh.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Decides the owners' types.")
@click.option(
    "--horizon",
    type=choices(v2g_baselines.make_policy, "horizon"),
    default="departure",
    show_default=True,
    help="Plan to departure, as the published results did, or for one term, as printed.",
)
@click.option(
    "--solver",
    type=choices(v2g_baselines.make_policy, "solver"),
    default="auto",
    help="For Problem 16.",
)
@config_option
@json_option
def paper(out: Path | None, as_json: bool, **flags: Any) -> None:
    """Reproduce the paper on the real 2019 data, and split its gain.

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
