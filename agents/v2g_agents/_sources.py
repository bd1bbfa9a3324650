"""A user's modules as they were at one moment, and importing just that.

Python imports a module once, and trusts a `.pyc` by the second. So neither a notebook nor a worker
would notice an edit.
"""

import hashlib
import importlib.util
import modulefinder
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

PACKAGES = ("v2g_gym", "v2g_baselines", "v2g_agents", "v2g_studies", "v2g_cli")
_NEVER_USERS = {"__main__", *PACKAGES, *sys.stdlib_module_names}
_ONE_AT_A_TIME = threading.RLock()  # A worker's threads share `sys.modules`.


class _Module(NamedTuple):
    file: str | None
    """None for a package that is only a folder."""
    folders: list[str] | None
    """Those of a package."""
    text: bytes = b""


class Sources:
    """The text of modules in `folders`, and checksums of other files. It can be sent to workers.

    Installed libraries are left to Python, apart from `package`.
    """

    def __init__(self, folders: Iterable[Path] = (), package: str | None = None) -> None:
        importlib.invalidate_caches()
        self._folders, self._package = [str(folder) for folder in folders], package
        self.modules: dict[str, _Module] = {}
        self._checksums: dict[str, str | None] = {}
        self._loaded: dict[str, ModuleType] = {}
        self._hidden: set[str] | None = None

    @classmethod
    def of(cls, module: str, folder: Path) -> "Sources":
        """A module in `folder` or on the path, with all that it imports from beside it."""
        package, folders = module.partition(".")[0], [folder]
        with suppress(ValueError, ImportError):  # It has no file, or no valid name.
            folders += _homes(PathFinder.find_spec(package) or importlib.util.find_spec(package))
        sources = cls(folders, package)
        sources.add(module)
        return sources

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": {}, "_hidden": None}

    def __bool__(self) -> bool:
        return bool(self.modules or self._checksums)

    def digest(self) -> str:
        texts = sorted((name, module.text) for name, module in self.modules.items())
        return hashlib.sha256(repr([texts, *self._checksums.values()]).encode()).hexdigest()

    def add(self, name: str) -> None:
        """Read a module if it is the user's, with its packages and what they import."""
        if "." in name:
            self.add(name.rpartition(".")[0])
        if name in self.modules or not (module := self._locate(name)):
            return
        self.modules[name] = module
        if module.file:
            text = Path(module.file).read_bytes()
            self.modules[name] = module._replace(text=text)
            with suppress(SyntaxError, ValueError):  # Importing it will say so.
                code = compile(text, module.file, "exec")
                self.add_imports(code, name if module.folders else name.rpartition(".")[0])

    def add_imports(self, code: CodeType, package: str | None) -> None:
        """Read what `code` imports, even inside its functions."""
        scanner: Any = modulefinder.ModuleFinder()
        for kind, arguments in scanner.scan_opcodes(code):
            if kind.endswith("import"):
                *level, members, name = arguments
                with suppress(ImportError):  # A relative import that leads nowhere.
                    name = importlib.util.resolve_name("." * sum(level) + name, package)
                    for each in (name, *(f"{name}.{member}" for member in members or ())):
                        self.add(each)
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                self.add_imports(inner, package)

    def watch(self, file: Path) -> None:
        self._checksums[str(file)] = checksum(file)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Require the watched files to be the same before and after, on whichever machine."""
        self._check()
        yield
        self._check()

    def in_memory(self) -> list[str]:
        """The user's modules that this process has imported."""
        names = list(sys.modules)
        own = {name for name in names if "." not in name and self._locate(name)}
        return [name for name in names if name.partition(".")[0] in own and self._locate(name)]

    @contextmanager
    def imported(self) -> Iterator[None]:
        """Make `import` give these modules. Whatever had their names is put back afterwards."""
        with _ONE_AT_A_TIME if self._folders else nullcontext():
            if not self._folders or sys.meta_path[0] is self:
                yield
                return
            if self._hidden is None:
                self._hidden = set(self.in_memory())
            before = _take_out({*self._hidden, *self.modules})
            sys.modules.update(self._loaded)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                known, self._loaded = self._loaded, _take_out(self.modules)
                sys.modules.update(before)
                for name, module in self._loaded.items():
                    package = name.partition(".")[0]
                    if sys.modules.get(package) in (None, self._loaded.get(package)):
                        sys.modules[name] = module  # A first import stays, as any other would.
                    elif name in before and name not in known:
                        _warn_of_other_values(before[name], module)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """What Python's import system asks of a finder."""
        self.add(name)  # A name that is computed shows only now.
        if not (module := self.modules.get(name)):
            return None
        loader = _Loader(name, module.file, module.text) if module.file else None
        spec = ModuleSpec(name, loader, origin=module.file)
        spec.has_location, spec.submodule_search_locations = bool(loader), module.folders
        return spec

    def _check(self) -> None:
        for file, expected in self._checksums.items():
            if checksum(Path(file)) != expected:
                raise ValueError(
                    f"{file} is not the file that the run began with. It was changed since, or a "
                    "worker has another copy or none."
                )

    def _locate(self, name: str) -> _Module | None:
        parent, _, last = name.rpartition(".")
        if parent:
            package = self.modules.get(parent) or self._locate(parent)
            spec = PathFinder.find_spec(last, (package and package.folders) or [])
        else:
            spec = PathFinder.find_spec(name, self._folders)
            if spec and not self._is_users(spec):
                return None
        if not spec or not (spec.origin or ".py").endswith(".py"):
            return None
        folders = spec.submodule_search_locations
        return _Module(spec.origin, None if folders is None else list(folders))

    def _is_users(self, spec: ModuleSpec) -> bool:
        if spec.name in _NEVER_USERS:
            return False
        if not spec.origin and getattr(PathFinder.find_spec(spec.name), "origin", None):
            return False  # A mere folder hides no module.
        loaded = getattr(sys.modules.get(spec.name), "__spec__", None)
        homes = _homes(spec) + _homes(loaded)
        return spec.name == self._package or not any(map(_is_library, homes))


class _Loader(SourceFileLoader):
    def __init__(self, name: str, file: str, text: bytes) -> None:
        super().__init__(name, file)
        self._text = text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)


def _homes(spec: ModuleSpec | None) -> list[Path]:
    """The folders in which a top-level module or package lies."""
    if spec is None:
        return []
    file = [spec.origin] if spec.origin and spec.has_location else []
    return [Path(place).parent for place in spec.submodule_search_locations or file]


def _is_library(folder: Path) -> bool:
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


def _take_out(names: Iterable[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in names if name in sys.modules}


def checksum(file: Path) -> str | None:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


def _warn_of_other_values(theirs: ModuleType, fresh: ModuleType) -> None:
    """The user may have set them by hand in a module that they imported themselves."""
    if isinstance(getattr(theirs, "__loader__", None), _Loader):
        return
    for key, value in vars(fresh).items():
        other = getattr(theirs, key, value)
        is_plain = all(isinstance(each, int | float | str) for each in (value, other))
        if is_plain and not key.startswith("_") and other != value:
            warnings.warn(
                f"{fresh.__name__}.{key} is {other!r} in memory, but its file's {value!r} is used. "
                "To run the module in memory, pass its function and not its name.",
                stacklevel=1,
            )
