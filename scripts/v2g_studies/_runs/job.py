"""One evaluation, as something that can be sent to a worker and recognised again."""

import hashlib
import json
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd

import v2g_agents
import v2g_baselines
import v2g_gym
from v2g_agents import Snapshot
from v2g_gym._errors import looks_ahead, with_defaults
from v2g_studies._runs.users_code import blaming, digest_of, is_function, opened, policy_of
from v2g_studies._text import Progress, note

_OWN_CODE = hashlib.sha256(
    b"".join(
        file.read_bytes()
        for package in (v2g_gym, v2g_baselines, v2g_agents, sys.modules["v2g_studies"])
        for file in sorted(Path(package.__path__[0]).rglob("*"), key=Path.as_posix)
        if file.suffix in (".py", ".json", ".npz")
    )
).hexdigest()[:8]


class UnfitError(ValueError):
    """An agent does not fit an environment if making it for that one raises a `ValueError`."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message, reason)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[0])


Outcome = v2g_gym.Result | UnfitError


def resolved(env: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The id's defaults under `settings`, checked, with data, menu and modules loaded."""
    settings = with_defaults(env, settings)
    for role in ("forecaster", "bidder"):
        if isinstance(settings.get(role), str) and ":" in settings[role]:
            settings[role] = v2g_agents.find_agent(settings[role])
    checked = v2g_gym.Settings.from_dict(settings)
    if isinstance(dataset := checked.dataset, str):
        dataset = v2g_gym.load_dataset(dataset)
        for line in dataset.notes:
            note(f"{dataset.name}: {line}")
    return settings | {"dataset": dataset, "menu": checked.menu}


@dataclass(frozen=True, eq=False)
class Job:
    """An agent, a seed, and the `resolved` arguments of `gym.make`."""

    name: str
    agent: Any
    """What `users_code.agent_of` returns."""
    seed: int
    settings: dict[str, Any]
    start: str | None = None
    solver: Any = "auto"
    by_car: bool = False

    def run(self, progress: Progress = None) -> Outcome:
        with ExitStack() as stack:
            return self._with(lambda part: stack.enter_context(opened(part)))._run(progress)

    @property
    def effort(self) -> float:
        """A rough guess, to start the longest first. Planning is slow where cars are coupled."""
        settings = self.settings
        first, last = settings["dataset"].splits.get(settings.get("split", "train"), (0, 0))
        days = settings.get("days") or (pd.Timestamp(last) - pd.Timestamp(first)).days
        is_coupled = settings.get("grid_limit_kw") or settings.get("peak_price")
        weight = (15 if self.agent == "oracle" else 5) if is_coupled else 1
        return float(weight * days / settings.get("step_minutes", 60))

    def _with(self, change: Callable[[Any], Any]) -> "Job":
        settings = {name: change(value) for name, value in self.settings.items()}
        return replace(self, settings=settings, agent=change(self.agent))

    def _run(self, progress: Progress) -> Outcome:
        env = gym.make("V2GVPP-v0", **self.settings)  # The other ids only have other defaults.
        how: dict[str, Any] = {"start": self.start, "progress": progress, "by_car": self.by_car}
        if self.agent in v2g_baselines.POLICIES:
            policy = v2g_baselines.make_policy(self.agent, env, solver=self.solver)
            return v2g_gym.evaluate(policy, env, self.seed, **how)
        try:
            with blaming(self.name, self.agent):
                policy = policy_of(self.agent, env)
        except ValueError as error:
            if not isinstance(error.__cause__, ValueError):
                raise
            unfit = UnfitError(str(error), " ".join(str(error.__cause__).split()))
            unfit.__cause__ = error.__cause__
            return unfit
        with blaming(self.name, self.agent):
            result = v2g_gym.evaluate(policy, env, self.seed, **how)
        if looks_ahead(self.agent) and "policy" not in result.look_ahead:
            return replace(result, look_ahead=("policy", *result.look_ahead))
        return result

    def digest(self) -> str:
        """Changes with the settings, the data, the release, and the user's files and code."""
        held = {name: part for name, part in self.settings.items() if isinstance(part, Snapshot)}
        plain = {name: value for name, value in self.settings.items() if name not in held}
        settings = vars(v2g_gym.Settings(**plain)) | held
        facts = [release(), settings, self.agent, self.seed, self.start, self.solver, self.by_car]
        return hashlib.sha256(json.dumps(facts, default=digest_of).encode()).hexdigest()[:20]


def frozen(jobs: list[Job]) -> list[Job]:
    """The jobs with their functions as they are now: what runs is then what the digest names."""
    taken: dict[int, Snapshot] = {}

    def freeze(part: Any) -> Any:
        if is_function(part) and id(part) not in taken:
            taken[id(part)] = Snapshot(part)
        return taken.get(id(part), part)

    return [job._with(freeze) for job in jobs]


def release() -> str:
    """The version, and a digest that tells two checkouts of one version apart."""
    return f"{v2g_gym.__version__}+{_OWN_CODE}"
