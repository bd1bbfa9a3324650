"""Threads that share the lanes of a step.

Numba's own pool is not used: under GNU OpenMP it kills a forked child that calls it.

A step is so short that waking a sleeping thread would cost most of what the thread saves. So a
thread that has done its share stays in compiled code for a moment, watching for the next step,
and only then goes to sleep on its queue. The lanes are cut into pieces that any thread may claim,
so one that is late, as on a busy machine, holds up no more than the piece that it has in hand.

The threads talk through `board`, whose entries are numbers of steps. Its last row is the step that
has begun. Each other row is a piece's: the step that claimed it, then the step that finished it.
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
from v2g_gym._fleet.machine import publish, published, raise_to
from v2g_gym._fleet.records import Market, Outcome, Sight, Site, State

_GLANCES = 10_000_000  # A few milliseconds. Less, and one late wake-up brings on the next.
_PIECES = 8  # For each thread.
_ROW = 16  # Entries, so that no two rows share a cache line.

Work = tuple[Site, Market, State, Array, Outcome, Sight]


def usable_cores() -> int:
    """More threads than this would only watch each other."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        self._board = np.zeros((self._threads * _PIECES + 1, _ROW), np.int64)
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
    for piece in range(len(board) - 1):
        finished = finished and _reaches(board[piece, 1:], number)
    return finished


@DirectCall
@compiled
def _step_share(work: Work, board: Array, me: int, number: int) -> bool:
    site, market, state, actions, outcome, sight = work
    pieces, own = len(board) - 1, me * _PIECES
    if me == 0:
        publish(board[pieces], number)
    for turn in range(pieces):
        # A thread's own pieces are in its cache. After those it helps, from the others' far end.
        piece = own + turn if turn < _PIECES else (own + _PIECES - 1 - turn) % pieces
        if raise_to(board[piece], number) < number:
            first, last = len(actions) * piece // pieces, len(actions) * (piece + 1) // pieces
            kernel.step(site, market, state, actions, outcome, sight, first, last)
            publish(board[piece, 1:], number)
    return _all_finished(board, number) if me == 0 else _reaches(board[pieces], number + 1)
