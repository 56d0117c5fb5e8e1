"""A user's SUMO network in the numbered form that signal logics work on."""

import contextlib
import functools
import hashlib
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from tfsig_gym.compiled.native import cache_folder
from tfsig_gym.engine.simulator import PROGRAM_STEP_S
from tfsig_gym.errors import BackendError
from tfsig_gym.files import write_atomic
from tfsig_gym.scenario.schema import MAX_HORIZON_S, Demand, Scenario, Signals
from tfsig_gym.scenario.site import Crossing, Group, Lane, Node, Site
from tfsig_gym.scenario.traffic import DemandTables, Source, Table
from tfsig_gym.sumo.session import Session
from tfsig_gym.sumocfg.config import read_configuration
from tfsig_gym.sumocfg.running import DETECTOR_M, ConfiguredSimulation, Wiring
from tfsig_gym.sumocfg.stages import Heads
from tfsig_gym.sumocfg.survey import Signal, Survey, edge_of, is_crossing

__all__ = ["ConfiguredSite", "NetworkWarning"]

_LIMITS_S = {"min_green_s": 5.0, "max_green_s": 60.0}
_DRAIN_S = 300  # after the last departure, where the configuration has no end
_SATURATION_PCU_H = 1800.0


class NetworkWarning(UserWarning):
    """A part of a user's network that is not controlled, or a value that had to be chosen."""


class _ConfiguredScenario(Scenario):
    files: str = ""
    """A hash of the configuration and its input files."""


@dataclass(frozen=True)
class Census:
    """One episode under the network's own signals."""

    delays_h: list[float]  # in each step of a program
    lane_flows_veh_h: list[float]


class _ConfiguredDemand(DemandTables):
    """The traffic is in the user's route files, so its flows can only be measured."""

    def __init__(self, site: "ConfiguredSite") -> None:
        self.site = self._configured = site
        self.bins, self.bus_links, self._rates = 1, [], {}
        self.sources = [Source(kind, 0, True) for kind in ("car", "motorcycle")]

    def lane_flows_pcu_h(self, scale: float = 1.0) -> Table:
        return np.array([self._configured.census(scale).lane_flows_veh_h])


class ConfiguredSite(Site):
    """Each traffic light system is a junction, and each light of each lane a lane group.

    It has no `links`. `signals` and `horizon_s` take the place of what the files say.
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
        self.scenario = self._scenario(signals, horizon_s or self._horizon_s())
        self.warmup_ticks, self.end_tick = 0, max(1, self.ticks(self.scenario.horizon_s))
        self.junctions, self.links, self.lanes, self.crossings, self.groups = [], [], [], [], []
        self._ends: list[list[str]] = []  # the SUMO lanes that each lane leads to
        self.wiring = Wiring([], [], [], self.survey.step_s)
        for signal in self.survey.signals:
            self._add_signal(signal, signals.get("all_red_s", signal.timing.all_red_s))
        self.junction_index = {node.name: node.index for node in self.junctions}
        self.demand = _ConfiguredDemand(self)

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
        key = hashlib.sha256(f"{self.scenario.digest()} {scale} {self._ends}".encode()).hexdigest()[
            :32
        ]
        path = cache_folder() / "census" / f"{key}.json"
        with contextlib.suppress(OSError, ValueError, TypeError):
            return Census(**json.loads(path.read_text()))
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
        census = Census((np.diff(delays_s, prepend=0) / 3600).tolist(), flows.tolist())
        with contextlib.suppress(OSError):
            write_atomic(path, json.dumps(vars(census)))
        return census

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
                Lane(
                    index=index,
                    link=-1,
                    group=group.index,
                    turns=(),
                    count=1,
                    length_m=zone[0].length_m,
                    is_bay=False,
                    permitted=False,
                    bus_only=False,
                    saturation_pcu_h=_SATURATION_PCU_H,
                    detector_m=DETECTOR_M,
                )
            )
        self._ends[index].append(end)

    def _add_crossing(self, group: Group, start: str, end: str, length_m: float) -> None:
        crossing = next(edge_of(lane) for lane in (end, start) if is_crossing(lane))
        group.crossings.append(len(self.crossings))
        self.crossings.append(
            Crossing(len(self.crossings), group.junction, "N", group.index, length_m)
        )
        self.wiring.crossings.append((crossing, self.survey.walking_areas[crossing]))
