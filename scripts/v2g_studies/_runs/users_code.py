"""A user's own functions, which the command knows by the name `module:function`."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from v2g_agents._lookup import users_function


@dataclass(frozen=True)
class UsersFunction:
    """Stands in for the function. It travels to workers by name, and results record that name."""

    name: str
    folder: Path = field(default_factory=Path.cwd)

    def __post_init__(self) -> None:
        users_function(self.name, self.folder)  # Imports it, or says why not.

    @cached_property
    def function(self) -> Any:
        return users_function(self.name, self.folder)

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def look_ahead(self) -> bool:
        return bool(getattr(self.function, "look_ahead", False))

    @property
    def module_file(self) -> Path | None:
        file = getattr(sys.modules[self.name.partition(":")[0]], "__file__", None)
        return Path(file) if file else None

    def __call__(self, argument: Any) -> Any:
        with blamed(self.name, self.folder):
            return self.function(argument)

    def fit(self, prices: Any) -> None:
        if hasattr(self.function, "fit"):
            with blamed(self.name, self.folder):
                self.function.fit(prices)

    def __reduce__(self) -> tuple[Any, ...]:
        return UsersFunction, (self.name, self.folder)


@contextmanager
def blamed(name: str, folder: Path) -> Iterator[None]:
    """Put any error on one line, with the last place in the user's own code that it passed."""
    try:
        yield
    except Exception as error:
        files = [(Path(f.filename), f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        own = [f" ({file.name}, line {line})" for file, line in files if _is_users(file, folder)]
        kind = f"{type(error).__name__}: " if own or not isinstance(error, ValueError) else ""
        cause = " ".join(str(error).split())
        raise ValueError(f"{name} failed: {kind}{cause}{own[-1] if own else ''}") from error


def _is_users(file: Path, folder: Path) -> bool:
    if not file.is_relative_to(folder):
        return False
    folders = file.relative_to(folder).parts[:-1]
    return not any(part.startswith(("v2g_", "site-packages")) for part in folders)
