"""How the kernel is compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba

from v2g_gym._fleet.cache import CheckedCache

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
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if dispatcher is function:
        return cast(_F, _Disabled())
    with suppress(RuntimeError):  # No writable folder: each process compiles for itself.
        dispatcher._cache = CheckedCache(function)  # Where `cache=True` puts numba's own.
    return cast(_F, dispatcher)


class _Disabled:
    """Takes a compiled function's place where numba is switched off."""

    def __call__(self, *arguments: Any) -> NoReturn:
        raise RuntimeError(
            "v2g-gym's kernel runs only when compiled, but NUMBA_DISABLE_JIT is set. Unset it."
        )

    compile = __call__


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
