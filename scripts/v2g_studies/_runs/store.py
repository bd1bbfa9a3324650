"""The folder in which finished runs are kept."""

import re
from pathlib import Path

import v2g_gym
from v2g_studies._runs.job import Job
from v2g_studies._text import note

_SUFFIX = ".result.zip"
_LONGEST_AGENT_NAME = 40


class Store:
    """Keeps the result of each of `jobs` as a file in `folder`.

    A file's name has a hash of all that the result depends on. So a job finds its earlier result
    only if nothing has changed since.
    """

    def __init__(self, folder: Path, jobs: list[Job]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._path_by_job = {job: folder / _file_name(job) for job in jobs}

    def load_finished(self) -> dict[Job, v2g_gym.Result]:
        """Return the results that are already in the folder, and tell the user how many they are.

        A damaged file is left out with a note, so that its job runs again.
        """
        results = {}
        for job, path in self._path_by_job.items():
            if not path.exists():
                continue
            try:
                results[job] = v2g_gym.Result.load(path)
            except v2g_gym.DataError as error:
                note(f"this run is done again. {error}")
        if results:
            note(f"{len(results)} of {len(self._path_by_job)} runs are taken from {self._folder}.")

        unused_files = set(self._folder.glob(f"*{_SUFFIX}")) - set(self._path_by_job.values())
        if unused_files:
            note(
                f"{len(unused_files)} runs in {self._folder} have other settings, data or agents. "
                "They are kept, and not used."
            )
        return results

    def save(self, job: Job, result: v2g_gym.Result) -> None:
        """Write the result of `job`. An interrupted write leaves no file under its name."""
        result.save(self._path_by_job[job])


def _file_name(job: Job) -> str:
    """Return a name for the job's result that every file system allows."""
    safe_name = re.sub(r"[^A-Za-z0-9-]+", "_", job.name)
    # An agent's name may be a long path, whose end says the most.
    short_name = safe_name[-_LONGEST_AGENT_NAME:]
    return f"{short_name}-seed{job.seed}-{job.digest()}{_SUFFIX}"
