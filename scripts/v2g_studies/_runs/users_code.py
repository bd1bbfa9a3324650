"""A user's own agents, forecasters and bidders: functions, or files and modules by name."""

import hashlib
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

import v2g_agents
from v2g_agents import Snapshot
from v2g_gym import ContractMenu, Dataset
from v2g_gym._errors import blamed
from v2g_gym._storage import PathLike

Agent = PathLike | Callable[[Any], Any]


def agent_of(agent: Agent) -> Any:
    """A built-in agent's name, what `find_agent` finds, or the function itself."""
    if callable(agent) or (isinstance(agent, str) and agent in v2g_agents.POLICIES):
        return agent
    if not isinstance(agent, str | os.PathLike):
        raise TypeError(
            "An agent is a name, a file, or a function from the environment to a policy, not "
            f"{agent!r}."
        )
    return v2g_agents.find_agent(agent)


def policy_of(agent: Any, env: Any) -> Any:
    """Make the policy of what `agent_of` returned."""
    make = v2g_agents.find_agent(agent) if isinstance(agent, str) else agent
    return (make.function if isinstance(make, v2g_agents.Found) else make)(env)


def blaming(name: str, agent: Any) -> AbstractContextManager[None]:
    folder = agent.folder if isinstance(agent, v2g_agents.Found) else Path.cwd()
    return blamed(f"The agent {name}", folder)


def digest_of(part: Any) -> Any:
    """What stands for an agent or a setting that JSON cannot hold, and changes when it does."""
    if isinstance(part, Dataset):
        ids = hashlib.sha256(part.sessions.filter(like="_id").to_json().encode()).hexdigest()
        return [part.name, ids, *(part.fingerprint(minutes, True) for minutes in (15, 30, 60))]
    if isinstance(part, ContractMenu):
        return part.as_dict()
    if isinstance(part, np.generic):
        return part.item()
    return (Snapshot(part) if is_function(part) else part).digest


def is_function(part: Any) -> bool:
    return callable(part) and not isinstance(part, v2g_agents.Found)


def opened(part: Any) -> AbstractContextManager[Any]:
    """An agent or a setting as it is to be used, with its own modules in place."""
    return part.opened() if isinstance(part, Snapshot | v2g_agents.Found) else nullcontext(part)
