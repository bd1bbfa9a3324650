"""The three places where jobs can run. They give the same results."""

import dataclasses
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from v2g_gym import Dataset, Result
from v2g_gym._errors import check_whole, require_extra
from v2g_gym._storage import PathLike
from v2g_studies._runs.job import Job
from v2g_studies._runs.store import Store
from v2g_studies._runs.users_code import pickled
from v2g_studies._text import Progress, note

Finished = Iterator[tuple[Job, Result]]

_TRIES = 3
_CONNECT_SECONDS = 10


def run_jobs(
    jobs: list[Job],
    workers: int | None,
    scheduler: str | None,
    out: PathLike | None,
    progress: Progress,
) -> Finished:
    """Yield each job with its result, in any order."""
    if workers is not None:
        check_whole("workers", workers, 1)
    if workers and scheduler:
        raise ValueError("Give workers (--workers) or scheduler (--scheduler), not both.")
    store = Store(Path(out), jobs) if out else None
    kept = store.finished() if store else {}
    yield from kept.items()
    left, done = [job for job in jobs if job not in kept], len(kept)
    if not left:
        return

    def show(share: float) -> None:
        if progress:
            progress((done + share) / len(jobs))

    if scheduler:
        finished = _on_cluster(left, scheduler)
    elif workers and workers > 1:
        finished = _in_processes(left, workers)
    else:
        finished = ((job, job.run(show)) for job in left)
    for job, result in finished:
        if store:
            store.keep(job, result)
        done += 1
        show(0)
        yield job, result


def _in_processes(jobs: list[Job], workers: int) -> Finished:
    """If a worker dies, the pool is started again with the jobs that are left.

    Unlike the standard pool, loky's takes a notebook's functions and never runs the caller's
    script again.
    """
    import loky

    for job in jobs:
        pickled(job.agent)
    left, tries = list(jobs), 0
    while left:
        size = min(workers, len(left))
        pool = loky.ProcessPoolExecutor(size, initializer=_follow_parent)
        try:
            futures = {pool.submit(_run_quietly, job): job for job in left}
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


def _run_quietly(job: Job) -> Result:
    """What an agent prints stays out of the caller's own output."""
    with redirect_stdout(sys.stderr):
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


def _on_cluster(jobs: list[Job], address: str) -> Finished:
    """Dask itself runs a dead worker's jobs again."""
    require_extra("distributed", "cluster", "A scheduler (--scheduler)")
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            note(f"the scheduler at {address} has no workers yet. Waiting for one.")
        # Each data set is sent once, as a task: unlike scattered data, that outlives a worker.
        datasets = dict.fromkeys(job.settings["dataset"] for job in jobs)
        sent = {data: client.submit(_identity, data, pure=False) for data in datasets}
        futures: dict[Any, Job] = {}
        for job in jobs:
            light = dataclasses.replace(job, settings=job.settings | {"dataset": None})
            futures[client.submit(_run_on, light, sent[job.settings["dataset"]], pure=False)] = job
        for future in distributed.as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                yield job, future.result()
            except distributed.KilledWorker:
                raise ChildProcessError(f"Workers keep dying on the agent {job.name}.") from None


def _identity(dataset: Dataset) -> Dataset:
    return dataset


def _run_on(job: Job, dataset: Dataset) -> Result:
    return dataclasses.replace(job, settings=job.settings | {"dataset": dataset}).run()
