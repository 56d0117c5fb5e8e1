"""The lanes and ways of the link model, from the streets that some route takes."""

import bisect
import itertools
from dataclasses import dataclass, field

import numpy as np

from tfsig_gym.ltm.blocks import (
    AMBER,
    CLOSED,
    FREE,
    MUST_STOP,
    MUST_YIELD,
    NONE,
    Lane,
    Watch,
    Way,
)
from tfsig_gym.scenario.streets import Halt, Streets, Turn

_ASPECTS = {"r": CLOSED, "u": CLOSED, "y": AMBER, "Y": AMBER, "s": MUST_STOP, "w": MUST_STOP}
_ASPECTS |= dict.fromkeys("gom=", MUST_YIELD)
_SHORTEST_M = 10.0  # of a section
_WATCHED_S, _MOST_HOPS = 6.0, 4
_CHOICE_M = 80.0  # before the end of a long road, where drivers choose their lane again
_NOBODY = np.zeros(0, np.int64)


def aspects(letters: str) -> list[int]:
    """What SUMO's letters show."""
    return [_ASPECTS.get(letter, FREE) for letter in letters]


@dataclass(eq=False)
class Section:
    """A road, or its part between two cuts. Its lanes follow one another from `first`."""

    road: str
    start_m: float
    length_m: float
    first: int
    #: By the next section, and by the lane's number in this one, the ways with the lane they meet.
    ways: dict["Section", dict[int, list[tuple[int, int]]]] = field(default_factory=dict)


