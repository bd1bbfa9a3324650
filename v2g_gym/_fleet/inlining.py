"""A quick way to compile the functions that only other compiled functions call.

Numba optimises every function and turns it into machine code. For a function that is then inlined
into its callers, that work is thrown away and done again at each level of calls. Here such a
function is only translated to LLVM's intermediate code, so the optimiser runs once, on the function
that Python calls. This rests on numba's internals, and `jit.py` decides whether it is used.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from numba import types
from numba.core import codegen, compiler, registry
from numba.extending import lower_builtin, type_callable


class _IntermediateCode(codegen.JITCodeLibrary):
    """Holds a function's LLVM code for its callers, and never makes machine code of it."""

    def _optimize_final_module(self) -> None:
        """Leave the optimising to the caller that links this code in."""

    def _finalize_final_module(self) -> None:
        """Mark the code as ready for linking, without handing it to the machine-code generator."""
        self._finalize_dynamic_globals()
        self._finalized = True


_DEFAULT_FLAGS = compiler.Flags().values()


class _QuickFlags(compiler.Flags):
    """The compiler's options, in a form that is quick to compare.

    Numba compares them thousands of times as it looks up functions such as `min`. Its own `values`
    reads each option through a property, which takes an eighth of all the time spent compiling.
    """

    __slots__ = ()

    def values(self) -> dict[str, Any]:
        """Return the value of every option, whether it was set or has its default."""
        return {**_DEFAULT_FLAGS, **self._values}


def register_inner_function(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Let compiled code call `function`, which is compiled with these options of `numba.njit`."""
    parameters = inspect.signature(function)

    @functools.cache
    def translated(argument_types: tuple[Any, ...]) -> Any:
        """Return the function's LLVM code for these types, which is made only once."""
        return _translate(function, argument_types, options)

    @functools.wraps(function)  # Numba reads the names of the parameters from this function.
    def signature_of_call(*arguments: Any, **keywords: Any) -> Any:
        """Tell numba what type a call with arguments of these types returns."""
        return translated(parameters.bind(*arguments, **keywords).args).signature

    def emit_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Write a call to the function into the caller's code, and link the two."""
        code = translated(signature.args)
        context.add_linking_libs([code.library])
        return context.call_internal(builder, code.fndesc, signature, arguments)

    type_callable(function)(lambda context: signature_of_call)
    lower_builtin(function, types.VarArg(types.Any))(emit_call)


def _translate(
    function: Callable[..., Any], argument_types: tuple[Any, ...], options: Mapping[str, Any]
) -> Any:
    """Return numba's result of compiling `function` as far as LLVM's intermediate code."""
    target = registry.cpu_target
    flags: Any = _QuickFlags()  # A metaclass makes the options writable, which mypy cannot see.
    target.options.parse_as_flags(flags, {**options, "nopython": True})
    flags.no_compile = True
    return compiler.compile_extra(
        target.typing_context,
        target.target_context,
        function,
        argument_types,
        return_type=None,
        flags=flags,
        locals={},
        library=_IntermediateCode(target.target_context.codegen(), function.__qualname__),
    )
