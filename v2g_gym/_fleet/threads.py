"""Threads that share the lanes of a step. The kernel releases the GIL.

Numba's own pool is not used: under GNU OpenMP it kills a forked child that calls it.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadPool:
    """The calling thread and its helpers. A copy or a forked child starts helpers of its own."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, (self._threads,)

    def share(self, work: Callable[[int, int], object], lanes: int) -> None:
        """Call `work(first, last)` on each thread's own part of the lanes, and wait for all."""
        if self._process != os.getpid():
            self._process, self._pool = os.getpid(), ThreadPoolExecutor(self._threads - 1)
        edges = [lanes * n // self._threads for n in range(self._threads + 1)]
        helpers = [self._pool.submit(work, *part) for part in pairwise(edges[1:])]
        try:
            work(edges[0], edges[1])
        finally:
            for helper in helpers:
                helper.result()

    def close(self) -> None:
        if self._process == os.getpid():
            self._pool.shutdown()
        self._process = None
