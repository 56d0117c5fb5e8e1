"""What every site has, generated or a user's own: junctions, and what their lights control.

Backends and signal logics share these numbers: element i of a detector array belongs to
`site.lanes[i]` or `site.crossings[i]`, and element g of the lights to `site.groups[g]`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.errors import ScenarioError
from tfsig_gym.scenario.base import DemandScale, Direction, Leg
from tfsig_gym.scenario.schema import Plan, Scenario


@dataclass
class Group:
    """A signal group: lanes or crosswalks that always show the same light."""

    index: int
    junction: int
    name: str
    pedestrian: bool
    lanes: list[int] = field(default_factory=list)
    crossings: list[int] = field(default_factory=list)
    conflicts: set[int] = field(default_factory=set)


@dataclass
class SignalLane:
    """A lane group at a stop line."""

    index: int
    group: int
    count: int
    length_m: float
    saturation_pcu_h: float  # of one lane
    detector_m: float


@dataclass
class SignalCrossing:
    """A crosswalk."""

    index: int
    junction: int
    group: int
    length_m: float


class Change(NamedTuple):
    """What lies between the greens of two stages."""

    yellow_s: float
    all_red_s: float


class Way(NamedTuple):
    """One way through a junction, from a lane group. `turn` is L, T, R or U."""

    lane: int
    turn: str
    to: str  # the name of the road or lane that it leads to


@dataclass
class Node:
    """A junction. Only one on `Roads` has `links` and `crossings`, which go by the compass.

    One that is read from a signal program has that program's times, in the last three fields.
    """

    index: int
    name: str
    all_red_s: float
    plan: Plan | None
    links: dict[Direction, int] = field(default_factory=dict)
    groups: dict[str, int] = field(default_factory=dict)
    crossings: dict[Leg, int] = field(default_factory=dict)
    stages: list[tuple[int, ...]] = field(default_factory=list)  # of groups
    changes: list[list[Change]] = field(default_factory=list)  # from stage to stage
    greens_s: list[float] = field(default_factory=list)
    limits_s: list[tuple[float, float]] = field(default_factory=list)  # of each green


class Flows(Protocol):
    """What signal plans and metrics ask of a site's traffic."""

    @property
    def streams(self) -> list[str]:
        """The names in `panel.STREAMS` that are scored here."""

    def lane_flows_pcu_h(self, scale: DemandScale = 1.0) -> NDArray[np.float64]:
        """The flow that wants each lane group, as [period, lane]."""

    def car_stream_mean(self, quantity: str) -> float:
        """The mean `pcu` or `occupancy` of the vehicles that move as cars."""


class SignalLayout:
    """The numbered junctions, signal groups, lanes and crossings of a site, and its clock."""

    lanes: Sequence[SignalLane]
    crossings: Sequence[SignalCrossing]
    #: The approaches whose delay is kept apart, if the site tells them from its other roads.
    links: Sequence[object] = ()

    def __init__(self, scenario: Scenario, source: str | None = None) -> None:
        self.scenario = scenario
        self.source = source or scenario.name
        self.junctions: list[Node] = []
        self.groups: list[Group] = []
        self.warmup_ticks = self.ticks(scenario.warmup_s)
        self.end_tick = self.warmup_ticks + max(1, self.ticks(scenario.horizon_s))

    def error(self, problem: str) -> ScenarioError:
        """An error that names the scenario's file."""
        return ScenarioError(f"{self.source}: {problem}")

    def ticks(self, seconds: float) -> int:
        """Seconds as time steps, rounded up, as a safety interval must be."""
        return math.ceil(seconds / self.scenario.step_s - 1e-9)

    def ticks_within(self, seconds: float) -> int:
        """Seconds as time steps, rounded down, as a maximum must be."""
        return math.floor(seconds / self.scenario.step_s + 1e-9)

    def junction_lanes(self, junction: Node) -> list[int]:
        return sorted(
            {lane for group in junction.groups.values() for lane in self.groups[group].lanes}
        )

    def stage_lanes(self, junction: Node, stage: int) -> list[int]:
        return [lane for group in junction.stages[stage] for lane in self.groups[group].lanes]

    def change(self, junction: Node, stage: int, following: int) -> Change:
        usual = Change(self.scenario.signals.yellow_s, junction.all_red_s)
        return junction.changes[stage][following] if junction.changes else usual

    def even_change_ticks(self, junction: Node) -> int:
        """The yellow and all-red, for control that needs all of a junction's to be alike."""
        if junction.changes:
            raise self.error(f"junctions.{junction.name}.changes_s does not go with this setting")
        return self.ticks(self.scenario.signals.yellow_s) + self.ticks(junction.all_red_s)

    def green_limits_s(self, junction: Node, stage: int) -> tuple[float, float]:
        """The least and the longest green, before any crosswalk's needs."""
        usual = self.scenario.signals.min_green_s, self.scenario.signals.max_green_s
        return junction.limits_s[stage] if junction.limits_s else usual

    def clearance_s(self, group: Group) -> float:
        """The fixed clearance of a pedestrian group: its longest crosswalk at the design speed."""
        longest_m = max(self.crossings[crossing].length_m for crossing in group.crossings)
        return longest_m / self.scenario.signals.design_walking_speed_m_s

    def _group(self, node: Node, name: str, pedestrian: bool) -> Group:
        if name not in node.groups:
            node.groups[name] = len(self.groups)
            self.groups.append(Group(len(self.groups), node.index, name, pedestrian))
        group = self.groups[node.groups[name]]
        if group.pedestrian != pedestrian:
            raise self.error(
                f"junctions.{node.name}: lanes and a crosswalk share the group {name!r}; "
                "give the crosswalk its own"
            )
        return group


class SignalSite(SignalLayout, ABC):
    """A layout with traffic on it: all that the engine, fixed plans and stage choice need."""

    demand: Flows
    junction_index: dict[str, int]

    @abstractmethod
    def lane_feeds(self) -> list[dict[int, float]]:
        """For each lane, the mean share of its traffic that goes on to each lane downstream."""

    @abstractmethod
    def lane_name(self, lane: int) -> str: ...

    @abstractmethod
    def zone_storage_pcu(self, lane: int) -> float:
        """The standing traffic that fills a lane group's detector zone."""

    @abstractmethod
    def ways(self, junction: Node) -> list[Way]: ...

    @abstractmethod
    def neighbours(self, junction: Node) -> dict[int, float]:
        """The junctions that its traffic reaches next, with the metres of road to each."""
