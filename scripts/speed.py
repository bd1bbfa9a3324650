"""Measure speed and memory beside CartPole and EV2Gym, and print the ratios.

\b
  python -m venv /tmp/peer
  /tmp/peer/bin/pip install ev2gym pandapower numba multicopula psutil
  python scripts/speed.py --ev2gym /tmp/peer/bin/python

The two sides of a ratio are measured in turns, several times over, so that a busy moment of the
machine hits both. The figure is the median of the turns' ratios. Reading memory needs Linux.
"""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import click

from speed_parts import assessing, planning, scaling, starting, stepping
from speed_parts.measuring import Measurement
from v2g_studies._text import Table


def parts(
    ev2gym_python: Path | None, earlier_release: Path | None
) -> dict[str, Callable[[], Iterator[Measurement]]]:
    """Return each part of the benchmark, by the name that `--only` takes."""
    return {
        "steps": partial(stepping.step_rates, ev2gym_python),
        "coupled": stepping.rates_under_a_limit,
        "promises": stepping.broken_promises,
        "start": partial(starting.warm_start, ev2gym_python),
        "first-run": starting.first_run,
        "planning": planning.planner_against_cvxpy,
        "planners": planning.mpc_rates,
        "joint": planning.joint_planner_under_a_limit,
        "assess": partial(assessing.against_the_earlier_release, earlier_release),
        "making": starting.making_environments,
        "oracles": scaling.oracle_memory,
        "commands": starting.command_times,
        "scale": scaling.ten_times_the_sessions,
    }


@click.command(help=__doc__)
@click.option(
    "--ev2gym",
    type=click.Path(exists=True, path_type=Path),
    help="The python of a virtual environment in which EV2Gym is installed.",
)
@click.option(
    "--earlier-release",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A checkout of release 1.1.0, beside which assess is timed.",
)
@click.option(
    "--only",
    type=click.Choice(list(parts(None, None))),
    multiple=True,
    help="Measure only this part. It may be given several times.",
)
def main(ev2gym: Path | None, earlier_release: Path | None, only: tuple[str, ...]) -> None:
    if not ev2gym:
        click.echo("Without --ev2gym, the two ratios to EV2Gym are not measured.", err=True)
    all_parts = parts(ev2gym.absolute() if ev2gym else None, earlier_release)
    rows = []
    for name in only or all_parts:
        click.echo(f"Measuring {name}...", err=True)
        rows += [measurement.cells() for measurement in all_parts[name]()]
    click.echo(Table(f"On {os.cpu_count()} cores", ["", "Measured", "Target", "", ""], rows))


if __name__ == "__main__":
    main()
