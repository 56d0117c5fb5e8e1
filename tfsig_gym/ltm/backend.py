"""The link model as a backend of the engine."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled import Floats, View, native, pack
from tfsig_gym.compiled.blocks import Bytes, layout
from tfsig_gym.engine.backend import Backend, BackendSetup, EnvMemory
from tfsig_gym.engine.parts import PROGRAM_STEP_S
from tfsig_gym.errors import KeywordError
from tfsig_gym.frames import PEDESTRIAN, TRAFFIC, Frame
from tfsig_gym.ltm import blocks
from tfsig_gym.ltm.conversion import Converted
from tfsig_gym.ltm.detectors import CENSUS_FIELDS, Census, locate
from tfsig_gym.ltm.kernel import serve
from tfsig_gym.ltm.lanes import EMERGENCIES
from tfsig_gym.ltm.physics import Physics
from tfsig_gym.panel import GREEN, QUEUED_BELOW, RED, YELLOW

_SPARE_SHARE, _SPARE = 1.25, 200  # places, beyond the vehicles of an episode
_LIGHTS = np.array([RED, YELLOW, RED, GREEN, GREEN], np.int8)  # by aspect

#: By the name of a lane, its centre line.
Shapes = Mapping[str, Sequence[Sequence[float]]]
_BUSY_SHARE = 0.04  # of the places for vehicles, in ordinary traffic


class LinkModel(Backend):
    """Runs a user's SUMO network, of which `network` is the conversion.

    `noise` varies each episode's `physics`. `shapes` are the lanes' centre lines, for pictures.
    """

    restorable = True

    def __init__(
        self,
        setting: BackendSetup,
        rows: int,
        network: Converted | None = None,
        physics: Physics | None = None,
        noise: float = 0.0,
        shapes: Shapes | None = None,
    ) -> None:
        if network is None:
            raise KeywordError(
                'backend="ltm" runs a SUMO network in TFSig-Network-v1; give a .sumocfg as the '
                "scenario. tfsig export writes one from a scenario file"
            )
        self.network, self._site, self._shapes = network, setting.site, shapes or {}
        self._serve, self._driven = native(serve), setting.keywords.program != "own"
        self.function, self.model = self._serve.address, network.roads.ctypes.data
        sizes, items = network.sizes, network.sizes["lanes"] + network.sizes["sources"]
        heads = network.heads * max(1.0, float(np.max(setting.keywords.demand_scale)))
        self._places = min(network.storage, math.ceil(_SPARE_SHARE * heads) + _SPARE)
        traffic = blocks.Traffic(
            is_driven=self._driven,
            looks_near=setting.wants.near,
            pause_ticks=setting.site.ticks(PROGRAM_STEP_S),
            warmup_tick=setting.site.warmup_ticks,
            noise=noise,
            driving=blocks.Driving(**(physics or Physics()).model_dump()),
            vehicles=[blocks.Vehicle()] * self._places,
            queues=[blocks.Queue()] * sizes["lanes"],
            origins=[blocks.Origin(due=blocks.Cursor(), entering=blocks.Cursor())]
            * sizes["sources"],
            lights=[blocks.Light()] * sizes["lights"],
            timers=[blocks.Timer()] * sizes["signals"],
            accounts=[blocks.Account()] * (EMERGENCIES + 1),
            cleared_s=np.zeros(sizes["ways"]),
            gates_s=np.zeros(sizes["lanes"]),
            agenda=np.full(blocks.AGENDA_TICKS, blocks.NONE),
            later=np.full(items, blocks.NONE),
            seen=np.zeros(sizes["lanes"], np.int64),
            due=np.full(items, blocks.NONE),
        )
        self._fresh = pack(traffic)
        self.spare_bytes = int((1 - _BUSY_SHARE) * self._places) * layout(blocks.Vehicle)[1]

    def fresh_state(self) -> Bytes:
        return self._fresh

    def traffic(self, row: EnvMemory) -> View:
        """The live `Traffic` of a row."""
        return View(blocks.Traffic, row.state, like=self._fresh)

    def serve(self, row: EnvMemory) -> None:
        self._serve(self.model, row.state.ctypes.data, row.panel.address, row.totals.address)

    def frame(self, row: EnvMemory) -> Frame:
        census = View(Census, pack(Census(found=np.zeros(CENSUS_FIELDS * self._places))))
        native(locate)(self.model, row.state.ctypes.data, census.address)
        found = census.found[0, : CENSUS_FIELDS * census.count[0]].reshape(-1, CENSUS_FIELDS)
        places, traffic, lanes = [], [], self._roads.lanes
        for lane, to_end_m, speed_m_s, kind in found.tolist():
            (length_m, stream), lane = self.network.kinds[int(kind)], int(lane)
            places.append((*self._point(lane, to_end_m), length_m, speed_m_s, stream))
            if (detector := lanes.detector[0, lane]) != blocks.NONE:
                queued = speed_m_s < QUEUED_BELOW * lanes.speed_m_s[0, lane]
                front_m = lanes.to_line_m[0, lane] + to_end_m
                traffic.append((detector, stream, front_m, 0, 1, queued, 0.5))
        return Frame(
            float(row.panel.tick[0] * self._site.scenario.step_s),
            row.panel.lights.state[0].astype(np.int8) if self._driven else self._own_lights(row),
            np.array(traffic, TRAFFIC),
            np.array([], PEDESTRIAN),
            np.array(places, np.float32).reshape(-1, 6),
        )

    @cached_property
    def _roads(self) -> View:
        return View(blocks.Roads, self.network.roads)

    def _own_lights(self, row: EnvMemory) -> NDArray[np.int8]:
        lights, aspects = (
            np.zeros(len(self._site.groups), np.int8),
            self.traffic(row).lights.aspect[0],
        )
        for signal in (self._roads.signals[k] for k in range(len(self._site.junctions))):
            groups = signal.groups[0]
            shown = _LIGHTS[aspects[signal.first_light[0] :][: len(groups)]]
            np.maximum.at(lights, groups[groups >= 0], shown[groups >= 0])
        return lights

    @cached_property
    def _lines(self) -> dict[str, tuple[Floats, Floats, float]]:
        """By SUMO lane: its points, the metres along them, and its length as driven."""
        lines, lengths_m = {}, dict(sorted(self.network.places))
        for name, length_m in lengths_m.items():
            points = np.array(self._shapes[name], float)[:, :2]
            along_m = np.cumsum([0, *np.hypot(*np.diff(points, axis=0).T)])
            lines[name] = points, along_m, max(0.1, length_m)
        return lines

    def _point(self, lane: int, to_end_m: float) -> tuple[float, float, float]:
        """East, north and the heading. One that is still in the junction is drawn short of it."""
        name, end_m = self.network.places[lane]
        points, along_m, length_m = self._lines[name]
        at_m = end_m - to_end_m
        at_m *= along_m[-1] / length_m if at_m > 0 else 1
        part = int(np.clip(np.searchsorted(along_m, at_m) - 1, 0, len(points) - 2))
        ahead = (points[part + 1] - points[part]) / max(along_m[part + 1] - along_m[part], 1e-6)
        east, north = points[part] + ahead * (at_m - along_m[part])
        return east, north, math.degrees(math.atan2(*ahead)) % 360
