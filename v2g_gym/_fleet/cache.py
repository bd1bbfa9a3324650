"""Numba's cache on disk, made safe against damaged files and a full disk.

Numba has no public way to do that, so these classes extend its internal ones. If those have
changed, importing this module fails, and `jit.py` uses numba's plain cache.
"""

import hashlib
import inspect
import pickle
import warnings
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _ChecksummedFormat(caching.CompileResultCacheImpl):
    """Stores a checksum beside each function's machine code.

    Without one, damaged code would raise no error: it would crash, or compute something else.
    """

    def reduce(self, compile_result: Any) -> tuple[bytes, bytes]:
        """Return what is written to disk for a compiled function: a checksum and the code."""
        code = serialize.dumps(super().reduce(compile_result))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        """Load a compiled function from what `reduce` wrote, unless the checksum is wrong."""
        checksum, code = payload
        if hashlib.sha256(code).digest() != checksum:
            raise ValueError("The cached code is damaged.")
        return super().rebuild(target_context, pickle.loads(code))


class CheckedCache(caching.FunctionCache):
    """One function's cache. It replaces files that it cannot read, and warns if it cannot write."""

    _impl_class = _ChecksummedFormat

    def load_overload(self, argument_types: Any, target_context: Any) -> Any:
        """Return the cached code for these types, or None if numba has to compile it."""
        with suppress(Exception):  # Unpickling a damaged file can raise anything.
            found = super().load_overload(argument_types, target_context)
            # The index is written first, so a failed write leaves it naming an older file.
            if found is None or found.signature.args == argument_types:
                return found
        try:
            self.flush()  # Empty the damaged cache.
        except OSError as error:
            self._give_up(error)
        return None

    def save_overload(self, argument_types: Any, compile_result: Any) -> None:
        """Write newly compiled code to disk, or warn that this is not possible."""
        try:
            super().save_overload(argument_types, compile_result)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        """Stop using the disk for this function, and tell the user why."""
        self.disable()
        warnings.warn(
            f"The compiled kernel cannot be kept in {self.cache_path} ({error.strerror}), so each "
            "process compiles it. Make room, or set NUMBA_CACHE_DIR to another folder.",
            stacklevel=1,
        )


def _check_overrides(subclass: type, *methods: str) -> None:
    """Raise ImportError if numba's own methods take other numbers of arguments than ours."""
    for method in methods:
        ours = inspect.signature(getattr(subclass, method))
        numbas = inspect.signature(getattr(subclass.__base__, method))
        if len(ours.parameters) != len(numbas.parameters):
            raise ImportError(f"Numba has changed the parameters of its cache's {method}.")


_check_overrides(_ChecksummedFormat, "reduce", "rebuild")
_check_overrides(CheckedCache, "load_overload", "save_overload")
