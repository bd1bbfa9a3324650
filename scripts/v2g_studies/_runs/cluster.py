"""Jobs on a Dask cluster, whose workers outlive a study and may run another v2g-gym."""

import dataclasses
import logging
import pickle
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import Any

import cloudpickle

from v2g_gym._errors import require_extra
from v2g_studies._runs.job import Job, Outcome, release
from v2g_studies._text import note

_CONNECT_SECONDS = 10


def on_cluster(jobs: list[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """Dask itself runs a dead worker's jobs again."""
    require_extra("distributed", "cluster", "A scheduler (--scheduler)")
    import distributed
    from distributed.comm.core import CommClosedError

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None
    with _without_log("distributed.client"), closing(client):
        try:
            futures = _submit(client, jobs)
            for future in distributed.as_completed(list(futures), loop=client.loop):
                job = futures.pop(future)
                yield job, future.result()
        except distributed.KilledWorker:
            raise ChildProcessError(f"Workers keep dying on the agent {job.name}.") from None
        except Exception as error:
            is_cut = isinstance(error, CancelledError | CommClosedError)
            if not is_cut and client.status == "running":
                raise
            raise ConnectionError(
                f"Lost the Dask scheduler at {address}, or it cancelled the runs. With out "
                "(--out), finished runs are kept, and the same command does the rest."
            ) from error


def _submit(client: Any, jobs: list[Job]) -> dict[Any, Job]:
    """Jobs travel as bytes, so that only a worker opens them, and only after its check."""
    if not client.nthreads():
        note(f"the scheduler at {client.scheduler.address} has no workers yet. Waiting for one.")
    ours = release()

    def run(job: bytes, dataset: bytes) -> Outcome:
        """Being local, it is sent whole, and so runs where v2g-gym is another or missing."""
        try:
            from v2g_studies._runs.job import release

            theirs = release()
        except ImportError:
            theirs = "an older one, or none"
        if theirs != ours:
            raise ValueError(
                f"A worker has another v2g-gym ({theirs}) than this machine ({ours}). Install the "
                "same one on all workers, and restart them."
            )
        light: Job = pickle.loads(job)
        settings = light.settings | {"dataset": pickle.loads(dataset)}
        return dataclasses.replace(light, settings=settings).run()

    # Each data set is sent once, as a task: unlike scattered data, that outlives a worker.
    datasets = dict.fromkeys(job.settings["dataset"] for job in jobs)
    sent = {data: client.submit(bytes, cloudpickle.dumps(data), pure=False) for data in datasets}
    futures = {}
    for job in jobs:
        light = dataclasses.replace(job, settings=job.settings | {"dataset": None})
        dataset = sent[job.settings["dataset"]]
        futures[client.submit(run, cloudpickle.dumps(light), dataset, pure=False)] = job
    return futures


@contextmanager
def _without_log(name: str) -> Iterator[None]:
    """Dask logs a lost connection several times over, with tracebacks."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
