"""A CityFlow roadnet and flow as a SUMO network and its routes."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic.alias_generators import to_camel

from tfsig_gym.errors import ScenarioError
from tfsig_gym.files import read_text
from tfsig_gym.sumo.importing.folder import NETWORK, ROUTES
from tfsig_gym.sumo.install import run_tool
from tfsig_gym.sumo.markup import document, element

MAX_BYTES, MAX_VEHICLES = 2**27, 10**6

_YELLOW_S, _HOUR_S, _ROUNDED_S = 3.0, 3600, 300
Positive = Annotated[float, Field(gt=0, le=1e7)]
Index = Annotated[int, Field(ge=0)]
Read = TypeVar("Read")


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, allow_inf_nan=False, frozen=True)


class _Point(_Part):
    x: float
    y: float


class _Lane(_Part):
    width: Positive = 3.2
    max_speed: Positive


class _Road(_Part):
    id: str
    points: list[_Point]
    lanes: Annotated[list[_Lane], Field(min_length=1, max_length=32)]  # from the middle outward
    start_intersection: str
    end_intersection: str


class _LaneLink(_Part):
    start_lane_index: Index
    end_lane_index: Index


class _RoadLink(_Part):
    type: str
    start_road: str
    end_road: str
    lane_links: list[_LaneLink]


class _Phase(_Part):
    time: Positive
    available_road_links: frozenset[Index]


class _Light(_Part):
    lightphases: list[_Phase] = Field([])


class _Intersection(_Part):
    id: str
    point: _Point
    road_links: list[_RoadLink] = Field([])
    traffic_light: _Light = _Light(lightphases=[])
    virtual: bool = False


class _Roadnet(_Part):
    intersections: list[_Intersection]
    roads: list[_Road]


class _Vehicle(_Part):
    length: Positive = 5
    usual_pos_acc: Positive = 2
    usual_neg_acc: Positive = 4.5
    min_gap: Annotated[float, Field(ge=0)] = 2.5
    max_speed: Positive = 16.67
    headway_time: Positive = 1.5


class _Flow(_Part):
    vehicle: _Vehicle
    route: Annotated[list[str], Field(min_length=1)]
    interval: Annotated[float, Field(ge=0)] = 1
    start_time: Annotated[float, Field(ge=0, le=1e7)] = 0
    end_time: Annotated[float, Field(le=1e7)] = -1


def convert(
    roadnet: Path, flow: Path, folder: Path, drive_on: str | None
) -> tuple[float, list[str]]:
    """Write the network and the routes; the end time, and what was assumed."""
    net, flows = _read(roadnet, _Roadnet, "roadnet"), _read(flow, list[_Flow], "flow file")
    roads = {road.id: road for road in net.roads}
    _check(net, roads, roadnet)
    vehicles, last_s = _vehicles(flows, net, roads, flow)
    nodes = (
        element(
            "node",
            id=_name(x.id),
            x=x.point.x,
            y=x.point.y,
            type="traffic_light" if _stages(x) else "priority",
        )
        for x in net.intersections
    )
    files = {
        "node-files": document("nodes", nodes),
        "edge-files": document("edges", map(_edge, net.roads)),
        "connection-files": document(
            "connections", (x for own in net.intersections for x in _connections(own, roads))
        ),
        "tllogic-files": document(
            "tlLogics", (x for own in net.intersections for x in _program(own, roads))
        ),
    }
    for option, text in files.items():
        (folder / option).write_text(text, "utf-8")
    options = [f"--{option}={option}" for option in files] + ["--lefthand"] * (drive_on == "left")
    run_tool("netconvert", [*options, "-o", NETWORK, "--no-turnarounds", "--no-warnings"], folder)
    (folder / ROUTES).write_text(document("routes", vehicles), "utf-8")
    end_s = _ROUNDED_S * (last_s // _ROUNDED_S + 1)
    return end_s, [
        "Each signal runs its phases in turn. A phase that only repeats what all the others allow "
        f"is the time between two: {_YELLOW_S:g} s of yellow, and the rest red.",
        "Right turns yield, and so do left turns that have green with oncoming traffic.",
        "Vehicles keep their length, gap, acceleration, braking, top speed and headway, and drive "
        "by SUMO's model.",
        f"An episode lasts {end_s:g} s, to just after the last departure.",
        "Travel times published for CityFlow do not compare with SUMO's: vehicles follow, yield "
        "and turn by other rules.",
    ]


def _read(path: Path, kind: type[Read], what: str) -> Read:
    try:
        return TypeAdapter(kind).validate_python(
            json.loads(read_text(path, MAX_BYTES, ScenarioError))
        )
    except ValidationError as cause:
        error = cause.errors()[0]
        problem = f"{'.'.join(map(str, error['loc'])) or 'the whole'}: {error['msg']}"
    except (json.JSONDecodeError, RecursionError) as cause:
        problem = f"it is not JSON: {cause}"
    raise ScenarioError(f"{path}: is damaged, or is not a CityFlow {what} ({problem[:200]})")


def _check(net: _Roadnet, roads: dict[str, _Road], path: Path) -> None:
    names = {x.id for x in net.intersections}
    for road in net.roads:
        if not names >= {road.start_intersection, road.end_intersection}:
            raise ScenarioError(f"{path}: the road {road.id} has an end that is no intersection")
    for own in net.intersections:
        for link in own.road_links:
            start, end = roads.get(link.start_road), roads.get(link.end_road)
            lanes = ((x.start_lane_index, x.end_lane_index) for x in link.lane_links)
            if (
                not start
                or not end
                or any(a >= len(start.lanes) or b >= len(end.lanes) for a, b in lanes)
            ):
                raise ScenarioError(f"{path}: {own.id} joins a road or a lane that does not exist")


def _name(text: str) -> str:
    """SUMO's ids cannot hold some characters."""
    return re.sub(r"""[\s|;,'"<>&\\]|^:""", lambda x: f"%{ord(x[0]):02X}", text)


