"""Running a field of agents under several settings, in one pool."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import v2g_agents
from v2g_gym import Result
from v2g_gym._errors import check_whole, name_of
from v2g_studies._runs.job import Job, UnfitError
from v2g_studies._runs.users_code import Agent, agent_of
from v2g_studies._runs.workers import run_jobs
from v2g_studies._standings import SCALE

Agents = Iterable[Agent] | Mapping[str, Agent] | None


class Round(NamedTuple):
    """What came of one setting, by agent."""

    results: dict[str, list[Result]]
    unfit: dict[str, UnfitError]


@dataclass(frozen=True)
class Contest:
    agents: dict[str, Any]
    against: str | None
    seeds: list[int]

    @classmethod
    def of(cls, agents: Agents, against: Agent | None, seeds: Sequence[int]) -> "Contest":
        """Check what the user gave, and fill in the defaults."""
        listed = _by_name(v2g_agents.POLICIES if agents is None else agents)
        against = name_of(against) if against else None
        if against not in (None, *listed):
            raise ValueError(f"against (--against) must be one of the agents: {', '.join(listed)}.")
        if not np.ndim(seeds) or not len(seeds):
            raise ValueError(f"seeds must be a list of one or more, such as [0, 1], not {seeds!r}.")
        for seed in seeds:
            check_whole("Each of seeds", seed, 0)
        against = against or ("paper" if "paper" in listed else None)
        return cls(listed, against, list(dict.fromkeys(map(int, seeds))))

    def run(
        self,
        points: list[dict[str, Any]],
        *,
        must_fit: bool,
        start: str | None = None,
        solver: str = "auto",
        **where: Any,
    ) -> list[Round]:
        """One round for each of the `resolved` settings. `where` goes to `run_jobs`."""
        grid = [self._jobs(settings, start, solver) for settings in points]
        flat = [job for by_agent in grid for by_seed in by_agent.values() for job in by_seed]
        unfit: dict[Job, UnfitError] = {}
        results = dict(run_jobs(flat, **where, unfit=None if must_fit else unfit))
        rounds = []
        for by_agent in grid:
            out = {j.name: unfit[j] for jobs in by_agent.values() for j in jobs if j in unfit}
            ran = {name: jobs for name, jobs in by_agent.items() if name not in out}
            rounds.append(Round({name: [results[j] for j in ran[name]] for name in ran}, out))
        return rounds

    def _jobs(
        self, settings: dict[str, Any], start: str | None, solver: str
    ) -> dict[str, list[Job]]:
        # Without a start each seed would pick days of its own, and seeds could not be averaged.
        start = start or settings["dataset"].splits.get(settings["split"], [None])[0]
        return {
            name: [Job(name, agent, seed, settings, start, solver) for seed in self.seeds]
            for name, agent in (self.agents | {name: name for name in SCALE}).items()
        }


def by_reason(unfit: Mapping[str, str]) -> dict[str, list[str]]:
    """The agents that share each reason."""
    return {why: [name for name in unfit if unfit[name] == why] for why in unfit.values()}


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
