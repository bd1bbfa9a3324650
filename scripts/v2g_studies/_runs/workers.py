"""The three places where jobs can run. They give the same results."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stdout
from pathlib import Path

import cloudpickle

from v2g_gym import Result
from v2g_gym._errors import check_whole
from v2g_gym._storage import PathLike
from v2g_studies._runs.cluster import on_cluster
from v2g_studies._runs.job import Job, Outcome, UnfitError, frozen
from v2g_studies._runs.store import Store
from v2g_studies._text import Progress, note

_TRIES = 3


def run_jobs(
    jobs: list[Job],
    workers: int | None,
    scheduler: str | None,
    out: PathLike | None,
    progress: Progress,
    unfit: dict[Job, UnfitError] | None = None,
) -> Iterator[tuple[Job, Result]]:
    """Yield each job with its result, in any order.

    A job whose agent does not fit goes into `unfit`. Without that, it stops the study.
    """
    if workers is not None:
        check_whole("workers", workers, 1)
    if workers and scheduler:
        raise ValueError("Give workers (--workers) or scheduler (--scheduler), not both.")
    is_pooled = bool(workers and workers > 1)
    given = dict(zip(frozen(jobs) if out or scheduler or is_pooled else jobs, jobs, strict=True))
    store = Store(Path(out), list(given)) if out else None
    kept = store.finished() if store else {}
    yield from ((given[job], result) for job, result in kept.items())
    left, done = [job for job in given if job not in kept], len(kept)
    if not left:
        return

    def show(share: float) -> None:
        if progress:
            progress((done + share) / len(jobs))

    longest_first = sorted(left, key=lambda job: -job.effort)
    if scheduler:
        finished = on_cluster(longest_first, scheduler)
    elif workers and is_pooled:
        finished = _in_processes(longest_first, workers)
    else:
        finished = ((job, job.run(show)) for job in left)
    for job, outcome in finished:
        done += 1
        show(0)
        if isinstance(outcome, Result):
            if store:
                store.keep(job, outcome)
            yield given[job], outcome
        elif unfit is None:
            raise outcome
        else:
            unfit[given[job]] = outcome


def _in_processes(jobs: list[Job], workers: int) -> Iterator[tuple[Job, Outcome]]:
    """If a worker dies, the pool is started again with the jobs that are left.

    Unlike the standard pool, loky's takes a notebook's functions and never runs the caller's
    script again.
    """
    import loky

    left, tries = list(jobs), 0
    while left:
        size = min(workers, len(left))
        calm = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # It would take a loaded data set for a leak.
        pool = loky.ProcessPoolExecutor(size, initializer=_follow_parent, env=calm)
        try:
            futures = {pool.submit(_run_quietly, cloudpickle.dumps(job)): job for job in left}
            for future in as_completed(futures):
                yield futures[future], future.result()
                left.remove(futures[future])
                tries = 0
        except BrokenProcessPool:
            if (tries := tries + 1) == _TRIES:
                raise ChildProcessError(
                    f"Workers died {_TRIES} times in a row, at or near the agent {left[0].name}. "
                    "If memory ran out, use fewer workers (--workers)."
                ) from None
            note("a worker died. Its runs are started again.")
        finally:
            pool.shutdown(kill_workers=bool(left))  # Do not wait for runs that nobody will read.


def _run_quietly(pickled: bytes) -> Outcome:
    """What an agent prints stays out of the caller's own output."""
    with redirect_stdout(sys.stderr):
        job: Job = pickle.loads(pickled)  # The pool would take an error in this for a death.
        return job.run()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        first = os.getppid()
        while os.getppid() == first:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
