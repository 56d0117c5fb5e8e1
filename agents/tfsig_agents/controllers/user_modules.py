"""Importing a user's code as it is now, also in a notebook or a worker that has run it before."""

import contextlib
import importlib
import importlib.util
import operator
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from tfsig_agents.controllers.base import ControllerError
from tfsig_gym.digests import content_digest, file_digest, is_users
from tfsig_gym.files import user_path

#: The user's modules that were imported on our account, each with its file and that file's digest.
_imported: dict[str, tuple[Path, str]] = {}
_folders: list[Path] = []  # that the last reference imported from
_added: set[str] = set()  # to sys.path, for those


def importable(folder: Path) -> None:
    """Let `import` find the modules of a folder, after those that are installed."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


@dataclass(frozen=True)
class Reference:
    """`module:object` or `file.py:object`, and the folder from which it was given."""

    text: str
    folder: Path

    def load(self) -> Any:
        """The object. A file in the folder wins over an installed module of the same name."""
        with current_modules():
            return _import_object(self.text, self.folder)


def _import_object(reference: str, folder: Path) -> Any:
    place, _, name = reference.rpartition(":")
    path = folder / user_path(place if place.endswith(".py") else f"{place}.py")
    is_file = os.path.isfile(path)  # noqa: PTH113  (unlike Path's, it accepts any text)
    _import_from(folder, *[path.resolve().parent] if is_file else [])
    if place.endswith(".py") and not is_file:
        raise ControllerError(f"{place}: there is no such file; check the path")
    try:
        module = _run(path) if is_file else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ControllerError(f"{place} cannot be imported ({cause})") from error
    try:
        return operator.attrgetter(name)(module)
    except AttributeError:
        own = [k for k, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__]
        raise ControllerError(
            f"{place} has no {name!r}; it defines {', '.join(own) or 'no function or class'}"
        ) from None


def _run(path: Path) -> ModuleType:
    """Run a file as a new module, so that it is never stale and keeps nothing from earlier use."""
    path = path.resolve()
    name = f"{path.stem.replace('.', '_')}_{content_digest(path)[:12]}"
    sys.modules[name] = module = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


@contextlib.contextmanager
def current_modules() -> Iterator[None]:
    """Note the modules that the block imports. If one noted earlier has been edited, forget all."""
    if any(file_digest(path) != was for path, was in _imported.values()):
        _forget(lambda _: True)
    before = dict(sys.modules)
    try:
        yield
    finally:
        for name, module in list(sys.modules.items()):
            path = (
                None
                if before.get(name) is module
                else getattr(module, "__dict__", {}).get("__file__")
            )
            if isinstance(path, str) and path.endswith(".py") and is_users(name):
                _imported[name] = Path(path), file_digest(path)


def imported_files() -> dict[str, str]:
    """The digest of each file that `current_modules` has noted."""
    return {str(path): digest for path, digest in _imported.values()}


def _import_from(*folders: Path) -> None:
    """Two projects may each have a `helper.py`, so leave the last one's folders first."""
    for left in set(_folders) - set(folders):
        _forget(lambda path, left=left: path.is_relative_to(left))  # type: ignore[misc]
        if str(left) in _added and str(left) in sys.path:
            sys.path.remove(str(left))
    _folders[:] = folders
    for folder in folders:
        if str(folder) not in sys.path:
            _added.add(str(folder))
        importable(folder)


def _forget(chosen: Callable[[Path], bool]) -> None:
    for name, (path, was) in list(_imported.items()):
        if chosen(path):
            del _imported[name]
            sys.modules.pop(name, None)
            if file_digest(path) != was:  # Python takes an edit within one second for no edit
                with contextlib.suppress(OSError):
                    Path(importlib.util.cache_from_source(str(path))).unlink()
