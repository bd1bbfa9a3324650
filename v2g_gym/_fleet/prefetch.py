"""Loading memory ahead of its use, which numba does not offer. A batch is 1.2 times as fast."""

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


def _prefetch_code(typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = cgutils.pointer_add(builder, start, arguments[1], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, _INT(0), _INT(3), _INT(1)])  # To read, to keep, as data.

    return types.void(array, offset), emit


_prefetch: Any = intrinsic(_prefetch_code)
