"""From a file or an object that a user gives to a controller."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from tfsig_agents.arguments import MODEL_ENDINGS, POLICY_FILES, policy_in
from tfsig_agents.controllers.base import ControllerError, NamedController
from tfsig_agents.controllers.models import (
    TrainedModel,
    is_network,
    kind_of,
    live_model,
    model_controller,
    space_keywords,
)
from tfsig_agents.controllers.user_modules import Reference
from tfsig_agents.controllers.user_policy import user_controller
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.task import Controller, Task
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
    """What it means in any env: one of `names`, a model's `Path`, a `Reference`, an object."""
    if isinstance(source, TrainedModel):
        found = locate(source.source, names)
        if isinstance(found, str | FuzzySystem):
            raise ControllerError(f"{source.source}: is not a model, and takes no wrapper")
        return replace(source, source=found).located()
    if not isinstance(source, str | os.PathLike):
        return source
    names, text = list(names), os.fspath(source)
    if source in names:
        return source
    if text.endswith(".py"):
        raise ControllerError(f"{text}: say which object to use, as in {text}:policy")
    if text and (path := policy_path(text)):
        return path.absolute() if path.suffix.lower() in MODEL_ENDINGS else FuzzySystem.load(path)
    place, _, name = text.rpartition(":")
    if place and all(part.isidentifier() for part in name.split(".")):
        return Reference(text, Path.cwd())
    if Path(text).suffix or os.sep in text:
        raise ControllerError(f"{text}: there is no such file; check the path")
    raise ControllerError(
        f"no controller is called {text!r}; {suggestion(text, names)}, "
        "or give a policy file, an SB3 zip, a torch file or file.py:object"
    )


def controller_of(found: Any, task: Task) -> Controller:
    """The controller for a task from anything but a name: see `settings.resolve`."""
    if isinstance(found, NamedController):
        return found.make(task)
    if isinstance(found, Controller):
        return found
    if isinstance(found, Path):
        found = _from_file(found)
    if isinstance(found, TrainedModel):
        return model_controller(found, task)
    if hasattr(found, "to_system"):
        found = found.to_system()
    if isinstance(found, FuzzySystem):
        return _fuzzy(found, task)
    if live_model(found) is not None or is_network(found):
        return model_controller(TrainedModel(found), task)
    return Controller(
        keywords=space_keywords(kind_of(found), task), start=user_controller(found).start
    )


def _from_file(path: Path) -> Any:
    return TrainedModel(path) if path.suffix.lower() in MODEL_ENDINGS else FuzzySystem.load(path)


def _fuzzy(system: FuzzySystem, task: Task) -> Controller:
    from tfsig_agents.fuzzy.binding import BoundPolicy

    act = BoundPolicy(system, task.setting.features, task.setting.control)
    note = f"{len(system.rules)} fuzzy rule{'s' * (len(system.rules) != 1)}"
    if task.keywords.get("actions") == "discrete":
        return Controller(note=note, start=lambda env, _: system.bind(env))
    return Controller(act, note=note)
