"""A user's network on libsumo."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.engine.backend import Wants
from tfsig_gym.frames import PEDESTRIAN, TRAFFIC
from tfsig_gym.panel import CARS, MOTORCYCLES, PEDESTRIANS, QUEUED_BELOW
from tfsig_gym.scenario.streets import TWO_WHEELED
from tfsig_gym.sumo.configured.config import Configuration
from tfsig_gym.sumo.configured.inputs import seconds
from tfsig_gym.sumo.configured.stages import Heads
from tfsig_gym.sumo.configured.survey import Survey, survey_network
from tfsig_gym.sumo.configured.watching import watch
from tfsig_gym.sumo.emissions import Emissions
from tfsig_gym.sumo.full_ledger import FullLedger
from tfsig_gym.sumo.install import run_tool
from tfsig_gym.sumo.simulation import COUNT_EVERYONE, Launch, Readings, Simulation, flags
from tfsig_gym.sumo.trips import LEDGER_OPTIONS, LONGEST_STEP_S
from tfsig_gym.sumo.zones import MixedZones, Stretch

DETECTOR_M = 200.0


@dataclass(frozen=True)
class Wiring:
    """How the site's numbered groups, lanes and crossings are joined to SUMO's."""

    heads: list[Heads]
    zones: list[list[Stretch]]
    crossings: list[tuple[str, list[str]]]  # each crossing's edge, and the walking areas before it
    step_s: float
    #: For each SUMO lane, the site's lane of each of its link numbers. A SUMO lane with several
    #: lights is one lane for each, and its traffic counts for the one that its first vehicle needs.
    lanes: dict[str, dict[int, int]] = field(default_factory=dict)
    #: On SUMO's clock: the begin, the end of the warm-up, and the horizon.
    times_s: tuple[float, ...] = ()


class _Streams(dict[str, int]):
    def __init__(self, sumo: Any) -> None:
        self._class_of = sumo.vehicle.getVehicleClass

    def __missing__(self, name: str) -> int:
        self[name] = MOTORCYCLES if self._class_of(name) in TWO_WHEELED else CARS
        return self[name]


class ConfiguredSimulation(Simulation):
    """With `wiring` None it can only be surveyed. Unless `driven`, SUMO runs its own signals."""

    def __init__(
        self, config: Configuration, wiring: Wiring | None, driven: bool, wants: Wants, folder: Path
    ) -> None:
        super().__init__(folder)
        self._config, self._driven, self._wants = config, driven, wants
        self._wiring = wiring or Wiring([], [], [], 1.0)
        self._drops = seconds(config.options.get("max-depart-delay", "-1")) >= 0

    def reset(self, launch: Launch, episode: float = 1.0) -> Readings:
        """`episode` is its own factor on the demand."""
        config, wiring = self._config, self._wiring
        # Detectors and devices in the user's files write where those files say. SUMO puts this
        # prefix before the name of each output, so that the path climbs out into our own folder.
        climb = "../" * 64 + os.path.splitdrive(self.folder.as_posix())[1].lstrip("/") + "/"
        scale = episode * float(config.options.get("scale", 1))
        own = {"output-prefix": climb, "scale": scale}
        self._emissions = Emissions(self.folder, wiring.times_s) if self._wants.emissions else None
        if self._emissions:
            files = [*config.files("additional-files"), self._emissions.file]
            own["additional-files"] = ",".join(map(str, files))
        on_sublanes = config.options.keys() & {"lateral-resolution", "lanechange.duration"}
        trip_file = self.trip_file if on_sublanes else None  # see `Ledger`
        counting = {"tripinfo-output": trip_file, "precision": 4} if trip_file else LEDGER_OPTIONS
        options = {**COUNT_EVERYONE, **config.options, **counting, **own}
        try:
            self.start(launch, options)
        except self.sumo.TraCIException:  # libsumo does not say why; the program does
            run_tool("sumo", flags(options | {"end": config.begin_s + 1}), self.folder)
            raise
        self._begin_s, self._tick = self.sumo.simulation.getTime(), 0
        self._streams = _Streams(self.sumo)
        self._ledger = FullLedger(self.sumo, self._streams.__getitem__, trip_file, self._drops)
        firsts = {min(own.values()) for own in wiring.lanes.values()}
        self._stretches = [zone if lane in firsts else [] for lane, zone in enumerate(wiring.zones)]
        self._zones = MixedZones(self.sumo, self._ledger, self._stretches, DETECTOR_M)
        self._shared = {x: own for x, own in wiring.lanes.items() if len(set(own.values())) > 1}
        self._shown: list[tuple[list[int], int]] = [([], 0) for _ in wiring.heads]
        self._stages, self._since = [0] * len(wiring.heads), [0] * len(wiring.heads)
        return {}

    def survey_network(self, chosen: Sequence[str] | None) -> Survey:
        self.reset(Launch(0))
        files = list(self._config.inputs("additional-files", "net-file"))
        return survey_network(self.sumo, files, DETECTOR_M, chosen)

    def watch(self, end_s: float) -> dict[str, Any]:
        self.reset(Launch(0))
        return watch(self.sumo, end_s)

    def census(
        self, scale: float, pauses: list[int]
    ) -> tuple[list[float], Counter[tuple[str, str]]]:
        """An episode under its own signals: the delay by each pause, and trips edge to edge."""
        self.reset(Launch(0), scale)
        delays_s, moves = [], Counter[tuple[str, str]]()
        for pause in pauses:
            while self._tick < pause:
                self._advance(self._tick + 1)
                for name in self.sumo.simulation.getDepartedIDList():
                    moves.update(itertools.pairwise(self.sumo.vehicle.getRoute(name)))
            delays_s.append(math.fsum(self._ledger.running()["delay_s"]))
        return delays_s, moves

    def run(self, lights: list[int], until: int) -> Readings:
        if not self._driven:
            self._advance(until)
            return self._ledger.running()
        stages = lights[-len(self._shown) :]
        for index, heads in enumerate(self._wiring.heads):
            own = lights[heads.first_group : heads.first_group + len(heads.groups)], stages[index]
            if own != self._shown[index]:
                self.sumo.trafficlight.setRedYellowGreenState(heads.name, heads.state(*own))
                self._shown[index] = own
        self._advance(until)
        return self._ledger.running()

    def _advance(self, until: int) -> None:
        stride = 1 if self._drops else max(1, int(LONGEST_STEP_S / self._wiring.step_s))
        while self._tick < until:
            self._tick = min(until, self._tick + stride)
            self.sumo.simulation.step(self._begin_s + self._tick * self._wiring.step_s)
            self._ledger.note()

    def survey(self) -> Readings:
        readings = self._zones.survey()
        if self._wants.near:
            readings["near_pcu"] = self._zones.near_pcu()
        for name, own in self._shared.items():
            present = self.sumo.lane.getLastStepVehicleIDs(name)
            if present and (ahead := self.sumo.vehicle.getNextTLS(present[-1])):
                first = min(own.values())
                needed = own.get(ahead[0][1], first)
                for counts in readings.values():
                    counts[first], counts[needed] = counts[needed], counts[first]
        readings["waiting"] = [self._waiting(*crossing) for crossing in self._wiring.crossings]
        return readings if self._driven else readings | self._own_stages()

    def _own_stages(self) -> Readings:
        lights = self.sumo.trafficlight
        for index, heads in enumerate(self._wiring.heads):
            stage = heads.stage_in(lights.getRedYellowGreenState(heads.name))
            if stage is not None and stage != self._stages[index]:
                ticks = round(lights.getSpentDuration(heads.name) / self._wiring.step_s)
                self._stages[index], self._since[index] = stage, self._tick - ticks
        return {"stage": self._stages, "stage_since": self._since}

    def _waiting(self, crossing: str, areas: list[str]) -> int:
        people = (name for area in areas for name in self.sumo.edge.getLastStepPersonIDs(area))
        return sum(self.sumo.person.getNextEdge(name) == crossing for name in people)

    def tally(self) -> Readings:
        return self._ledger.tally() | (self._emissions.read() if self._emissions else {})

    def lights(self) -> list[int]:
        """The groups' lights as SUMO shows them."""
        state_of = self.sumo.trafficlight.getRedYellowGreenState
        return [
            light for heads in self._wiring.heads for light in heads.lights(state_of(heads.name))
        ]

    def picture(self) -> tuple[NDArray[Any], NDArray[Any]]:
        vehicle, traffic = self.sumo.vehicle, []
        for lane, stretches in enumerate(self._stretches):
            for x in stretches:
                for name in self.sumo.lane.getLastStepVehicleIDs(x.lane):
                    front_m = x.to_line_m + x.length_m - vehicle.getLanePosition(name)
                    queued = vehicle.getSpeed(name) < QUEUED_BELOW * x.speed_m_s
                    traffic.append((lane, self._streams[name], front_m, 0, 1, queued, 0.5))
        return np.array(traffic, TRAFFIC), np.array([], PEDESTRIAN)

    def places(self) -> NDArray[np.float32]:
        """The `places` of a `Frame`."""
        vehicle, person = self.sumo.vehicle, self.sumo.person
        rows = [
            (
                *vehicle.getPosition(x),
                vehicle.getAngle(x),
                vehicle.getLength(x),
                vehicle.getSpeed(x),
                self._streams[x],
            )
            for x in vehicle.getIDList()
        ]
        rows += [
            (*person.getPosition(x), 0, 0.5, person.getSpeed(x), PEDESTRIANS)
            for x in person.getIDList()
        ]
        return np.array(rows, np.float32).reshape(-1, 6)
