"""Kernels to LLVM IR, through numba's typing and lowering. Imported only when the cache misses.

Numba would optimise and assemble each small function, and again inside each of its callers. Here
nothing is optimised until the whole entry point is linked. That takes three private methods, since
numba's public extension API has no such switch. With `register_jitable` and `overload_method` the
steps are as fast, but an env's first start takes 23 s in place of 9 for Isolated, 45 in place of 12
for Pedestrian, and 67 in place of 13 for LeftTurnPair (numba 0.68, one core).
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from numba.core import compiler, config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import infer_getattr, lower_builtin

from tfsig_gym.compiled.blocks import KERNELS, kernel_digest
from tfsig_gym.compiled.lowering import BlockType, field_type, numba_type


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


#: The digest of each kernel when it was compiled. Its constants and callees are built into it.
_compiled_as: dict[Callable[..., Any], str] = {}


@functools.cache
def _compile(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    _compiled_as[function] = kernel_digest(function)
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
    flags.nrt, flags.error_model = False, "numpy"
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library=library)


@functools.cache
def _declare(function: Callable[..., Any]) -> Any:
    """Let compiled code call a kernel, as a function or as a method, with positional arguments."""

    class Call(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            receiver = [self.this] if hasattr(self, "this") else []
            if keywords:
                raise TypeError(f"pass the arguments of {function.__name__} by position")
            found = _compile(function, (*receiver, *map(types.unliteral, args))).signature
            return signature(
                found.return_type, *found.args[len(receiver) :], recvr=(receiver or [None])[0]
            )

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        compiled = _compile(function, sig.args)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, sig, args)

    infer_global(function, types.Function(Call))
    return Call


@infer_getattr
class _Members(AttributeTemplate):
    key = BlockType

    def generic_resolve(self, block: BlockType, name: str) -> Any:
        method = getattr(block.block, name, None)
        if callable(method) and method in KERNELS:
            return types.BoundFunction(_declare(method), block)
        return field_type(block, name)


@global_compiler_lock
def to_llvm(function: Callable[..., None], parameters: Sequence[type]) -> tuple[str, str]:
    """Lower a kernel for these block classes and ints: its symbol and its unoptimised LLVM IR."""
    if any(kernel_digest(known) != was for known, was in _compiled_as.items()):
        _compile.cache_clear()
        _compiled_as.clear()
    # Kernels work on addresses, so an env cannot run them as Python. NUMBA_DISABLE_JIT is left to
    # the user's own functions.
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        for known in KERNELS:
            _declare(known)
        compiled = _compile(
            function, tuple(types.int64 if p is int else numba_type(p) for p in parameters)
        )
    finally:
        config.DISABLE_JIT = disabled
    compiled.library._ensure_finalized()
    return compiled.fndesc.mangled_name, compiled.library.get_llvm_str()
