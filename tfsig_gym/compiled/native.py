"""Kernels as machine code, cached on disk under a hash of every source file that they use.

A warm start loads the object code with llvmlite and never imports numba.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import re
import sys
import threading
import time
import typing
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from tfsig_gym.files import write_atomic

_STARTED = time.time()
_IMPORT = re.compile(rb"^(?:from|import) ([\w.]+)", re.MULTILINE)
_LOCK = threading.Lock()


def cache_folder() -> Path:
    """Where compiled code and other things that can be made again are kept."""
    return Path(os.environ.get("TFSIG_CACHE_DIR") or platformdirs.user_cache_dir("tfsig-gym"))


class Native:
    """A compiled kernel that takes integers and the addresses of packed blocks.

    Calls release the GIL. They follow numba's calling convention: two pointers for a result and an
    exception, which are not read, come first, and a positive status means that the kernel raised.
    """

    def __init__(self, name: str, symbol: str, code: bytes, arity: int) -> None:
        self.name = name
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(symbol)
        pointers = [ctypes.c_void_p] * (arity + 2)
        self._function = ctypes.CFUNCTYPE(ctypes.c_int32, *pointers)(self.address)
        self._scratch = ctypes.create_string_buffer(8)

    def bind(self, *args: int) -> Callable[[], int]:
        """The call with its arguments converted once. Pass a positive status to `failure`."""
        values = map(ctypes.c_void_p, (*[ctypes.addressof(self._scratch)] * 2, *args))
        return functools.partial(self._function, *values)

    def failure(self) -> Exception:
        return IndexError(f"the kernel {self.name} raised, or failed a bounds check")

    def __call__(self, *args: int) -> None:
        if self.bind(*args)() > 0:
            raise self.failure()


def native(function: Callable[..., None], **classes: type) -> Native:
    """Compile a kernel by its annotations; `classes` names a subclass for some parameters."""
    with _LOCK:
        return _load(function, _parameters(function, classes))


def assembly(function: Callable[..., None], **classes: type) -> str:
    """The kernel's assembly code for this machine."""
    return str(_machine().emit_assembly(_compile(function, _parameters(function, classes))[1]))


def _parameters(function: Callable[..., None], classes: dict[str, type]) -> tuple[type, ...]:
    hints = typing.get_type_hints(function) | classes
    return tuple(cls for name, cls in hints.items() if name != "return")


@functools.cache
def _load(function: Callable[..., None], parameters: tuple[type, ...]) -> Native:
    blocks = ", ".join(cls.__name__ for cls in parameters if cls is not int)
    name = f"{function.__name__}({blocks})"
    key = _key([function, *parameters])
    path = cache_folder() / "kernels" / f"{key}.bin"
    entry = b""
    if key:
        with contextlib.suppress(OSError):
            entry = path.read_bytes()
    if entry[:32] != hashlib.sha256(entry[32:]).digest():
        print(f"tfsig-gym: compiling the kernel {name}, once", file=sys.stderr, flush=True)
        symbol, module = _compile(function, parameters)
        body = symbol.encode() + b"\n" + _machine().emit_object(module)
        entry = hashlib.sha256(body).digest() + body
        if key:
            with contextlib.suppress(OSError):  # with no writable folder, compile in each process
                write_atomic(path, entry)
    stored_symbol, _, code = entry[32:].partition(b"\n")
    return Native(name, stored_symbol.decode(), code, len(parameters))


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


def _key(roots: list[Any]) -> str | None:
    """A hash of the machine, the roots' modules, and what those import from their own packages.

    None, for no caching, if a source has no file or has changed since it may have been imported.
    """
    names = {root.__module__ for root in roots} - {"builtins"}
    packages = {name.partition(".")[0] for name in names}
    sources = {path.name: path.read_bytes() for path in Path(__file__).parent.glob("*.py")}
    while names:
        module = sys.modules[name := names.pop()]
        path = Path(getattr(module, "__file__", None) or "")
        if not path.is_file() or _STARTED < path.stat().st_mtime <= time.time():
            return None
        sources[name] = path.read_bytes()
        imported = {found.decode() for found in _IMPORT.findall(sources[name])}
        if not hasattr(module, "__path__"):  # a package gains attributes as its modules load
            imported |= {v.__name__ for v in vars(module).values() if isinstance(v, ModuleType)}
        names |= {n for n in imported - sources.keys() if n.partition(".")[0] in packages}
        names &= sys.modules.keys()
    build = _processor(), llvmlite.__version__, os.environ.get("NUMBA_BOUNDSCHECK", "0")
    digest = hashlib.sha256(repr((build, [root.__qualname__ for root in roots])).encode())
    for name in sorted(sources):
        digest.update(sources[name])
    return digest.hexdigest()[:32]
