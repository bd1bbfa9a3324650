"""The folder in which finished runs are kept."""

import re
from pathlib import Path

import v2g_gym
from v2g_studies._runs.job import Job
from v2g_studies._text import note


class Store:
    """Each run is a `Result` file, named after a digest of all that it depends on."""

    def __init__(self, folder: Path, jobs: list[Job]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._paths = {job: folder / _file_name(job) for job in jobs}

    def finished(self) -> dict[Job, v2g_gym.Result]:
        results = {}
        for job, path in self._paths.items():
            if path.exists():
                try:
                    results[job] = v2g_gym.Result.load(path)
                except v2g_gym.DataError as error:
                    note(f"this run is done again. {error}")
        if results:
            note(f"{len(results)} of {len(self._paths)} runs are taken from {self._folder}.")
        if others := set(self._folder.glob("*.result.zip")) - set(self._paths.values()):
            note(
                f"{len(others)} runs in {self._folder} have other settings, data or agents. "
                "They are kept, and not used."
            )
        return results

    def keep(self, job: Job, result: v2g_gym.Result) -> None:
        result.save(self._paths[job])


def _file_name(job: Job) -> str:
    agent = re.sub(r"[^A-Za-z0-9-]+", "_", job.name)[-40:]
    return f"{agent}-seed{job.seed}-{job.digest()}.result.zip"
