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
from types import ModuleType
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
"""The names of the trained policies that come with the package."""
POLICIES = (*v2g_baselines.POLICIES, *SHIPPED)
"""The names of all built-in agents: the baselines and the shipped policies."""


def load_policy(path: PathLike) -> NumpyPolicy:
    """Load a trained policy. This runs no code from the file, and needs no torch.

    A policy with the fleet view, such as "ppo-fleet", can be inspected this way but cannot act,
    because it needs its environment. Get that one from `make_policy`.

    Args:
        path: "ppo", "sac" or "ppo-fleet", or a `.npz` file that `v2g-gym train` wrote.

    Returns:
        A callable from an observation to an action, for one environment or a vector of them.
        Its `about` is a dict that says how it was trained.

    Raises:
        DataError: The file is missing, damaged, or not a policy.
    """
    if path in SHIPPED:
        with as_file(files("v2g_agents") / "policies" / f"{path}.npz") as shipped_file:
            return read_policy(shipped_file)
    return read_policy(path)


def make_policy(name: PathLike, env: gym.Env[Any, Any]) -> Any:
    """Return a policy for `env`, from any agent that `v2g-gym benchmark --agents` takes.

    Loading a `.zip` or a module runs its code, so load only those that you trust.

    Args:
        name: One of `POLICIES`, a `.npz` policy, a Stable-Baselines3 `.zip`, or "module:function"
            for a function that takes `env` and returns a policy. The module may be installed, or
            lie in the current folder.
        env: The environment that the policy will act in.

    Returns:
        A policy that `v2g_gym.evaluate` takes. If a "module:function" returns the pair
        `(policy, wrapped_env)`, so does this, and `evaluate` takes those two.

    Raises:
        ValueError: There is no such agent, or it does not fit `env`.

    Example:
        >>> env = gym.make("V2GVPP-v0")
        >>> result = v2g_gym.evaluate(make_policy("ppo", env), env)
    """
    found = find_agent(name)
    with found.opened():
        return found.function(env)


def find_agent(name: PathLike) -> "Found":
    """Find and load an agent without an environment, so that a mistake in its name shows at once.

    Args:
        name: Any name that `make_policy` takes. A "module:function" may also be a forecaster or
            a bidder.

    Returns:
        A `Found`. Calling an agent's with an environment gives its policy.

    Raises:
        ValueError: The name is unknown, or its file or module cannot be loaded.
    """
    return Found(os.fspath(name), Path.cwd())


