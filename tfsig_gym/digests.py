"""Digests of content: of values, of code with all that it uses, and of files.

Whatever is remembered, on disk or in a worker, is keyed on these. A digest may differ between two
things that would act alike, which costs time. It must never agree between two that would not.
"""

import contextlib
import dis
import functools
import hashlib
import importlib
import importlib.util
import os
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_LENGTH = 32
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_OURS = ("tfsig_gym", "tfsig_agents", "envs_configs")
_INSTALLED = {"site-packages", "dist-packages"}
_IMPORT_NAME = dis.opmap["IMPORT_NAME"]


def is_users(module: str) -> bool:
    """Whether a module is the user's own: not ours, not Python's, and not an installed package."""
    package = module.partition(".")[0]
    if package in _OURS or package in sys.stdlib_module_names:
        return False
    found = sys.modules.get(module) or sys.modules.get(package)
    own = getattr(found, "__dict__", {})  # some, such as torch.classes, make up any attribute
    places = [own.get("__file__"), *own.get("__path__", ())]
    return not any(is_installed(place) for place in places if place)


def is_installed(path: str | os.PathLike[str]) -> bool:
    """Whether a file belongs to an installed package."""
    return not _INSTALLED.isdisjoint(PurePath(path).parts)


def file_digest(path: str | os.PathLike[str]) -> str:
    """Of a file's bytes; empty if it cannot be read."""
    with contextlib.suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:_LENGTH]
    return ""


@functools.cache
def source_digest(module: str) -> str:
    """Of a module's file, or of all the code in a package, as it was when first asked."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    paths = sorted(path.parent.rglob("*.py")) if path.name == "__init__.py" else [path]
    return content_digest([file_digest(own) for own in paths])


def content_digest(*parts: Any) -> str:
    """Of any values. A user's function or class counts with its code and all that this uses."""
    return Digester().digest(parts)


def code_digest(*parts: Any) -> str:
    """As `content_digest`, without the lists and objects that running the code may change."""
    variables: dict[str, Any] = {}
    code = Digester(variables=variables).digest(parts)
    constants = (x for x in variables.values() if isinstance(x, int | float | str | tuple))
    return content_digest(code, *constants)


class Digester:
    """Reads objects to their depth, much as pickle does, and functions by their bytecode.

    Args:
        opens: whether the code of a module is read. Other code counts by its name and its file.
        in_place_of: gives what is to be read for a class, if not all of its attributes.
        variables: if given, the data that functions reach through globals and closures is put here
            by name, and left out of the digest.
    """

    def __init__(
        self,
        opens: Callable[[str], bool] = is_users,
        in_place_of: Callable[[type], Any] | None = None,
        variables: dict[str, Any] | None = None,
    ) -> None:
        self._opens, self._in_place_of, self._variables = opens, in_place_of, variables
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # holding an object keeps its id its own

    def digest(self, value: Any) -> str:
        """What is too deep to read gets a digest that agrees with nothing."""
        try:
            self._add(value)
        except RecursionError:
            return secrets.token_hex(_LENGTH // 2)
        return self._hash.hexdigest()[:_LENGTH]

    def _add(self, value: Any) -> None:
        kind, update = type(value), self._hash.update
        if kind in _ATOMS or isinstance(value, PurePath | np.generic | np.dtype):
            update(f"{value!r}\0".encode(errors="backslashreplace"))
        elif kind is tuple:
            update(b"(%d" % len(value))
            for item in value:
                self._add(item)
        elif id(value) in self._seen:
            update(b"@%d\0" % self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add((kind.__name__, self._parts(value)))

    def _parts(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, dict):
            return tuple(value.items() if kind is dict else value)
        if kind in (set, frozenset):
            return tuple(sorted(Digester(self._opens).digest(item) for item in value))
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        if kind is CodeType:
            names = value.co_names, value.co_varnames[: value.co_argcount]
            return value.co_code, value.co_exceptiontable, value.co_consts, names
        if kind is FunctionType:
            return tuple(self._function(value))
        if kind is MethodType:
            return value.__func__, value.__self__
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return value.__name__
        return _state(value)

    def _class(self, cls: type) -> Any:
        if self._in_place_of and (summary := self._in_place_of(cls)) is not None:
            return summary
        if not self._opens(cls.__module__):
            return cls.__qualname__, _origin(cls.__module__)
        own = {
            name: value
            for name, value in vars(cls).items()
            if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return cls.__qualname__, cls.__bases__, tuple(self._used(own))

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code, scope = function.__code__, function.__globals__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it is not set yet
                cells[name] = cell.cell_contents
        yield from self._used(cells)  # a library's decorator holds the user's function here
        yield function.__defaults__, function.__kwdefaults__
        if not self._opens(module := scope.get("__name__") or "__main__"):
            yield code.co_qualname, _origin(module)
            return
        yield code
        names = list(dict.fromkeys(name for own in _nested(code) for name in own.co_names))
        modules = [x for x in cells.values() if isinstance(x, ModuleType)]
        modules += _imported(code, scope.get("__package__"))
        scopes = [scope, *(vars(x) for x in modules if self._opens(x.__name__))]
        for own in scopes:  # `helper.f` uses the name f of another module
            used = {name: own[name] for name in names if name in own}
            yield from self._used(used)
            for x in used.values():
                is_open = isinstance(x, ModuleType) and self._opens(x.__name__)
                if is_open and not any(vars(x) is other for other in scopes):
                    scopes.append(vars(x))

    def _used(self, values: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        for name, value in values.items():
            is_code = isinstance(value, FunctionType | type | ModuleType | property | classmethod)
            if self._variables is None or is_code or isinstance(value, staticmethod):
                yield name, value
            else:
                self._variables[f"{len(self._variables)} {name}"] = value


def _state(value: Any) -> Any:
    """What an object is made of."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property):
        return value.func
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):  # a cache or a JIT
        return value.__wrapped__
    try:
        torch = sys.modules.get("torch")
        if torch and isinstance(value, torch.Tensor):  # its pickle holds an address
            return str(value.dtype), value.detach().cpu().double().numpy()
        if torch and isinstance(value, torch.jit.ScriptModule):
            return value.code, value.state_dict()
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return getattr(value, "__module__", None), reduced
        return *reduced[:3], *(items and tuple(items) for items in reduced[3:5])
    except Exception:  # a lock, a file or the like
        return type(value), getattr(value, "__dict__", None)


@functools.cache
def _origin(module: str) -> tuple[str, str, str]:
    package = sys.modules.get(module.partition(".")[0])
    path = getattr(sys.modules.get(module), "__file__", None)
    return module, str(getattr(package, "__version__", "")), file_digest(path) if path else ""


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imported(code: CodeType, package: str | None) -> Iterator[ModuleType]:
    """The user's modules that a function imports as it runs."""
    for own in (x for x in _nested(code) if _IMPORT_NAME in x.co_code[::2]):
        steps = [step for step in dis.get_instructions(own) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opcode != _IMPORT_NAME:
                continue
            with contextlib.suppress(Exception):  # the function will fail or cope when it runs
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                spec = importlib.util.find_spec(name.partition(".")[0])
                if spec and is_users(name) and not is_installed(spec.origin or ""):
                    yield importlib.__import__(name, fromlist=names.argval or ())
