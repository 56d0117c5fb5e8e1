"""What libsumo says of a loaded network: its signals, and the lanes that lead up to them."""

import heapq
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from tfsig_gym.scenario.signal_layout import Change
from tfsig_gym.sumo.configured.inputs import open_xml, seconds
from tfsig_gym.sumo.configured.programs import ProgramPhase, Timing, cycle_timing, nema_timing
from tfsig_gym.sumo.zones import Stretch

NOT_CHOSEN = "it is not among `signals`"
_NEMA = 4  # libsumo's numbers of the kinds of program
_STATIC, _RAIL = 0, (1, 2)
_FARTHEST_NEIGHBOUR_M = 2000
_TURNS = {"s": "T", "t": "U", "T": "U"}


@dataclass
class Signal:
    """A traffic light system, which may run several joined junctions."""

    name: str
    timing: Timing
    #: By link number, each of its connections as the lanes that it comes from and goes to.
    links: list[list[tuple[str, str]]]
    #: By link number, the length of the crosswalk that it releases.
    crosswalks_m: dict[int, float]
    #: L, T, R or U for each connection.
    turns: dict[tuple[str, str], str] = field(default_factory=dict)
    #: The metres to each signal that its traffic reaches next.
    neighbours: dict[str, float] = field(default_factory=dict)


@dataclass
class Survey:
    step_s: float
    begin_s: float
    signals: list[Signal] = field(default_factory=list)
    #: Each signal that is left to its own program, with the reason.
    uncontrolled: dict[str, str] = field(default_factory=dict)
    #: By lane at a stop line: its detector zone, from the stop line upstream.
    zones: dict[str, list[Stretch]] = field(default_factory=dict)
    #: By the edge of a crossing, those of the walking areas at its ends.
    walking_areas: dict[str, list[str]] = field(default_factory=dict)
    #: The centre line and width of every lane, for pictures.
    shapes: dict[str, tuple[tuple[tuple[float, float], ...], float]] = field(default_factory=dict)


def is_crossing(lane: str) -> bool:
    return re.fullmatch(r":.*_c\d+_\d+", lane) is not None


def side_of(direction: str) -> str:
    """L, T, R or U for a connection's direction."""
    return _TURNS.get(direction, direction.upper())


def edge_of(lane: str) -> str:
    return lane.rpartition("_")[0]


def survey_network(
    sumo: Any, files: list[Path], reach_m: float, chosen: Sequence[str] | None = None
) -> Survey:
    """`files` are those that may hold signal programs. `chosen` are the signals to control."""
    found, lights = (
        Survey(sumo.simulation.getDeltaT(), sumo.simulation.getTime()),
        sumo.trafficlight,
    )
    for name in lights.getIDList():
        if chosen is not None and name not in chosen:
            found.uncontrolled[name] = NOT_CHOSEN
            continue
        running = [
            x for x in lights.getAllProgramLogics(name) if x.programID == lights.getProgram(name)
        ]
        if not running or running[0].programID == "off" or running[0].type in _RAIL:
            found.uncontrolled[name] = "it is switched off, or is a railway signal"
            continue
        signal = _signal(sumo, name, running[0], files)
        if len(signal.timing.stages) < 2:
            found.uncontrolled[name] = "its program has fewer than two green stages"
        else:
            found.signals.append(signal)
    lanes = sumo.lane.getIDList()
    found.shapes = {lane: (sumo.lane.getShape(lane), sumo.lane.getWidth(lane)) for lane in lanes}
    for start in (lane for lane in lanes if lane.startswith(":")):
        for end, *_ in sumo.lane.getLinks(start):
            for crossing, area in ((start, end), (end, start)):
                if is_crossing(crossing):
                    found.walking_areas.setdefault(edge_of(crossing), []).append(edge_of(area))
    found.zones = _zones(sumo, found.signals, reach_m)
    owners = {start: x.name for x in found.signals for own in x.links for start, _ in own}
    for signal in found.signals:
        signal.neighbours = _neighbours(sumo, signal, owners)
    return found


