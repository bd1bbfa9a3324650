"""Running a study's jobs: in this process, in worker processes or on a cluster.

All three give the same results.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

from v2g_gym import Result
from v2g_gym._errors import check_whole
from v2g_gym._storage import PathLike
from v2g_studies._runs.cluster import run_on_cluster
from v2g_studies._runs.job import Job, ResultOrUnfit, UnfitError, with_snapshots
from v2g_studies._runs.processes import WorkerPool, run_in_processes
from v2g_studies._runs.store import Store
from v2g_studies._text import Progress


def run_jobs(
    jobs: list[Job],
    workers: int | WorkerPool | None,
    scheduler: str | None,
    out: PathLike | None,
    progress: Progress,
    unfit: dict[Job, UnfitError] | None = None,
) -> Iterator[tuple[Job, Result]]:
    """Run the jobs, and yield each with its result, in any order.

    Args:
        jobs: The evaluations to run.
        workers: The number of worker processes, or a pool of them that the caller keeps open.
            With None or 1, the jobs run in this process.
        scheduler: The address of a Dask scheduler, to be used in place of `workers`.
        out: A folder that keeps each result. A job whose result is there does not run again.
        progress: It is called with the share of the work that is done, from 0 to 1.
        unfit: A dict that collects the jobs whose agent does not fit its environment. Without
            one, such a job raises its `UnfitError`.
    """
    if not isinstance(workers, WorkerPool):
        check_workers(workers, scheduler)
    processes = workers or 1

    # The user's functions are pickled only if they must be, since not every function can be.
    is_stored_or_sent = bool(out or scheduler or processes != 1)
    runnable_jobs = with_snapshots(jobs) if is_stored_or_sent else jobs
    original_job = dict(zip(runnable_jobs, jobs, strict=True))

    store = Store(Path(out), [job for job in original_job if job.is_stored]) if out else None
    stored_results = store.load_finished() if store else {}
    for job, result in stored_results.items():
        yield original_job[job], result
    pending = [job for job in original_job if job not in stored_results]
    if not pending:
        return
    if store and not any(job.is_stored for job in pending):
        # What is left takes less time than workers take to start.
        processes = 1
        scheduler = None
    jobs_done = len(stored_results)

    def show_progress(share_of_next_job: float) -> None:
        if progress:
            progress((jobs_done + share_of_next_job) / len(jobs))

    for job, result_or_unfit in _run_pending(pending, processes, scheduler, show_progress):
        jobs_done += 1
        show_progress(0)
        if isinstance(result_or_unfit, Result):
            if store and job.is_stored:
                store.save(job, result_or_unfit)
            yield original_job[job], result_or_unfit
        elif unfit is None:
            raise result_or_unfit
        else:
            unfit[original_job[job]] = result_or_unfit


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Raise an error unless `workers` is None or a count, and is not given beside `scheduler`."""
    if workers is not None:
        check_whole("workers", workers, 1)
    if workers and scheduler:
        raise ValueError("Give workers (--workers) or scheduler (--scheduler), not both.")


def _run_pending(
    jobs: list[Job],
    processes: int | WorkerPool,
    scheduler: str | None,
    show_progress: Callable[[float], None],
) -> Iterator[tuple[Job, ResultOrUnfit]]:
    """Run the jobs on a cluster, in worker processes or here, and yield each one as it ends.

    Only a job that runs in this process can report its progress while it runs.
    """
    # A long job that started last would leave all the other workers idle.
    longest_first = sorted(jobs, key=lambda job: -job.effort)
    if scheduler:
        return run_on_cluster(longest_first, scheduler)
    if isinstance(processes, WorkerPool):
        return processes.run(longest_first)
    if processes > 1:
        return run_in_processes(longest_first, processes)
    return ((job, job.run(show_progress)) for job in jobs)
