"""A user's network as a backend of the engine."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tfsig_gym.engine.backend import Row
from tfsig_gym.frames import Frame
from tfsig_gym.sumo.served import SessionBackend
from tfsig_gym.sumo.simulation import Simulation
from tfsig_gym.sumocfg.running import ConfiguredSimulation
from tfsig_gym.sumocfg.site import ConfiguredSite

if TYPE_CHECKING:
    from tfsig_gym.envs.setting import Setting


class ConfiguredSumo(SessionBackend):
    def __init__(self, setting: Setting, rows: int, site: ConfiguredSite) -> None:
        super().__init__(setting, rows)
        self._driven = setting.keywords.program != "own"
        self._arguments = (
            site.configuration,
            site.wiring,
            setting.keywords.demand_scale,
            self._driven,
        )

    def simulation(self) -> Callable[[Path], Simulation]:
        return functools.partial(ConfiguredSimulation, *self._arguments)

    def frame(self, row: Row) -> Frame:
        frame = super().frame(row)
        if row.panel.tick.item() >= self.site.end_tick:  # SUMO has stopped
            return frame
        call = self.session(row.index).call
        lights = frame.lights if self._driven else np.array(call("lights"), np.int8)
        return dataclasses.replace(frame, lights=lights, places=call("places"))
