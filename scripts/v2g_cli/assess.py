"""`v2g-gym assess`, which says whether V2G would pay on a fleet's chargers."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import v2g_studies
from v2g_cli.config import config_option
from v2g_cli.environment_options import MENU_SETTINGS, environment_options, environment_settings
from v2g_cli.options import FILE, SEED_HELP, worker_options_with
from v2g_cli.terminal import (
    Command,
    ResultFile,
    json_option,
    note,
    save_then_print,
    say,
    show,
    working,
)

_EFFICIENCY_HELP = "The default gives a round trip of 87%."


@click.command(cls=Command)
@environment_options(
    without=MENU_SETTINGS,
    dataset="There is no default: give this, or --sessions, or an --env that has its own data.",
    bidder="The default is hedge.",
    max_discharge_kw="By default it equals the charging power.",
    charge_efficiency=_EFFICIENCY_HELP,
    discharge_efficiency=_EFFICIENCY_HELP,
    step_minutes="The default is the shortest step that the prices, tariff and meters have.",
    early_departures="By default this is on if any session has a stated departure.",
)
@click.option(
    "--day-ahead-only",
    is_flag=True,
    default=None,
    help="Settle all energy at the day-ahead price, and ignore the imbalance prices.",
)
@click.option(
    "--charger-cost",
    type=float,
    help="What a bidirectional charger costs more than an ordinary one, installed, in euros. The "
    "default is 1,400.",
)
@click.option(
    "--payback-years",
    type=float,
    help="The years within which a bidirectional charger must earn back its extra cost. The "
    "default is 5.",
)
@click.option(
    "--battery-price",
    type=float,
    help="What a lost kWh of a battery's capacity is worth, in euros. The default is 110.",
)
@click.option(
    "--age-years",
    type=float,
    help="The age of the cars' batteries, for the estimate of their ageing. The default is 3.",
)
@click.option(
    "--mileage-km",
    type=float,
    help="How far the cars have been driven, for the estimate of ageing. The default is 45,000.",
)
@click.option(
    "--temperature-c",
    type=float,
    help="The batteries' temperature in degrees Celsius, for the estimate of ageing. The default "
    "is 20.",
)
@click.option("--seed", type=click.IntRange(0), help=SEED_HELP)
@worker_options_with(default_help="The default is one for each core.")
@click.option(
    "--details",
    is_flag=True,
    help="Print the whole answer, as the report has it, and not only its first screen.",
)
@click.option(
    "--report", type=FILE, help="Write the answer to this file, as a self-contained HTML page."
)
@config_option
@json_option
def assess(as_json: bool, details: bool, report: Path | None, **flags: Any) -> None:
    """Find out whether V2G would pay on your chargers.

    The answer says whether a bidirectional charger earns back its extra cost, and what smart
    charging saves without one. The drivers' contracts are chosen on at most the first eight weeks
    of your sessions, and tested on the rest. The report, or --details, lists all that was assumed,
    with the flag that changes each assumption.

    \b
    Examples:
      v2g-gym assess --sessions sessions.csv --timezone Europe/Oslo --tariff tariff.toml \\
          --report report.html
      v2g-gym assess --sessions sessions.csv --timezone Europe/Amsterdam --prices prices.csv \\
          --import-fee 0.12
      v2g-gym assess --dataset synthetic-home
    """
    settings = environment_settings(flags)
    with working("Assessing") as progress_bar:
        progress = progress_bar if sys.stderr.isatty() else _progress_in_lines()
        assessment = v2g_studies.assess(progress=progress, **flags, **settings)
    files = [ResultFile(report, assessment.save_report, "Wrote the report:")]
    if as_json or details:
        save_then_print(files, lambda: show(assessment, as_json))
    else:
        has_more = bool(assessment.results)
        save_then_print(files, lambda: _show_first_screen(assessment.brief(), has_more))


def _show_first_screen(text: str, has_more: bool) -> None:
    """Print the first screen of the answer, and say where to find any more."""
    say(f"\n{text}")
    if has_more:
        say("\nAdd --details or --report for the months, and for all that was assumed.")


def _progress_in_lines() -> Callable[[float], None]:
    """Return a function that prints a line for each tenth of the work, for logs without a bar."""
    tenths_printed = {0}

    def print_progress(share: float) -> None:
        tenths = int(10 * share + 1e-9)  # The margin allows for rounding errors in the share.
        if tenths not in tenths_printed:
            tenths_printed.add(tenths)
            note(f"Assessing: {10 * tenths}%")

    return print_progress
