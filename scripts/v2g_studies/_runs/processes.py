"""Running jobs in worker processes on this machine.

The pool is loky's. Unlike the standard one, it never runs the user's script again in a worker, so
a script needs no `if __name__ == "__main__"`.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stdout, suppress
from typing import Any

import cloudpickle

from v2g_studies._runs.job import Job, ResultOrUnfit
from v2g_studies._text import note

_MOST_DEATHS_IN_A_ROW = 3
# loky restarts a worker whose memory has grown, and it would take a loaded data set for a leak.
_WORKER_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


class WorkerPool:
    """Worker processes that start with the first job, and stay until the pool is closed.

    A worker takes seconds to start, so a study with several stages keeps one pool for them all.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._executor: Any = None
        # Only this process holds the writing end, so the workers see the pipe close when it ends.
        self._reading_end, self._writing_end = multiprocessing.Pipe(duplex=False)

    def run(self, jobs: list[Job]) -> Iterator[tuple[Job, ResultOrUnfit]]:
        """Run the jobs, and yield each one as it ends.

        A worker that dies takes all the others with it, so new ones then get the unfinished jobs.

        Raises:
            ChildProcessError: Workers died several times in a row before any job ended.
        """
        unfinished = list(jobs)
        deaths_in_a_row = 0
        while unfinished:
            try:
                for job, result_or_unfit in _run_in_pool(self._started_executor(), unfinished):
                    yield job, result_or_unfit
                    unfinished.remove(job)
                    deaths_in_a_row = 0
            except BrokenProcessPool:
                deaths_in_a_row += 1
                if deaths_in_a_row == _MOST_DEATHS_IN_A_ROW:
                    raise ChildProcessError(
                        f"Workers died {deaths_in_a_row} times in a row, at or near the agent "
                        f"{unfinished[0].name}. If memory ran out, use fewer workers (--workers)."
                    ) from None
                note("a worker died. Its runs are started again.")
            finally:
                if unfinished:  # After an error, do not wait for results that nobody will read.
                    self._stop_workers(kill=True)

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._stop_workers(kill=error_type is not None)
        self._reading_end.close()
        self._writing_end.close()

    def _started_executor(self) -> Any:
        """Return loky's pool of processes, which is made anew if there is none."""
        import loky

        if self._executor is None:
            self._executor = loky.ProcessPoolExecutor(
                self.size,
                initializer=_prepare_worker,
                initargs=(self._reading_end,),
                env=_WORKER_ENVIRONMENT,
            )
        return self._executor

    def _stop_workers(self, *, kill: bool) -> None:
        """Shut loky's pool down, if there is one."""
        if self._executor is not None:
            self._executor.shutdown(kill_workers=kill)
            self._executor = None


def usable_cores() -> int:
    """Return the number of cores that this process may use, within any container's limit."""
    import loky

    return int(loky.cpu_count())


def run_in_processes(jobs: list[Job], workers: int) -> Iterator[tuple[Job, ResultOrUnfit]]:
    """Run the jobs in a new pool of at most `workers` processes, and yield each one as it ends."""
    with WorkerPool(min(workers, len(jobs))) as pool:
        yield from pool.run(jobs)


def _run_in_pool(pool: Any, jobs: list[Job]) -> Iterator[tuple[Job, ResultOrUnfit]]:
    """Submit all the jobs to the pool, and yield each one as it ends."""
    job_by_future = {pool.submit(_run_pickled_job, cloudpickle.dumps(job)): job for job in jobs}
    for future in as_completed(job_by_future):
        yield job_by_future[future], future.result()


def _run_pickled_job(pickled_job: bytes) -> ResultOrUnfit:
    """Run a job in a worker. What its agent prints goes to stderr, so it cannot spoil `--json`.

    The job arrives as bytes because unpickling it imports the user's code, which may fail. If the
    pool did the unpickling, it would take that failure for the death of a worker.
    """
    with redirect_stdout(sys.stderr):
        job: Job = pickle.loads(pickled_job)
        return job.run()


def _prepare_worker(pipe_from_parent: Any) -> None:
    """Make a new worker leave Ctrl-C to its parent process, and end when that process ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_closed, args=(pipe_from_parent,), daemon=True).start()


def _exit_when_closed(pipe_from_parent: Any) -> None:
    """Wait until the parent process has gone, and then end this worker at once.

    The parent never writes to the pipe, so reading it blocks until its end is closed. Every
    operating system closes it when the parent ends, even if the parent was killed.
    """
    with suppress(EOFError, OSError):
        pipe_from_parent.recv_bytes()
    os._exit(1)
