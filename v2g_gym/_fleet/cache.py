"""Numba's cache on disk, made safe to lose. Numba has no public way to do that."""

import hashlib
import pickle
import warnings
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code raises nothing: it crashes, or computes something else."""

    def reduce(self, cres: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(cres))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        checksum, code = payload
        if hashlib.sha256(code).digest() != checksum:
            raise ValueError("The cached code is damaged.")
        return super().rebuild(target_context, pickle.loads(code))


class CheckedCache(caching.FunctionCache):
    """What cannot be read is compiled and written again. What cannot be written is done without."""

    _impl_class = _Checksummed

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged file can raise anything.
            found = super().load_overload(sig, target_context)
            # The index is written first, so a failed write leaves it naming an older file.
            if found is None or found.signature.args == sig:
                return found
        try:
            self.flush()
        except OSError as error:
            self._give_up(error)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.disable()
        warnings.warn(
            f"The compiled kernel cannot be kept in {self.cache_path} ({error.strerror}), so each "
            "process compiles it. Make room, or set NUMBA_CACHE_DIR to another folder.",
            stacklevel=1,
        )
