"""One evaluation, as something that can be sent to a worker and recognised again."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym

import v2g_agents
import v2g_baselines
import v2g_gym
from v2g_gym._errors import blamed, looks_ahead, with_defaults
from v2g_studies._runs.users_code import digest_of
from v2g_studies._text import Progress, note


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
            note(line)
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

    def run(self, progress: Progress = None) -> v2g_gym.Result:
        env = gym.make("V2GVPP-v0", **self.settings)  # The other ids only have other defaults.
        if self.agent in v2g_baselines.POLICIES:
            policy = v2g_baselines.make_policy(self.agent, env, solver=self.solver)
            return v2g_gym.evaluate(policy, env, self.seed, start=self.start, progress=progress)
        make = v2g_agents.find_agent(self.agent) if isinstance(self.agent, str) else self.agent
        is_found = isinstance(make, v2g_agents.Found)
        with blamed(f"The agent {self.name}", make.folder if is_found else Path.cwd()):
            policy = (make.function if is_found else make)(env)
            result = v2g_gym.evaluate(policy, env, self.seed, start=self.start, progress=progress)
        if looks_ahead(make) and "policy" not in result.look_ahead:
            return replace(result, look_ahead=("policy", *result.look_ahead))
        return result

    def digest(self) -> str:
        """Changes with the settings, the data, the release, and the user's files and code."""
        settings = vars(v2g_gym.Settings(**self.settings))
        facts = [v2g_gym.__version__, settings, self.agent, self.seed, self.start, self.solver]
        return hashlib.sha256(json.dumps(facts, default=digest_of).encode()).hexdigest()[:20]
