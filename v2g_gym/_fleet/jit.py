"""How the kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])

# Numba checks a cached function against its own file only, not against the files that it calls
# into. A digest of the whole folder in the cache's name keeps an update from running stale code.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]

# Without numba's runtime (`_nrt`), compiled code cannot allocate, and counts no references to the
# arrays that it passes around. That makes a batch 1.3 times as fast.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def compiled(function: _F) -> _F:
    """Compile a function that Python calls, cached on disk where a folder is writable."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(_F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No writable folder: each process compiles for itself.
        return cast(_F, numba.njit(**_OPTIONS)(function))


def inlined(function: _F) -> _F:
    """Compile a function into the compiled functions that call it: 1.5 times as fast."""
    return cast(_F, numba.njit(forceinline=True, **_OPTIONS)(function))


class DirectCall:
    """Calls a compiled function without working out its arguments' types each time.

    One environment then steps 1.4 times as fast. The caller must always pass the types of the first
    call, with arrays in C order: nothing checks them.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._function.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)
