"""One evaluation, as something that can be sent to a worker and recognised again."""

import hashlib
import inspect
import json
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym

import v2g_agents
import v2g_baselines
import v2g_gym
from v2g_agents._lookup import users_function
from v2g_gym._evaluation.evaluate import describe_settings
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
        if str(self.folder) not in sys.path:
            sys.path.insert(0, str(self.folder))
        name = str(self.folder / self.agent) if self._is_file() else self.agent
        try:
            policy = v2g_agents.make_policy(name, env)
            return v2g_gym.evaluate(policy, env, self.seed, start=self.start, progress=progress)
        except Exception as error:
            raise ValueError(
                f"The agent {self.agent} failed: {_cause(error, self.folder)}"
            ) from error

    def digest(self) -> str:
        """Changes with the settings, the data, the release, and the agent's file or module."""
        settings = Settings.from_dict(self.settings).as_dict()
        code = [value for value in settings.values() if callable(value)]
        if ":" in self.agent and not self._is_file():
            code.append(users_function(self.agent))
        files = [getattr(inspect.getmodule(part), "__file__", None) for part in code]
        files += [self.folder / self.agent] if self._is_file() else []
        facts = [
            v2g_gym.__version__,
            describe_settings(settings),
            settings["dataset"]._fingerprint,
            [self.agent, self.seed, self.start, self.solver],
            [hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files if file],
        ]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:20]

    def _is_file(self) -> bool:
        return self.agent.endswith((".npz", ".zip"))


def run_quietly(job: Job, progress: Callable[[float], object] | None = None) -> v2g_gym.Result:
    """Run a job with whatever its agent prints kept out of the command's own output."""
    with redirect_stdout(sys.stderr):
        return job.run(progress)


def _cause(error: Exception, folder: Path) -> str:
    """The error on one line, with the last place in the user's own code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if Path(f.filename).is_relative_to(folder) and _is_users(f.filename)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    kind = f"{type(error).__name__}: " if own or not isinstance(error, ValueError) else ""
    return f"{kind}{' '.join(str(error).split())}{place}"


def _is_users(filename: str) -> bool:
    return not any(
        part.startswith(("v2g_", "site-packages")) for part in Path(filename).parts[-4:-1]
    )
