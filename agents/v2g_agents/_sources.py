"""A copy of a user's modules as they were at one moment, and an import hook that serves the copy.

Python imports a module only once, and trusts a `.pyc` file if the source has the same size and the
same time in whole seconds. So after an edit, a notebook or a long-lived worker would go on running
the old code, and its results would be stored as those of the new code.

Pickling the user's function by value does not solve this. It leaves out the modules that a function
imports only when it is called, and it fails on a module that holds a lock or an open file.
"""

import hashlib
import importlib.util
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from v2g_agents._imports import imported_names, is_users_module, parent_folders

_SYS_MODULES_LOCK = threading.RLock()  # All threads of a worker share `sys.modules`.


class _ModuleSource(NamedTuple):
    """All that is needed to import a module without reading its file."""

    file: str | None
    """It is None for a package that is a folder without `__init__.py`."""
    package_folders: list[str] | None
    """Where a package's submodules lie. It is None for a module that is not a package."""
    text: bytes = b""


class Sources:
    """The text of a user's modules, and checksums of their other files. It can be sent to workers.

    It starts empty. `add` copies a module into it, and inside `imported()` Python imports the copy.

    Args:
        folders: The folders that hold the user's modules. Installed libraries are never copied.
        package: A top-level package that is copied even if it is installed like a library.
    """

    def __init__(self, folders: Iterable[Path] = (), package: str | None = None) -> None:
        importlib.invalidate_caches()  # Otherwise Python may overlook a file that is new.
        # Paths are held as text, since a Windows path cannot be unpickled on Linux.
        self._folders = [str(folder) for folder in folders]
        self._package = package
        self.modules: dict[str, _ModuleSource] = {}
        self._checksum_by_file: dict[str, str | None] = {}

        # These two describe this process, and are left out of a pickle.
        self._imported_copies: dict[str, ModuleType] = {}
        self._names_to_hide: set[str] | None = None

    @classmethod
    def of(cls, module: str, folder: Path) -> "Sources":
        """Copy a module that lies in `folder` or on the import path.

        The modules that it imports from `folder`, or from its own folder, are copied with it.
        """
        package = module.partition(".")[0]
        folders = [folder]
        with suppress(ValueError, ImportError):  # Importing the module will report a bad name.
            spec = PathFinder.find_spec(package) or importlib.util.find_spec(package)
            folders += parent_folders(spec)
        sources = cls(folders, package)
        sources.add(module)
        return sources

    def __getstate__(self) -> dict[str, Any]:
        """Return what is pickled: the texts and checksums, without the imported modules."""
        return vars(self) | {"_imported_copies": {}, "_names_to_hide": None}

    def __bool__(self) -> bool:
        """Return whether any module has been copied, or any file is watched."""
        return bool(self.modules or self._checksum_by_file)

    def digest(self) -> str:
        """Return a hash of the copied modules' text and of the watched files' content."""
        texts = sorted((name, module.text) for name, module in self.modules.items())
        content = [texts, *self._checksum_by_file.values()]
        return hashlib.sha256(repr(content).encode()).hexdigest()

    def watch(self, file: Path) -> None:
        """Record a file's checksum, or that it is missing, for `unchanged` to compare with."""
        self._checksum_by_file[str(file)] = checksum(file)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Check before and after the block that the watched files are as they were recorded."""
        self._check_watched_files()
        yield
        self._check_watched_files()

    def _check_watched_files(self) -> None:
        """Raise a `ValueError` if a watched file, on this machine, differs from its record."""
        for file, expected in self._checksum_by_file.items():
            if checksum(Path(file)) != expected:
                raise ValueError(
                    f"{file} is not the file that the run began with. It was changed since, or a "
                    "worker has another copy or none."
                )

    def add(self, name: str) -> None:
        """Copy the module `name`, its parent packages, and all of the user's that they import.

        Nothing happens for a module that is missing, is not the user's, or is copied already.
        """
        parent = name.rpartition(".")[0]
        if parent:
            self.add(parent)
        if name in self.modules:
            return
        module = self._locate(name)
        if module is None:
            return
        if module.file is None:
            self.modules[name] = module
            return

        text = Path(module.file).read_bytes()
        self.modules[name] = module._replace(text=text)
        with suppress(SyntaxError, ValueError):  # Importing the module will report it.
            code = compile(text, module.file, "exec")
            self.add_imports(code, package=name if module.package_folders else parent)

    def add_imports(self, code: CodeType, package: str | None) -> None:
        """Copy the user's modules that `code` imports. Relative imports start from `package`."""
        for name in imported_names(code, package):
            self.add(name)

    def names_in_memory(self) -> list[str]:
        """Return the names of the user's modules that this process has imported."""
        names = list(sys.modules)
        # Looking for the top-level modules first saves a search for each of a library's many parts.
        users_packages = {name for name in names if "." not in name and self._locate(name)}
        candidates = [name for name in names if name.partition(".")[0] in users_packages]
        return [name for name in candidates if self._locate(name)]

    def _locate(self, name: str) -> _ModuleSource | None:
        """Find a module on disk, without reading it. Return None unless it is the user's Python."""
        parent, _, last_part = name.rpartition(".")
        if parent:
            package = self.modules.get(parent) or self._locate(parent)
            if package is None or not package.package_folders:
                return None
            spec = PathFinder.find_spec(last_part, package.package_folders)
        else:
            spec = PathFinder.find_spec(name, self._folders)
            if spec and not is_users_module(spec, self._package):
                return None

        if spec is None:
            return None
        if spec.origin and not spec.origin.endswith(".py"):  # It is a compiled module.
            return None
        folders = spec.submodule_search_locations
        return _ModuleSource(spec.origin, None if folders is None else list(folders))

    @contextmanager
    def imported(self) -> Iterator[None]:
        """Make `import` give the copies of the user's modules while the block runs.

        The modules that the user has imported themselves are hidden, and put back afterwards. Each
        copy is run only once, however many blocks import it. Other threads wait their turn.
        """
        if not self._folders:
            yield
            return
        with _SYS_MODULES_LOCK:
            if sys.meta_path[0] is self:  # An outer block has installed the copies already.
                yield
                return
            hidden = self._install_copies()
            try:
                yield
            finally:
                self._remove_copies(hidden)

    def _install_copies(self) -> dict[str, ModuleType]:
        """Make this object Python's first finder of modules, and return the modules it hides."""
        if self._names_to_hide is None:  # The search is slow, and a block may run at every step.
            self._names_to_hide = set(self.names_in_memory())
        hidden = _pop_modules({*self._names_to_hide, *self.modules})
        sys.modules.update(self._imported_copies)
        sys.meta_path.insert(0, self)
        return hidden

    def _remove_copies(self, hidden: dict[str, ModuleType]) -> None:
        """Undo `_install_copies`, which returned `hidden`, and keep the copies for the next block.

        A copy stays in `sys.modules` unless the user has imported its package themselves, just as
        a module would stay after any first import.
        """
        sys.meta_path.remove(self)
        copies_of_earlier_blocks = self._imported_copies
        self._imported_copies = _pop_modules(self.modules)
        sys.modules.update(hidden)

        for name, copy in self._imported_copies.items():
            package = name.partition(".")[0]
            package_in_memory = sys.modules.get(package)
            if package_in_memory is None or package_in_memory is self._imported_copies.get(package):
                sys.modules[name] = copy
            elif name in hidden and name not in copies_of_earlier_blocks:
                _warn_of_changed_values(hidden[name], copy)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Tell Python how to import the copy of `name`, or return None to leave it to others.

        Python calls this method at each new import, while this object is in `sys.meta_path`.
        """
        self.add(name)  # A module whose name is computed at run time has not been copied yet.
        module = self.modules.get(name)
        if module is None:
            return None
        loader = _TextLoader(name, module.file, module.text) if module.file else None
        spec = ModuleSpec(name, loader, origin=module.file)
        spec.has_location = loader is not None
        spec.submodule_search_locations = module.package_folders
        return spec


class _TextLoader(SourceFileLoader):
    """Loads a module from a copy of its text. It reads neither the file nor a `.pyc`."""

    def __init__(self, name: str, file: str, text: bytes) -> None:
        super().__init__(name, file)
        self._text = text

    def get_code(self, fullname: str) -> CodeType:
        """Compile the copied text, under the file's name so that tracebacks point to the file."""
        return compile(self._text, self.path, "exec", dont_inherit=True)


def _pop_modules(names: Iterable[str]) -> dict[str, ModuleType]:
    """Take the modules with these names out of `sys.modules`, and return those that were there."""
    return {name: sys.modules.pop(name) for name in names if name in sys.modules}


def checksum(file: Path) -> str | None:
    """Return the SHA-256 of a file's content, or None if there is no such file."""
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


def _warn_of_changed_values(in_memory: ModuleType, from_file: ModuleType) -> None:
    """Warn of each public number or string that differs between two imports of one module.

    The user may have set it by hand in the module that they imported, and expect it to count.
    """
    if isinstance(getattr(in_memory, "__loader__", None), _TextLoader):
        return  # It is a copy that an earlier study left behind.
    for name, file_value in vars(from_file).items():
        memory_value = getattr(in_memory, name, file_value)
        are_plain = all(isinstance(each, int | float | str) for each in (file_value, memory_value))
        if are_plain and not name.startswith("_") and memory_value != file_value:
            warnings.warn(
                f"{from_file.__name__}.{name} is {memory_value!r} in memory, but its file's "
                f"{file_value!r} is used. To run the module in memory, pass its function and not "
                "its name.",
                stacklevel=1,
            )
