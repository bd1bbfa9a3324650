"""The CPU time of an assessment, beside that of release 1.1.0."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from speed_parts.measuring import Measurement, median_ratio, run_command
from v2g_gym._data import fetch

_PACKAGE_FOLDERS = (".", "baselines", "agents", "scripts")
_WARM_UP = ("benchmark", "--agents", "mpc,smpc", "--days", "1")


def against_the_earlier_release(checkout: Path | None) -> Iterator[Measurement]:
    """Assess ElaadNL's sessions with this code, and with that in a `checkout` of release 1.1.0.

    The time of all worker processes counts.
    """
    if checkout is None:
        click.echo("Without --earlier-release, the time of assess is not measured.", err=True)
        return
    sessions = fetch.require("nl-2019") / "elaadnl_sessions_2019.csv"
    data_flags = ("--sessions", str(sessions), "--market", "synthetic-home")
    arguments = ("assess", *data_flags, "--timezone", "Europe/Amsterdam")
    folders = [str(checkout.absolute() / folder) for folder in _PACKAGE_FOLDERS]
    earlier_code = {"PYTHONPATH": os.pathsep.join(folders)}

    def cpu_seconds(variables: dict[str, str], *flags: str) -> float:
        command = (sys.executable, "-m", "v2g_cli")
        run_command(*command, *_WARM_UP, variables=variables)  # This fills the compiler's cache.
        before = _cpu_seconds_of_children()
        run_command(*command, *arguments, *flags, variables=variables)
        return _cpu_seconds_of_children() - before

    earlier_seconds = cpu_seconds(earlier_code)  # That release uses one core.
    for cores, flags in (("one core", ["--workers", "1"]), ("all cores", [])):
        ratio = median_ratio([cpu_seconds({}, *flags)], [earlier_seconds], "s")
        name = f"CPU time of assess on {cores} / that of 1.1.0"
        yield Measurement(name, ratio.median, "<=", 0.5, ratio.details)


def _cpu_seconds_of_children() -> float:
    """Return the CPU time of all the finished processes that this one started, and of theirs."""
    times = os.times()
    return times.children_user + times.children_system
