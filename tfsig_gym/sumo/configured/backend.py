"""A user's network as a backend of the engine."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.backend import BackendSetup, EnvMemory
from tfsig_gym.frames import Frame
from tfsig_gym.sumo.configured.running import ConfiguredSimulation
from tfsig_gym.sumo.configured.site import ConfiguredSite
from tfsig_gym.sumo.session_backend import Seat, SessionBackend
from tfsig_gym.sumo.simulation import Simulation


class ConfiguredSumo(SessionBackend):
    def __init__(self, setting: BackendSetup, rows: int, site: ConfiguredSite) -> None:
        super().__init__(setting, rows)
        self._driven = setting.keywords.program != "own"
        self._arguments = site.configuration, site.wiring, self._driven, setting.wants

    def simulation(self) -> Callable[[Path], Simulation]:
        return functools.partial(ConfiguredSimulation, *self._arguments)

    def episode_at(self, key: int, factors: Floats) -> float:
        return float(factors[0])

    def _signals(self, seat: Seat) -> list[int]:
        """The lights, and then each junction's stage, which says who must yield."""
        return [*seat.lights.tolist(), *seat.fields["stage"].tolist()]

    def frame(self, row: EnvMemory) -> Frame:
        frame = super().frame(row)
        if row.panel.tick.item() >= self.site.end_tick:  # SUMO has stopped
            return frame
        call = self.session(row.index).call
        lights = frame.lights if self._driven else np.array(call("lights"), np.int8)
        return dataclasses.replace(frame, lights=lights, places=call("places"))