class LaneNetwork:
    """Roads are cut at scheduled stops, so that a stop is always at a lane's end.

    Attributes:
        places: by lane, the name of the SUMO lane that it lies on, and where on that it ends.
        first_lights: by signal, the number of its first light.
        governed: by light, the lanes that stop at it.
    """

    def __init__(self, streets: Streets, signals: list[str]) -> None:
        self.streets = streets
        self.lanes: list[Lane] = []
        self.places: list[tuple[str, float]] = []
        self.ways: list[Way] = []
        self.starts: list[int] = []  # by way, its lane
        self.sections: dict[str, list[Section]] = {}
        self.turn_ways: dict[int, list[int]] = {}
        counts = [len(streets.programs[name][0].state) for name in signals]
        self.first_lights = dict(zip(signals, itertools.accumulate([0, *counts]), strict=False))
        self.governed: list[list[int]] = [[] for _ in range(sum(counts))]
        self._bays: dict[tuple[Section, int], tuple[int, int]] = {}
        halts: dict[str, list[float]] = {}
        for trip in itertools.chain(streets.trips, *(flow.trips for flow in streets.flows)):
            for halt in trip.halts:
                halts.setdefault(halt.road, []).append(halt.at_m)
        for name in dict.fromkeys(itertools.chain(*streets.routes)):
            self._add_road(name, sorted(set(halts.get(name, ()))))
        taken = {pair for route in streets.routes for pair in itertools.pairwise(route)}
        for number, turn in enumerate(streets.turns):
            if (turn.start[0], turn.end[0]) in taken:
                self._add_turn(number, turn)
        self._add_foes()
        self._add_watches()
        self._add_siblings()

    def section_at(self, road: str, at_m: float) -> Section:
        """The one whose end is nearest."""
        return min(self.sections[road], key=lambda x: abs(x.start_m + x.length_m - at_m))

    def section_from(self, road: str, at_m: float) -> int:
        """The place among the road's sections of the one that holds this point."""
        return max(0, bisect.bisect_left([x.start_m for x in self.sections[road]], at_m) - 1)

    def bay(self, section: Section, halt: Halt) -> tuple[int, int]:
        """A lane to park in at the section's end, and the way into it."""
        if (key := (section, halt.lane)) not in self._bays:
            lane = section.first + halt.lane
            speed_m_s = self.lanes[lane].speed_m_s
            bay = self._lane(0.1, speed_m_s, self.places[lane], is_bay=True)
            self._bays[key] = bay, self._way(lane, bay, speed_m_s)
        return self._bays[key]

    def _lane(
        self, length_m: float, speed: float, place: tuple[str, float], is_bay: bool = False
    ) -> int:
        self.lanes.append(Lane(length_m=max(0.1, length_m), speed_m_s=speed, is_bay=is_bay))
        self.places.append(place)
        return len(self.lanes) - 1

    def _way(self, start: int, end: int, speed_m_s: float) -> int:
        self.starts.append(start)
        self.ways.append(
            Way(
                end=end,
                light=NONE,
                sign=FREE,
                speed_m_s=speed_m_s,
                beside=_NOBODY,
                yields_to=_NOBODY,
                crosses=_NOBODY,
                watches=[],
            )
        )
        return len(self.ways) - 1

    def _add_road(self, name: str, halts_m: list[float]) -> None:
        lanes = self.streets.roads[name].lanes
        length_m, cuts_m = lanes[0].length_m, [0.0]
        if len(lanes) > 1 and length_m > 2 * _CHOICE_M:
            halts_m = sorted([*halts_m, length_m - _CHOICE_M])
        for at_m in halts_m:
            if cuts_m[-1] + _SHORTEST_M <= at_m <= length_m - _SHORTEST_M:
                cuts_m.append(at_m)
        own = self.sections[name] = []
        for start_m, end_m in itertools.pairwise([*cuts_m, length_m]):
            section = Section(name, start_m, end_m - start_m, len(self.lanes))
            for number, lane in enumerate(lanes):
                index = self._lane(section.length_m, lane.speed_m_s, (lane.name, end_m))
                if own:
                    way = self._way(own[-1].first + number, index, lane.speed_m_s)
                    own[-1].ways.setdefault(section, {})[number] = [(way, number)]
            own.append(section)

    def _add_turn(self, number: int, turn: Turn) -> None:
        before, after = self.sections[turn.start[0]][-1], self.sections[turn.end[0]][0]
        start, end = before.first + turn.start[1], after.first + turn.end[1]
        speed_m_s = min((x.speed_m_s for x in turn.inner), default=self.lanes[end].speed_m_s)
        own = self.turn_ways[number] = [self._way(start, end, speed_m_s)]
        if len(turn.inner) > 1:
            name, length_m, _ = turn.inner[0]
            self.ways[own[0]].end = self._lane(length_m, speed_m_s, (name, length_m))
            own.append(self._way(self.ways[own[0]].end, end, speed_m_s))
            self.ways[own[0]].onward, self.ways[own[1]].is_inside = own[1], True
        self.ways[own[-1]].length_m = turn.inner[-1].length_m if turn.inner else 0.0
        for way in (self.ways[x] for x in own):
            way.sign, way.sight_m = aspects(turn.letter)[0], turn.sight_m
            if turn.signal in self.first_lights and turn.link >= 0:
                way.light = self.first_lights[turn.signal] + turn.link
        if (light := self.ways[own[0]].light) != NONE:
            self.governed[light].append(start)
        ways = before.ways.setdefault(after, {}).setdefault(turn.start[1], [])
        ways.append((own[0], turn.end[1]))

    def _add_foes(self) -> None:
        for number, own in self.turn_ways.items():
            turn, last = self.streets.turns[number], self.ways[own[-1]]
            crossed = [self.turn_ways[x][-1] for x in turn.crosses if x in self.turn_ways]
            for way in own:
                self.ways[way].crosses = np.array(crossed, np.int64)
            if (last.light != NONE or last.sign != FREE) and turn.letter != "w":
                foes = [way for x in turn.yields_to for way in self.turn_ways.get(x, ())]
                last.yields_to = np.array(foes, np.int64)

    def _add_siblings(self) -> None:
        leaving: dict[int, list[Way]] = {}
        for own in self.turn_ways.values():
            leaving.setdefault(self.starts[own[0]], []).append(self.ways[own[0]])
        for ways in leaving.values():
            for way in ways:
                waits = [x.end for x in ways if x.onward != NONE and x is not way]
                way.beside = np.array(waits, np.int64)

    def _add_watches(self) -> None:
        watched = {int(foe) for way in self.ways for foe in way.yields_to}
        section_of = {
            x.first + lane: x
            for road, own in self.sections.items()
            for x in own
            for lane in range(len(self.streets.roads[road].lanes))
        }
        into: dict[Section, list[int]] = {}
        for way in range(len(self.ways)):
            if not self.ways[way].is_inside and (end := self._far_end(way)) in section_of:
                into.setdefault(section_of[end], []).append(way)
        for way in sorted(watched):
            found = self.ways[way].watches = [Watch(lane=self.starts[way], hops=0, after_s=0.0)]
            for watch in found:  # it grows
                lane, section = self.lanes[watch.lane], section_of.get(watch.lane)
                for before in into.get(section, ()) if section else ():
                    length_m = lane.length_m + self.ways[before].length_m
                    after_s = watch.after_s + length_m / lane.speed_m_s
                    is_new = all(x.lane != self.starts[before] for x in found)
                    if after_s < _WATCHED_S and watch.hops < _MOST_HOPS and is_new:
                        found.append(
                            Watch(lane=self.starts[before], hops=watch.hops + 1, after_s=after_s)
                        )

    def _far_end(self, way: int) -> int:
        own = self.ways[way]
        return own.end if own.onward == NONE else self.ways[own.onward].end
