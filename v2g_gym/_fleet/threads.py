"""Threads that share the lanes of a step.

Numba's own pool is not used: under GNU OpenMP it kills a forked child that calls it.
"""

import os
import threading
import weakref
from collections.abc import Callable
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

Task = Callable[[int, int], int]


class Crew:
    """Runs a task on equal shares of the lanes. Copies and forked children start own threads."""

    def __init__(self, threads: int, lanes: int) -> None:
        self._size = (min(threads, lanes), lanes)
        edges = [lanes * n // self._size[0] for n in range(self._size[0] + 1)]
        self._shares = list(pairwise(edges))
        self._process: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, self._size

    def run(self, task: Task) -> int:
        """Call `task(first, last)` for every share, and add up what it returns."""
        if self._process != os.getpid():
            self._start()
        answers: SimpleQueue[int | BaseException] = SimpleQueue()
        for inbox, share in zip(self._inboxes, self._shares[1:], strict=True):
            inbox.put((task, share, answers))
        try:
            total = task(*self._shares[0])
        finally:
            others = [answers.get() for _ in self._inboxes]
        for answer in others:
            if isinstance(answer, BaseException):
                raise answer
            total += answer
        return total

    def close(self) -> None:
        if self._process is not None:
            self._stop()
        self._process = None

    def _start(self) -> None:
        self._process = os.getpid()
        self._inboxes: list[SimpleQueue[Any]] = [SimpleQueue() for _ in self._shares[1:]]
        for inbox in self._inboxes:
            threading.Thread(target=_work, args=(inbox,), name="v2g-gym", daemon=True).start()
        self._stop = weakref.finalize(self, _dismiss, self._inboxes)


def _work(inbox: SimpleQueue[Any]) -> None:
    while (order := inbox.get()) is not None:
        task, share, answers = order
        try:
            answers.put(task(*share))
        except BaseException as error:  # noqa: BLE001 - `Crew.run` raises it.
            answers.put(error)


def _dismiss(inboxes: list[SimpleQueue[Any]]) -> None:
    for inbox in inboxes:
        inbox.put(None)
