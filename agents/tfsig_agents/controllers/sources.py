"""From a file or an object that a user gives to a controller."""

import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gymnasium as gym

from tfsig_agents.arguments import POLICY_FILES, policy_in
from tfsig_agents.controllers.base import ControllerError, NamedController
from tfsig_agents.controllers.user_modules import Reference
from tfsig_agents.controllers.user_policy import user_controller
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.task import Controller, Task
from tfsig_gym.envs.single import SignalEnv
from tfsig_gym.errors import suggestion
from tfsig_gym.files import user_path


def policy_path(text: str | os.PathLike[str]) -> Path | None:
    """The file that a path means, if it exists. A run's folder means the policy in it."""
    path = user_path(text)
    if not os.path.isdir(path):  # noqa: PTH112  (unlike Path's, it accepts any text)
        return path if os.path.exists(path) else None  # noqa: PTH110
    if found := policy_in(path):
        return found
    raise ControllerError(f"{text}: is a folder without {' or '.join(POLICY_FILES)}")


def locate(source: Any, names: Iterable[str]) -> Any:
    """What a source means in any env: one of `names`, a zip's `Path`, a `Reference`, an object."""
    if not isinstance(source, str | os.PathLike):
        return source
    names, text = list(names), os.fspath(source)
    if source in names:
        return source
    if text.endswith(".py"):
        raise ControllerError(f"{text}: say which object to use, as in {text}:policy")
    if text and (path := policy_path(text)):
        return path.absolute() if path.suffix.lower() == ".zip" else FuzzySystem.load(path)
    place, _, name = text.rpartition(":")
    if place and all(part.isidentifier() for part in name.split(".")):
        return Reference(text, Path.cwd())
    if Path(text).suffix or os.sep in text:
        raise ControllerError(f"{text}: there is no such file; check the path")
    raise ControllerError(
        f"no controller is called {text!r}; {suggestion(text, names)}, "
        "or give a policy file, an SB3 zip or file.py:object"
    )


def controller_of(found: Any, task: Task) -> Controller:
    """The controller for a task from anything but a name: see `settings.resolve`."""
    if isinstance(found, NamedController):
        return found.make(task)
    if isinstance(found, Controller):
        return found
    if isinstance(found, Path):
        return _from_file(found, task)
    if hasattr(found, "to_system"):
        found = found.to_system()
    if isinstance(found, FuzzySystem):
        return _fuzzy(found, task)
    kinds = {gym.spaces.Box: "continuous", gym.spaces.Discrete: "discrete"}
    kind = kinds.get(type(getattr(found, "action_space", None)))
    return Controller(keywords=_space_keywords(kind, task), start=user_controller(found).start)


def _from_file(path: Path, task: Task) -> Controller:
    if path.suffix.lower() != ".zip":
        return _fuzzy(FuzzySystem.load(path), task)
    from tfsig_agents.sb3 import load_model, trained_actions

    @functools.lru_cache(1)  # a model belongs to one env, whose action masks it may read
    def loaded(env: SignalEnv) -> Any:
        return user_controller(load_model(path, env)).start

    keywords = _space_keywords(trained_actions(path), task)
    return Controller(keywords=keywords, start=lambda env, seed: loaded(env)(env, seed))


def _space_keywords(kind: str | None, task: Task) -> dict[str, str]:
    """A model gets the kind of action space that it was trained on, unless the task names one."""
    is_box = isinstance(task.setting.make_actions().space, gym.spaces.Box)
    if kind is None or task.keywords.get("actions") or is_box == (kind == "continuous"):
        return {}
    return {"actions": kind}


def _fuzzy(system: FuzzySystem, task: Task) -> Controller:
    from tfsig_agents.fuzzy.binding import BoundPolicy

    act = BoundPolicy(system, task.setting.features, task.setting.control)
    note = f"{len(system.rules)} fuzzy rule{'s' * (len(system.rules) != 1)}"
    if task.keywords.get("actions") == "discrete":
        return Controller(note=note, start=lambda env, _: system.bind(env))
    return Controller(act, note=note)
