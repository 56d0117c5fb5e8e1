"""What the engine asks of a traffic model."""

import importlib
from abc import ABC, abstractmethod
from dataclasses import dataclass

from tfsig_gym.compiled import View
from tfsig_gym.compiled.blocks import Bytes, aligned
from tfsig_gym.frames import Frame

__all__ = ["Backend", "Row", "backend_class"]

_BACKENDS = {"mctm": "tfsig_gym.mctm.backend:MCTM", "sumo": "tfsig_gym.sumo.backend:Sumo"}


@dataclass(frozen=True)
class Row:
    """One env's memory. The views have a leading axis of length 1."""

    index: int
    panel: View
    totals: View
    state: Bytes  # the backend's own part


class Backend(ABC):
    """Moves the traffic of a batch of envs under given lights. It knows no setting by name.

    It is built as `cls(setting, rows)`, and may read the setting's site, schedule, keywords and
    objective.
    """

    #: The addresses of a compiled `serve(model, state, panel, totals)` and of its model, if any.
    function = 0
    model = 0
    #: Whether a row's bytes are its whole state, so that snapshots and pickles work.
    restorable = False

    def fresh_state(self) -> Bytes:
        """The bytes that each episode starts from."""
        return aligned(1, 0)

    @abstractmethod
    def serve(self, row: Row) -> None:
        """Carry out `row.panel.request`. Different rows may be served on different threads."""

    @abstractmethod
    def frame(self, row: Row) -> Frame:
        """The traffic as it stands."""

    def close(self) -> None:  # noqa: B027 (optional)
        """Release every process and file."""


def backend_class(name: str) -> type[Backend]:
    module, _, cls = _BACKENDS[name].partition(":")
    found: type[Backend] = getattr(importlib.import_module(module), cls)
    return found
