"""A scenario's roads and signals with their names resolved into numbers, checked for sense."""

import itertools
from dataclasses import dataclass, field
from functools import cached_property

from tfsig_gym.scenario import geometry
from tfsig_gym.scenario.base import Direction, Leg, Turn
from tfsig_gym.scenario.schema import Approach, Grid, Junction, Scenario
from tfsig_gym.scenario.signal_layout import Change, Node, SignalCrossing, SignalLane, SignalLayout

MAX_CELLS = 1_000_000


@dataclass
class Lane(SignalLane):
    """A lane group of an approach."""

    link: int
    turns: tuple[Turn, ...]
    is_bay: bool
    permitted: bool
    bus_only: bool


@dataclass
class Link:
    """An approach."""

    index: int
    junction: int
    direction: Direction
    upstream: int | None  # a junction
    length_m: float
    speed_m_s: float
    turn_volumes: dict[Turn, float] | None
    lanes: list[int] = field(default_factory=list)
    next: dict[Turn, int | None] = field(default_factory=dict)  # a link, or None for the outside


@dataclass
class Crossing(SignalCrossing):
    """The crosswalk of a leg."""

    leg: Leg


class Roads(SignalLayout):
    """A layout whose lanes lie on approaches, which join junctions of up to four legs."""

    def __init__(self, scenario: Scenario, source: str | None = None) -> None:
        super().__init__(scenario, source)
        self.far_turn: Turn = "L" if scenario.drive_on == "right" else "R"
        self.links: list[Link] = []
        self.lanes: list[Lane] = []
        self.crossings: list[Crossing] = []
        given = _lay_out(scenario.grid) if scenario.grid else scenario.junctions
        self.junction_index = {name: index for index, name in enumerate(given)}
        for name, junction in given.items():
            self._add_junction(name, junction)
        self._join_links()
        cells = sum(self.cells(lane.length_m, self.links[lane.link]) for lane in self.lanes)
        if cells > MAX_CELLS:
            raise self.error(
                f"the roads need {cells:,} cells and the limit is {MAX_CELLS:,}; raise step_s"
            )

    def cells(self, length_m: float, link: Link) -> int:
        """The time steps that free flow takes over a stretch of the link; at least one."""
        return max(1, round(length_m / (link.speed_m_s * self.scenario.step_s)))

    def place(self, link: Link) -> str:
        """Where the link stands in the scenario file."""
        return f"junctions.{self.junctions[link.junction].name}.approaches.{link.direction}"

    def main_lane(self, link: Link) -> Lane | None:
        """The lane group from which the others branch; None on a road for buses alone."""
        general = [self.lanes[i] for i in link.lanes if not self.lanes[i].bus_only]
        return max(general, key=lambda x: (not x.is_bay, "T" in x.turns, x.count), default=None)

    def oncoming(self, lane: Lane) -> list[Lane]:
        """The lanes to which this lane's permitted turn yields."""
        link = self.links[lane.link]
        facing = self.junctions[link.junction].links.get(geometry.opposite(link.direction))
        if facing is None or not lane.permitted or self.far_turn not in lane.turns:
            return []
        lanes = (self.lanes[i] for i in self.links[facing].lanes)
        return [other for other in lanes if other.turns != (self.far_turn,)]

    def bus_route(self, link: Link) -> list[Lane]:
        """The lanes that a bus takes straight through the network from this link."""
        route: list[Lane] = []
        while len(route) < len(self.links):
            through = [self.lanes[i] for i in link.lanes if "T" in self.lanes[i].turns]
            if not through:
                raise self.error(f"{self.place(link)} is on a bus line and has no through lane")
            route.append(max(through, key=lambda lane: lane.bus_only))
            if (following := link.next["T"]) is None:
                break
            link = self.links[following]
        return route

    @cached_property
    def positions_m(self) -> list[tuple[float, float]]:
        """East and north coordinates of each junction, from the lengths of the links between."""
        neighbours: list[list[tuple[int, float, float]]] = [[] for _ in self.junctions]
        for link in self.links:
            if link.upstream is not None:
                east, north = (link.length_m * x for x in geometry.HEADINGS[link.direction])
                neighbours[link.upstream].append((link.junction, east, north))
                neighbours[link.junction].append((link.upstream, -east, -north))
        gap_m = 3 * max(link.length_m for link in self.links)
        placed: dict[int, tuple[float, float]] = {}
        for first in range(len(self.junctions)):
            if first not in placed:
                placed[first] = (max((x + gap_m for x, _ in placed.values()), default=0.0), 0.0)
                reached = [first]
                for here in reached:
                    for there, east, north in neighbours[here]:
                        if there not in placed:
                            placed[there] = (placed[here][0] + east, placed[here][1] + north)
                            reached.append(there)
        return [placed[index] for index in range(len(self.junctions))]

    def _add_junction(self, name: str, junction: Junction) -> None:
        all_red_s = junction.all_red_s
        if all_red_s is None:
            all_red_s = self.scenario.signals.all_red_s
        node = Node(len(self.junctions), name, all_red_s, junction.plan)
        self.junctions.append(node)
        for direction, approach in junction.approaches.items():
            self._add_link(node, direction, approach)
        for leg, crosswalk in junction.crosswalks.items():
            group = self._group(node, crosswalk.group, pedestrian=True)
            index = node.crossings[leg] = len(self.crossings)
            group.crossings.append(index)
            self.crossings.append(Crossing(index, node.index, group.index, crosswalk.length_m, leg))
        self._find_conflicts(node)
        self._add_stages(node, junction)

    def _add_link(self, node: Node, direction: Direction, approach: Approach) -> None:
        scenario = self.scenario
        upstream = self.junction_index.get(approach.upstream or "")
        speed_m_s = (approach.speed_km_h or scenario.traffic.free_speed_km_h) / 3.6
        index = node.links[direction] = len(self.links)
        link = Link(
            index, node.index, direction, upstream, approach.length_m, speed_m_s, approach.turns
        )
        self.links.append(link)
        place = self.place(link)
        if approach.upstream and upstream in (None, node.index):
            raise self.error(f"{place}.from: there is no other junction {approach.upstream!r}")
        for given in approach.lanes:
            axis = "EW" if direction in ("EB", "WB") else "NS"
            group = self._group(node, given.group or axis, pedestrian=False)
            lane = Lane(
                index=len(self.lanes),
                link=index,
                group=group.index,
                turns=tuple(turn for turn in geometry.TURNS if turn in given.turns),
                count=given.count,
                length_m=given.bay_m or link.length_m,
                is_bay=given.bay_m is not None,
                permitted=given.permitted,
                bus_only=given.bus_only,
                saturation_pcu_h=given.saturation_pcu_h or scenario.traffic.saturation_pcu_h,
                detector_m=approach.detector_m or scenario.detector_m,
            )
            self._check_lane(lane, link)
            self.lanes.append(lane)
            link.lanes.append(lane.index)
            group.lanes.append(lane.index)
        main = self.main_lane(link)
        if main and main.is_bay:
            raise self.error(f"{place}: every lane is a bay; leave bay_m out of one")

    def _check_lane(self, lane: Lane, link: Link) -> None:
        place = f"{self.place(link)}.lanes[{len(link.lanes)}]"
        if lane.length_m > link.length_m:
            raise self.error(
                f"{place}.bay_m ({lane.length_m:g}) is above length_m ({link.length_m:g})"
            )
        if lane.bus_only and (lane.is_bay or lane.turns != ("T",)):
            raise self.error(f"{place}: a bus lane runs straight through and has no bay_m")
        for other in (self.lanes[i] for i in link.lanes):
            if other.bus_only == lane.bus_only and set(other.turns) & set(lane.turns):
                raise self.error(f"{place}: two lane groups serve one turn; make them one group")
        most = self.scenario.traffic.jam_density_pcu_km * link.speed_m_s * 3.6 / 2
        if lane.saturation_pcu_h > most:
            raise self.error(
                f"{place}: saturation_pcu_h ({lane.saturation_pcu_h:g}) is above half of jam "
                f"density times speed ({most:g}), so queues would outrun traffic; lower it"
            )

    def _join_links(self) -> None:
        leaving: dict[tuple[int, Direction], Link] = {}
        for link in self.links:
            if link.upstream is not None:
                other = leaving.setdefault((link.upstream, link.direction), link)
                if other is not link:
                    raise self.error(
                        f"{self.place(link)} and {self.place(other)} come from the same junction"
                    )
        for lane in self.lanes:
            link = self.links[lane.link]
            for turn in lane.turns:
                target = leaving.get((link.junction, geometry.after_turn(link.direction, turn)))
                if target and not lane.bus_only and not self.main_lane(target):
                    raise self.error(
                        f"{self.place(link)}: turn {turn} leads into {self.place(target)}, which "
                        "is for buses alone"
                    )
                link.next[turn] = target.index if target else None

    def _find_conflicts(self, node: Node) -> None:
        moves = [
            (self.lanes[lane], (direction, turn))
            for direction, link in node.links.items()
            for lane in self.links[link].lanes
            for turn in self.lanes[lane].turns
        ]
        pairs = []
        for (lane, a), (other, b) in itertools.combinations(moves, 2):
            yields = a[0] == geometry.opposite(b[0]) and any(
                x.permitted and turn == self.far_turn for x, turn in ((lane, a[1]), (other, b[1]))
            )
            if not yields and geometry.paths_meet(a, b, self.scenario.drive_on):
                if lane.group == other.group:
                    raise self.error(
                        f"junctions.{node.name}: {' '.join(a)} and {' '.join(b)} conflict and are "
                        f"both in group {self.groups[lane.group].name!r}; give one its own group, "
                        "or set permitted: true on a turn that yields to oncoming traffic"
                    )
                pairs.append((lane.group, other.group))
        for leg, crossing in node.crossings.items():
            for lane, (direction, turn) in moves:
                has_priority = turn == "T" or (turn == self.far_turn and not lane.permitted)
                if leg == geometry.entry_leg(direction) or (
                    has_priority and leg == geometry.exit_leg(direction, turn)
                ):
                    pairs.append((lane.group, self.crossings[crossing].group))
        for one, another in pairs:
            self.groups[one].conflicts.add(another)
            self.groups[another].conflicts.add(one)

    def _add_stages(self, node: Node, junction: Junction) -> None:
        place = f"junctions.{node.name}.stages"
        alone = [(name,) for name, g in node.groups.items() if not self.groups[g].pedestrian]
        for names in junction.stages or alone:
            if unknown := [name for name in names if name not in node.groups]:
                raise self.error(
                    f"{place}: no lane or crosswalk has the group {unknown[0]!r}; "
                    f"the groups are {', '.join(node.groups)}"
                )
            if not names:
                raise self.error(f"{place}: a stage is empty; name its groups")
            for a, b in itertools.combinations(names, 2):
                if node.groups[b] in self.groups[node.groups[a]].conflicts:
                    raise self.error(f"{place}: {a!r} and {b!r} conflict; part them")
            node.stages.append(tuple(dict.fromkeys(node.groups[name] for name in names)))
        for name, group in node.groups.items():
            if not any(group in stage for stage in node.stages):
                raise self.error(f"{place}: the group {name!r} is in no stage; add it to one")
        self._add_changes(node, junction)
        if node.plan and len(node.plan.greens_s) != len(node.stages):
            raise self.error(
                f"junctions.{node.name}.plan.greens_s has {len(node.plan.greens_s)} greens for "
                f"{len(node.stages)} stages"
            )

    def _add_changes(self, node: Node, junction: Junction) -> None:
        given, count = [Change(*x) for x in junction.changes_s], len(node.stages)
        if given and len(given) != count:
            raise self.error(
                f"junctions.{node.name}.changes_s has {len(given)} pairs for {count} stages"
            )
        if given:
            longest = Change(*map(max, zip(*given, strict=True)))
            node.changes = [
                [own if following == (stage + 1) % count else longest for following in range(count)]
                for stage, own in enumerate(given)
            ]


def _lay_out(grid: Grid) -> dict[str, Junction]:
    junctions = {}
    for row, column in itertools.product(range(1, grid.rows + 1), range(1, grid.columns + 1)):
        approaches = {}
        for direction, approach in grid.junction.approaches.items():
            east, north = geometry.HEADINGS[direction]
            r, c = row + north, column - east
            inside = 1 <= r <= grid.rows and 1 <= c <= grid.columns
            upstream = f"r{r}c{c}" if inside else None
            approaches[direction] = approach.model_copy(update={"upstream": upstream})
        junctions[f"r{row}c{column}"] = grid.junction.model_copy(update={"approaches": approaches})
    return junctions
