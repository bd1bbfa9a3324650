"""v2g-gym assess"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import v2g_studies
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_cli.options import FILE
from v2g_cli.terminal import json_option, note, show, working


@click.command()
@options.environment_options(
    without=("contract_hours", "kappa", "menu"),
    dataset="none",
    bidder="hedge",
    max_discharge_kw="the charging power",
    charge_efficiency="that of an 87% round trip",
    discharge_efficiency="the same",
    step_minutes="the finest that the prices have",
    early_departures="on, if any driver did",
)
@click.option(
    "--day-ahead-only", is_flag=True, default=None, help="Settle all at the day-ahead price."
)
@click.option("--payback-years", type=float, help="For a bidirectional charger. By default 5.")
@click.option("--age-years", type=float, help="For ageing: the batteries' age. By default 3.")
@click.option("--mileage-km", type=float, help="Their mileage. By default 45,000.")
@click.option("--temperature-c", type=float, help="Their temperature. By default 20.")
@click.option("--seed", type=click.IntRange(0), help="Decides the owners' types.")
@options.worker_options
@click.option("--report", type=FILE, help="Write a self-contained HTML page.")
@config_option
@json_option
def assess(as_json: bool, report: Path | None, **flags: Any) -> None:
    """Would V2G pay on your chargers?

    \b
    Examples:
      v2g-gym assess --dataset synthetic-home --report report.html
      v2g-gym assess --sessions sessions.csv --prices prices.csv --timezone Europe/Amsterdam
      v2g-gym assess --sessions sessions.csv --market home-2025 --timezone Europe/Oslo \\
          --max-charge-kw 7.4 --import-fee 0.12
    """
    settings = options.environment_settings(flags)
    with working("Assessing") as bar:
        progress = bar if sys.stderr.isatty() else _in_lines()
        assessment = v2g_studies.assess(progress=progress, **flags, **settings)
    show(assessment, as_json)
    if report:
        assessment.save_report(report)
        note(f"Wrote the report: {report.resolve()}")


def _in_lines() -> Callable[[float], None]:
    """Progress for a log, which cannot show a bar."""
    shown = {0}

    def progress(share: float) -> None:
        if (tenths := int(10 * share + 1e-9)) not in shown:
            shown.add(tenths)
            note(f"Assessing: {10 * tenths}%")

    return progress
