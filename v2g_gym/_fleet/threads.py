"""Threads that share the lanes of a step.

Numba's own pool is not used: under GNU OpenMP it kills a forked child that calls it.

A step is so short that waking a sleeping thread would cost most of what the thread saves. So a
thread that has done its share stays in compiled code for a moment, watching for the next step,
and only then goes to sleep on its queue. Each thread has a row of `board`: the caller's holds the
number of the step that it has begun, and a worker's that of the step that it has finished.
"""

import os
import threading
import time
import weakref
from queue import SimpleQueue
from typing import Any

import numpy as np

from v2g_gym._arrays import Array
from v2g_gym._fleet import kernel
from v2g_gym._fleet.jit import DirectCall, compiled, inlined
from v2g_gym._fleet.machine import publish, published
from v2g_gym._fleet.records import Market, Outcome, Sight, Site, State

_GLANCES = 1_000_000  # About a third of a millisecond.
_ROW = 16  # Entries, so that no two rows share a cache line.

Work = tuple[Site, Market, State, Array, Outcome, Sight]


class Crew:
    """Steps a batch on several threads. A copy or a forked child starts threads of its own."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: int | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self._threads,)

    def step(self, work: Work) -> None:
        if self._process != os.getpid():
            self._start()
        self._number += 1
        for inbox in self._inboxes:
            inbox.put((work, self._number))
        finished = _step_share.call(work, self._board, 0, self._number)
        while not finished:
            time.sleep(0)
            finished = _all_finished(self._board, self._number)

    def close(self) -> None:
        if self._process is not None:
            self._stop()
        self._process = None

    def _start(self) -> None:
        self._process, self._number = os.getpid(), 0
        self._board = np.zeros((self._threads, _ROW), np.int64)
        self._inboxes: list[SimpleQueue[Any]] = [SimpleQueue() for _ in range(1, self._threads)]
        for me, inbox in enumerate(self._inboxes, start=1):
            threading.Thread(target=_serve, args=(inbox, self._board, me), daemon=True).start()
        self._stop = weakref.finalize(self, _dismiss, self._inboxes)


def _serve(inbox: SimpleQueue[Any], board: Array, me: int) -> None:
    for work, number in iter(inbox.get, None):
        _step_share.call(work, board, me, number)


def _dismiss(inboxes: list[SimpleQueue[Any]]) -> None:
    for inbox in inboxes:
        inbox.put(None)


@inlined
def _reaches(row: Array, number: int) -> bool:
    for _ in range(_GLANCES):  # noqa: SIM110 - numba compiles no generator.
        if published(row) >= number:
            return True
    return False


@compiled
def _all_finished(board: Array, number: int) -> bool:
    finished = True
    for worker in range(1, len(board)):
        finished = finished and _reaches(board[worker], number)
    return finished


@DirectCall
@compiled
def _step_share(work: Work, board: Array, me: int, number: int) -> bool:
    site, market, state, actions, outcome, sight = work
    first, last = len(actions) * me // len(board), len(actions) * (me + 1) // len(board)
    if me == 0:
        publish(board[0], number)
    kernel.step(site, market, state, actions, outcome, sight, first, last)
    if me == 0:
        return _all_finished(board, number)
    publish(board[me], number)
    return _reaches(board[0], number + 1)
