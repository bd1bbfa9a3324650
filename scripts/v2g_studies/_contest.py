"""Running a list of agents under several settings, with all runs in one pool of workers."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

import v2g_agents
from v2g_gym import Result
from v2g_gym._errors import check_whole, name_of
from v2g_gym._storage import PathLike
from v2g_studies._runs.job import Job, UnfitError
from v2g_studies._runs.making import flagged_for_peeking, peeking_note_of
from v2g_studies._runs.users_code import Agent, agent_of
from v2g_studies._runs.workers import run_jobs
from v2g_studies._standings import NO_V2G, REFERENCE_AGENTS
from v2g_studies._text import Progress

Agents = Iterable[Agent] | Mapping[str, Agent] | None
"""The agents as a user gives them: a list, a dict by name, or None for all built-in agents."""


class Environment(NamedTuple):
    """One of the environments that a contest is held in."""

    id: str
    settings: dict[str, Any]
    """The arguments of `gym.make`, with the data loaded."""


class AgentRuns(NamedTuple):
    """What came of running every agent in one environment."""

    results: dict[str, list[Result]]
    """For each agent that ran, one result for each seed."""
    unfit: dict[str, UnfitError]
    """For each agent that could not be made for this environment, the error that says why."""
    no_v2g: list[Result]
    """The result of the baseline `no-v2g` for each seed, whether or not it is among the agents."""


@dataclass(frozen=True)
class Contest:
    """The agents to compare, and the seeds to compare them on."""

    agents: dict[str, Any]
    """Each agent, by the name that it has in tables."""
    against: str | None
    """The name of the agent whose profit the others' gains are measured from, if any."""
    seeds: list[int]

    @classmethod
    def from_arguments(
        cls, agents: Agents, against: Agent | None, seeds: Sequence[int]
    ) -> "Contest":
        """Check these three arguments of `benchmark` or `suite`, and fill in their defaults."""
        agents_by_name = _agents_by_name(v2g_agents.POLICIES if agents is None else agents)
        against_name = name_of(against) if against else None
        if against_name is not None and against_name not in agents_by_name:
            raise ValueError(
                f"against (--against) must be one of the agents: {', '.join(agents_by_name)}."
            )
        if not against_name and "paper" in agents_by_name:
            against_name = "paper"
        return cls(agents_by_name, against_name, _distinct_seeds(seeds))

    def run(
        self,
        environments: list[Environment],
        *,
        must_fit: bool,
        start: str | None = None,
        solver: str = "auto",
        workers: int | None,
        scheduler: str | None,
        out: PathLike | None,
        progress: Progress,
    ) -> list[AgentRuns]:
        """Run every agent with every seed, and return the runs of each environment in turn.

        Args:
            environments: The environments to run in.
            must_fit: Raise an error if an agent cannot be made for one of the environments.
                Otherwise that agent is listed as unfit there.

        The other arguments are those of `v2g_studies.benchmark`.
        """
        jobs_by_environment = [self._jobs(each, start, solver) for each in environments]
        no_v2g_by_environment = [self._no_v2g_jobs(jobs) for jobs in jobs_by_environment]
        all_jobs: list[Job] = []
        for jobs_by_agent in jobs_by_environment:
            for jobs in jobs_by_agent.values():
                all_jobs += jobs
        for jobs in no_v2g_by_environment:
            all_jobs += [job for job in jobs if job not in all_jobs]

        errors: dict[Job, UnfitError] = {}  # `run_jobs` fills this in as it goes.
        finished = run_jobs(
            all_jobs, workers, scheduler, out, progress, None if must_fit else errors
        )
        results = _with_peeking_spread(dict(finished))
        return [
            _collect_runs(jobs, no_v2g_jobs, results, errors)
            for jobs, no_v2g_jobs in zip(jobs_by_environment, no_v2g_by_environment, strict=True)
        ]

    def _no_v2g_jobs(self, jobs_by_agent: dict[str, list[Job]]) -> list[Job]:
        """Return a job of `no-v2g` for each seed: those of the listed agent, or else new ones."""
        if self.agents.get(NO_V2G) == NO_V2G:
            return jobs_by_agent[NO_V2G]
        return [
            replace(job, name=NO_V2G, agent=NO_V2G, is_stored=False)
            for job in jobs_by_agent["asap"]
        ]

    def _jobs(
        self, environment: Environment, start: str | None, solver: str
    ) -> dict[str, list[Job]]:
        """Return one job for each agent and seed. `asap` and `oracle` are always among them."""
        settings = environment.settings
        splits = settings["dataset"].splits
        if not start and settings["split"] in splits:
            # Without a start each seed would pick different days, and seeds could not be averaged.
            start, _last_day = splits[settings["split"]]
        agents = self.agents | {name: name for name in REFERENCE_AGENTS}
        jobs = {}
        for name, agent in agents.items():
            jobs[name] = [
                Job(name, agent, seed, settings, start or None, solver, env_id=environment.id)
                for seed in self.seeds
            ]
        return jobs


