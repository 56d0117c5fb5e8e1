"""The MCTM as a backend of the engine."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled import View, native, pack
from tfsig_gym.compiled.blocks import Bytes
from tfsig_gym.engine.backend import Backend, BackendSetup, EnvMemory
from tfsig_gym.frames import PEDESTRIAN, TRAFFIC, Frame
from tfsig_gym.mctm.blocks import Traffic
from tfsig_gym.mctm.cells import MOST_BUSES, CellNetwork
from tfsig_gym.mctm.kernel import serve
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES


class MCTM(Backend):
    restorable = True

    def __init__(self, setting: BackendSetup, rows: int) -> None:
        self.network = CellNetwork(setting.schedule)
        roads = self.network.roads(count_ahead=setting.objective.per_head)
        roads.looks_near = setting.wants.near
        self._roads = pack(roads)
        self._serve = native(serve)
        self.function, self.model = self._serve.address, self._roads.ctypes.data
        self._fresh = pack(self.network.traffic())
        self._views: dict[int, View] = {}

    def fresh_state(self) -> Bytes:
        return self._fresh

    def traffic(self, row: EnvMemory) -> View:
        """The live `Traffic` of a row."""
        return self._views.setdefault(row.index, View(Traffic, row.state, like=self._fresh))

    def serve(self, row: EnvMemory) -> None:
        self._serve(self.model, self.traffic(row).address, row.panel.address, row.totals.address)

    def frame(self, row: EnvMemory) -> Frame:
        traffic, cells = self.traffic(row), self._cells
        time_s = float(row.panel.tick[0] * self.network.site.scenario.step_s)
        parts = []
        for index, stream in ((CARS, traffic.cars), (MOTORCYCLES, traffic.motorcycles)):
            occupied = np.flatnonzero((stream.count[0, : len(cells)] > 0) & (cells["length_m"] > 0))
            part = cells[occupied]
            part["stream"], part["amount"] = index, stream.count[0, occupied]
            part["queued"] = np.maximum(0, part["amount"] - stream.moving[0, occupied])
            parts.append(part)
        if self.network.routes:
            parts.append(self._buses(traffic))
        lights = row.panel.lights.state[0].astype(np.int8)
        return Frame(time_s, lights, np.concatenate(parts), self._pedestrians(row, time_s))

    @cached_property
    def _cells(self) -> NDArray[np.void]:
        cells = [(x.lane, CARS, x.front_m, x.length_m, 0, 0, np.nan) for x in self.network.cells]
        return np.array(cells, TRAFFIC)

    def _buses(self, traffic: View) -> NDArray[np.void]:
        buses = []
        for line, route in enumerate(self.network.routes):
            fleet = traffic.fleets[line]
            for number in range(fleet.exited[0], fleet.entered[0]):
                slot = number % MOST_BUSES
                cell = self.network.cells[route.legs[fleet.buses.leg[0, slot]].cell]
                behind = min(1.0, fleet.buses.ahead[0, slot] / cell.storage_pcu)
                front_m, standing = (
                    cell.front_m + behind * cell.length_m,
                    fleet.buses.standing[0, slot],
                )
                if cell.length_m > 0:
                    buses.append((cell.lane, BUSES, front_m, 0, 1, standing, np.nan))
        return np.array(buses, TRAFFIC)

    def _pedestrians(self, row: EnvMemory, time_s: float) -> NDArray[np.void]:
        people, kerbs = [], row.panel.kerbs
        for crossing in range(len(self.network.site.crossings)):
            people += [(crossing, -1.0)] * kerbs.waiting[0, crossing]
            if count := kerbs.crossing[0, crossing]:
                walkers = self.traffic(row).crowds[crossing].walkers
                start_s, end_s = walkers.start_s[0, :count], walkers.end_s[0, :count]
                people += [(crossing, done) for done in (time_s - start_s) / (end_s - start_s)]
        return np.array(people, PEDESTRIAN)
