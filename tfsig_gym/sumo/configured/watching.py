"""One episode of a user's network, watched to learn its vehicles, routes and signal programs.

SUMO has many ways to describe traffic, and routes trips by the state of the roads. Watching what it
does with the files covers them all.
"""

import itertools
from collections import Counter
from typing import Any

from tfsig_gym.scenario.streets import Halt, TimedPhase, VehicleType
from tfsig_gym.sumo.configured.survey import edge_of

_REROUTES_EVERY_S = 10
_RESPONSIVE = 3, 5  # libsumo's numbers of actuated and delay-based programs
_PARKED, _TRIGGERED = 1, 2 | 4


def watch(sumo: Any, end_s: float) -> dict[str, Any]:
    """Run a loaded simulation to its end. The result is plain data."""
    simulation, lights = sumo.simulation, sumo.trafficlight
    traffic, begin_s = _Traffic(sumo), simulation.getTime()
    programs = {name: _responsive(lights, name) for name in lights.getIDList()}
    responsive = [name for name, phases in programs.items() if phases]
    shown: dict[str, list[list[Any]]] = {x: [] for x, phases in programs.items() if not phases}
    first_programs = {name: lights.getProgram(name) for name in programs}
    step_s, persons, rerouted_s = simulation.getDeltaT(), 0, begin_s
    loaded = sumo.vehicle.getIDList()
    for name in loaded:
        traffic.add(name, begin_s)
    while (now_s := simulation.getTime()) < end_s:
        simulation.step()
        for name in simulation.getDepartedIDList():
            traffic.add(name, sumo.vehicle.getDeparture(name) - sumo.vehicle.getDepartDelay(name))
        persons += simulation.getDepartedPersonNumber()
        if now_s >= rerouted_s + _REROUTES_EVERY_S:
            rerouted_s = now_s
            traffic.note_reroutes()
        for name, phases in shown.items():
            state = lights.getRedYellowGreenState(name)
            if not phases or phases[-1][0] != state:
                phases.append([state, 0])
            phases[-1][1] += 1
    for name in simulation.getPendingVehicles():
        traffic.add(name, simulation.getTime() - sumo.vehicle.getDepartDelay(name), waiting=True)
    for name, phases in shown.items():
        programs[name] = [TimedPhase(x, ticks * step_s, ticks * step_s) for x, ticks in phases]
    kinds = {name: _running(lights, name).type for name in programs}
    return {
        "types": list(traffic.types.values()),
        "routes": list(traffic.routes),
        "trips": traffic.trips,
        "programs": programs,
        "counts": {
            "persons": persons,
            "loaded": len(loaded),
            "responsive": len(responsive),
            "replayed": sum(kinds[name] != 0 for name in shown),
            "switched": sum(lights.getProgram(x) != first_programs[x] for x in responsive),
            **traffic.counts,
        },
    }


def _running(lights: Any, name: str) -> Any:
    programs = lights.getAllProgramLogics(name)
    return next((x for x in programs if x.programID == lights.getProgram(name)), programs[0])


def _responsive(lights: Any, name: str) -> list[TimedPhase]:
    """The phases from the present one on, if the program is a plain cycle that extends greens."""
    program = _running(lights, name)
    phases, first = program.phases, lights.getPhase(name)
    jumps = any(set(x.next) - {-1, (k + 1) % len(phases)} for k, x in enumerate(phases))
    if program.type not in _RESPONSIVE or jumps:
        return []
    if all(x.minDur >= x.maxDur for x in phases):
        return []
    return [TimedPhase(x.state, x.minDur, x.maxDur) for x in (*phases[first:], *phases[:first])]


