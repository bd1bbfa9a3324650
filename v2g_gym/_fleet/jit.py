"""The decorators that compile the kernel and the planners, and keep the machine code on disk.

Use `compiled` for a function that Python calls. Use `inlined` or `subroutine` for one that only
compiled code calls.
"""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # Dividing by zero gives infinity or NaN, and raises nothing.
    # Without numba's runtime, compiled code cannot allocate, and counts no references to the
    # arrays that it passes around. That makes a batch 1.3 times as fast.
    "_nrt": False,
    "no_cfunc_wrapper": True,  # No C code calls these functions.
}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}

# A fault in `inlining.py` would show only once something is compiled, too late to do without it.
# So later releases of numba take the slower way, which uses only its public interface.
_LAST_NUMBA_TESTED = (0, 68)


def digest_of_sources(package: Path) -> str:
    """Return a short hash of all the source files in `package` that hold compiled code.

    Numba checks a cached function against its own file only, not against the files that it calls
    into. This hash goes into the cache's file names, so that an update never runs stale code.
    """
    digest = hashlib.sha256()
    for path in [*sorted((package / "_fleet").glob("*.py")), package / "_bill.py"]:
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]


_DIGEST = digest_of_sources(Path(__file__).parents[1])


def compiled(function: _Function) -> _Function:
    """Compile a function at its first call, and keep it on disk where a folder is writable."""
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    if dispatcher is function:
        return cast(_Function, _Disabled())
    with suppress(RuntimeError):  # No folder is writable, so each process compiles for itself.
        _attach_cache(dispatcher)
    return cast(_Function, dispatcher)


def _attach_cache(dispatcher: Any) -> None:
    """Give a compiled function our checked cache, or numba's plain one where ours does not fit."""
    try:
        from v2g_gym._fleet.cache import CheckedCache

        dispatcher._cache = CheckedCache(dispatcher.py_func)  # `cache=True` sets the same field.
    except (ImportError, AttributeError, TypeError):  # Numba has changed its internals.
        dispatcher.enable_caching()


def inlined(function: _Function) -> _Function:
    """Let compiled functions call this one, and copy its code into them.

    The copying makes a step 1.5 times as fast. The function itself is returned unchanged, so a
    call from Python is interpreted. Its parameters cannot have defaults.
    """
    _register(function, _INNER_OPTIONS | {"forceinline": True})
    return function


def subroutine(function: _Function) -> _Function:
    """Do as `inlined` does, but keep one copy of the code. This suits a large function."""
    _register(function, _INNER_OPTIONS)
    return function


def _register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Tell numba how to compile calls to `function`, in the quick way if its release allows."""
    if numba.version_info.short <= _LAST_NUMBA_TESTED:
        with suppress(ImportError, AttributeError):
            from v2g_gym._fleet.inlining import register_inner_function

            register_inner_function(function, options)
            return
    register_jitable(**options)(function)


class _Disabled:
    """Takes a compiled function's place where numba is switched off."""

    def __call__(self, *arguments: Any) -> NoReturn:
        raise RuntimeError(
            "v2g-gym's kernel runs only when compiled, but NUMBA_DISABLE_JIT is set. Unset it."
        )

    compile = __call__


class _CompileNotice(event.Listener):
    """Tells the user why the program pauses, the first time that a process has to compile.

    Numba sends the event only for a function that is not in the cache. The line goes through
    `logging`, which prints it on stderr unless the program has arranged otherwise.
    """

    def __init__(self) -> None:
        self._has_told = False

    def on_start(self, compilation: Any) -> None:
        is_ours = compilation.data["dispatcher"].py_func.__qualname__.endswith(_DIGEST)
        if is_ours and not self._has_told:
            self._has_told = True
            logging.getLogger("v2g_gym").warning(
                "v2g-gym is compiling its simulator. This takes some seconds and happens only once."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class DirectCall:
    """Calls a compiled function, as `.call(...)`, without working out the arguments' types again.

    One environment then steps 1.4 times as fast. The caller must always pass the types of the first
    call, with arrays in C order, because nothing checks them.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        """Compile for these arguments' types, and send all later calls straight to that code."""
        argument_types = tuple(numba.typeof(argument) for argument in arguments)
        self.call = self._function.compile(argument_types)
        return self.call(*arguments)
