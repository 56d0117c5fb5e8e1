"""The network compiler: a site as chains of cells, joined by forks and gates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.compiled import Singles
from tfsig_gym.compiled.primitives import WIDTH
from tfsig_gym.mctm import blocks
from tfsig_gym.mctm.blocks import NONE, Entrance, Fork, Gate, Inlet, Move, Oncoming, Zone
from tfsig_gym.panel import AT_LINE_M, CARS, MOTORCYCLES, NEAR_M, PEDESTRIANS, STREAMS
from tfsig_gym.scenario import geometry
from tfsig_gym.scenario.base import Turn
from tfsig_gym.scenario.roads import Lane, Link

CRITICAL_GAP_S = 4.5
MOST_WALKERS = 96  # on one crosswalk at once; more wait at the kerb
MOST_BUSES = 64  # of one line on the road at once; more wait outside
_ENDLESS = 1e9


@dataclass
class Cell:
    link: int
    lane: int  # the lane group of its chain
    is_own: bool  # false where the link's lane groups have not parted yet
    front_m: float  # from its downstream end to the stop line
    length_m: float  # 0 for an entry cell
    capacity_pcu: float
    storage_pcu: float
    fed: bool
    ends: bool = False


class CellNetwork:
    """The cells of a site, and the blocks that the kernel runs on."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.site = schedule, schedule.site
        site, scenario = self.site, self.site.scenario
        self._car_pcu = site.demand.car_stream_mean("pcu")
        self._spaces = scenario.traffic.motorcycles_per_car_space
        self.cells: list[Cell] = []
        self._chains: dict[int, range] = {}  # by lane, without the entry cell
        self._entries: dict[int, int] = {}  # the entry cell of a lane
        self._splits: list[blocks.Split] = []
        self._forks: list[Fork] = []
        self._pockets: list[Gate] = []
        for link in site.links:
            self._lay_link(link)
        self._gates = [self._stop_line(lane) for lane in site.lanes]
        self.routes = [self._route(site.links[link]) for link in site.demand.bus_links]

    def roads(self, count_ahead: bool) -> blocks.Roads:
        site, scenario, cells = self.site, self.site.scenario, self.cells
        demand, inlets = self.schedule.demand(), [list[Inlet]() for _ in STREAMS]
        for index, source in enumerate(site.demand.sources):
            inlet = Inlet(source=index, place=source.place, cell=NONE)
            if source.is_vehicle:
                lane = self._main(source.place)
                inlet.place, inlet.cell = list(self._entries).index(lane), self._entries[lane]
            inlets[demand.streams[index]].append(inlet)
        waves = [cell.capacity_pcu / (cell.storage_pcu - cell.capacity_pcu) for cell in cells]
        return blocks.Roads(
            demand=demand,
            count_ahead=count_ahead,
            mixed=any(source.kind == "motorcycle" for source in site.demand.sources),
            alpha=scenario.classes.motorcycle.pcu / self._car_pcu,
            epsilon=scenario.traffic.mixing / self._car_pcu,
            spaces=self._spaces * self._car_pcu,
            car_pcu=self._car_pcu,
            bus_cars=scenario.classes.bus.pcu / self._car_pcu,
            loss_ticks=scenario.traffic.start_up_loss_s / scenario.step_s,
            yellow_ticks=scenario.traffic.yellow_use_s / scenario.step_s,
            capacity=self._padded([cell.capacity_pcu / self._car_pcu for cell in cells]),
            storage=self._padded([cell.storage_pcu * self._spaces for cell in cells]),
            wave=self._padded(waves),
            endless=self._padded([_ENDLESS * cell.ends for cell in cells]),
            fed=self._padded([cell.fed for cell in cells]),
            links=np.array([cell.link for cell in cells]),
            lanes=np.array([cell.lane if cell.is_own else NONE for cell in cells]),
            cars=inlets[CARS],
            motorcycles=inlets[MOTORCYCLES],
            pedestrians=inlets[PEDESTRIANS],
            entry_cells=np.array(list(self._entries.values())),
            gates=self._gates + self._pockets,
            forks=self._forks,
            zones=[self._zone(lane) for lane in site.lanes],
            entrances=[
                Entrance(cell=chain[0], lane=lane)
                for lane, chain in self._chains.items()
                if lane not in self._entries
            ],
            crosswalks=[
                blocks.Crosswalk(
                    group=crossing.group,
                    length_m=crossing.length_m,
                    conflicts=np.array(sorted(site.groups[crossing.group].conflicts)),
                )
                for crossing in site.crossings
            ],
            routes=self.routes,
            splits=self._splits,
            turning=[
                blocks.Turning(factor_bits=bits, volumes=volumes.ravel())
                for bits, volumes in site.demand.turning.items()
            ],
            usual_turning=site.demand.usual_turning.ravel(),
        )

    def traffic(self) -> blocks.Traffic:
        """The empty roads."""
        empty = self._padded([])
        stream = blocks.Stream(
            count=empty,
            moving=empty,
            flow=empty,
            inflow=empty,
            outside=np.zeros(len(self._entries)),
        )
        return blocks.Traffic(
            cars=stream,
            motorcycles=stream,
            held=empty,
            bus_debt=np.zeros(len(self._gates) + len(self._pockets)),
            busy=np.zeros(len(self._forks), np.int64),
            draws=self.schedule.draws(),
            shares=np.zeros(len(self._splits)),
            heads=[blocks.Head()] * len(self._forks),
            crowds=[blocks.Crowd(walkers=[blocks.Walker()] * MOST_WALKERS)]
            * len(self.site.crossings),
            fleets=[blocks.Fleet(buses=[blocks.Bus()] * MOST_BUSES)] * len(self.routes),
        )

    def _padded(self, values: list[float]) -> Singles:
        array = np.zeros(len(self.cells) + -len(self.cells) % WIDTH + WIDTH, np.float32)
        array[: len(values)] = values
        return array

    def _main(self, link: int) -> int:
        main = self.site.main_lane(self.site.links[link])
        assert main, "the site lets no general traffic into a road for buses alone"
        return main.index

    def _add_split(
        self, lane: Lane, part: Iterable[Turn], whole: Iterable[Turn], otherwise: float = 0.0
    ) -> int:
        """The slot of the share that some turns have of others, on the lane's link."""
        own, of = (sum(1 << geometry.TURNS.index(x) for x in turns) for turns in (part, whole))
        self._splits.append(blocks.Split(link=lane.link, part=own, whole=of, otherwise=otherwise))
        return len(self._splits) - 1

    def _add_cell(
        self, lane: Lane, beside: list[Lane], front_m: float, length_m: float, fed: bool
    ) -> None:
        scenario, lanes = self.site.scenario, [lane, *beside]
        capacity = sum(x.count * x.saturation_pcu_h for x in lanes) * scenario.step_s / 3600
        storage = sum(x.count for x in lanes) * length_m * scenario.traffic.jam_density_pcu_km / 1e3
        storage = max(storage, 2 * capacity)  # or a short cell could not pass its capacity
        cell = Cell(lane.link, lane.index, True, front_m, length_m, capacity, storage, fed)
        self.cells.append(cell)

    def _lay_chain(self, lane: Lane, count: int, length_m: float, forks: dict[int, Lane]) -> None:
        """Lay a lane group's cells. Lanes that fork off after cell i run beside it until then."""
        link = self.site.links[lane.link]
        enters = link.upstream is None and (lane.bus_only or lane is self.site.main_lane(link))
        if enters:
            self._entries[lane.index] = len(self.cells)
        self._chains[lane.index] = range(len(self.cells) + enters, len(self.cells) + enters + count)
        for i in range(-enters, count):
            beside = [other for at, other in forks.items() if at >= i and not other.is_bay]
            front_m, own_m = (count - 1 - i) * length_m, length_m * (i >= 0)
            self._add_cell(lane, beside, front_m, own_m, fed=i > -enters)
            self.cells[-1].is_own = i > max(forks, default=-1)
            self.cells[-1].ends = i in forks or i == count - 1

    def _lay_link(self, link: Link) -> None:
        site, main = self.site, self.site.main_lane(link)
        lanes = [site.lanes[index] for index in link.lanes]
        branches = [lane for lane in lanes if lane is not main and not lane.bus_only]
        count = max(site.cells(link.length_m, link), len(branches) + 1)
        forks: dict[int, Lane] = {}  # by the cell of the main chain after which they part
        for lane in sorted(branches, key=lambda lane: -lane.length_m):
            wanted = count - 1 - site.cells(lane.length_m, link)
            forks[min(set(range(count - 1)) - set(forks), key=lambda i: abs(i - wanted))] = lane
        for lane in lanes:
            if lane is main or lane.bus_only:
                self._lay_chain(lane, count, link.length_m / count, forks if lane is main else {})
        rest = set(geometry.TURNS)
        for at, lane in sorted(forks.items()):
            assert main
            cells = count - 1 - at
            self._lay_chain(lane, cells, lane.length_m / (cells if lane.is_bay else count), {})
            width = main.count + sum(x.count for i, x in forks.items() if i >= at and not x.is_bay)
            traffic = site.scenario.traffic
            overflow = traffic.bay_overflow_m * traffic.jam_density_pcu_km / 1e3 * self._spaces
            fork = Fork(
                cell=self._chains[main.index][at],
                bay=self._chains[lane.index][0],
                slot=self._add_split(lane, rest.intersection(lane.turns), rest),
                overflow=overflow * (width > 1),
                passing=(width - 1) / width,
            )
            self._forks.append(fork)
            rest = rest.difference(lane.turns)

    def _moves(self, lane: Lane, ways: dict[Turn, tuple[int, int]]) -> list[Move]:
        """Moves to each (target, crossing), with two slots: its share of all, and of the rest."""
        if all(way == (NONE, NONE) for way in ways.values()):
            return []
        turns, moves = tuple(ways), []
        for i, (turn, (target, crossing)) in enumerate(ways.items()):
            slot = self._add_split(lane, [turn], turns, 1 / len(turns))
            self._add_split(lane, [turn], turns[i:], 1 / len(turns[i:]))
            moves.append(Move(target=target, slot=slot, crossing=crossing))
        return moves

    def _stop_line(self, lane: Lane) -> Gate:
        site, link = self.site, self.site.links[lane.link]
        ways = {}
        for turn in () if lane.bus_only else lane.turns:
            following = link.next[turn]
            target = NONE if following is None else self._chains[self._main(following)][0]
            leg = geometry.exit_leg(link.direction, turn)
            crossing = (
                NONE if turn == "T" else site.junctions[link.junction].crossings.get(leg, NONE)
            )
            ways[turn] = target, crossing
            if turn == site.far_turn and site.oncoming(lane):
                ways[turn] = self._add_pocket(lane, self._moves(lane, {turn: ways[turn]})), NONE
        cell, moves = self._chains[lane.index][-1], self._moves(lane, ways)
        return Gate(cell=cell, lane=lane.index, group=lane.group, moves=moves, oncoming=[])

    def _add_pocket(self, lane: Lane, moves: list[Move]) -> int:
        """Add the cell inside the junction in which a permitted turn waits, and its gate."""
        site = self.site
        length_m = site.links[lane.link].speed_m_s * site.scenario.step_s
        self._add_cell(lane, [], -length_m, length_m, fed=False)
        cell = self.cells[-1]
        cell.ends = True
        if len(lane.turns) > 1:  # only one of the shared lanes turns
            cell.capacity_pcu /= lane.count
            cell.storage_pcu /= lane.count
        gap = max(1, round(CRITICAL_GAP_S / site.scenario.step_s))
        oncoming = [
            Oncoming(first=chain[-gap:][0], last=chain[-1], group=other.group)
            for other in site.oncoming(lane)
            for chain in [self._chains[other.index]]
        ]
        index = len(self.cells) - 1
        gate = Gate(cell=index, lane=lane.index, group=NONE, moves=moves, oncoming=oncoming)
        self._pockets.append(gate)
        return index

    def _zone(self, lane: Lane) -> Zone:
        chain = self._chains[lane.index]
        length_m = self.cells[chain[-1]].length_m
        first, near, at_line = (
            chain[-max(1, round(reach_m / length_m)) :][0]
            for reach_m in (lane.detector_m, min(NEAR_M, lane.detector_m), AT_LINE_M)
        )
        return Zone(first=first, near=near, at_line=at_line, last=chain[-1])

    def _route(self, link: Link) -> blocks.Route:
        legs: list[blocks.Leg] = []
        for lane in self.site.bus_route(link):
            cells = list(self._chains[lane.index])
            first = lane.index if lane.bus_only else self._main(lane.link)
            if first != lane.index:  # the through lanes are themselves a bay
                cells = list(self._chains[first][: -len(cells)]) + cells
            if not legs:
                cells.insert(0, self._entries[first])
            zone = self._zone(lane)
            legs += [
                blocks.Leg(
                    cell=cell,
                    gate=lane.index if cell == zone.last else NONE,
                    check_in=lane.index if cell == zone.first else NONE,
                )
                for cell in cells
            ]
        return blocks.Route(legs=legs)
