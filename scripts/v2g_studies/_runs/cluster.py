"""Running jobs on a Dask cluster, whose workers outlive a study and may have another v2g-gym."""

import dataclasses
import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import Any

import cloudpickle

from v2g_gym._errors import require_extra
from v2g_studies._runs.job import Job, ResultOrUnfit
from v2g_studies._runs.release import release
from v2g_studies._text import note

_CONNECT_SECONDS = 10


def run_on_cluster(jobs: list[Job], address: str) -> Iterator[tuple[Job, ResultOrUnfit]]:
    """Run the jobs through the Dask scheduler at `address`, and yield each one as it ends.

    If a worker dies, Dask itself runs its jobs again.

    Raises:
        ConnectionError: The scheduler does not answer, or was lost during the study.
        ChildProcessError: Dask gave up on a job, because every worker that took it died.
    """
    require_extra("distributed", "cluster", "A scheduler (--scheduler)")
    import distributed
    from distributed.comm.core import CommClosedError

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None

    # Dask would log a lost connection several times over, with tracebacks.
    with _silenced_logger("distributed.client"), closing(client):
        try:
            job_by_future = _submit(client, jobs)
            for future in distributed.as_completed(list(job_by_future), loop=client.loop):
                job = job_by_future.pop(future)
                yield job, future.result()
        except distributed.KilledWorker:
            raise ChildProcessError(f"Workers keep dying on the agent {job.name}.") from None
        except Exception as error:
            was_cut_off = isinstance(error, CancelledError | CommClosedError)
            if not was_cut_off and client.status == "running":
                raise  # The cluster is well, so the error is the job's own.
            raise ConnectionError(
                f"Lost the Dask scheduler at {address}, or it cancelled the runs. With out "
                "(--out), finished runs are kept, and the same command does the rest."
            ) from error


def _submit(client: Any, jobs: list[Job]) -> dict[Any, Job]:
    """Submit the jobs to a Dask client, and return the job that belongs to each future.

    A data set is large and many jobs share it, so each is sent once, apart from the jobs.
    """
    if not client.nthreads():
        note(f"the scheduler at {client.scheduler.address} has no workers yet. Waiting for one.")

    # A data set is sent as a task that returns its bytes. Dask can run a task again after a
    # worker has died, whereas data that was scattered to that worker would be lost.
    future_by_dataset = {}
    for job in jobs:
        dataset = job.settings["dataset"]
        if dataset not in future_by_dataset:
            pickled_dataset = cloudpickle.dumps(dataset)
            future_by_dataset[dataset] = client.submit(bytes, pickled_dataset, pure=False)

    run_job = _job_runner(release())
    job_by_future = {}
    for job in jobs:
        job_without_data = dataclasses.replace(job, settings=job.settings | {"dataset": None})
        pickled_job = cloudpickle.dumps(job_without_data)
        dataset_future = future_by_dataset[job.settings["dataset"]]
        future = client.submit(run_job, pickled_job, dataset_future, pure=False)
        job_by_future[future] = job
    return job_by_future


def _job_runner(client_release: str) -> Callable[[bytes, bytes], ResultOrUnfit]:
    """Return the function that runs a job on a worker, if that worker has the client's v2g-gym.

    The function is a nested one, so Dask sends its code and not its name. It can therefore make
    its check even on a worker that has another v2g-gym, or none.
    """

    def run_job(pickled_job: bytes, pickled_dataset: bytes) -> ResultOrUnfit:
        """Refuse a worker with another v2g-gym. Otherwise unpickle the job and run it."""
        try:
            from v2g_studies._runs.release import release

            worker_release = release()
        except ImportError:
            worker_release = "an older one, or none"
        if worker_release != client_release:
            raise ValueError(
                f"A worker has another v2g-gym ({worker_release}) than this machine "
                f"({client_release}). Install the same one on all workers, and restart them."
            )
        job: Job = pickle.loads(pickled_job)
        settings = job.settings | {"dataset": pickle.loads(pickled_dataset)}
        return dataclasses.replace(job, settings=settings).run()

    return run_job


@contextmanager
def _silenced_logger(name: str) -> Iterator[None]:
    """Hide all but the critical messages of the logger `name` while the block runs."""
    logger = logging.getLogger(name)
    level_before = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level_before)
