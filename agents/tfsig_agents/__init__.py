"""Controllers, trainers and the benchmark for the tfsig-gym environments.

Names load on first use, so importing this package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tfsig_agents.bench import Evaluation, evaluate
    from tfsig_agents.trainers import train

__all__ = ["Evaluation", "evaluate", "train"]

_MODULES = {"Evaluation": "bench", "evaluate": "bench", "train": "trainers"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
