"""The three places where jobs can run. They give the same results."""

import dataclasses
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import click

from v2g_studies._runs.job import Job, run_quietly
from v2g_studies._runs.store import Store
from v2g_cli.terminal import note, progress_bar
from v2g_gym import Dataset, Result
from v2g_gym._errors import require_extra

Finished = Iterator[tuple[Job, Result]]

_TRIES = 3
_CONNECT_SECONDS = 10


def run_jobs(
    jobs: list[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Path | None = None,
) -> Finished:
    """Yield each job with its result, in any order."""
    if workers and scheduler:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    store = Store(out, jobs) if out else None
    kept = store.finished() if store else {}
    yield from kept.items()
    left, done = [job for job in jobs if job not in kept], len(kept)
    if not left:
        return
    with progress_bar(f"{len(jobs)} runs") as show:
        if scheduler:
            finished = _on_cluster(left, scheduler)
        elif workers and workers > 1:
            finished = _in_processes(left, workers)
        else:
            finished = _here(left, lambda share: show((done + share) / len(jobs)))
        for job, result in finished:
            if store:
                store.keep(job, result)
            done += 1
            show(done / len(jobs))
            yield job, result


def _here(jobs: list[Job], progress: Callable[[float], object]) -> Finished:
    for job in jobs:
        yield job, run_quietly(job, progress)


def _in_processes(jobs: list[Job], workers: int) -> Finished:
    """If a worker dies, the pool is started again with the jobs that are left."""
    left, tries = list(jobs), 0
    while left:
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(workers, len(left)), context, _follow_parent)
        try:
            futures = {pool.submit(run_quietly, job): job for job in left}
            for future in as_completed(futures):
                yield futures[future], future.result()
                left.remove(futures[future])
                tries = 0
        except BrokenProcessPool:
            if (tries := tries + 1) == _TRIES:
                raise ChildProcessError(
                    f"Workers died {_TRIES} times in a row, at or near the agent {left[0].agent}. "
                    "If memory ran out, use fewer --workers."
                ) from None
            note("Note: a worker died. Its runs are started again.")
        finally:
            if left:  # Do not wait for runs that nobody will read.
                for child in multiprocessing.active_children():
                    child.kill()
            pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(jobs: list[Job], address: str) -> Finished:
    """Dask itself runs a dead worker's jobs again."""
    require_extra("distributed", "cluster", "--scheduler")
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            note(f"Note: the scheduler at {address} has no workers yet. Waiting for one.")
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
                raise ChildProcessError(f"Workers keep dying on the agent {job.agent}.") from None


def _identity(dataset: Dataset) -> Dataset:
    return dataset


def _run_on(job: Job, dataset: Dataset) -> Result:
    return dataclasses.replace(job, settings=job.settings | {"dataset": dataset}).run()
