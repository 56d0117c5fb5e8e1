"""A site's episodes on libsumo."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.engine.backend import Wants
from tfsig_gym.engine.parts import PROGRAM_STEP_S
from tfsig_gym.frames import PEDESTRIAN, TRAFFIC
from tfsig_gym.panel import AT_LINE_M, BUSES, PEDESTRIANS, QUEUED_BELOW
from tfsig_gym.sumo.crosswalks import Crosswalks
from tfsig_gym.sumo.emissions import Emissions
from tfsig_gym.sumo.full_ledger import FullLedger
from tfsig_gym.sumo.lines import StopLines
from tfsig_gym.sumo.model import NETWORK, ROUTES, TYPES, Model
from tfsig_gym.sumo.roads import LANE_M
from tfsig_gym.sumo.routes import Arrivals
from tfsig_gym.sumo.simulation import Launch, Readings, Simulation
from tfsig_gym.sumo.trips import LEDGER_OPTIONS, LONGEST_STEP_S, Ledger
from tfsig_gym.sumo.zones import Zones

_SPILLBACK_EVERY_S = 5.0


class SiteSimulation(Simulation):
    """The delay is brought up to date wherever a step can end: at a survey or a program's pause.

    Unless the logic `polls` them, so are the detectors at the stop lines, but for the buses'.
    """

    def __init__(
        self, model: Model, folder: Path, polls: bool = True, wants: Wants | None = None
    ) -> None:
        super().__init__(folder)
        self._polls, self._wants = polls, wants or Wants()
        self.model, self.site, layout = model, model.site, model.layout
        for name, text in model.files.items():
            (folder / name).write_text(text, "utf-8")
        self._stretches = [layout.stretches(lane) for lane in self.site.lanes]
        #: The first SUMO lanes of each bay, and of each lane group that a junction feeds.
        self._entrances = [
            (lane.index, own[: lane.count])
            for lane, own in zip(self.site.lanes, self._stretches, strict=True)
            if lane.is_bay or self.site.links[lane.link].upstream is not None
        ]
        self._step_s, self._pause_ticks = self.site.scenario.step_s, self.site.ticks(PROGRAM_STEP_S)
        self._groups = [list(node.groups.values()) for node in self.site.junctions]
        self._states: dict[tuple[int, ...], str] = {}

    def reset(self, launch: Launch, episode: Arrivals) -> Readings:
        site, sumo, model = self.site, self.sumo, self.model
        self.stop()
        (self.folder / ROUTES).write_text(episode.routes, "utf-8")
        files = {"net-file": NETWORK, "additional-files": TYPES, "route-files": ROUTES}
        paths = {option: self.folder / name for option, name in files.items()}
        trip_file = self.trip_file if "lateral-resolution" in model.options else None
        counting = {"tripinfo-output": trip_file, "precision": 4} if trip_file else LEDGER_OPTIONS
        times_s = [tick * self._step_s for tick in (0, site.warmup_ticks, site.end_tick)]
        self._emissions = Emissions(self.folder, times_s) if self._wants.emissions else None
        if self._emissions:
            paths["additional-files"] = Path(f"{paths['additional-files']},{self._emissions.file}")
        self.start(launch, {**paths, **model.options, **counting})
        self._streams, self._tick, self._sampled_s = episode.streams, 0, 0.0
        self._lights: list[int] = []
        self._shown = [""] * len(site.junctions)
        self._spillback_s = [0.0] * len(site.lanes)
        self._ledger = (FullLedger if self._wants.trips else Ledger)(
            sumo, episode.streams.__getitem__, trip_file
        )
        pcu = site.demand.car_stream_mean("pcu"), site.scenario.classes.motorcycle.pcu
        reaches_m = [lane.detector_m for lane in site.lanes]
        self._zones = Zones(sumo, self._ledger, self._stretches, reaches_m, pcu)
        self._lines = StopLines(sumo, model.layout, episode, self._ledger)
        self._walks = Crosswalks(
            sumo, site, model.crossing_edges, episode.walkers, episode.walking_speeds_m_s
        )
        longest_s = min(self._lines.longest_s, self._walks.longest_s, _SPILLBACK_EVERY_S)
        self._stride = max(1, site.ticks_within(min(longest_s, LONGEST_STEP_S)))
        self._looked = 0  # the tick of the last look at the stop lines
        return {"expected": episode.expected()}

    def run(self, lights: list[int], until: int) -> Readings:
        readings: Readings = {}
        if lights != self._lights:
            self._show(lights)
        pauses = (until - self.site.warmup_ticks) % self._pause_ticks == 0
        while self._tick < until:
            self._tick = min(until, self._looked + self._stride)
            now_s = self._tick * self._step_s
            self.sumo.simulation.step(now_s)
            self._ledger.note()
            if self._polls or self._tick == self._looked + self._stride or self._lines.expects_bus:
                self._look(readings)
            if self._ledger.on_road[BUSES]:
                self._lines.look_for_buses(readings)
            if self.site.crossings:
                self._walks.look(self._tick, readings)
            if now_s - self._sampled_s >= _SPILLBACK_EVERY_S:
                self._sample_spillback(now_s)
        if self._polls or pauses:
            self._sense(readings)
        return readings | self._running() if pauses else readings

    def survey(self) -> Readings:
        ended = self._tick in (self.site.warmup_ticks, self.site.end_tick)  # a tally has come first
        readings = self._zones.survey() | ({} if ended else self._running())
        if not self._polls:
            self._sense(readings)
        if self._wants.near:
            readings["near_pcu"] = self._zones.near_pcu()
        return readings

    def tally(self) -> Readings:
        self._sample_spillback(self._tick * self._step_s)
        readings = self._ledger.tally()
        self._look(readings)
        readings |= self._lines.tally()
        self._walks.tally(readings)
        readings |= self._emissions.read() if self._emissions else {}
        return readings | {"lane_spillback_s": self._spillback_s}

    def picture(self) -> tuple[NDArray[Any], NDArray[Any]]:
        vehicle, traffic = self.sumo.vehicle, []

        def add(name: str, lane: int, front_m: float, side: float) -> None:
            free_m_s = self.site.links[self.site.lanes[lane].link].speed_m_s
            queued = vehicle.getSpeed(name) < QUEUED_BELOW * free_m_s
            traffic.append((lane, self._streams[name], front_m, 0, 1, queued, side))

        for lane, stretches in zip(self.site.lanes, self._stretches, strict=True):
            for index, stretch in enumerate(stretches):
                for name in self.sumo.lane.getLastStepVehicleIDs(stretch.lane):
                    front_m = stretch.to_line_m + stretch.length_m - vehicle.getLanePosition(name)
                    across = 0.5 + vehicle.getLateralLanePosition(name) / LANE_M
                    side = (index % lane.count + across) / lane.count
                    add(name, lane.index, front_m, min(1.0, max(0.0, side)))
        for name in vehicle.getIDList():
            if vehicle.getRoadID(name).startswith(":J"):
                add(name, self._lines.last_lane(name), -vehicle.getLanePosition(name), math.nan)
        return np.array(traffic, TRAFFIC), np.array(self._walks.picture(), PEDESTRIAN)

    def _look(self, readings: Readings) -> None:
        if self._looked < self._tick:
            self._looked = self._tick
            self._lines.look(self._tick * self._step_s, readings)

    def _sense(self, readings: Readings) -> None:
        self._look(readings)
        readings["at_line_pcu"] = self._zones.at_line_pcu()

    def _running(self) -> Readings:
        readings = self._ledger.running()
        readings["delay_s"][PEDESTRIANS] = self._walks.delay_s
        return readings

    def _show(self, lights: list[int]) -> None:
        for index, signal in enumerate(self.model.layout.signals):
            key = index, *map(lights.__getitem__, self._groups[index])
            if key not in self._states:
                self._states[key] = signal.state(lights)
            if self._states[key] != self._shown[index]:
                self._shown[index] = self._states[key]
                self.sumo.trafficlight.setRedYellowGreenState(signal.name, self._shown[index])
        self._lights = lights
        self._lines.show(lights, self._tick * self._step_s)
        self._walks.show(lights)

    def _sample_spillback(self, now_s: float) -> None:
        """A lane group has spilled back while a queue reaches the start of half of its lanes."""
        lane, vehicle = self.sumo.lane, self.sumo.vehicle
        for group, stretches in self._entrances:
            full = 0
            for stretch in stretches:
                if lane.getLastStepHaltingNumber(stretch.lane):
                    last = lane.getLastStepVehicleIDs(stretch.lane)[0]
                    slow = vehicle.getSpeed(last) < QUEUED_BELOW * stretch.speed_m_s
                    full += slow and vehicle.getLanePosition(last) < AT_LINE_M
            if 2 * full >= len(stretches):
                self._spillback_s[group] += now_s - self._sampled_s
        self._sampled_s = now_s
