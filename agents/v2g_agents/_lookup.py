"""Finding an agent by the name that a user gives it."""

import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import gymnasium as gym

import v2g_baselines
from v2g_agents._policy import NumpyPolicy, read_policy
from v2g_agents._sb3_files import statistics_files
from v2g_agents._sources import Sources
from v2g_gym import model_of
from v2g_gym._errors import DataError, blamed, check_own_spaces, require_extra, unknown_name
from v2g_gym._storage import PathLike
from v2g_gym._views import Shape

SHIPPED = ("ppo", "sac", "ppo-fleet")
POLICIES = (*v2g_baselines.POLICIES, *SHIPPED)
_FILES = (".npz", ".zip")


def load_policy(path: PathLike) -> NumpyPolicy:
    """Load a shipped policy or a `.npz` from `v2g-gym train`. It runs no code and needs no torch.

    One with the fleet view, such as "ppo-fleet", acts only through `make_policy`.
    """
    if path in SHIPPED:
        with as_file(files("v2g_agents") / "policies" / f"{path}.npz") as shipped:
            return read_policy(shipped)
    return read_policy(path)


def make_policy(name: PathLike, env: gym.Env[Any, Any]) -> Any:
    """Return any agent that `v2g-gym benchmark --agents` takes.

    `name` is a baseline, a shipped policy, a `.npz` policy, a Stable-Baselines3 `.zip`, or
    "module:function" for a function that takes `env` and returns a policy. The module is looked
    for in the current folder too. Loading a `.zip` or a module runs its code.
    """
    found = find_agent(name)
    with found._sources.imported():
        return found.function(env)


def find_agent(name: PathLike) -> "Found":
    """Find what `make_policy` would call, and say at once what is wrong with its name or file.

    "module:function" may also be a forecaster or a bidder.
    """
    return Found(os.fspath(name), Path.cwd())


@dataclass(frozen=True)
class Found:
    """Stands in for a function. It takes its code along to workers. Results record its name."""

    name: str
    folder: Path
    """Where its file or module was looked for."""
    _sources: Sources = field(default_factory=Sources, compare=False, repr=False)
    """The user's files as they were when it was found."""

    def __post_init__(self) -> None:
        if not self._sources:
            object.__setattr__(self, "_sources", _read(self.name, self.folder))
        _ = self.function  # Loads it, or says why not.

    @cached_property
    def function(self) -> Any:
        with self._sources.unchanged(), self._sources.imported():
            function = _load(self.name, self.folder)
        is_read_again = self.name.endswith(".zip")
        return self._sources.unchanged()(function) if is_read_again else function

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def look_ahead(self) -> bool:
        return bool(getattr(self.function, "look_ahead", False))

    @property
    def digest(self) -> list[str]:
        """Changes when the user's files do."""
        return [self.name, self._sources.digest()]

    @contextmanager
    def opened(self) -> Iterator["Found"]:
        """Yield it, with its own modules in place."""
        with self._sources.imported():
            yield self

    def __call__(self, argument: Any) -> Any:
        with blamed(self.name, self.folder), self._sources.imported():
            return self.function(argument)

    def fit(self, prices: Any) -> None:
        if hasattr(self.function, "fit"):
            with blamed(self.name, self.folder), self._sources.imported():
                self.function.fit(prices)

    def __reduce__(self) -> tuple[Any, ...]:
        return Found, (self.name, self.folder, self._sources)

    def __deepcopy__(self, memo: Any) -> "Found":
        return self


def _read(name: str, folder: Path) -> Sources:
    if name.endswith(_FILES):
        sources, path = Sources(), folder / name
        for file in (path, *(statistics_files(path) if name.endswith(".zip") else ())):
            sources.watch(file)
        return sources
    return Sources.of(name.partition(":")[0], folder) if ":" in name else Sources()


def _load(name: str, folder: Path) -> Callable[[Any], Any]:
    path = Path(name) if folder == Path.cwd() else folder / name
    if name in v2g_baselines.POLICIES:
        return partial(v2g_baselines.make_policy, name)
    if name in SHIPPED or name.endswith(".npz"):
        return partial(_fitted, load_policy(name if name in SHIPPED else path))
    if name.endswith(".zip"):
        if not path.is_file():
            raise DataError(f"{name}: there is no such model file.")
        require_extra("stable_baselines3", "rl", f"Loading {name}")
        return partial(_from_zip, path)
    if ":" in name:
        return _users_function(name, folder)
    known = (*POLICIES, "module:function", "FILE.npz", "FILE.zip")
    raise ValueError(unknown_name("agent", name, known))


def _fitted(policy: NumpyPolicy, env: gym.Env[Any, Any]) -> Any:
    fitted = policy._for(model_of(env))
    check_own_spaces(env)
    return fitted


def _from_zip(path: Path, env: gym.Env[Any, Any]) -> Any:
    from v2g_agents._sb3_zip import load_model

    check_own_spaces(env)
    return load_model(path, Shape.of(model_of(env).settings))


def _users_function(name: str, folder: Path) -> Callable[[Any], Any]:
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
    function: Callable[[Any], Any] | None = getattr(module, attribute, None)
    if not callable(function):
        raise ValueError(f"{name}: the module {module_name!r} has no function {attribute!r}.")
    return function
