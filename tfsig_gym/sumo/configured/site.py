"""A user's SUMO network in the numbered form that signal logics work on."""

import contextlib
import functools
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from tfsig_gym.cache import cached_json
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.engine.parts import PROGRAM_STEP_S
from tfsig_gym.errors import BackendError, TFSigWarning
from tfsig_gym.scenario.base import DemandScale, middle_of
from tfsig_gym.scenario.schema import MAX_HORIZON_S, Demand, Scenario, Signals
from tfsig_gym.scenario.signal_layout import Group, Node, SignalCrossing, SignalLane, SignalSite
from tfsig_gym.sumo.configured.config import read_configuration
from tfsig_gym.sumo.configured.running import DETECTOR_M, ConfiguredSimulation, Wiring
from tfsig_gym.sumo.configured.stages import Heads
from tfsig_gym.sumo.configured.survey import Signal, Survey, edge_of, is_crossing
from tfsig_gym.sumo.install import sumo_version
from tfsig_gym.sumo.session import Session

_LIMITS_S = {"min_green_s": 5.0, "max_green_s": 60.0}
_DRAIN_S = 300  # after the last departure, where the configuration has no end
_SATURATION_PCU_H = 1800.0


class NetworkWarning(TFSigWarning):
    """A part of a user's network that is not controlled, or a value that had to be chosen."""


class _ConfiguredScenario(Scenario):
    files: str = ""
    """A hash of the configuration and its input files."""


@dataclass(frozen=True)
class Census:
    """One episode under the network's own signals."""

    delays_h: list[float]  # in each step of a program
    lane_flows_veh_h: list[float]


class _MeasuredFlows:
    """The traffic is in the user's route files, so its flows can only be measured."""

    def __init__(self, site: "ConfiguredSite") -> None:
        self._site = site
        self.streams = ["car", "motorcycle"]  # persons are simulated, but not scored

    def lane_flows_pcu_h(self, scale: DemandScale = 1.0) -> NDArray[np.float64]:
        return np.array([self._site.census(middle_of(scale)).lane_flows_veh_h])

    def car_stream_mean(self, quantity: str) -> float:
        return float(getattr(self._site.scenario.classes.car, quantity))


