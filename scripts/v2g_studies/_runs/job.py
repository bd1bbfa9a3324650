"""One evaluation, described so that it can be sent to a worker and its result can be reused."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import pandas as pd

import v2g_agents
import v2g_baselines
import v2g_gym
from v2g_agents import Snapshot
from v2g_gym._bill import PEAK
from v2g_gym._errors import with_defaults
from v2g_studies._runs.making import (
    flagged_if_it_saw_ahead,
    make_agent,
)
from v2g_studies._runs.release import release
from v2g_studies._runs.users_code import blaming, digest_of, is_function, opened
from v2g_studies._text import Progress, note

# How many times longer a run takes when the cars have to be planned together.
_JOINT_PLANNING_SLOWDOWN = 5
_JOINT_ORACLE_SLOWDOWN = 15


class UnfitError(ValueError):
    """An agent does not fit an environment: making its policy raised a `ValueError`.

    An example is a policy that was trained on hours, in an environment of quarter-hours.
    `message` names the agent, and `reason` is the text of the original error alone.
    """

    def __init__(self, message: str, reason: str) -> None:
        # Unpickling calls the class with `args`, so both must be there to come back from a worker.
        super().__init__(message, reason)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[0])


ResultOrUnfit = v2g_gym.Result | UnfitError
"""What a job returns: the result of its episode, or the reason why its agent does not fit."""


def resolved(env: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return checked arguments for `gym.make`: `settings`, over the defaults of the id `env`.

    A data set, a menu, a tariff or a "module:function" that is given by name is loaded here, once.
    So a mistake shows before any run starts, and all runs use the same data and code.
    """
    settings = with_defaults(env, settings)
    for role in ("forecaster", "bidder"):
        name = settings.get(role)
        if isinstance(name, str) and ":" in name:
            settings[role] = v2g_agents.find_agent(name)

    checked = v2g_gym.Settings.from_dict(settings)
    dataset = checked.dataset
    if isinstance(dataset, str):
        dataset = v2g_gym.load_dataset(dataset)
        for line in dataset.notes:
            note(f"{dataset.name}: {line}")
    if checked.tariff is not None:
        settings["tariff"] = checked.tariff
    return settings | {"dataset": dataset, "menu": checked.menu}


@dataclass(frozen=True, eq=False)
class Job:
    """One episode of one agent, in one environment, under one seed."""

    name: str
    """The agent's name in tables and messages."""
    agent: Any
    """A built-in agent's name, a `Found`, or a function from an environment to a policy."""
    seed: int
    settings: dict[str, Any]
    """The arguments of `gym.make`, as `resolved` returns them."""
    start: str | None = None
    """The episode's first day. Without one, the seed picks it."""
    solver: Any = "auto"
    """The solver of the built-in planners."""
    by_car: bool = False
    """Whether the result gets a row for each step of each car."""
    env_id: str = "V2GVPP-v0"
    """The id that the agent finds in `env.spec`. Its defaults are already among the settings."""
    is_stored: bool = True
    """Whether the result is kept in a study's folder. One that takes a moment need not be."""

    def run(self, progress: Progress = None) -> ResultOrUnfit:
        """Run the episode, with the user's modules importable as they were when the study began.

        An agent that does not fit gives an `UnfitError` that is returned and not raised, since a
        study may go on without that agent.
        """
        with ExitStack() as stack:
            job = self._map_agent_and_settings(lambda part: stack.enter_context(opened(part)))
            return job._evaluate(progress)

    @property
    def effort(self) -> float:
        """A rough guess of the running time, in no unit, by which the longest jobs start first."""
        settings = self.settings
        split = settings.get("split", "train")
        first_day, last_day = settings["dataset"].splits.get(split, (0, 0))
        days_in_split = (pd.Timestamp(last_day) - pd.Timestamp(first_day)).days
        days = settings.get("days") or days_in_split

        cars_are_planned_together = settings.get("grid_limit_kw") or PEAK.is_on(settings)
        if not cars_are_planned_together:
            slowdown = 1
        elif self.agent == "oracle":
            slowdown = _JOINT_ORACLE_SLOWDOWN
        else:
            slowdown = _JOINT_PLANNING_SLOWDOWN
        return float(slowdown * days / settings.get("step_minutes", 60))

    def digest(self) -> str:
        """Return a hash of all that the result depends on, by which a stored run is recognised.

        It changes with v2g-gym's code, the settings, the data, the seed, and the user's code.
        """
        snapshots = {}
        other_settings = {}
        for name, value in self.settings.items():
            if isinstance(value, Snapshot):  # `Settings` would refuse it, as it is not callable.
                snapshots[name] = value
            else:
                other_settings[name] = value
        # With the defaults filled in, it makes no difference whether one was given or left out.
        settings = vars(v2g_gym.Settings(**other_settings)) | snapshots

        episode = [self.env_id, settings, self.seed, self.start]
        inputs = [release(), episode, self.agent, self.solver, self.by_car]
        text = json.dumps(inputs, default=digest_of)
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def _map_agent_and_settings(self, convert: Callable[[Any], Any]) -> "Job":
        """Return a copy in which `convert` has been applied to the agent and to each setting."""
        settings = {name: convert(value) for name, value in self.settings.items()}
        return replace(self, settings=settings, agent=convert(self.agent))

    def _evaluate(self, progress: Progress) -> ResultOrUnfit:
        """Make the environment and the agent's policy, and run one episode."""
        env = gym.make(self.env_id, **self.settings)

        def run_episode(policy: Any, env: gym.Env[Any, Any]) -> v2g_gym.Result:
            """Evaluate the policy in `env`, with this job's seed and first day."""
            return v2g_gym.evaluate(
                policy, env, self.seed, start=self.start, progress=progress, by_car=self.by_car
            )

        if self.agent in v2g_baselines.POLICIES:
            return run_episode(v2g_baselines.make_policy(self.agent, env, solver=self.solver), env)

        # `blaming` turns any error into a `ValueError` that names the agent. Its cause is the
        # error that the agent itself raised.
        try:
            with blaming(self.name, self.agent):
                made = make_agent(self.agent, env)
        except ValueError as error:
            if isinstance(error.__cause__, ValueError):
                return _unfit_error(str(error), error.__cause__)
            raise
        with blaming(self.name, self.agent):
            result = run_episode(made.policy, made.env)
        return flagged_if_it_saw_ahead(result, self.agent, made)


def _unfit_error(message: str, cause: ValueError) -> UnfitError:
    """Return the error for an agent that refused an environment by raising `cause`."""
    reason_on_one_line = " ".join(str(cause).split())
    unfit = UnfitError(message, reason_on_one_line)
    unfit.__cause__ = cause
    return unfit


def with_snapshots(jobs: list[Job]) -> list[Job]:
    """Return copies of the jobs in which each of the user's functions is a `Snapshot` of itself.

    A snapshot can be sent to a worker, and has a hash of its code. A function that several jobs
    share gets one snapshot, so that they all run the same code.
    """
    snapshot_by_id: dict[int, Snapshot] = {}

    def snapshot_if_function(part: Any) -> Any:
        if not is_function(part):
            return part
        if id(part) not in snapshot_by_id:
            snapshot_by_id[id(part)] = Snapshot(part)
        return snapshot_by_id[id(part)]

    return [job._map_agent_and_settings(snapshot_if_function) for job in jobs]
