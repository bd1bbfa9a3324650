"""Agents side by side."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import v2g_agents
import v2g_baselines
from v2g_gym import Result, Settings
from v2g_gym._errors import check_whole, name_of, unknown_name
from v2g_gym._storage import PathLike
from v2g_studies._export import write_ledgers
from v2g_studies._runs.job import Job, resolved
from v2g_studies._runs.users_code import Agent, agent_of
from v2g_studies._runs.workers import run_jobs
from v2g_studies._standings import SCALE, Standings
from v2g_studies._text import Progress, Shown, Table, note


@dataclass(frozen=True, repr=False)
class Benchmark(Shown):
    """What `benchmark` returns. Under a sweep, an agent's name follows the swept values."""

    _standings: list[Standings]

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each agent, with the columns of `v2g-gym benchmark --json`."""
        rows = {
            _key(each, name): row for each in self._standings for name, row in each.figures.items()
        }
        index = pd.Index(list(rows)).set_names([*self._standings[0].varied, "agent"])
        return pd.DataFrame(list(rows.values()), index)

    @property
    def results(self) -> dict[Any, list[Result]]:
        """By agent, one for each seed. `asap` and `oracle` are always among them."""
        return {
            _key(each, name): runs
            for each in self._standings
            for name, runs in each.results.items()
        }

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        first = self._standings[0]
        sweep = [{"varied": each.varied} | each.as_dict() for each in self._standings]
        return first.as_dict() | ({"sweep": sweep} if first.varied else {})

    def save_report(
        self, path: PathLike, agent: str | None = None, week: str | None = None
    ) -> None:
        """Write one HTML page. It shows the week from the date `week` under `agent`."""
        from v2g_studies._report.benchmark import write_report  # Loads matplotlib.

        write_report(self._standings, Path(path), agent, week)

    def save_ledgers(self, folder: PathLike) -> None:
        """Write hours.csv and sessions.csv for all agents, seeds and settings."""
        write_ledgers(self._standings, Path(folder))

    def _blocks(self) -> list[str | Table]:
        blocks: list[str | Table] = []
        for each in self._standings:
            blocks += [each.headline(), *each.tables(), "\n".join(each.remarks())]
        return blocks


def benchmark(
    agents: Iterable[Agent] | Mapping[str, Agent] | None = None,
    env: str = "V2GVPP-v0",
    *,
    seeds: Sequence[int] = (0,),
    against: Agent | None = None,
    split: str = "test",
    days: int | None = None,
    start: str | None = None,
    sweep: Mapping[str, Sequence[Any] | Mapping[str, Any]] | None = None,
    solver: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Benchmark:
    """Run agents on the same cars and prices, and score them from `asap` (0) to `oracle` (1).

    Args:
        agents: Names, files, or functions from the environment to a policy, which go by their
            `__name__`. A dict gives other names. By default all built-in agents that fit.
        env: The environment's id.
        seeds: Each draws the owners' types anew. The figures are means over them.
        against: The agent that gains are shown over. By default `paper`, if it is listed.
        split: Where the episode lies.
        days: Its length. By default it is the whole split.
        start: With `days`, the first of them.
        sweep: Settings with the values to run, as in `{"kappa": [0.05, 0.2]}`. Several make a
            grid, a dict of values names them, and "default" stands for a setting's default.
        solver: For the baselines that plan, as in `v2g_baselines.make_policy`.
        workers: Processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on instead.
        out: A folder that keeps each finished run, so that it is never done again.
        progress: Called now and then with the share of the work that is done.
        settings: Those of `gym.make`.
    """
    listed = _by_name(v2g_agents.POLICIES if agents is None else agents)
    against = name_of(against) if against else None
    if against not in (None, *listed):
        raise ValueError(f"against (--against) must be one of the agents: {', '.join(listed)}.")
    against = against or ("paper" if "paper" in listed else None)
    if start and not days:
        raise ValueError("A start needs days (--start needs --days).")
    if not np.ndim(seeds) or not len(seeds):
        raise ValueError(f"seeds must be a list of one or more, such as [0, 1], not {seeds!r}.")
    for seed in seeds:
        check_whole("Each of seeds", seed, 0)
    settings = resolved(env, settings | {"split": split, "days": days})

    def under(changes: dict[str, Any]) -> dict[str, Any]:
        merged = (settings | changes).items()
        return resolved(env, {name: value for name, value in merged if value != "default"})

    points = [(varied, under(changes)) for varied, changes in _grid(sweep or {})]
    if agents is None and any(
        own.get("step_minutes", 60) < 60 or own.get("peak_price") for _, own in points
    ):
        note(
            "ppo and sac are left out, since they were trained on hourly steps with no peak price."
        )
        listed = _by_name(v2g_baselines.POLICIES)

    def jobs_under(own: dict[str, Any]) -> dict[str, list[Job]]:
        # Without a start each seed would pick days of its own, and seeds could not be averaged.
        first = start or own["dataset"].splits.get(split, [None])[0]
        return {
            name: [Job(name, agent, int(seed), own, first, solver) for seed in dict.fromkeys(seeds)]
            for name, agent in (listed | {name: name for name in SCALE}).items()
        }

    grid = [(varied, jobs_under(own)) for varied, own in points]
    flat = [job for _, by_agent in grid for by_seed in by_agent.values() for job in by_seed]
    results = dict(run_jobs(flat, workers, scheduler, out, progress))
    standings: list[Standings] = []
    for varied, by_agent in grid:
        runs = {name: [results[job] for job in by_seed] for name, by_seed in by_agent.items()}
        standings.append(Standings.of(varied, runs, listed, against, next(iter(standings), None)))
    return Benchmark(standings)


def _by_name(agents: Iterable[Agent] | Mapping[str, Agent]) -> dict[str, Any]:
    if isinstance(agents, str | os.PathLike) or callable(agents):
        agents = [agents]
    if isinstance(agents, Mapping):
        pairs = list(agents.items())
    else:
        pairs = [(name_of(each), each) for each in agents]
    named: dict[str, Any] = {name: name for name in SCALE}
    for name, agent in pairs:
        if named.setdefault(name, agent) != agent:
            raise ValueError(f"Two agents are called {name!r}. Give them other names in a dict.")
    if not pairs:
        raise ValueError("agents must list at least one agent.")
    return {name: agent_of(agent) for name, agent in pairs}


def _grid(sweep: Mapping[str, Any]) -> list[tuple[dict[str, str], dict[str, Any]]]:
    """Each point's labels, and its settings."""
    known = [
        field.name for field in fields(Settings) if field.name not in ("dataset", "split", "days")
    ]
    axes = []
    for name, values in sweep.items():
        if name not in known:
            raise ValueError(unknown_name("setting to sweep", name, known))
        if isinstance(values, str) or not isinstance(values, Iterable) or not len(list(values)):
            raise ValueError(f"In sweep, {name} needs a list of values, not {values!r}.")
        labelled = ((name_of(each) if callable(each) else str(each), each) for each in values)
        axes.append(list(values.items() if isinstance(values, Mapping) else labelled))
    return [
        (
            {name: label for name, (label, _) in zip(sweep, point, strict=True)},
            {name: value for name, (_, value) in zip(sweep, point, strict=True)},
        )
        for point in itertools.product(*axes)
    ]


def _key(standings: Standings, agent: str) -> Any:
    return (*standings.varied.values(), agent) if standings.varied else agent
