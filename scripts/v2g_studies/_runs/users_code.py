"""A user's own agents, forecasters and bidders: functions, or files and modules by name."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

import v2g_agents
from v2g_gym import ContractMenu, Dataset
from v2g_gym._errors import name_of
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


def digest_of(part: Any) -> Any:
    """What stands for an agent or a setting that JSON cannot hold, and changes when it does."""
    if isinstance(part, Dataset):
        ids = hashlib.sha256(part.sessions.filter(like="_id").to_json().encode()).hexdigest()
        return [part.name, ids, *(part.fingerprint(minutes, True) for minutes in (15, 30, 60))]
    if isinstance(part, ContractMenu):
        return part.as_dict()
    if isinstance(part, np.generic):
        return part.item()
    if isinstance(part, v2g_agents.Found):
        return [part.name, _contents(part.file)]
    # A notebook's function is pickled with its code and what it refers to, and a module's by name.
    module = sys.modules.get(getattr(getattr(part, "func", part), "__module__", ""))
    return [hashlib.sha256(pickled(part)).hexdigest(), _contents(getattr(module, "__file__", None))]


def _contents(file: PathLike | None) -> str | None:
    is_there = file is not None and Path(file).is_file()
    return hashlib.sha256(Path(file or "").read_bytes()).hexdigest() if is_there else None


def pickled(part: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(part))
    except Exception as error:
        raise ValueError(
            f"{name_of(part)} cannot be sent to workers or told from other runs, since it cannot "
            f"be pickled ({error}). Put it in a module, and pass module:function."
        ) from error
