"""Finding an agent by the name that a user gives it."""

import importlib
import os
import sys
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import gymnasium as gym

import v2g_baselines
from v2g_agents._policy import NumpyPolicy, read_policy
from v2g_gym._env import bare
from v2g_gym._errors import DataError, require_extra, unknown_name
from v2g_gym._storage import PathLike

SHIPPED = ("ppo", "sac")


def load_policy(path: PathLike) -> NumpyPolicy:
    """Load "ppo", "sac" or a `.npz` from `v2g-gym train`. It runs no code and needs no torch."""
    if path in SHIPPED:
        with as_file(files("v2g_agents") / "policies" / f"{path}.npz") as shipped:
            return read_policy(shipped)
    return read_policy(path)


def make_policy(name: PathLike, env: gym.Env[Any, Any]) -> Any:
    """Return any agent that `v2g-gym benchmark --agents` takes.

    `name` is a baseline, "ppo" or "sac", a `.npz` policy, a Stable-Baselines3 `.zip`, or
    "module:function" for a function that takes `env` and returns a policy. The module is looked
    for in the current folder too. Loading a `.zip` or a module runs its code.
    """
    name = os.fspath(name)
    check_agent(name)
    if name in v2g_baselines.POLICIES:
        return v2g_baselines.make_policy(name, env)
    if name in SHIPPED or name.endswith(".npz"):
        policy = load_policy(name)
        policy._check_chargers(bare(env)._timeline.chargers)
        return policy
    if name.endswith(".zip"):
        from v2g_agents._sb3_zip import load_model

        return load_model(Path(name), bare(env))
    return users_function(name)(env)


def check_agent(name: str) -> None:
    """Say at once what would keep `make_policy` from finding the agent."""
    if name.endswith(".npz"):
        load_policy(name)
    elif name.endswith(".zip"):
        if not Path(name).is_file():
            raise DataError(f"{name}: there is no such model file.")
        require_extra("stable_baselines3", "rl", f"Loading {name}")
    elif ":" in name:
        users_function(name)
    elif name not in (built_in := (*v2g_baselines.POLICIES, *SHIPPED)):
        known = (*built_in, "module:function", "FILE.npz", "FILE.zip")
        raise ValueError(unknown_name("agent", name, known))


def users_function(name: str, folder: Path | None = None) -> Any:
    """Import "module:function", looking first in `folder`, by default the current one."""
    folder = folder or Path.cwd()
    module_name, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), attribute)):
        raise ValueError(f"{name!r} is not of the form module:function, such as my_agent:make.")
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        if isinstance(error, ImportError) and f"{module_name}.".startswith(f"{error.name}."):
            cause = f"no module {module_name!r} is installed or lies in {folder}."
        else:
            cause = f"importing {module_name} raised {type(error).__name__}: {error}"
        raise ValueError(f"{name}: {cause}") from error
    if not callable(getattr(module, attribute, None)):
        raise ValueError(f"{name}: the module {module_name!r} has no function {attribute!r}.")
    return getattr(module, attribute)
