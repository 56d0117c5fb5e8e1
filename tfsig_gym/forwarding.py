"""Importing a name from where an earlier release had it.

A package's `moved.py` holds a table, whose modules are named from that package down.
A line `"old.module": "new.module"` forwards a whole module,
and a line `"old.module:Name": "new.module:Name"` one name. The name `__main__` stands for the
function that `python -m old.module` runs.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any


class Forwarder:
    """An import finder for the modules in one table. It leaves all others to Python."""

    def __init__(self, package: str, table: Mapping[str, str]) -> None:
        def whole(name: str) -> str:
            return name if name.startswith("tfsig_") else f"{package}.{name}"

        self._table = {whole(old): whole(new) for old, new in table.items()}
        self._modules = {old.partition(":")[0] for old in self._table}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        has_children = any(other.startswith(f"{name}.") for other in self._modules)
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # an old checkout may have left an empty folder
            spec = ModuleSpec(name, None, is_package=has_children)
        spec.loader = _Loader(self._table, name, spec.loader)
        return spec


class _Loader(Loader):
    """Runs the module's own code, if it still has any, and adds the names that have left it."""

    def __init__(self, table: Mapping[str, str], name: str, own: Any) -> None:
        self._table, self._name, self._own = table, name, own
        prefix = f"{name}:"
        self._targets = {
            k.removeprefix(prefix): x for k, x in table.items() if k.startswith(prefix)
        }
        self._main = self._targets.pop("__main__", None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def get_code(self, name: str) -> CodeType | None:
        if self._main is None:
            return self._own and self._own.get_code(name)
        module, _, function = self._main.partition(":")
        return compile(f"from {module} import {function}; {function}()", name, "exec")

    def exec_module(self, module: ModuleType) -> None:
        if self._own:
            self._own.exec_module(module)
        namespace, home = vars(module), self._table.get(self._name)
        if "__all__" in namespace:
            namespace["__all__"] = [*namespace["__all__"], *self._targets]

        def find(name: str) -> Any:
            if name in self._targets:
                place, _, new_name = self._targets[name].partition(":")
                return getattr(import_module(place), new_name)
            if name == "__all__":
                own = vars(import_module(home)) if home else namespace
                return [*(x for x in own if not x.startswith("_")), *self._targets]
            if f"{self._name}.{name}" in self._table:
                return import_module(f"{self._name}.{name}")
            if home and not name.startswith("__"):
                return getattr(import_module(home), name)
            raise AttributeError(f"module {self._name!r} has no attribute {name!r}")

        namespace["__getattr__"] = find
