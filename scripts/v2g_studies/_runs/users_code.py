"""Handling a user's own agents, forecasters and bidders, in whichever form they were given.

One that was given by the name of a file or a module becomes a `Found`. One that was given as a
function stays a function, and becomes a `Snapshot` if it is to be stored or sent to a worker.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

import v2g_agents
from v2g_agents import Found, Snapshot
from v2g_gym import ContractMenu, Dataset, Tariff
from v2g_gym._errors import blamed
from v2g_gym._storage import PathLike

Agent = PathLike | Callable[[Any], Any]
"""An agent as a user gives it: a name, a file, or a function from an environment to a policy."""


def agent_of(agent: Agent) -> Any:
    """Check an agent that the user gave, and return it in the form that a job holds.

    A function and the name of a built-in agent are returned as they are. A file or a
    "module:function" is loaded at once, and returned as a `Found`.
    """
    is_built_in = isinstance(agent, str) and agent in v2g_agents.POLICIES
    if callable(agent) or is_built_in:
        return agent
    if not isinstance(agent, str | os.PathLike):
        raise TypeError(
            "An agent is a name, a file, or a function from the environment to a policy, not "
            f"{agent!r}."
        )
    return v2g_agents.find_agent(agent)


def policy_of(agent: Any, env: Any) -> Any:
    """Return the policy for `env` of a built-in agent's name, of a `Found`, or of a function."""
    if isinstance(agent, str):
        agent = v2g_agents.find_agent(agent)
    # Calling a `Found` itself would reword its errors, and the caller does that already.
    make_policy = agent.function if isinstance(agent, Found) else agent
    return make_policy(env)


def blaming(name: str, agent: Any) -> AbstractContextManager[None]:
    """Return a context that turns any error into a one-line `ValueError` about the agent `name`.

    The message gives the last line of the user's own code that the error passed through.
    """
    users_folder = agent.folder if isinstance(agent, Found) else Path.cwd()
    return blamed(f"The agent {name}", users_folder)


def digest_of(part: Any) -> Any:
    """Return a stand-in that JSON can hold for an agent or a setting that it cannot hold.

    The stand-in changes whenever the content of `part` does, so it can go into a job's hash.
    """
    if isinstance(part, Dataset):
        return _digest_of_dataset(part)
    if isinstance(part, ContractMenu | Tariff):
        return part.as_dict()
    if isinstance(part, np.generic):
        return part.item()
    if is_function(part):
        return Snapshot(part).digest
    return part.digest  # It is a `Found` or a `Snapshot`.


def _digest_of_dataset(dataset: Dataset) -> list[str]:
    """Return the data set's name, and hashes of all of it that can appear in a result."""
    # A fingerprint leaves out the ids of drivers, chargers and sites, but a result lists them.
    ids_as_json = dataset.sessions.filter(like="_id").to_json()
    ids_hash = hashlib.sha256(ids_as_json.encode()).hexdigest()
    early_departures = True  # So that the departures that drivers stated count too.
    fingerprints = [dataset.fingerprint(minutes, early_departures) for minutes in (15, 30, 60)]
    return [dataset.name, ids_hash, *fingerprints]


def is_function(part: Any) -> bool:
    """Return whether an agent or a setting is a callable in memory, and not one found by name."""
    return callable(part) and not isinstance(part, Found)


def opened(part: Any) -> AbstractContextManager[Any]:
    """Return a context that yields an agent or a setting, ready to be used.

    Inside it, a `Found` or a `Snapshot` imports the user's modules as they were when it was made.
    Any other value is yielded as it is.
    """
    if isinstance(part, Snapshot | Found):
        return part.opened()
    return nullcontext(part)