def _signal(sumo: Any, name: str, program: Any, files: list[Path]) -> Signal:
    phases = [
        ProgramPhase(
            x.state,
            x.duration,
            x.name,
            None if program.type == _STATIC else (x.minDur, x.maxDur),
            tuple(k for k in x.next if 0 <= k < len(program.phases)),
        )
        for x in program.phases
    ]
    links = [[link[:2] for link in own] for own in sumo.trafficlight.getControlledLinks(name)]
    links += [[] for _ in range(len(phases[0].state) - len(links))]
    crosswalks_m = {
        number: max(sumo.lane.getLength(lane) for lane in own[0] if is_crossing(lane))
        for number, own in enumerate(links)
        if own and any(map(is_crossing, own[0]))
    }
    if program.type == _NEMA:
        changes = _nema_changes(name, program.programID, files)
        timing = nema_timing(phases, dict(program.subParameter), changes)
    else:
        timing = cycle_timing(phases, frozenset(crosswalks_m))
    turns = {
        (start, link[0]): side_of(link[6])
        for start in {start for own in links for start, _ in own}
        for link in sumo.lane.getLinks(start)
    }
    return Signal(name, timing, links, crosswalks_m, turns)


def _nema_changes(name: str, program: str, files: list[Path]) -> dict[str, Change]:
    """Each phase's yellow and red in a dual-ring program, which libsumo does not tell."""
    for path in files:
        with open_xml(path) as file:
            for _, element in ElementTree.iterparse(file):
                named = element.get("id"), element.get("programID")
                if element.tag == "tlLogic" and named == (name, program):
                    return {
                        x.get("name", ""): Change(
                            seconds(x.get("yellow", "3")), seconds(x.get("red", "2"))
                        )
                        for x in element.findall("phase")
                    }
                if element.tag != "phase":
                    element.clear()
    return {}


def _neighbours(sumo: Any, signal: Signal, owners: dict[str, str]) -> dict[str, float]:
    """The first signals that can be reached from this one. `owners` are by approach lane."""
    heap = [(0.0, end) for own in signal.links for _, end in own if not end.startswith(":")]
    found, seen = dict[str, float](), set[str]()
    while heap:
        start_m, name = heapq.heappop(heap)
        if name in seen or start_m > _FARTHEST_NEIGHBOUR_M:
            continue
        seen.add(name)
        end_m = start_m + sumo.lane.getLength(name)
        if name not in owners:
            for link in sumo.lane.getLinks(name):
                if not link[0].startswith(":"):
                    heapq.heappush(heap, (end_m + link[7], link[0]))
        elif owners[name] != signal.name:
            found[owners[name]] = min(end_m, found.get(owners[name], end_m))
    return found


def _zones(sumo: Any, signals: list[Signal], reach_m: float) -> dict[str, list[Stretch]]:
    """Give each lane within reach to the nearest stop line that it leads to."""
    lane = sumo.lane
    before: dict[str, list[tuple[str, bool]]] = {}
    for name in lane.getIDList():
        if not name.startswith(":"):
            for link in lane.getLinks(name):
                before.setdefault(link[0], []).append((name, link[6] != "s"))
    zones: dict[str, list[Stretch]] = {
        start: []
        for signal in signals
        for start, end in itertools.chain.from_iterable(signal.links)
        if not is_crossing(start) and not is_crossing(end)
    }
    # Of lanes that part, the one that goes straight on at the stop line takes the lane before them.
    turning = {x: all(link[6] != "s" for link in lane.getLinks(x)) for x in zones}
    heap, taken = [(0.0, False, turning[x], x, x) for x in zones], set()
    heapq.heapify(heap)
    while heap:
        to_line_m, _, _, name, owner = heapq.heappop(heap)
        if name in taken or to_line_m >= reach_m:
            continue
        taken.add(name)
        length_m = lane.getLength(name)
        zones[owner].append(Stretch(name, length_m, to_line_m, lane.getMaxSpeed(name)))
        for other, turns in before.get(name, ()):
            heapq.heappush(heap, (to_line_m + length_m, turns, turning[owner], other, owner))
    return zones
