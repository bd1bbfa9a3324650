"""Loading a lane's memory into the processor's cache ahead of its use.

The lanes of a batch are at unrelated steps, so each would otherwise wait for memory several times.
This makes a large batch 1.2 times as fast. It changes no result.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from v2g_gym._arrays import Array
from v2g_gym._fleet.jit import inlined
from v2g_gym._fleet.records import BatchState, MarketTables, StayTables

_CACHE_LINE_BYTES = 64
_INT = ir.IntType(32)
# The arguments of LLVM's prefetch instruction.
_FOR_READING = _INT(0)
_KEEP_IN_ALL_CACHES = _INT(3)
_AS_DATA = _INT(1)


@inlined
def prefetch_lane(tables: StayTables, market: MarketTables, state: BatchState, index: int) -> None:
    """Start loading the cars, prices and arrivals that lane `index` will read in its next step.

    Finding a lane's arrivals takes a look-up of its own, so that is loaded for the lane after it.
    """
    lane = state.lanes[index]
    market_row = lane.step - market.episodes[0, 0]
    next_stay = tables.first_stay[min(lane.step + 1, lane.end)]
    _prefetch(state.cars, index, lane.used * state.cars.itemsize)
    _prefetch(market.settlement, market_row, 1)
    _prefetch(market.outlook, market_row + 1, market.outlook.strides[0])
    _prefetch(tables.stays, next_stay, 2 * tables.stays.itemsize)
    _prefetch(tables.first_stay, state.lanes[index + 1].step + 1, 1)


@inlined
def _prefetch(array: Array, row: int, size_bytes: int) -> None:
    """Start loading `size_bytes` of an array from `row` on. It is safe past the array's end."""
    for offset in range(0, size_bytes + _CACHE_LINE_BYTES - 1, _CACHE_LINE_BYTES):
        _prefetch_line(array, row * array.strides[0] + offset)


def _define_prefetch_line(typing_context: Any, array: Any, offset: Any) -> Any:
    """Define for numba a function that prefetches the byte at `offset` in `array`.

    Numba has no such function. It asks for the signature, and for a way to emit the LLVM code.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array_value, offset_value = arguments
        start = context.make_array(signature.args[0])(context, builder, array_value).data
        address = cgutils.pointer_add(builder, start, offset_value, cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, _FOR_READING, _KEEP_IN_ALL_CACHES, _AS_DATA])

    return types.void(array, offset), emit


_prefetch_line: Any = intrinsic(_define_prefetch_line)
