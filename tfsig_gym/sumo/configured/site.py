"""A user's SUMO network in the numbered form that signal logics work on."""

import contextlib
import functools
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from tfsig_gym.cache import cached_json
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.engine.backend import Wants
from tfsig_gym.engine.parts import PROGRAM_STEP_S
from tfsig_gym.errors import BackendError, TFSigWarning, suggestion
from tfsig_gym.scenario.base import DemandScale, middle_of
from tfsig_gym.scenario.schema import MAX_HORIZON_S, Demand, Scenario, Signals
from tfsig_gym.scenario.signal_layout import (
    Change,
    Group,
    Node,
    SignalCrossing,
    SignalLane,
    SignalSite,
    Way,
)
from tfsig_gym.sumo.configured.config import Configuration, configuration_of
from tfsig_gym.sumo.configured.running import DETECTOR_M, ConfiguredSimulation, Wiring
from tfsig_gym.sumo.configured.stages import Heads
from tfsig_gym.sumo.configured.survey import NOT_CHOSEN, Signal, Survey, edge_of, is_crossing
from tfsig_gym.sumo.install import sumo_version
from tfsig_gym.sumo.session import Session

_LIMITS_S = {"min_green_s": 5.0, "max_green_s": 60.0}
_DRAIN_S = 300  # after the last departure, where the configuration has no end
_LOADED_AHEAD_S = 200  # of traffic, by SUMO as it starts
_SATURATION_PCU_H = 1800.0
_SPACING_M = 7.5  # of SUMO's usual cars in a queue
_MOST_HEADS = 10**7  # in an episode
_MOST_SURVEYS = 128

_surveys: dict[str, Survey] = {}


class NetworkWarning(TFSigWarning):
    """A part of a user's network that is not controlled, or a value that had to be chosen."""


class _ConfiguredScenario(Scenario):
    files: str = ""
    """A hash of the configuration and its input files."""
    choices: str = ""
    """The keywords that shape its signals."""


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


@dataclass(frozen=True)
class SiteOptions:
    """The env keywords of these names. `signals` are the ones to control."""

    routes: Any = None
    begin_s: float | None = None
    warmup_s: float | None = None
    sumo_options: Any = None
    signals: Sequence[str] | None = None
    green_limits: str = "common"