class _Traffic:
    """`trips` hold the fields of a `Trip` by the vehicle's id, on SUMO's clock."""

    def __init__(self, sumo: Any) -> None:
        self._sumo, self._route_names = sumo, dict[str, str]()
        self._kinds: dict[str, int] = {}
        self.types: dict[str, VehicleType] = {}
        self.routes: dict[tuple[str, ...], int] = {}
        self.trips: dict[str, list[Any]] = {}
        self.counts = Counter[str]()

    def add(self, name: str, depart_s: float, waiting: bool = False) -> None:
        vehicle = self._sumo.vehicle
        kind = self._kind(name, waiting)
        route = self._route(name) if not waiting else self._whole_route(name)
        if route is None:
            return
        place = [0, vehicle.getLength(name), 0.0]
        if not waiting and not vehicle.getRoadID(name).startswith(":"):
            lane = max(0, vehicle.getLaneIndex(name))
            place = [lane, max(0.0, vehicle.getLanePosition(name)), vehicle.getSpeed(name)]
        self._route_names[name] = vehicle.getRouteID(name)
        passed = 0 if waiting else max(0, vehicle.getRouteIndex(name))
        self.trips[name] = [depart_s, kind, self._number(route[passed:]), *place]
        self.trips[name].append(self._halts(name, depart_s))
        if passed:  # from a saved state
            del self._route_names[name]

    def note_reroutes(self) -> None:
        vehicle = self._sumo.vehicle
        for name in vehicle.getIDList():
            if self._route_names.get(name, route := vehicle.getRouteID(name)) != route:
                self._route_names[name] = route
                number = self._number(self._route(name))
                self.counts["rerouted"] += number != self.trips[name][2]
                self.trips[name][2] = number

    def _number(self, route: tuple[str, ...]) -> int:
        return self.routes.setdefault(route, len(self.routes))

    def _route(self, name: str) -> tuple[str, ...]:
        return tuple(self._sumo.vehicle.getRoute(name))

    def _whole_route(self, name: str) -> tuple[str, ...] | None:
        """A trip that has found no room may have no route yet."""
        route, sumo = self._route(name), self._sumo
        if sumo.vehicle.isRouteValid(name):
            return route
        kind = sumo.vehicle.getTypeID(name)
        legs = [sumo.simulation.findRoute(a, b, kind).edges for a, b in itertools.pairwise(route)]
        return (route[0], *(x for leg in legs for x in leg[1:])) if all(legs) else None

    def _kind(self, name: str, waiting: bool) -> int:
        vehicle, types = self._sumo.vehicle, self._sumo.vehicletype
        kind = vehicle.getTypeID(name)
        if kind not in self.types:
            self._kinds[kind], top_m_s = len(self.types), types.getMaxSpeed(kind)
            self.types[kind] = VehicleType(
                types.getVehicleClass(kind),
                *(types.getLength(kind), types.getMinGap(kind)),
                *(types.getAccel(kind), types.getDecel(kind)),
                *(types.getTau(kind), max(0.0, types.getImperfection(kind))),
                *(top_m_s, top_m_s, types.getSpeedFactor(kind), types.getSpeedDeviation(kind)),
            )
        if not waiting and (lane := vehicle.getLaneID(name)):
            own, allowed_m_s = self.types[kind], vehicle.getAllowedSpeed(name)
            liked_m_s = allowed_m_s / vehicle.getSpeedFactor(name)
            if allowed_m_s < own.top_m_s and liked_m_s < 0.99 * self._sumo.lane.getMaxSpeed(lane):
                self.types[kind] = own._replace(liked_m_s=liked_m_s)
        return self._kinds[kind]

    def _halts(self, name: str, depart_s: float) -> list[Halt]:
        halts = []
        for stop in self._sumo.vehicle.getStops(name):
            self.counts["triggered"] += bool(stop.stopFlags & _TRIGGERED)
            if stop.duration > 0 or stop.until > 0:
                road, lane = edge_of(stop.lane), int(stop.lane.rpartition("_")[2])
                times_s = max(0.0, stop.duration), max(0.0, stop.until - depart_s)
                halts.append(
                    Halt(road, lane, stop.endPos, *times_s, bool(stop.stopFlags & _PARKED))
                )
        return halts
