"""Threads that share the lanes of a step. They run side by side, as the kernel releases the GIL.

Numba's own pool is not used, because under GNU OpenMP it kills a forked child that calls it.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ThreadPool:
    """Splits work among `threads` threads, of which the calling thread is one.

    The other threads start on first use. A copy of the pool, or a forked child, starts its own.
    """

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._started_in_process: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadPool, (self._threads,)

    def share(self, work: Callable[[int, int], object], lanes: int) -> None:
        """Call `work(first_lane, end_lane)` for an equal part of the lanes on each thread.

        It returns when all parts are done, even if one has failed.
        """
        if self._started_in_process != os.getpid():
            self._started_in_process = os.getpid()
            self._executor = ThreadPoolExecutor(self._threads - 1)
        edges = [lanes * part // self._threads for part in range(self._threads + 1)]
        first_part, *other_parts = pairwise(edges)
        futures = [self._executor.submit(work, *part) for part in other_parts]
        try:
            work(*first_part)
        finally:
            for future in futures:
                future.result()

    def close(self) -> None:
        """Stop the threads that this process has started."""
        if self._started_in_process == os.getpid():
            self._executor.shutdown()
        self._started_in_process = None