class ConfiguredSite(SignalSite):
    """Each traffic light system is a junction, and each light of each lane a lane group.

    `signals`, which are times, and `horizon_s` take the place of what the files say.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        signals: Mapping[str, float],
        horizon_s: float | None,
        options: SiteOptions | None = None,
    ) -> None:
        self.source, self._options = os.fspath(path), options or SiteOptions()
        self.configuration = configuration_of({"scenario": path, **vars(self._options)})
        config = self.configuration
        self._check_trips(config.begin_s, config.begin_s + _LOADED_AHEAD_S)
        self.survey = self._survey()
        #: Each traffic light system that is left to its own program, with the reason.
        self.uncontrolled = self.survey.uncontrolled
        self._check_signals()
        super().__init__(self._scenario(signals, horizon_s or self._horizon_s()), self.source)
        self.lanes: list[SignalLane] = []
        self.crossings: list[SignalCrossing] = []
        self._ends: list[list[str]] = []  # the SUMO lanes that each lane leads to
        step_s, ticks = self.survey.step_s, (0, self.warmup_ticks, self.end_tick)
        times_s = tuple(self.survey.begin_s + step_s * tick for tick in ticks)
        self.wiring = Wiring([], [], [], step_s, times_s=times_s)
        self._check_traffic(times_s[0], times_s[-1])
        for signal in self.survey.signals:
            self._add_signal(signal, signals)
        self.junction_index = {node.name: node.index for node in self.junctions}
        self.demand = _MeasuredFlows(self)

    def lane_name(self, lane: int) -> str:
        return self.wiring.zones[lane][0].lane

    def zone_storage_pcu(self, lane: int) -> float:
        lengths_m = (min(x.length_m, DETECTOR_M - x.to_line_m) for x in self.wiring.zones[lane])
        return sum(lengths_m) / _SPACING_M

    def ways(self, junction: Node) -> list[Way]:
        turns = self.survey.signals[junction.index].turns
        return [
            Way(lane, turns[self.lane_name(lane), end], end)
            for lane in self.junction_lanes(junction)
            for end in self._ends[lane]
        ]

    def neighbours(self, junction: Node) -> dict[int, float]:
        found = self.survey.signals[junction.index].neighbours
        return {self.junction_index[name]: metres for name, metres in found.items()}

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
        pauses = range(self.warmup_ticks, self.end_tick, self.ticks(PROGRAM_STEP_S))
        delays_s, moves = self.ask("census", scale, [*pauses, self.end_tick])
        ways: dict[tuple[str, ...], set[int]] = {}
        for lane, (zone, ends) in enumerate(zip(self.wiring.zones, self._ends, strict=True)):
            for end in ends:
                ways.setdefault((edge_of(zone[0].lane), edge_of(end)), set()).add(lane)
        flows = np.zeros(len(self.lanes))
        for move, lanes in ways.items():
            flows[list(lanes)] += (
                moves[move] / len(lanes) * 3600 / (self.end_tick * self.scenario.step_s)
            )
        return Census((np.diff(delays_s) / 3600).tolist(), flows.tolist())

    def ask(self, method: str, *arguments: Any, config: Configuration | None = None) -> Any:
        """Call a method of a `ConfiguredSimulation` that runs the network's own programs."""
        wiring, config = getattr(self, "wiring", None), config or self.configuration
        make = functools.partial(ConfiguredSimulation, config, wiring, False, Wants())
        with contextlib.closing(Session(make)) as session:
            try:
                return session.call(method, *arguments)
            except BackendError as cause:
                raise self.error(str(cause)) from None

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.source}: {message}", NetworkWarning, stacklevel=2)

    def _survey(self) -> Survey:
        chosen = self._options.signals
        if (key := content_digest(self.configuration.digest(), chosen)) not in _surveys:
            if len(_surveys) >= _MOST_SURVEYS:
                _surveys.clear()
            _surveys[key] = self.ask("survey_network", chosen)
        return _surveys[key]

    def _check_signals(self) -> None:
        known = [*(signal.name for signal in self.survey.signals), *self.uncontrolled]
        for name in self._options.signals or ():
            if name not in known:
                raise self.error(f"has no traffic light {name!r}; {suggestion(name, known)}")
        named = "; ".join(
            f"{name} ({x})" for name, x in self.uncontrolled.items() if x != NOT_CHOSEN
        )
        if not self.survey.signals:
            raise self.error(
                f"has no traffic light that can be controlled{': ' * bool(named)}{named}"
            )
        if named:
            self._warn(f"these traffic lights keep their own programs: {named}")

    def _check_trips(self, begin_s: float, end_s: float) -> bool:
        """Whether any set out between these times."""
        departures = self.configuration.departures()
        within = [x for x in departures if x.last_s >= begin_s and x.first_s < end_s]
        shares = (
            (min(x.last_s, end_s) - x.first_s + 1) / (x.last_s - x.first_s + 1) for x in within
        )
        heads = sum(x.heads * share for x, share in zip(within, shares, strict=True))
        if not heads <= _MOST_HEADS:
            raise self.error(f"has {heads:.3g} trips in an episode; the limit is {_MOST_HEADS:,}")
        return bool(within)

    def _check_traffic(self, begin_s: float, end_s: float) -> None:
        departures, some = self.configuration.departures(), self._check_trips(begin_s, end_s)
        if departures and not some and "load-state" not in self.configuration.options:
            first_s, last_s = min(x.first_s for x in departures), max(x.last_s for x in departures)
            self._warn(
                f"has no traffic from {begin_s:g} s to {end_s:g} s: the first departure is at "
                f"{first_s:g} s and the last at {last_s:g} s; begin_s sets another start"
            )

    def _horizon_s(self) -> float:
        """A warm-up takes its time from the episode."""
        config, begin_s = self.configuration, self.survey.begin_s + (self._options.warmup_s or 0)
        if config.end_s is not None:
            if config.end_s <= begin_s:
                raise self.error(f"ends at {config.end_s:g} s, and begins at {begin_s:g} s")
            return config.end_s - begin_s
        last_s = max((x.last_s for x in config.departures()), default=-1)
        if last_s < begin_s:
            raise self.error("has no end time and no traffic to find one from; give horizon_s")
        horizon_s = round(last_s - begin_s + _DRAIN_S)
        self._warn(
            f"has no end time, so episodes last {horizon_s} s, until {_DRAIN_S} s after the last "
            "departure; horizon_s sets another length"
        )
        return horizon_s

    def _scenario(self, signals: Mapping[str, float], horizon_s: float) -> Scenario:
        if horizon_s > MAX_HORIZON_S:
            raise self.error(f"lasts longer than the limit of {MAX_HORIZON_S:,} s; give horizon_s")
        options, timings = self._options, [signal.timing for signal in self.survey.signals]
        yellow_s = max(x.yellow_s for timing in timings for own in timing.changes for x in own)
        try:
            limits = Signals.model_validate(_LIMITS_S | {"yellow_s": yellow_s or 3} | dict(signals))
        except ValidationError as cause:
            raise self.error(cause.errors()[0]["msg"].removeprefix("Value error, ")) from None
        return _ConfiguredScenario.model_construct(
            version=1,
            name=self._name(),
            horizon_s=float(horizon_s),
            step_s=self.survey.step_s,
            detector_m=DETECTOR_M,
            signals=limits,
            demand=Demand(),
            warmup_s=float(options.warmup_s or 0),
            files=self.configuration.digest(),
            choices=" ".join(
                [*(options.signals or ()), *["program"] * (options.green_limits == "program")]
            ),
        )

    def _name(self) -> str:
        """With the route files, where they are not the configuration's own."""
        routes = self.configuration.files("route-files") if self._options.routes else []
        return " with ".join([self.configuration.path.stem, *(path.name for path in routes)])

    def _add_signal(self, signal: Signal, given: Mapping[str, float]) -> None:
        timing = signal.timing
        own = {name: given[name] for name in Change._fields if name in given}
        changes = [[change._replace(**own) for change in row] for row in timing.changes]
        all_red_s = max(change.all_red_s for row in changes for change in row)
        node = Node(len(self.junctions), signal.name, all_red_s, None, changes=changes)
        node.greens_s = timing.greens_s
        for least_s, most_s in timing.limits_s if self._options.green_limits == "program" else ():
            most_s = given.get("max_green_s", most_s)
            node.limits_s.append((given.get("min_green_s", min(least_s, most_s)), most_s))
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
