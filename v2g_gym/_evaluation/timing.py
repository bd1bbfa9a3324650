"""Timing a run without the one-off work of a first run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class Stopwatch:
    """Adds up wall time, less the time in which numba compiles or loads compiled code.

    That happens once in a process, so it would count against whichever agent happens to run first.
    """

    def __init__(self) -> None:
        self.seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Add the time that the block takes to `seconds`."""
        compiling: list[float] = []
        began = time.perf_counter()
        with event.install_timer("numba:compiler_lock", compiling.append):
            yield
        self.seconds += max(0.0, time.perf_counter() - began - sum(compiling))
