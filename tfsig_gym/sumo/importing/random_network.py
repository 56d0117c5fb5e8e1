"""Seeded random networks with traffic, built by netconvert and randomTrips."""

import cmath
import itertools
import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from tfsig_gym.scenario.streets import Turn
from tfsig_gym.sumo.configured.road_file import read_roads
from tfsig_gym.sumo.importing.folder import NETWORK, ROUTES, random_trips
from tfsig_gym.sumo.install import run_tool
from tfsig_gym.sumo.markup import document, element

#: The range from which a network's load is drawn: the share of its busiest junction's time that its
#: traffic needs at the saturation flow.
LOADS = 0.2, 0.7

_USUAL_SIZES = 1, 1, 2, 3, 4, 4, 6, 8
_SPACINGS_M = 45, 70, 110, 160, 220, 320
_SPEEDS_M_S = 8.33, 11.11, 13.89, 13.89, 13.89, 16.67
_SIDE_ROAD_CHANCE, _SIDE_ROAD_M = 0.2, (25, 50)  # on a leg to the edge, and how far from its signal
_BAY_M = 25, 70
_SATURATION_VEH_H = 1800
_YIELDING_CARS = 2.5  # the time that a vehicle takes which must yield, in that of others
_OFFERED_PER_ENTRY_H = 1500  # trips, of which as many are kept as make the load
_SIDES = (1, 0), (0, 1), (-1, 0), (0, -1)
_Place = tuple[int, int]


@dataclass(frozen=True)
class _Street:
    lanes: int
    speed_m_s: float
    has_bays: bool


def write_network(
    folder: Path, seed: int, junctions: int | None, load: float | None, end_s: float
) -> list[str]:
    """Write the network and its routes; what was drawn, in words."""
    rng = random.Random(seed)
    usual, drawn = rng.choice(_USUAL_SIZES), rng.uniform(*LOADS)
    count, load = junctions or usual, load or drawn
    entries = _write_roads(folder, rng, count)
    yellow_s, all_red_s = rng.choice((3, 3, 4, 5)), rng.choice((0, 0, 1, 2))
    options = {
        "tls.yellow.time": yellow_s,
        "tls.allred.time": all_red_s,
        "tls.left-green.time": rng.choice((0, 6, 6, 10)),
        "tls.minor-left.max-speed": rng.choice((19.44, 19.44, 19.44, 5)),  # 5 protects left turns
        "tls.cycle.time": rng.choice((72, 90, 90)),
        "no-turnarounds": "true",
    }
    flags = [f"--{name}={value}" for name, value in options.items()]
    run_tool("netconvert", ["-n", "n.nod.xml", "-e", "n.edg.xml", "-o", NETWORK, *flags], folder)
    _without_comments(folder / NETWORK)
    random_trips(folder, _OFFERED_PER_ENTRY_H * entries, end_s, seed, least_m=0, unevenness=4)
    reached = _thin_out(folder, rng, load, end_s)
    return [
        f"It has {count} junction{'s' * (count > 1)}, with {yellow_s} s of yellow and "
        f"{all_red_s} s of all-red under netconvert's fixed plans.",
        f"Its traffic needs about {reached:.0%} of the busiest junction's time; --load sets that.",
    ]


