"""Processor instructions that numba does not offer. Only compiled code can call them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from v2g_gym._arrays import Array
from v2g_gym._fleet.jit import inlined

_CACHE_LINE = 64
_INT = ir.IntType(32)


@inlined
def prefetch(array: Array, row: int, size: int) -> None:
    """Start loading `size` bytes from a row on into the cache. It is safe past the array's end."""
    for offset in range(0, size + _CACHE_LINE - 1, _CACHE_LINE):
        _prefetch(array, row * array.strides[0] + offset)


def _start_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, arguments[0]).data


def _prefetch_code(typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = _start_of(context, builder, signature, arguments)
        address = cgutils.pointer_add(builder, start, arguments[1], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, _INT(0), _INT(3), _INT(1)])  # To read, to keep, as data.

    return types.void(array, offset), emit


def _publish_code(typing: Any, array: Any, value: Any) -> Any:
    """Set an int64 array's first entry. Who sees it also sees all that was written before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = _start_of(context, builder, signature, arguments)
        builder.store_atomic(arguments[1], start, "release", 8)

    return types.void(array, types.int64), emit


def _published_code(typing: Any, array: Any) -> Any:
    """Read what another thread has set with `publish`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_start_of(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array), emit


def _raise_to_code(typing: Any, array: Any, value: Any) -> Any:
    """Raise the first entry to at least `value`, and return what it was, as one indivisible act."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _start_of(context, builder, signature, arguments)
        return builder.atomic_rmw("max", start, arguments[1], "acq_rel")

    return types.int64(array, types.int64), emit


_prefetch: Any = intrinsic(_prefetch_code)
publish: Any = intrinsic(_publish_code)
published: Any = intrinsic(_published_code)
raise_to: Any = intrinsic(_raise_to_code)
