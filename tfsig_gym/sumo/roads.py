"""A site as SUMO's nodes, edges, connections and crossings.

Every id is made from the site's numbers, so no name from a scenario reaches SUMO.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from tfsig_gym.panel import GREEN, YELLOW
from tfsig_gym.scenario import Site, geometry
from tfsig_gym.scenario.base import Direction, Turn
from tfsig_gym.scenario.roads import Crossing, Lane, Link
from tfsig_gym.scenario.signal_layout import Node
from tfsig_gym.sumo.zones import Stretch

LANE_M = 3.2
CORNER_M = 4.0  # the kerb's radius
EXIT_M = 50.0  # enough to regain the free speed, so that a trip's time loss is complete
_SHORTEST_M = 5.0
_LEAST_CLAIM = 0.2  # a turn that needs less of a further lane would only crowd the others out of it


@dataclass
class Edge:
    """A stretch of road. Its lanes are listed from the kerb, after any sidewalk."""

    name: str
    start: str
    end: str
    length_m: float
    speed_m_s: float
    bus_only: list[bool]
    groups: list[Lane] = field(default_factory=list)  # of each lane; none on an exit
    to_line_m: float = 0.0

    def lanes_of(self, group: Lane) -> list[int]:
        return [index for index, own in enumerate(self.groups) if own is group]


@dataclass(frozen=True)
class Connection:
    """A way from one lane to another. At a junction it belongs to a lane group."""

    source: Edge
    source_lane: int
    target: Edge
    target_lane: int
    group: Lane | None = None
    turn: Turn = "T"
    yields: bool = False


@dataclass
class Signal:
    """A junction's light. Its state has a letter for each connection, then for each crossing."""

    name: str
    connections: list[Connection]
    crossings: list[Crossing]

    def state(self, lights: list[int]) -> str:
        letters = [
            {GREEN: "g" if way.yields else "G", YELLOW: "y"}.get(lights[way.group.group], "r")
            for way in self.connections
            if way.group
        ]
        return "".join(letters + ["G" if lights[x.group] == GREEN else "r" for x in self.crossings])