@dataclass(frozen=True)
class Found:
    """An agent, forecaster or bidder that `find_agent` found by its name.

    Call it as you would call the function that it names. It holds the text of the user's modules
    as they were when it was found. So it runs the same code after those files are edited, and on
    a worker that does not have them.
    """

    name: str
    """The name that the user gave, which results record."""
    folder: Path
    """The folder in which its file or module was looked for."""
    _sources: Sources = field(default_factory=Sources, compare=False, repr=False)
    """The user's files as they were when it was found."""

    def __post_init__(self) -> None:
        """Read the user's files, unless a pickle brought them, and load the function at once."""
        if not self._sources:
            object.__setattr__(self, "_sources", _read_sources(self.name, self.folder))
        _ = self.function  # Loading it here reports a bad name or file before any run starts.

    @cached_property
    def function(self) -> Any:
        """The function that the name stands for. An agent's takes an environment."""
        with self._sources.unchanged(), self._sources.imported():
            function = _load_function(self.name, self.folder)
        if self.name.endswith(".zip"):
            # A Stable-Baselines3 model is read at each call, so its files are checked at each.
            check_files_around = self._sources.unchanged()
            return check_files_around(function)
        return function

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def look_ahead(self) -> bool:
        """Whether the function declares that it sees the future."""
        return bool(getattr(self.function, "look_ahead", False))

    @property
    def digest(self) -> list[str]:
        """The name, and a hash that changes when the user's files do."""
        return [self.name, self._sources.digest()]

    @contextmanager
    def opened(self) -> Iterator["Found"]:
        """Yield this object. Inside the block, `import` gives its copy of the user's modules."""
        with self._sources.imported():
            yield self

    def __call__(self, argument: Any) -> Any:
        """Call the function. Any error becomes a `ValueError` that points to the user's line."""
        with blamed(self.name, self.folder), self.opened():
            return self.function(argument)

    def fit(self, prices: Any) -> None:
        """Pass the training split's prices to a forecaster's `fit` method, if it has one."""
        if hasattr(self.function, "fit"):
            with blamed(self.name, self.folder), self.opened():
                self.function.fit(prices)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the user's files in place of the function, which a worker loads from them.

        The folder goes as text, since a Windows path cannot be unpickled on Linux.
        """
        return _unpickle_found, (self.name, str(self.folder), self._sources)

    def __deepcopy__(self, memo: Any) -> "Found":
        """Return this object. Gymnasium copies settings, and a copy would import all again."""
        return self


def _unpickle_found(name: str, folder: str, sources: Sources) -> Found:
    return Found(name, Path(folder), sources)


def _read_sources(name: str, folder: Path) -> Sources:
    """Record the user's files behind an agent's name: a model's checksums, or modules' text."""
    # The suffix is tested before the colon, since a Windows path such as C:\my.npz has one too.
    if name.endswith((".npz", ".zip")):
        sources = Sources()
        sources.watch(folder / name)
        if name.endswith(".zip"):
            for file in statistics_files(folder / name):
                sources.watch(file)
        return sources
    if ":" in name:
        module_name, _ = _split_module_and_function(name)
        return Sources.of(module_name, folder)
    return Sources()  # A built-in agent has no files of the user's.


def _load_function(name: str, folder: Path) -> Callable[[Any], Any]:
    """Return the function that `name` stands for. Files and modules are looked for in `folder`."""
    if name in v2g_baselines.POLICIES:
        return partial(v2g_baselines.make_policy, name)
    if name in SHIPPED:
        return partial(_numpy_policy_for, load_policy(name))

    # Where it can, the path stays as the user wrote it, since error messages show it.
    path = Path(name) if folder == Path.cwd() else folder / name
    if name.endswith(".npz"):
        return partial(_numpy_policy_for, load_policy(path))
    if name.endswith(".zip"):
        if not path.is_file():
            raise DataError(f"{name}: there is no such model file.")
        require_extra("stable_baselines3", "rl", f"Loading {name}")
        return partial(_sb3_policy_for, path)
    if ":" in name:
        return _import_function(name, folder)
    known = (*POLICIES, "module:function", "FILE.npz", "FILE.zip")
    raise ValueError(unknown_name("agent", name, known))


def _numpy_policy_for(policy: NumpyPolicy, env: gym.Env[Any, Any]) -> Any:
    """Return a trained policy, ready to act in `env`. Raise a `ValueError` if it does not fit."""
    ready_policy = policy._ready_for(model_of(env))
    check_own_spaces(env)
    return ready_policy


def _sb3_policy_for(path: Path, env: gym.Env[Any, Any]) -> Any:
    """Load the Stable-Baselines3 model at `path` as a policy for `env`."""
    from v2g_agents._sb3_zip import load_model  # It imports torch, which is slow and optional.

    check_own_spaces(env)
    return load_model(path, Shape.of(model_of(env).settings))


def _split_module_and_function(name: str) -> tuple[str, str]:
    """Return the two parts of "module:function". Raise a `ValueError` for any other form."""
    module_name, _, function_name = name.partition(":")
    words = [*module_name.split("."), function_name]
    if not all(word.isidentifier() for word in words):
        raise ValueError(f"{name!r} is not of the form module:function, such as my_agent:make.")
    return module_name, function_name


def _import_function(name: str, folder: Path) -> Callable[[Any], Any]:
    """Return the function that "module:function" names. The module may lie in `folder`."""
    module_name, function_name = _split_module_and_function(name)
    module = _import_module(module_name, folder, agent_name=name)
    function: Callable[[Any], Any] | None = getattr(module, function_name, None)
    if not callable(function):
        raise ValueError(f"{name}: the module {module_name!r} has no function {function_name!r}.")
    return function


def _import_module(module_name: str, folder: Path, agent_name: str) -> ModuleType:
    """Import a user's module. If that fails, say whether it is missing or its own code raised."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        return importlib.import_module(module_name)
    except Exception as error:
        # An `ImportError` may name this module or its package, or a library that it imports.
        is_missing = isinstance(error, ImportError) and (
            module_name == error.name or module_name.startswith(f"{error.name}.")
        )
        if is_missing:
            cause = f"no module {module_name!r} is installed or lies in {folder}."
        else:
            cause = f"importing {module_name} raised {type(error).__name__}: {error}"
        raise ValueError(f"{agent_name}: {cause}") from error
