"""An episode's arrivals as SUMO's vehicles and persons: the same heads as on the MCTM."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.compiled import Floats
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS, STREAMS
from tfsig_gym.scenario.geometry import TURNS
from tfsig_gym.sumo.markup import document, element
from tfsig_gym.sumo.roads import SumoRoads
from tfsig_gym.sumo.vehicles import Fleet

_MOST_LINKS = 500  # of one route; only a ring of turns that lets nobody out makes them longer
_GOLDEN = (5**0.5 - 1) / 2
_ENTRY = 'departLane="best" departSpeed="max"'

Ints = NDArray[np.int64]
Way = tuple[tuple[int, int], ...]  # the lane group and the index of the turn at each stop line


@dataclass(frozen=True)
class Arrivals:
    """Everyone in one episode."""

    routes: str  # the text of the route file
    #: By a vehicle's id: its stream, and the lane groups whose stop lines it crosses.
    streams: dict[str, int]
    lanes: dict[str, tuple[int, ...]]
    #: By crossing, the tick in which each pedestrian arrives. The ids are `walker.CROSSING.NUMBER`.
    walkers: list[list[int]]
    walking_speeds_m_s: list[list[float]] = field(default_factory=list)

    def expected(self) -> list[int]:
        """The heads of each stream."""
        heads = np.bincount(list(self.streams.values()), minlength=len(STREAMS))
        heads[PEDESTRIANS] = sum(map(len, self.walkers))
        return list(heads.tolist())


class Router:
    """Gives each arrival a moment within its tick, and a route by the turning shares."""

    def __init__(self, schedule: Schedule, layout: SumoRoads, fleet: Fleet) -> None:
        self.schedule, self.layout, self.fleet = schedule, layout, fleet
        self.site = site = schedule.site
        self._lane = np.full((len(site.links), len(TURNS)), -1)
        self._next = self._lane.copy()
        for lane in site.lanes:
            for turn in () if lane.bus_only else lane.turns:
                following = site.links[lane.link].next[turn]
                self._lane[lane.link, TURNS.index(turn)] = lane.index
                self._next[lane.link, TURNS.index(turn)] = -1 if following is None else following

    def arrivals(self, key: int, factors: Floats | None = None) -> Arrivals:
        site, schedule, fleet = self.site, self.schedule, self.fleet
        factors = schedule.factors(key) if factors is None else factors
        rng, counts = np.random.default_rng(key % 2**64), schedule.counts(key, factors)
        below = site.demand.turn_shares(factors).cumsum(axis=2)
        below /= below[..., -1:]
        sources = site.demand.sources
        flows: list[tuple[str, int, Ints, list[Way]]] = []
        for source, column in zip(sources, counts.T, strict=True):
            if source.is_vehicle:
                ticks = _whole_heads(column)
                stream = MOTORCYCLES if source.kind == "motorcycle" else CARS
                ways = self._ways(source.place, ticks, below, rng)
                flows.append((source.kind, stream, ticks, ways))
        for line, link in enumerate(site.demand.bus_links):
            ticks = np.array(schedule.bus_ticks(key, line), np.int64)
            way = tuple((lane.index, TURNS.index("T")) for lane in site.bus_route(site.links[link]))
            flows.append(("line", BUSES, ticks, [way] * len(ticks)))

        routes: dict[Way, tuple[int, tuple[int, ...]]] = {}
        streams, lanes, timed = {}, {}, []
        for index, (kind, stream, ticks, ways) in enumerate(flows):
            for way in ways:
                if way not in routes:
                    routes[way] = len(routes), tuple(lane for lane, _ in way)
            steps = ticks * fleet.substeps + rng.integers(fleet.substeps, size=len(ticks))
            own_type = fleet.type_name(kind, site.lanes[ways[0][0][0]].link) if ways else ""
            entry = _ENTRY + ' departPosLat="free"' * (stream == MOTORCYCLES)
            for number, (step, way) in enumerate(zip(steps.tolist(), ways, strict=True)):
                name = f"{kind}.{index}.{number}"
                streams[name], (route, lanes[name]) = stream, routes[way]
                head = f'id="{name}" type="{own_type}" route="route{route}"'
                timed.append(
                    (step, f'<vehicle {head} depart="{step * fleet.step_s:.3f}" {entry}/>')
                )
        walkers, speeds = [], []
        for crossing in site.crossings:
            own = [x.kind == "pedestrian" and x.place == crossing.index for x in sources]
            walkers.append(_whole_heads(counts[:, own].sum(axis=1)).tolist())
            speeds.append(
                [*self.schedule.walking_speeds_m_s(key, crossing.index, len(walkers[-1]))]
            )
            timed += self._persons(crossing.index, walkers[-1], speeds[-1])
        timed.sort(key=lambda entry: entry[0])
        named = [self._route(way, number) for way, (number, _) in routes.items()]
        text = document("routes", [*named, *(line for _, line in timed)])
        return Arrivals(text, streams, lanes, walkers, speeds)

    def _ways(self, link: int, ticks: Ints, below: Floats, rng: np.random.Generator) -> list[Way]:
        """Turn each vehicle at link after link until it leaves. Fluid traffic turns evenly."""
        bins = np.searchsorted(self.site.demand.bin_ends, ticks, side="right")
        ways: list[Way] = [()] * len(ticks)
        going, links = np.arange(len(ticks)), np.full(len(ticks), link)
        for _ in range(_MOST_LINKS):
            if not len(going):
                break
            drawn = rng.random(len(going))
            for here in () if self.schedule.poisson else np.unique(links):
                own = links == here
                drawn[own] = (drawn[own][0] + _GOLDEN * np.arange(own.sum())) % 1
            turns = (drawn[:, None] >= below[bins[going], links]).sum(axis=1)
            moves = zip(self._lane[links, turns].tolist(), turns.tolist(), strict=True)
            for vehicle, move in zip(going.tolist(), moves, strict=True):
                ways[vehicle] += (move,)
            links = self._next[links, turns]
            going, links = going[links >= 0], links[links >= 0]
        return ways

    def _route(self, way: Way, number: int) -> str:
        links = [self.site.links[self.site.lanes[lane].link] for lane, _ in way]
        edges = [edge for link in links for edge in self.layout.roads[link.index]]
        edges.append(self.layout.after(links[-1], TURNS[way[-1][1]]))
        return element("route", id=f"route{number}", edges=" ".join(edge.name for edge in edges))

    def _persons(
        self, crossing: int, ticks: list[int], speeds_m_s: list[float]
    ) -> list[tuple[int, str]]:
        """Pedestrians start at the corner, on either side in turn."""
        reaching, leaving = self.layout.legs[crossing]
        sides = [(reaching.name, f"{reaching.length_m - 0.1:.2f}"), (leaving.name, "0.1")]
        persons = []
        for number, (tick, speed_m_s) in enumerate(zip(ticks, speeds_m_s, strict=True)):
            (start, start_m), (end, end_m) = sides[number % 2], sides[1 - number % 2]
            step = tick * self.fleet.substeps
            head = f'id="walker.{crossing}.{number}" depart="{step * self.fleet.step_s:.3f}"'
            walk = f'from="{start}" to="{end}" arrivalPos="{end_m}" speed="{speed_m_s:.3f}"'
            persons.append((step, f'<person {head} departPos="{start_m}"><walk {walk}/></person>'))
        return persons


def _whole_heads(counts: NDArray[np.float64]) -> Ints:
    """The tick of each head: the nth arrives when the running sum reaches n - 0.5."""
    heads = np.diff(np.floor(counts.cumsum() + 0.5), prepend=0).astype(np.int64)
    return np.repeat(np.arange(len(counts)), heads)
