"""Routes as steps: on each section, the lanes from which a route goes on without haste."""

from typing import NamedTuple

from tfsig_gym.errors import ScenarioError
from tfsig_gym.ltm.blocks import NONE, Departure, Option, Source, Step
from tfsig_gym.ltm.layout import LaneNetwork, Section
from tfsig_gym.scenario.streets import Halt, Trip

_FAR_M = 500.0  # beyond which a driver does not plan
_CHANGE_M = 200.0  # that a driver wants for each change of lane


class _Planned(NamedTuple):
    """A step, and by the lane's number how far its route goes on in that lane."""

    step: int
    reach_m: dict[int, float]


class RouteSteps:
    """Works from each route's end backwards, so that routes share their ends."""

    def __init__(self, network: LaneNetwork) -> None:
        self._network, self._streets = network, network.streets
        self.steps: list[Step] = []
        self._planned: dict[tuple[Section, int, str, Halt | None], _Planned] = {}
        self._firsts: dict[tuple[int, str, int, tuple[Halt, ...]], int] = {}

    def sources(self) -> list[Source]:
        by_road: dict[str, list[Departure]] = {}
        for rank, trip in enumerate(self._streets.trips):
            road = self._streets.routes[trip.route][0]
            by_road.setdefault(road, []).append(self._departure(trip, rank))
        flows = [
            Source(
                trips=[self._departure(trip, 0) for trip in flow.trips],
                per_s=flow.per_s,
                begin_s=flow.begin_s,
                end_s=flow.end_s,
                regular=flow.regular,
                most=flow.most,
            )
            for flow in self._streets.flows
        ]
        return [*(Source(trips=own) for own in by_road.values()), *flows]

    def _departure(self, trip: Trip, rank: int) -> Departure:
        road = self._streets.routes[trip.route][0]
        place = self._network.section_from(road, trip.start_m)
        section = self._network.sections[road][place]
        key = trip.route, self._streets.types[trip.kind].vehicle_class, place, trip.halts
        if key not in self._firsts:
            self._firsts[key] = self._plan(*key)
        return Departure(
            depart_s=trip.depart_s,
            kind=trip.kind,
            step=self._firsts[key],
            gate=section.first + min(trip.lane, len(self._streets.roads[road].lanes) - 1),
            skipped_m=trip.start_m - section.start_m,
            speed_m_s=trip.speed_m_s,
            rank=rank,
        )

    def _plan(self, route: int, vehicle_class: str, skipped: int, halts: tuple[Halt, ...]) -> int:
        network = self._network
        sections = [x for road in self._streets.routes[route] for x in network.sections[road]]
        sections, stops, place = sections[skipped:], dict[int, Halt](), 0
        for halt in (x for x in halts if x.road in network.sections):
            if (own := network.section_at(halt.road, halt.at_m)) in sections[place:]:
                place = sections.index(own, place)
                before_s = stops[place].dwell_s if place in stops else 0.0
                stops[place] = halt._replace(dwell_s=before_s + halt.dwell_s)
        planned, after = _Planned(NONE, {}), None
        for place in reversed(range(len(sections))):
            key = sections[place], planned.step, vehicle_class, stops.get(place)
            if key not in self._planned:
                self._planned[key] = self._step(key[0], after, planned, *key[2:])
            planned, after = self._planned[key], key[0]
        return planned.step

    def _step(
        self,
        section: Section,
        after: Section | None,
        onward: _Planned,
        vehicle_class: str,
        halt: Halt | None,
    ) -> _Planned:
        ways = self._ways(section, after, onward, vehicle_class)
        best_m = max(reach_m for reach_m, _ in ways.values())
        best = [lane for lane, (reach_m, _) in ways.items() if reach_m == best_m]
        options = [
            Option(lane=section.first + lane, way=way)
            for lane, (reach_m, way) in ways.items()
            if lane in best or reach_m >= _CHANGE_M * min(abs(lane - x) for x in best)
        ]
        step = Step(options=options, following=onward.step)
        reaches_m = {lane: min(_FAR_M, x + section.length_m) for lane, (x, _) in ways.items()}
        if halt:
            step.dwell_s, step.until_s = halt.dwell_s, halt.until_s
            _, way = ways.get(halt.lane, ways[best[0]])
            step.options, reaches_m = [Option(lane=section.first + halt.lane, way=way)], {}
            if halt.parked:
                bay, way_in = self._network.bay(section, halt)
                self.steps.append(step)
                step.options = [Option(lane=bay, way=way)]
                entry = Option(lane=section.first + halt.lane, way=way_in)
                step = Step(options=[entry], following=len(self.steps) - 1)
            reaches_m[halt.lane] = _FAR_M
        self.steps.append(step)
        lanes = range(len(self._streets.roads[section.road].lanes))
        near = list(reaches_m)
        for lane in (x for x in lanes if x not in near):  # it must change within this section
            reaches_m[lane] = min(_FAR_M - 1, section.length_m) / min(abs(lane - x) for x in near)
        return _Planned(len(self.steps) - 1, reaches_m)

    def _ways(
        self, section: Section, after: Section | None, onward: _Planned, vehicle_class: str
    ) -> dict[int, tuple[float, int]]:
        """By lane, the way that goes on furthest, and how far beyond this section."""
        roads = self._streets.roads
        lanes = range(len(roads[section.road].lanes))
        for strict in (True, False):  # SUMO may have been told to ignore the classes
            found: dict[int, tuple[float, int]] = {}
            for lane in lanes:
                if strict and not roads[section.road].allows(lane, vehicle_class):
                    continue
                if after is None:
                    found[lane] = _FAR_M, NONE
                    continue
                own = [
                    (onward.reach_m[met], -way)
                    for way, met in section.ways.get(after, {}).get(lane, ())
                    if not strict or roads[after.road].allows(met, vehicle_class)
                ]
                if own:
                    found[lane] = max(own)[0], -max(own)[1]
            if found:
                return found
        assert after
        raise ScenarioError(f"a route goes from {section.road} to {after.road}, which do not join")
