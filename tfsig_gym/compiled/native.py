"""Kernels as machine code, cached under a digest of their code and of all that it uses.

A warm start loads the object code with llvmlite and never imports numba.
"""

import ctypes
import functools
import os
import pickle
import sys
import threading
import typing
from collections.abc import Callable
from importlib import metadata
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from tfsig_gym.cache import cached_bytes
from tfsig_gym.compiled.blocks import kernel_digest
from tfsig_gym.digests import content_digest, source_digest

_LOCK = threading.Lock()


class _Raised(ctypes.Structure):
    """The start of what a kernel that raises leaves behind: its exception, pickled by numba."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


class Native:
    """A compiled kernel that takes integers and the addresses of packed blocks.

    Calls release the GIL. They follow numba's calling convention: two pointers for a result and an
    exception come first, and a positive status means that the kernel raised.
    """

    def __init__(self, name: str, symbol: str, code: bytes, arity: int) -> None:
        self.name = name
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(symbol)
        pointers = [ctypes.c_void_p] * (arity + 2)
        self._function = ctypes.CFUNCTYPE(ctypes.c_int32, *pointers)(self.address)
        self._result, self._raised = ctypes.c_int64(), ctypes.POINTER(_Raised)()

    def bind(self, *args: int) -> Callable[[], int]:
        """The call with its arguments converted once. Pass a positive status to `failure`."""
        values = map(ctypes.c_void_p, (*map(ctypes.addressof, (self._result, self._raised)), *args))
        return functools.partial(self._function, *values)

    def failure(self) -> Exception:
        """The exception that the kernel raised last, with a note that says where."""
        if not self._raised:
            return RuntimeError(f"the kernel {self.name} failed")
        raised = self._raised.contents
        kind, arguments, place = pickle.loads(ctypes.string_at(raised.pickled, raised.size))
        error: Exception = (kind or RuntimeError)(*arguments or ())
        where = ", by {} in {}, line {}".format(*place) if place else ""
        error.add_note(f"raised in the kernel {self.name}{where}")
        return error

    def __call__(self, *args: int) -> None:
        if self.bind(*args)() > 0:
            raise self.failure()


def native(function: Callable[..., None], **classes: type) -> Native:
    """Compile a kernel by its annotations; `classes` names a subclass for some parameters."""
    parameters = _parameters(function, classes)
    # A user's kernel may be redefined, in a notebook, while those that call it stay as they are.
    ours = all(x is int or x.__module__.startswith("tfsig_gym.") for x in (function, *parameters))
    code = (_lasting_digest if ours else kernel_digest)(function, *parameters)
    with _LOCK:
        return _load(function, parameters, code)


def assembly(function: Callable[..., None], **classes: type) -> str:
    """The kernel's assembly code for this machine."""
    return str(_machine().emit_assembly(_compile(function, _parameters(function, classes))[1]))


def _parameters(function: Callable[..., None], classes: dict[str, type]) -> tuple[type, ...]:
    hints = typing.get_type_hints(function) | classes
    return tuple(cls for name, cls in hints.items() if name != "return")


_lasting_digest = functools.cache(kernel_digest)


@functools.cache
def _load(function: Callable[..., None], parameters: tuple[type, ...], code: str) -> Native:
    blocks = ", ".join(cls.__name__ for cls in parameters if cls is not int)
    name = f"{function.__name__}({blocks})"

    def build() -> bytes:
        print(f"tfsig-gym: compiling the kernel {name}, once", file=sys.stderr, flush=True)
        symbol, module = _compile(function, parameters)
        return bytes(symbol.encode() + b"\n" + _machine().emit_object(module))

    entry = cached_bytes("kernels", content_digest(code, _toolchain()), build)
    symbol, _, machine_code = entry.partition(b"\n")
    return Native(name, symbol.decode(), machine_code, len(parameters))


@functools.cache
def _toolchain() -> tuple[Any, ...]:
    """All but the kernel itself that shapes its machine code."""
    versions = metadata.version("numba"), llvmlite.__version__, source_digest(__package__)
    return _processor(), versions, os.environ.get("NUMBA_BOUNDSCHECK", "0")


def _compile(function: Callable[..., None], parameters: tuple[type, ...]) -> tuple[str, Any]:
    from tfsig_gym.compiled.compiler import to_llvm

    symbol, text = to_llvm(function, parameters)
    module = llvm.parse_assembly(text)
    for defined in (*module.functions, *module.global_variables):
        if not defined.is_declaration and defined.name != symbol:
            defined.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = options.loop_unrolling = False  # the scalar loops are all short
    passes = llvm.create_pass_builder(_machine(), options)
    passes.getModulePassManager().run(module, passes)
    for needed in module.functions:
        if needed.is_declaration and needed.name.startswith(("numba_", "NRT_", "Py", "_ZN")):
            raise TypeError(f"{function.__name__} needs {needed.name}, which kernels cannot call")
    return symbol, module


@functools.cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on some platforms
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> Any:
    triple, name, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name,
        features=features,
        opt=3,
        reloc="static" if triple.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )
