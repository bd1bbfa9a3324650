"""A user's function as it is in memory, which may differ from what its module's file says."""

import hashlib
import io
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

from v2g_agents._sources import Sources, checksum
from v2g_gym._errors import name_of


class Snapshot:
    """A function as it is in memory, in a form that can be pickled and sent to a worker.

    It holds the function, all that the function uses from the user's own modules, and the text of
    those of their modules that it imports when it is called. So the worker needs none of the files.
    Installed libraries are not included.

    Args:
        function: Any callable, such as an agent, a forecaster or a bidder.

    Attributes:
        digest: A list of hashes that changes when that code, or a value that it uses, does.

    Raises:
        ValueError: The function cannot be pickled.

    Example:
        >>> snapshot = pickle.loads(pickle.dumps(Snapshot(my_agent)))
        >>> with snapshot.opened() as agent:
        ...     policy = agent(env)
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        unwrapped = getattr(function, "func", function)  # It may be a `functools.partial`.
        module_name = getattr(unwrapped, "__module__", None) or ""
        self._sources = Sources(_users_folders(module_name))
        users_modules = self._sources.names_in_memory()

        try:
            inspector = self._pickle(modules_by_value=users_modules)
        except ValueError:
            # The pickle must then name the user's modules, and their text goes along with it.
            inspector = self._pickle(modules_by_value=[])
        for name in sorted(inspector.modules_by_reference.intersection(users_modules)):
            self._sources.add(name)
            warnings.warn(
                f"{name_of(function)} uses something in {name} that cannot be pickled, so workers "
                "and kept runs go by that module's file. After an edit, import it again.",
                stacklevel=2,
            )

        # The pickle of an installed function holds only its name, so its file is hashed too.
        file_checksum = None
        module_file = getattr(sys.modules.get(module_name), "__file__", None)
        if module_file and module_name in inspector.modules_by_reference:
            file_checksum = checksum(Path(module_file))
        self.digest = [inspector.digest(), file_checksum, self._sources.digest()]

    def __getstate__(self) -> dict[str, Any]:
        """Return what is pickled. It has the function as bytes, which only `opened` unpickles."""
        return vars(self) | {"_function": None}

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield the function. Call it inside the block, where `import` gives the held modules."""
        if self._function is None:  # This snapshot has been pickled, and may be on a worker.
            with self._sources.imported():
                yield pickle.loads(self._pickled_function)
        elif self._sources.modules:
            with self._sources.imported():
                yield self._function
        else:
            yield self._function

    def _pickle(self, modules_by_value: list[str]) -> "_InspectingPickler":
        """Pickle the function into this snapshot, and return what an inspection of it found.

        What the function uses from `modules_by_value` is stored whole, and not by its name.

        Raises:
            ValueError: The function cannot be pickled in that way.
        """
        with _pickling_by_value(modules_by_value):
            try:
                self._pickled_function = cloudpickle.dumps(self._function)
            except Exception as error:
                raise ValueError(
                    f"{name_of(self._function)} cannot be sent to workers or told from other runs, "
                    f"since it cannot be pickled ({error}). Put it in a module, and pass "
                    "module:function."
                ) from error
            inspector = _InspectingPickler(self._sources)
            inspector.dump(self._function)
        return inspector


@contextmanager
def _pickling_by_value(module_names: list[str]) -> Iterator[None]:
    """Have cloudpickle store these modules' functions and classes whole while the block runs."""
    with ExitStack() as stack:
        for name in set(module_names) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield


class _InspectingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that is run to learn about a function. Its output is hashed, and never loaded.

    It notes which modules a pickle only refers to by name, and copies into `sources` the user's
    modules that the pickled functions would import when they are called.
    """

    def __init__(self, sources: Sources) -> None:
        self.modules_by_reference: set[str] = set()
        self._sources = sources
        self._output = io.BytesIO()
        super().__init__(self._output)

    def digest(self) -> str:
        """Return a hash of what has been dumped."""
        return hashlib.sha256(self._output.getvalue()).hexdigest()

    def reducer_override(self, part: Any) -> Any:
        """Inspect one of the objects that are being pickled, and return how to pickle it."""
        reduced = super().reducer_override(part)
        if reduced is NotImplemented:
            # cloudpickle leaves this to plain pickle, which stores a function or class by name.
            is_function_or_class = callable(part) and hasattr(part, "__qualname__")
            is_bound_method = hasattr(part, "__self__")
            if is_function_or_class and not is_bound_method:
                self.modules_by_reference.add(getattr(part, "__module__", ""))
        elif isinstance(part, FunctionType):
            self._sources.add_imports(part.__code__, part.__globals__.get("__package__"))
        elif isinstance(part, type):
            # cloudpickle builds a class from arguments that include a random id, which would change
            # the hash in every process. The class's name and bases take their place.
            _constructor, _arguments, *content_of_class = reduced
            name_and_bases = (part.__qualname__, part.__bases__)
            return (tuple, (name_and_bases,), *content_of_class)
        return reduced


def _users_folders(module_name: str) -> list[Path]:
    """Return the folders of the import path in which the user's own modules are looked for.

    They are the current folder, that of the running script, and that of the module `module_name`.
    """
    current_folder = Path.cwd().resolve()  # Windows may give it by a short name or a mapped drive.
    candidates = {current_folder, _import_root(module_name), _import_root("__main__")}
    import_path = [Path(entry).resolve() for entry in sys.path]
    return [folder for folder in import_path if folder in candidates]


def _import_root(module_name: str) -> Path | None:
    """Return the folder from which a module was imported, or None if the module has no file.

    For the module "a.b" in /code/a/b.py, it is /code.
    """
    file = getattr(sys.modules.get(module_name), "__file__", None)
    if file is None:
        return None
    packages_above_file = module_name.count(".")
    if Path(file).stem == "__init__":
        packages_above_file += 1
    folders = Path(file).resolve().parents
    return folders[packages_above_file] if packages_above_file < len(folders) else None