class ConfiguredSite(SignalSite):
    """Each traffic light system is a junction, and each light of each lane a lane group.

    `signals` and `horizon_s` take the place of what the files say.
    """

    def __init__(
        self, path: str | os.PathLike[str], signals: Mapping[str, float], horizon_s: float | None
    ) -> None:
        self.source, self.configuration = os.fspath(path), read_configuration(path)
        self.survey: Survey = self._ask(None, 1.0, "survey_network")
        #: Each traffic light system that is left to its own program, with the reason.
        self.uncontrolled = self.survey.uncontrolled
        named = "; ".join(f"{name} ({reason})" for name, reason in self.uncontrolled.items())
        if not self.survey.signals:
            raise self.error(
                f"has no traffic light that can be controlled{': ' * bool(named)}{named}"
            )
        if named:
            self._warn(f"these traffic lights keep their own programs: {named}")
        super().__init__(self._scenario(signals, horizon_s or self._horizon_s()), self.source)
        self.lanes: list[SignalLane] = []
        self.crossings: list[SignalCrossing] = []
        self._ends: list[list[str]] = []  # the SUMO lanes that each lane leads to
        self.wiring = Wiring([], [], [], self.survey.step_s)
        for signal in self.survey.signals:
            self._add_signal(signal, signals.get("all_red_s", signal.timing.all_red_s))
        self.junction_index = {node.name: node.index for node in self.junctions}
        self.demand = _MeasuredFlows(self)

    def lane_feeds(self) -> list[dict[int, float]]:
        """A lane's traffic is taken to use each of its connections equally."""
        owners: dict[str, list[int]] = {}
        for lane, zone in enumerate(self.wiring.zones):
            for stretch in zone:
                owners.setdefault(stretch.lane, []).append(lane)
        feeds: list[dict[int, float]] = [{} for _ in self.lanes]
        for own, ends in zip(feeds, self._ends, strict=True):
            for owner in (owner for end in ends for owner in owners.get(end, ())):
                own[owner] = own.get(owner, 0.0) + 1 / len(ends)
        return feeds

    def census(self, scale: float) -> Census:
        """Run the network once, or recall that run."""
        files = self.configuration.digest()  # SUMO reads them as they are now
        made_by = sumo_version(), source_digest("tfsig_gym.sumo")
        key = content_digest(files, self.scenario.digest(), float(scale), made_by)
        return Census(**cached_json("census", key, lambda: vars(self._take_census(scale))))

    def _take_census(self, scale: float) -> Census:
        step = self.ticks(PROGRAM_STEP_S)
        delays_s, moves = self._ask(
            self.wiring, scale, "census", [*range(step, self.end_tick, step), self.end_tick]
        )
        ways: dict[tuple[str, ...], set[int]] = {}
        for lane, (zone, ends) in enumerate(zip(self.wiring.zones, self._ends, strict=True)):
            for end in ends:
                ways.setdefault((edge_of(zone[0].lane), edge_of(end)), set()).add(lane)
        flows = np.zeros(len(self.lanes))
        for move, lanes in ways.items():
            flows[list(lanes)] += moves[move] / len(lanes) * 3600 / self.scenario.horizon_s
        return Census((np.diff(delays_s, prepend=0) / 3600).tolist(), flows.tolist())

    def _ask(self, wiring: Wiring | None, scale: float, method: str, *arguments: Any) -> Any:
        make = functools.partial(ConfiguredSimulation, self.configuration, wiring, scale, False)
        with contextlib.closing(Session(make)) as session:
            try:
                return session.call(method, *arguments)
            except BackendError as cause:
                raise self.error(str(cause)) from None

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.source}: {message}", NetworkWarning, stacklevel=2)

    def _horizon_s(self) -> float:
        config = self.configuration
        if config.end_s is not None:
            return config.end_s - config.begin_s
        last_s = config.last_departure_s()
        if last_s is None or last_s < config.begin_s:
            raise self.error("has no end time and no traffic to find one from; give horizon_s")
        horizon_s = round(last_s - config.begin_s + _DRAIN_S)
        self._warn(
            f"has no end time, so episodes last {horizon_s} s, until {_DRAIN_S} s after the last "
            "departure; horizon_s sets another length"
        )
        return horizon_s

    def _scenario(self, signals: Mapping[str, float], horizon_s: float) -> Scenario:
        if horizon_s > MAX_HORIZON_S:
            raise self.error(f"lasts longer than the limit of {MAX_HORIZON_S:,} s; give horizon_s")
        yellow_s = max(signal.timing.yellow_s for signal in self.survey.signals)
        try:
            limits = Signals.model_validate(_LIMITS_S | {"yellow_s": yellow_s} | dict(signals))
        except ValidationError as cause:
            raise self.error(cause.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return _ConfiguredScenario.model_construct(
            version=1,
            name=self.configuration.path.stem,
            horizon_s=float(horizon_s),
            step_s=self.survey.step_s,
            detector_m=DETECTOR_M,
            signals=limits,
            demand=Demand(),
            files=self.configuration.digest(),
        )

    def _add_signal(self, signal: Signal, all_red_s: float) -> None:
        node = Node(len(self.junctions), signal.name, all_red_s, None)
        heads = Heads(
            signal.name, signal.timing.stages, frozenset(signal.crosswalks_m), len(self.groups)
        )
        self.junctions.append(node)
        self.wiring.heads.append(heads)
        node.stages = [heads.members(stage) for stage in range(len(heads.stages))]
        for links in heads.groups:
            name = "links " + " ".join(map(str, links))
            group = self._group(node, name, pedestrian=links[0] in heads.crossings)
            for link in links:
                for start, end in signal.links[link]:
                    if group.pedestrian:
                        self._add_crossing(group, start, end, signal.crosswalks_m[link])
                    else:
                        self._add_connection(group, link, start, end)
        for index in node.groups.values():
            beside = set().union(*(stage for stage in node.stages if index in stage))
            self.groups[index].conflicts = set(node.groups.values()) - beside

    def _add_connection(self, group: Group, link: int, start: str, end: str) -> None:
        own = self.wiring.lanes.setdefault(start, {})
        index = own[link] = next((x for x in own.values() if x in group.lanes), len(self.lanes))
        if index == len(self.lanes):
            zone = self.survey.zones[start]
            group.lanes.append(index)
            self._ends.append([])
            self.wiring.zones.append(zone)
            self.lanes.append(
                SignalLane(index, group.index, 1, zone[0].length_m, _SATURATION_PCU_H, DETECTOR_M)
            )
        self._ends[index].append(end)

    def _add_crossing(self, group: Group, start: str, end: str, length_m: float) -> None:
        crossing = next(edge_of(lane) for lane in (end, start) if is_crossing(lane))
        group.crossings.append(len(self.crossings))
        self.crossings.append(
            SignalCrossing(len(self.crossings), group.junction, group.index, length_m)
        )
        self.wiring.crossings.append((crossing, self.survey.walking_areas[crossing]))