def _write_roads(folder: Path, rng: random.Random, count: int) -> int:
    """Junctions lie on a warped grid, whose streets run on to the edge. Returns the entries."""
    columns = rng.randint(math.ceil(count**0.5), max(math.ceil(count**0.5), min(count, 4)))
    places = [(k % columns, k // columns) for k in range(count)]
    east, north = (list(itertools.accumulate(rng.choices(_SPACINGS_M, k=count))) for _ in range(2))
    points = {
        x: complex(east[x[0]], north[x[1]])
        + cmath.rect(rng.uniform(0, 10), rng.uniform(0, math.tau))
        for x in places
    }
    streets = {(axis, k): _street(rng) for axis in range(2) for k in range(count)}
    signals = {x for x in places if x == places[0] or rng.random() < 0.8}
    slants = {x: rng.uniform(-0.3, 0.3) for x in _SIDES}  # alike on a side, so that none cross
    nodes, edges, entries = list[str](), list[str](), 0
    for place, point in points.items():
        kind = "traffic_light" if place in signals else "priority"
        layout = rng.choice(("opposites",) * 4 + ("incoming",)) if place in signals else None
        nodes.append(_node(_name(place), point, type=kind, tlLayout=layout))
        legs = _legs(rng, place, points)
        for dx, dy in legs:
            other = place[0] + dx, place[1] + dy
            street = (
                _street(rng, 1) if dx and dy else streets[(0, place[1]) if dx else (1, place[0])]
            )
            if other in points:
                name, end = _name(other), points[other]
            else:
                turn = slants.get((dx, dy), 0) * (0.3 if len(legs) > 4 else 1) + rng.uniform(
                    -0.04, 0.04
                )
                name = f"{_name(place)}end{len(nodes)}"
                end = point + cmath.rect(rng.uniform(90, 300), math.atan2(dy, dx) + turn)
                nodes.append(_node(name, end))
                entries += 1
                if place in signals and len(legs) <= 4 and rng.random() < _SIDE_ROAD_CHANCE:
                    name, end = _side_road(rng, point, (name, end), street, nodes, edges)
                    entries += 1
                edges.append(_edge(rng, _name(place), name, street, 0))
            bay_room_m = abs(end - point) - 50 if place in signals else 0
            edges.append(_edge(rng, name, _name(place), street, bay_room_m))
    (folder / "n.nod.xml").write_text(document("nodes", nodes), "utf-8")
    (folder / "n.edg.xml").write_text(document("edges", edges), "utf-8")
    return entries


def _side_road(
    rng: random.Random,
    signal: complex,
    edge: tuple[str, complex],
    street: _Street,
    nodes: list[str],
    edges: list[str],
) -> tuple[str, complex]:
    """Let a minor road join a leg a few cars before its signal; that junction's name and place."""
    far, ahead = edge[0], (edge[1] - signal) / abs(edge[1] - signal)
    name, at = f"{far}by", signal + ahead * rng.uniform(*_SIDE_ROAD_M)
    side = at + ahead * cmath.rect(40, rng.choice((-1.2, 1.2)))
    nodes += [_node(name, at, type="priority"), _node(f"{far}side", side)]
    for other, own in ((far, street), (f"{far}side", _Street(1, _SPEEDS_M_S[0], False))):
        rank = own.lanes if other == far else 0
        edges += [_edge(rng, *ends, own, 0, rank) for ends in ((name, other), (other, name))]
    return name, at


def _legs(rng: random.Random, place: _Place, points: dict[_Place, complex]) -> list[_Place]:
    """Three to five: a leg to the edge may be left out, or one added at a corner of the grid."""
    (x, y), (last_x, last_y) = place, map(max, zip(*points, strict=True))
    legs, chance = list(_SIDES), rng.random()
    outer = [(dx, dy) for dx, dy in legs if (x + dx, y + dy) not in points]
    corners = [
        (dx, dy)
        for dx, dy in itertools.product((1, -1), (1, -1))
        if not (0 <= x + dx <= last_x or 0 <= y + dy <= last_y)
    ]
    if x < last_x and (1, 0) in outer:  # at the end of a short row, it would cross others
        legs.remove((1, 0))
    elif chance < 0.35 and outer:
        legs.remove(rng.choice(outer))
    elif chance > 0.75 and corners:
        legs.append(rng.choice(corners))
    return legs


def _street(rng: random.Random, most_lanes: int = 3) -> _Street:
    lanes = min(most_lanes, rng.choice((1, 1, 1, 2, 2, 3)))
    return _Street(lanes, rng.choice(_SPEEDS_M_S[lanes > 1 :]), rng.random() < 0.5)


def _name(place: _Place) -> str:
    return f"c{place[0]}r{place[1]}"


def _node(name: str, point: complex, **more: object) -> str:
    return element("node", id=name, x=round(point.real, 1), y=round(point.imag, 1), **more)


def _edge(
    rng: random.Random,
    start: str,
    end: str,
    street: _Street,
    bay_room_m: float,
    rank: int | None = None,
) -> str:
    bay_m = round(rng.uniform(*_BAY_M))
    has_bay = street.has_bays and bay_m < bay_room_m
    lanes = [" ".join(map(str, range(street.lanes + more))) for more in (0, 1)]
    splits = [element("split", pos=0, lanes=lanes[0]), element("split", pos=-bay_m, lanes=lanes[1])]
    return element(
        "edge",
        splits * has_bay,
        id=f"{start}-{end}",
        from_=start,
        to=end,
        numLanes=street.lanes + has_bay,
        speed=street.speed_m_s,
        priority=street.lanes if rank is None else rank,
    )


def _without_comments(path: Path) -> None:
    """The one at its head has the time, and a seed must give the same bytes."""
    ElementTree.parse(path).write(path, "utf-8", xml_declaration=True)


def _thin_out(folder: Path, rng: random.Random, load: float, end_s: float) -> float:
    """Keep the trips that make this load, with a mild peak and few turns; the load they reach."""
    vehicles = ElementTree.parse(folder / ROUTES).findall("vehicle")
    routes = [x[0].attrib["edges"].split() for x in vehicles]
    _, turns = read_roads(folder / NETWORK)
    sides = {(x.start[0], x.end[0]): x.side for x in turns}
    liking = {"L": rng.uniform(0.15, 0.5), "R": rng.uniform(0.3, 0.7)}
    weights = [
        math.prod(liking.get(sides[x], 1) for x in itertools.pairwise(own)) for own in routes
    ]
    moves: dict[tuple[str, str], float] = defaultdict(float)
    for route, weight in zip(routes, weights, strict=True):
        for pair in itertools.pairwise(route):
            moves[pair] += weight * 3600 / end_s
    offered = _load(folder, turns, moves)
    kept, peak, heavy = min(1.0, load / offered), rng.uniform(0, 0.3), rng.uniform(0, 0.08)
    lines = [
        element(
            "vType", id="car", length=rng.choice((4.3, 5.0)), minGap=rng.choice((1.5, 2.5, 2.5))
        ),
        element("vType", id="truck", vClass="truck"),
    ]
    for vehicle, route, weight in zip(vehicles, routes, weights, strict=True):
        own = vehicle.attrib
        swell = 1 - peak * math.cos(math.tau * float(own["depart"]) / end_s)
        if rng.random() < kept * weight * swell:
            kind = "truck" if rng.random() < heavy else "car"
            lines.append(
                element("vehicle", [element("route", edges=" ".join(route))], **own, type=kind)
            )
    (folder / ROUTES).write_text(document("routes", lines), "utf-8")
    return kept * offered


def _load(folder: Path, turns: list[Turn], moves: dict[tuple[str, str], float]) -> float:
    """At a signal, the sum over its stages of the busiest lane that is in no earlier one.

    Elsewhere, the traffic of a turn that must yield with the traffic that it yields to.
    """
    ways = Counter((x.start[0], x.end[0]) for x in turns)
    flows = [moves[pair] / ways[pair] for x in turns for pair in [(x.start[0], x.end[0])]]
    lanes: dict[tuple[str, int], float] = defaultdict(float)
    for turn, flow in zip(turns, flows, strict=True):
        yields = turn.side == "L" or (turn.letter == "m" and not turn.signal)
        lanes[turn.start] += flow * (_YIELDING_CARS if yields else 1)
    unsignalled = (x for x in turns if not x.signal)
    most = max([1, *(lanes[x.start] + sum(flows[k] for k in x.yields_to) for x in unsignalled)])
    for program in ElementTree.parse(folder / NETWORK).findall("tlLogic"):
        own, total = [x for x in turns if x.signal == program.get("id")], 0.0
        served = set[tuple[str, int]]()
        for state in (phase.attrib["state"] for phase in program.findall("phase")):
            red = {x.start for x in own if state[x.link] not in "Gg"}
            new = {x.start for x in own} - red - served
            total += max((lanes[lane] for lane in new), default=0)
            served |= new
        most = max(most, total)
    return most / _SATURATION_VEH_H