class SumoRoads:
    """The roads of a site. A link's length runs from stop line to stop line."""

    def __init__(self, site: Site) -> None:
        self.site = site
        #: SUMO's index of the first lane for vehicles: 1 where the roads have sidewalks.
        self.first_lane = int(bool(site.crossings))
        self.nodes = {f"J{index}": place for index, place in enumerate(site.positions_m)}
        self._shares = site.demand.turn_shares().mean(axis=0)
        self.edges: list[Edge] = []
        self.connections: list[Connection] = []  # where bays start
        #: The edges of each link, from upstream to the stop line.
        self.roads = [self._lay_link(link) for link in site.links]
        self._leaving = {
            (link.upstream, link.direction): self.roads[link.index][0]
            for link in site.links
            if link.upstream is not None
        }
        self.signals = [self._lay_junction(node) for node in site.junctions]
        #: The edges that reach and leave the junction on the leg of each crossing.
        self.legs = [self._lay_leg(crossing) for crossing in site.crossings]

    def lane_name(self, edge: Edge, index: int) -> str:
        return f"{edge.name}_{index + self.first_lane}"

    def stretches(self, lane: Lane) -> list[Stretch]:
        """The SUMO lanes of a lane group, from upstream."""
        return [
            Stretch(self.lane_name(edge, index), edge.length_m, edge.to_line_m, edge.speed_m_s)
            for edge in self.roads[lane.link]
            for index in edge.lanes_of(lane)
        ]

    def after(self, link: Link, turn: Turn) -> Edge:
        """The edge that a turn leads to."""
        return self._leaving[link.junction, geometry.after_turn(link.direction, turn)]

    def width_m(self, junction: int, direction: Direction) -> float:
        """The way through a junction: the lanes of the cross street, and the corners."""
        site, across = self.site, (geometry.after_turn(direction, turn) for turn in ("L", "R"))
        links = site.junctions[junction].links
        lanes = (i for side in across if side in links for i in site.links[links[side]].lanes)
        return LANE_M * sum(site.lanes[i].count for i in lanes) + 2 * CORNER_M

    def _add_node(self, name: str, junction: int, direction: Direction, ahead_m: float) -> str:
        (x, y), (east, north) = self.site.positions_m[junction], geometry.HEADINGS[direction]
        self.nodes[name] = x + east * ahead_m, y + north * ahead_m
        return name

    def _side(self, turn: Turn) -> int:
        """0 for the turn at the kerb, 1 for straight on and 2 for the turn across traffic."""
        return 1 if turn == "T" else 2 * (turn == self.site.far_turn)

    def _lay_link(self, link: Link) -> list[Edge]:
        lanes = sorted(
            (self.site.lanes[index] for index in link.lanes),
            key=lambda x: (not x.bus_only, sum(map(self._side, x.turns)) / len(x.turns)),
        )
        length_m, half_m = link.length_m, self.width_m(link.junction, link.direction) / 2
        if link.upstream is None:
            start = self._add_node(
                f"in{link.index}", link.junction, link.direction, -length_m - half_m
            )
        else:
            start = f"J{link.upstream}"
            length_m = max(_SHORTEST_M, length_m - self.width_m(link.upstream, link.direction))
        cuts_m = [length_m]  # from the stop line to where each edge starts
        for bay_m in sorted({x.length_m for x in lanes if x.is_bay}, reverse=True):
            if cuts_m[-1] - bay_m >= _SHORTEST_M:
                cuts_m.append(bay_m)
        road: list[Edge] = []
        for number, (far_m, near_m) in enumerate(itertools.pairwise([*cuts_m, 0.0])):
            name, end = f"link{link.index}.{number}", f"J{link.junction}"
            if near_m:
                end = self._add_node(
                    f"bay{name[4:]}", link.junction, link.direction, -near_m - half_m
                )
            groups = [
                x for x in lanes if not x.is_bay or x.length_m > near_m for _ in range(x.count)
            ]
            bus_only = [x.bus_only for x in groups]
            road.append(
                Edge(name, start, end, far_m - near_m, link.speed_m_s, bus_only, groups, near_m)
            )
            start = end
        for before, after in itertools.pairwise(road):
            self._open_bays(before, after)
        self.edges += road
        return road

    def _open_bays(self, before: Edge, after: Edge) -> None:
        """Lead each lane on, and feed each new lane from the nearest general one."""
        old = [index for index, group in enumerate(after.groups) if before.lanes_of(group)]
        general = [index for index in old if not after.bus_only[index]]
        for index in range(len(after.groups)):
            feeder = index if index in old else min(general, key=lambda x: abs(x - index))
            self.connections.append(Connection(before, old.index(feeder), after, index))

    def _claims(self, lane: Lane, turn: Turn) -> dict[int, float]:
        """How much of each of a group's lanes a turn needs: its share of the width, on its side."""
        own, turns = self.roads[lane.link][-1].lanes_of(lane), sorted(lane.turns, key=self._side)
        shares = np.array([self._shares[lane.link, geometry.TURNS.index(x)] for x in turns]) + 1e-9
        ends = np.concatenate([[0], shares.cumsum()]) * len(own) / shares.sum()
        start, end = ends[turns.index(turn) :][:2]
        return {index: min(end, k + 1) - max(start, k) for k, index in enumerate(own)}

    def _turning_lanes(self, lane: Lane, turn: Turn) -> list[int]:
        """Which of a group's lanes make a turn."""
        claims = self._claims(lane, turn)
        least = min(_LEAST_CLAIM, max(claims.values()))
        return [index for index, claim in claims.items() if claim >= least]

    def _clearest(self, target: Edge, ends: list[int], count: int) -> list[int]:
        """The neighbouring lanes of an edge that its road's turns leave most to through traffic."""

        def room(index: int) -> float:
            group = target.groups[index]
            if "T" not in group.turns:
                return 0.0
            claims = list(self._claims(group, "T").values())
            return max(0.0, claims[target.lanes_of(group).index(index)])

        windows = [ends[k : k + count] for k in range(len(ends) - count + 1)]
        return max(windows, key=lambda window: round(sum(map(room, window)), 6), default=ends)

    def _lay_junction(self, node: Node) -> Signal:
        site = self.site
        moves: dict[Direction, list[tuple[Lane, Turn]]] = {}
        for link in (site.links[index] for index in node.links.values()):
            for lane in (site.lanes[index] for index in link.lanes):
                for turn in lane.turns:
                    moves.setdefault(geometry.after_turn(link.direction, turn), []).append(
                        (lane, turn)
                    )
        connections = []
        for direction, joining in moves.items():
            if (node.index, direction) not in self._leaving:
                widths = {True: 0, False: 0}
                for lane, turn in joining:
                    count = len(self._turning_lanes(lane, turn))
                    widths[lane.bus_only] = max(widths[lane.bus_only], count)
                speed_m_s = max(site.links[lane.link].speed_m_s for lane, _ in joining)
                bus_only = [True] * widths[True] + [False] * widths[False]
                self._add_exit(node.index, direction, speed_m_s, bus_only)
            for lane, turn in joining:
                connections += self._connect(node, lane, turn)
        crossings = [site.crossings[index] for index in node.crossings.values()]
        return Signal(f"J{node.index}", connections, crossings)

    def _add_exit(
        self, junction: int, direction: Direction, speed_m_s: float, bus_only: list[bool]
    ) -> None:
        name, far_m = f"exit{junction}{direction}", EXIT_M + self.width_m(junction, direction) / 2
        end = self._add_node(f"out{junction}{direction}", junction, direction, far_m)
        self.edges.append(Edge(name, f"J{junction}", end, EXIT_M, speed_m_s, bus_only))
        self._leaving[junction, direction] = self.edges[-1]

    def _connect(self, node: Node, lane: Lane, turn: Turn) -> list[Connection]:
        link = self.site.links[lane.link]
        source, target = self.roads[link.index][-1], self.after(link, turn)
        starts, side = self._turning_lanes(lane, turn), self._side(turn)
        for_buses = [index for index, own in enumerate(target.bus_only) if own]
        ends = [index for index, own in enumerate(target.bus_only) if not own]
        if lane.bus_only:
            ends = for_buses or ends
        elif side == 2:
            starts, ends = starts[::-1], ends[::-1]
        elif side == 1:  # keep out of the next link's turning lanes, if the others are enough
            onward = [i for i in ends if target.groups and "T" in target.groups[i].turns]
            ends = onward if len(onward) >= len(starts) else ends
        given = self.site.scenario.sumo
        if given and given.enter_through_lanes and target.groups and not lane.bus_only:
            ends = self._clearest(target, ends, len(starts))
        pairs = [(start, ends[min(i, len(ends) - 1)]) for i, start in enumerate(starts)]
        if turn == "T" and for_buses and not any(source.bus_only):
            pairs.append((starts[0], for_buses[0]))
        crosses_walk = geometry.exit_leg(link.direction, turn) in node.crossings
        yields = {
            0: crosses_walk or any(source.bus_only),
            1: lane.bus_only and not for_buses,
            2: lane.permitted,
        }[side]
        return [Connection(source, a, target, b, lane, turn, yields) for a, b in pairs]

    def _lay_leg(self, crossing: Crossing) -> tuple[Edge, Edge]:
        """Find the two edges of a leg. Where the road has only one, the other is a footpath."""
        junction, outward = (
            crossing.junction,
            geometry.DIRECTIONS[geometry.LEGS.index(crossing.leg)],
        )
        link = self.site.junctions[junction].links.get(geometry.opposite(outward))
        if link is None and (junction, outward) not in self._leaving:
            self._add_exit(junction, outward, 10.0, [False])  # a crossing needs a road
        elif (junction, outward) not in self._leaving:
            self._add_exit(junction, outward, 10.0, [])
        leaving = self._leaving[junction, outward]
        if link is not None:
            return self.roads[link][-1], leaving
        self.edges.append(
            Edge(f"path{crossing.index}", leaving.end, leaving.start, EXIT_M, 10.0, [])
        )
        return self.edges[-1], leaving