def _edge(road: _Road) -> str:
    lanes = (
        element("lane", index=k, speed=x.max_speed, width=x.width)
        for k, x in enumerate(road.lanes[::-1])
    )
    return element(
        "edge",
        lanes,
        id=_name(road.id),
        from_=_name(road.start_intersection),
        to=_name(road.end_intersection),
        numLanes=len(road.lanes),
        shape=" ".join(f"{x.x},{x.y}" for x in road.points) if len(road.points) > 2 else None,
    )


def _links(own: _Intersection, roads: dict[str, _Road]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each lane link's road link, and its attributes in SUMO, which numbers lanes from the kerb."""
    for index, link in enumerate(own.road_links):
        for lanes in dict.fromkeys(link.lane_links):
            yield (
                index,
                {
                    "from_": _name(link.start_road),
                    "to": _name(link.end_road),
                    "fromLane": len(roads[link.start_road].lanes) - 1 - lanes.start_lane_index,
                    "toLane": len(roads[link.end_road].lanes) - 1 - lanes.end_lane_index,
                },
            )


def _connections(own: _Intersection, roads: dict[str, _Road]) -> Iterator[str]:
    yield from (element("connection", **attributes) for _, attributes in _links(own, roads))
    joined = {link.start_road for link in own.road_links}
    for road in roads.values():
        if road.end_intersection == own.id and road.id not in joined:
            yield element("connection", from_=_name(road.id))  # it leads nowhere


def _stages(own: _Intersection) -> list[_Phase]:
    """None for an intersection without a signal."""
    phases = [] if own.virtual or not own.road_links else own.traffic_light.lightphases
    always = frozenset.intersection(*(x.available_road_links for x in phases)) if phases else None
    return [x for x in phases if x.available_road_links != always] if len(phases) > 1 else []


def _program(own: _Intersection, roads: dict[str, _Road]) -> Iterator[str]:
    if not (stages := _stages(own)):
        return
    links, name = list(_links(own, roads)), _name(own.id)
    between_s = max((x.time for x in own.traffic_light.lightphases if x not in stages), default=0)

    def letter(index: int, going: frozenset[int]) -> str:
        link = own.road_links[index]
        others = (own.road_links[k] for k in going if k < len(own.road_links))
        opposed = any(x.type == "go_straight" and x.start_road != link.start_road for x in others)
        yields = link.type == "turn_right" or (link.type == "turn_left" and opposed)
        return "r" if index not in going else "g" if yields else "G"

    phases = []
    for stage, following in zip(stages, [*stages[1:], stages[0]], strict=True):
        now = [letter(index, stage.available_road_links) for index, _ in links]
        stays = [index in following.available_road_links for index, _ in links]
        for duration_s, ending in (
            (stage.time, None),
            (_YELLOW_S, "y"),
            (between_s - _YELLOW_S, "r"),
        ):
            state = (
                x if keeps or x == "r" else ending or x for x, keeps in zip(now, stays, strict=True)
            )
            phases += [element("phase", duration=duration_s, state="".join(state))] * (
                duration_s > 0
            )
    yield element("tlLogic", phases, id=name, type="static", programID="0", offset=0)
    for place, (_, attributes) in enumerate(links):
        yield element("connection", **attributes, tl=name, linkIndex=place)


def _vehicles(
    flows: list[_Flow], net: _Roadnet, roads: dict[str, _Road], path: Path
) -> tuple[list[str], float]:
    """The elements of the route file, and the last departure. A flow with no end runs an hour."""
    joined = {(x.start_road, x.end_road) for own in net.intersections for x in own.road_links}
    types = {
        vehicle: f"type{k}" for k, vehicle in enumerate(dict.fromkeys(x.vehicle for x in flows))
    }
    timed: list[tuple[float, str]] = []
    for number, flow in enumerate(flows):
        if unknown := [name for name in flow.route if name not in roads]:
            raise ScenarioError(f"{path}: flow {number} takes {unknown[0]!r}, which is no road")
        end_s = flow.end_time if flow.end_time >= 0 else flow.start_time + _HOUR_S - 1
        count = (end_s - flow.start_time) / max(flow.interval, 1e-9)
        if len(timed) + count > MAX_VEHICLES:
            raise ScenarioError(f"{path}: has more than the limit of {MAX_VEHICLES:,} vehicles")
        first, *rest = edges = [_name(name) for name in flow.route]
        for k in range(math.floor(count + 1e-9) + 1):
            time_s = flow.start_time + k * flow.interval
            own = {"id": f"{number}.{k}", "type": types[flow.vehicle], "depart": time_s}
            own |= {"departLane": "best", "departSpeed": "max"}
            if joined.issuperset(itertools.pairwise(flow.route)):
                text = element("vehicle", [element("route", edges=" ".join(edges))], **own)
            else:  # CityFlow finds the way between the roads that are named
                text = element(
                    "trip", **own, from_=first, to=rest[-1], via=" ".join(rest[:-1]) or None
                )
            timed.append((time_s, text))
    if not timed:
        raise ScenarioError(f"{path}: has no vehicles")
    timed.sort(key=lambda entry: entry[0])
    kinds = [
        element(
            "vType",
            id=name,
            length=x.length,
            minGap=x.min_gap,
            accel=x.usual_pos_acc,
            decel=x.usual_neg_acc,
            maxSpeed=x.max_speed,
            tau=max(1.0, x.headway_time - (x.length + x.min_gap) / x.max_speed),
        )
        for x, name in types.items()
    ]
    return [*kinds, *(text for _, text in timed)], timed[-1][0]
