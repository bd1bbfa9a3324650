"""One evaluation, as something that can be sent to a worker and recognised again."""

import hashlib
import json
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import gymnasium as gym

import v2g_agents
import v2g_baselines
import v2g_gym
from v2g_studies._runs.users_code import UsersFunction, blamed
from v2g_gym._evaluation.evaluate import describe_settings, looks_ahead
from v2g_gym._settings import Settings


@dataclass(frozen=True, eq=False)
class Job:
    """An agent, a seed, and the arguments of `gym.make` with the data set loaded."""

    agent: str
    seed: int
    settings: dict[str, Any]
    start: str | None = None
    solver: str = "auto"
    folder: Path = field(default_factory=Path.cwd)
    """Where the user's own files and modules are."""

    def run(self, progress: Callable[[float], object] | None = None) -> v2g_gym.Result:
        env = gym.make("V2GVPP-v0", **self.settings)
        if self.agent in v2g_baselines.POLICIES:
            policy = v2g_baselines.make_policy(self.agent, env, solver=self.solver)
            return v2g_gym.evaluate(policy, env, self.seed, start=self.start, progress=progress)
        users = self._users_function()
        with blamed(f"The agent {self.agent}", self.folder):
            if users:
                policy = users.function(env)
            else:
                policy = v2g_agents.make_policy(self._file() or self.agent, env)
            result = v2g_gym.evaluate(policy, env, self.seed, start=self.start, progress=progress)
        if users and looks_ahead(users) and "policy" not in result.look_ahead:
            return replace(result, look_ahead=("policy", *result.look_ahead))
        return result

    def digest(self) -> str:
        """Changes with the settings, the data, the release, and the agent's file or module."""
        settings = Settings.from_dict(self.settings).as_dict()
        parts = [self._users_function(), *settings.values()]
        files = [self._file(), *(p.module_file for p in parts if isinstance(p, UsersFunction))]
        facts = [
            v2g_gym.__version__,
            describe_settings(settings),
            settings["dataset"]._fingerprint,
            [self.agent, self.seed, self.start, self.solver],
            [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file],
        ]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:20]

    def _file(self) -> Path | None:
        return self.folder / self.agent if self.agent.endswith((".npz", ".zip")) else None

    def _users_function(self) -> UsersFunction | None:
        is_function = ":" in self.agent and not self._file()
        return UsersFunction(self.agent, self.folder) if is_function else None


def run_quietly(job: Job, progress: Callable[[float], object] | None = None) -> v2g_gym.Result:
    """Run a job with whatever its agent prints kept out of the command's own output."""
    with redirect_stdout(sys.stderr):
        return job.run(progress)
