"""Questions about imports: where a module lies, whose it is, and what some code imports."""

import importlib.util
import modulefinder
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import Any

_OUR_PACKAGES = ("v2g_gym", "v2g_baselines", "v2g_agents", "v2g_studies", "v2g_cli")
_NEVER_THE_USERS = {"__main__", *_OUR_PACKAGES, *sys.stdlib_module_names}


def parent_folders(spec: ModuleSpec | None) -> list[Path]:
    """Return the folders on the import path that hold a top-level module or package.

    A namespace package may have several. A module that is missing or built in has none.
    """
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(package_folder).parent for package_folder in spec.submodule_search_locations]
    if spec.origin and spec.has_location:
        return [Path(spec.origin).parent]
    return []


def is_users_module(spec: ModuleSpec, named_package: str | None) -> bool:
    """Return whether a top-level module is the user's own, and not Python's, ours or a library's.

    `named_package` is the one that the user named in "module:function". It counts as theirs even
    if it is installed like a library.
    """
    if spec.name in _NEVER_THE_USERS:
        return False
    if not spec.origin:
        # It is a folder without `__init__.py`. Python would prefer any real module of that name.
        on_import_path = PathFinder.find_spec(spec.name)
        if on_import_path and on_import_path.origin:
            return False
    if spec.name == named_package:
        return True
    spec_in_memory = getattr(sys.modules.get(spec.name), "__spec__", None)
    folders = parent_folders(spec) + parent_folders(spec_in_memory)
    return not any(_holds_installed_libraries(folder) for folder in folders)


def _holds_installed_libraries(folder: Path) -> bool:
    """Return whether pip, or a system's package manager, installs libraries into this folder."""
    return folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


def imported_names(code: CodeType, package: str | None) -> Iterator[str]:
    """Yield the full name of all that `code` imports, even inside its functions and classes.

    `from a import b` yields both "a" and "a.b", since `b` may be a module. Relative imports start
    from `package`. The code is not run, so a name that it would compute is not found.
    """
    scanner: Any = modulefinder.ModuleFinder()
    for kind, arguments in scanner.scan_opcodes(code):
        if kind == "absolute_import":
            members, written_name = arguments
        elif kind == "relative_import":
            dots, members, name_after_dots = arguments
            written_name = "." * dots + name_after_dots
        else:
            continue
        with suppress(ImportError):  # A relative import may reach beyond the top-level package.
            module_name = importlib.util.resolve_name(written_name, package)
            yield module_name
            for member in members or ():
                yield f"{module_name}.{member}"

    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # It is the body of a function or a class.
            yield from imported_names(constant, package)