def agents_by_reason(reason_by_agent: Mapping[str, str]) -> dict[str, list[str]]:
    """Group the agents that were left out for the same reason, so that it is said only once."""
    groups: dict[str, list[str]] = {}
    for agent, reason in reason_by_agent.items():
        groups.setdefault(reason, []).append(agent)
    return groups


def _with_peeking_spread(results: dict[Job, Result]) -> dict[Job, Result]:
    """Return the results, with every run of an agent flagged if it peeked in any one of them.

    An agent may keep what it learned, as one does that trains only when it is first called.
    """
    note_by_agent = {}
    for job, result in results.items():
        note = peeking_note_of([result])
        if note:
            note_by_agent[job.name] = note

    spread = dict(results)
    for job, result in results.items():
        if job.name in note_by_agent and not peeking_note_of([result]):
            spread[job] = flagged_for_peeking(result, note_by_agent[job.name])
    return spread


def _collect_runs(
    jobs_by_agent: dict[str, list[Job]],
    no_v2g_jobs: list[Job],
    results: dict[Job, Result],
    errors: dict[Job, UnfitError],
) -> AgentRuns:
    """Sort the finished jobs by agent. An agent is unfit if any one of its jobs has an error."""
    runs = AgentRuns(results={}, unfit={}, no_v2g=[results[job] for job in no_v2g_jobs])
    for agent, jobs in jobs_by_agent.items():
        agent_errors = [errors[job] for job in jobs if job in errors]
        if agent_errors:
            runs.unfit[agent] = agent_errors[-1]
        else:
            runs.results[agent] = [results[job] for job in jobs]
    return runs


def _distinct_seeds(seeds: Sequence[int]) -> list[int]:
    """Check that `seeds` is a list of whole numbers, and return them in order without repeats."""
    if np.ndim(seeds) == 0 or len(seeds) == 0:
        raise ValueError(f"seeds must be a list of one or more, such as [0, 1], not {seeds!r}.")
    for seed in seeds:
        check_whole("Each of seeds", seed, 0)
    return list(dict.fromkeys(int(seed) for seed in seeds))


def _agents_by_name(agents: Iterable[Agent] | Mapping[str, Agent]) -> dict[str, Any]:
    """Give each agent its name, and look up those that are given as files or modules.

    Raises:
        ValueError: There is no agent, or two different agents have the same name.
    """
    if isinstance(agents, str | os.PathLike) or callable(agents):
        agents = [agents]  # A single agent was given without a list.
    if isinstance(agents, Mapping):
        named_agents = list(agents.items())
    else:
        named_agents = [(name_of(agent), agent) for agent in agents]
    if not named_agents:
        raise ValueError("agents must list at least one agent.")

    # `asap` and `oracle` always run, so no other agent may take their names.
    taken: dict[str, Any] = {name: name for name in REFERENCE_AGENTS}
    for name, agent in named_agents:
        if name in taken and taken[name] != agent:
            raise ValueError(f"Two agents are called {name!r}. Give them other names in a dict.")
        taken[name] = agent
    return {name: agent_of(agent) for name, agent in named_agents}
