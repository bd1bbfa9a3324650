"""A user's function as it is in memory, which its module's file need not be."""

import hashlib
import io
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

from v2g_agents._sources import Sources, checksum
from v2g_gym._errors import name_of


class Snapshot:
    """Holds the function with all of the user's that it refers to, and what it may import later.

    As with a `Found`, `digest` changes when the code does, and `opened()` yields what to call.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        module = getattr(getattr(function, "func", function), "__module__", None) or ""
        self._sources = Sources(_users_folders(module))
        own = self._sources.in_memory()
        try:
            pickler = self._dump(by_value=own)
        except ValueError:
            pickler = self._dump(by_value=[])
        for name in sorted(pickler.by_name.intersection(own)):
            self._sources.add(name)
            warnings.warn(
                f"{name_of(function)} uses something in {name} that cannot be pickled, so workers "
                "and kept runs go by that module's file. After an edit, import it again.",
                stacklevel=2,
            )
        # A function from an installed library goes by its file.
        file = getattr(sys.modules.get(module), "__file__", None)
        installed = checksum(Path(file)) if file and module in pickler.by_name else None
        self.digest = [hashlib.sha256(pickler.output.getvalue()).hexdigest(), installed]
        self.digest.append(self._sources.digest())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}

    @contextmanager
    def opened(self) -> Iterator[Any]:
        if self._function is not None:
            with self._sources.imported() if self._sources.modules else nullcontext():
                yield self._function
        else:
            with self._sources.imported():
                yield pickle.loads(self._pickled)

    def _dump(self, by_value: list[str]) -> "_Inspector":
        with ExitStack() as stack:
            for name in set(by_value) - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            try:
                self._pickled = cloudpickle.dumps(self._function)
            except Exception as error:
                raise ValueError(
                    f"{name_of(self._function)} cannot be sent to workers or told from other runs, "
                    f"since it cannot be pickled ({error}). Put it in a module, and pass "
                    "module:function."
                ) from error
            inspector = _Inspector(self._sources)
            inspector.dump(self._function)
        return inspector


class _Inspector(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles alike in every process, and finds the modules that the pickle does not hold."""

    def __init__(self, sources: Sources) -> None:
        self.output, self._sources = io.BytesIO(), sources
        self.by_name: set[str] = set()
        super().__init__(self.output)

    def reducer_override(self, part: Any) -> Any:
        reduced = super().reducer_override(part)
        if reduced is NotImplemented:
            if callable(part) and hasattr(part, "__qualname__") and not hasattr(part, "__self__"):
                self.by_name.add(getattr(part, "__module__", ""))
        elif isinstance(part, FunctionType):
            self._sources.add_imports(part.__code__, part.__globals__.get("__package__"))
        elif isinstance(part, type):  # Without the random id that cloudpickle gives a class.
            return (tuple, ((part.__qualname__, part.__bases__),), *reduced[2:])
        return reduced


def _users_folders(module: str) -> list[Path]:
    """The folders on the path that hold `module` or the script, or are the current one."""
    homes = {Path.cwd()}
    for name in (module, "__main__"):
        with suppress(KeyError, AttributeError, TypeError, IndexError):
            file = Path(sys.modules[name].__file__)  # type: ignore[arg-type]
            homes.add(file.resolve().parents[name.count(".") + (file.stem == "__init__")])
    return [folder for entry in sys.path if (folder := Path(entry).resolve()) in homes]
