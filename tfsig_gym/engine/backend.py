"""What the engine asks of a traffic model."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.compiled import View
from tfsig_gym.compiled.blocks import Bytes, aligned
from tfsig_gym.engine.results import Objective
from tfsig_gym.frames import Frame
from tfsig_gym.scenario.base import DemandScale
from tfsig_gym.scenario.signal_layout import SignalSite

__all__ = ["Backend", "BackendKeywords", "BackendSetup", "EnvMemory"]


class BackendKeywords(Protocol):
    """The env keywords that a backend may read."""

    @property
    def demand_scale(self) -> DemandScale: ...
    @property
    def program(self) -> Any: ...
    @property
    def sumo_gui(self) -> bool: ...
    @property
    def sumo_output(self) -> str | os.PathLike[str] | None: ...


@dataclass(frozen=True)
class Wants:
    """What a backend measures only if it is asked to: see `Detector` and `Totals`."""

    near: bool = False
    trips: bool = False
    emissions: bool = False


class BackendSetup(Protocol):
    """What a backend is built from. A `Setting` is one."""

    @property
    def site(self) -> SignalSite: ...
    @property
    def schedule(self) -> Schedule:
        """A generated site and its arrivals; a user's SUMO network has none."""

    @property
    def keywords(self) -> BackendKeywords: ...
    @property
    def objective(self) -> Objective: ...
    @property
    def polls_stop_lines(self) -> bool: ...
    @property
    def wants(self) -> Wants: ...


@dataclass(frozen=True)
class EnvMemory:
    """One env's memory. The views have a leading axis of length 1."""

    index: int
    panel: View
    totals: View
    state: Bytes  # the backend's own part


class Backend(ABC):
    """Moves the traffic of a batch of envs under given lights. It knows no setting by name.

    It is built as `cls(setting, rows)`, from a `BackendSetup` and the number of envs.
    """

    #: The addresses of a compiled `serve(model, state, panel, totals)` and of its model, if any.
    function = 0
    model = 0
    #: Whether a row's bytes are its whole state, so that snapshots and pickles work.
    restorable = False
    #: How many bytes at the end of its state are seldom used.
    spare_bytes = 0

    def fresh_state(self) -> Bytes:
        """The bytes that each episode starts from."""
        return aligned(1, 0)

    @abstractmethod
    def serve(self, row: EnvMemory) -> None:
        """Carry out `row.panel.request`. Different rows may be served on different threads."""

    @abstractmethod
    def frame(self, row: EnvMemory) -> Frame:
        """The traffic as it stands."""

    def release(self, index: int) -> None:  # noqa: B027 (optional)
        """A row has gone over to another scenario, until it is next reset here."""

    def close(self) -> None:  # noqa: B027 (optional)
        """Release every process and file."""
