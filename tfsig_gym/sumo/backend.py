"""SUMO as a backend of the engine, on a network that is generated from the scenario."""

import functools
from collections.abc import Callable
from pathlib import Path

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.backend import BackendSetup
from tfsig_gym.sumo.model import Model
from tfsig_gym.sumo.routes import Arrivals, Router
from tfsig_gym.sumo.running import SiteSimulation
from tfsig_gym.sumo.session_backend import SessionBackend
from tfsig_gym.sumo.simulation import Simulation


class Sumo(SessionBackend):
    def __init__(self, setting: BackendSetup, rows: int) -> None:
        super().__init__(setting, rows)
        self._polls, self._wants = setting.polls_stop_lines, setting.wants
        self.built = Model(setting.schedule.site)
        self._router = Router(setting.schedule, self.built.layout, self.built.fleet)

    def simulation(self) -> Callable[[Path], Simulation]:
        return functools.partial(SiteSimulation, self.built, polls=self._polls, wants=self._wants)

    def episode(self, key: int) -> Arrivals:
        return self._router.arrivals(key)

    def episode_at(self, key: int, factors: Floats) -> Arrivals:
        return self._router.arrivals(key, factors)
