"""How the speed benchmark takes a ratio, runs a fresh process, and reports a figure."""

import operator
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import click

LANES = 1024
"""The number of episodes that a vector environment runs side by side."""

STEPS_AN_EPISODE = 169
"""An episode of V2GVPP-v0 has 168 steps, and a vector environment takes one more to reset."""

_RELATIONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt}
_PRINT_PEAK_KIB = """
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


class Measurement(NamedTuple):
    """One row of the benchmark's table: a figure, and the target that it should meet."""

    name: str
    figure: float
    relation: str
    """How the figure should compare with the target: ">=", "<=" or "<"."""
    target: float
    details: str = ""

    def cells(self) -> list[str]:
        """Return the row as text, with a verdict on whether the target was met."""
        is_met = _RELATIONS[self.relation](self.figure, self.target)
        verdict = "met" if is_met else "MISSED"
        target = f"{self.relation} {self.target:g}"
        return [self.name, f"{self.figure:,.2f}", target, verdict, self.details]


class Ratio(NamedTuple):
    """The ratio of two quantities that were each measured several times."""

    median: float
    details: str
    """The median of each side as text, such as "89,000 / 146,000 steps a second"."""


def ratio_in_turns(
    numerator: Callable[[], float],
    denominator: Callable[[], float],
    unit: str = "steps a second",
    turns: int = 9,
) -> Ratio:
    """Call two measuring functions in turns, and return the median ratio of their results.

    Taking turns lets a busy moment of the machine slow both sides alike.
    """
    numerators = []
    denominators = []
    for _ in range(turns):
        numerators.append(numerator())
        denominators.append(denominator())
    return median_ratio(numerators, denominators, unit)


def median_ratio(numerators: Sequence[float], denominators: Sequence[float], unit: str) -> Ratio:
    """Return the median of the ratios of paired measurements, which are both in `unit`."""
    ratios = [above / below for above, below in zip(numerators, denominators, strict=True)]
    numerator = statistics.median(numerators)
    denominator = statistics.median(denominators)
    digits = 0 if min(numerator, denominator) > 100 else 2
    details = f"{numerator:,.{digits}f} / {denominator:,.{digits}f} {unit}"
    return Ratio(statistics.median(ratios), details)


class Process(NamedTuple):
    """A command that has finished."""

    seconds: float
    lines: list[str]
    """What it printed on stdout."""


def run_command(*command: str | Path, variables: Mapping[str, str] | None = None) -> Process:
    """Run a command in an empty folder, with more environment `variables` if given, and time it."""
    environment = {**os.environ, **(variables or {})}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        finished = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        seconds = time.perf_counter() - began
    if finished.returncode:
        raise click.ClickException(f"A measurement failed: {finished.stderr[-500:]}")
    return Process(seconds, finished.stdout.splitlines())


class Usage(NamedTuple):
    """The time and memory that a whole Python process took, and what it printed."""

    seconds: float
    peak_gib: float
    output: str


def usage_of(code: str) -> Usage:
    """Run Python code in a fresh process, and return its time and its peak resident memory."""
    process = run_command(sys.executable, "-c", code + _PRINT_PEAK_KIB)
    *output, peak_kib = process.lines
    return Usage(process.seconds, int(peak_kib) / 2**20, "\n".join(output))
