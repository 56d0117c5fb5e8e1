"""Controllers, trainers and the benchmark for the tfsig-gym environments.

Names load on first use, so importing this package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import tfsig_agents.moved  # noqa: F401  (keeps the names of earlier releases importable)

if TYPE_CHECKING:
    from tfsig_agents.bench import Evaluation, evaluate
    from tfsig_agents.controllers.models import TrainedModel
    from tfsig_agents.settings import resolve
    from tfsig_agents.task import Controller, Task
    from tfsig_agents.trainers import train

__all__ = ["Controller", "Evaluation", "Task", "TrainedModel", "evaluate", "resolve", "train"]

_MODULES = {
    "Controller": "task",
    "Evaluation": "bench",
    "Task": "task",
    "TrainedModel": "controllers.models",
    "evaluate": "bench",
    "resolve": "settings",
    "train": "trainers",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
