"""From streets to the link model's packed roads. The result is kept, by what it was made from."""

import functools
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfsig_gym.cache import cached_bytes
from tfsig_gym.compiled import aligned, pack
from tfsig_gym.compiled.blocks import Bytes
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.ltm.blocks import NONE, Phase, Roads, Signal
from tfsig_gym.ltm.layout import LaneNetwork, aspects
from tfsig_gym.ltm.physics import kind_of
from tfsig_gym.ltm.routes import RouteSteps
from tfsig_gym.scenario.streets import SignalWiring, Streets, StreetWiring

_MOST_KEPT, _MOST_PARKED = 128, 10**6
_kept: dict[str, "Converted"] = {}


@dataclass(frozen=True)
class Converted:
    """The packed `Roads`, with what Python needs to know of them.

    Attributes:
        sizes: how many lanes, ways, sources, signals and lights there are.
        places: by lane, the SUMO lane that it lies on and where on that it ends.
        kinds: the length and the stream of each.
        storage, heads: the vehicles that the lanes can hold, and those of an episode.
    """

    roads: Bytes
    sizes: dict[str, int]
    places: list[tuple[str, float]]
    kinds: list[tuple[float, int]]
    storage: int
    heads: float
    notes: list[str]


def converted(key: str, read: Callable[[], tuple[Streets, StreetWiring]]) -> Converted:
    """`key` is a digest of all that `read` depends on."""
    if key not in _kept:
        whole = content_digest(key, source_digest(__package__), source_digest(Streets.__module__))
        stored = io.BytesIO(cached_bytes("links", whole, functools.partial(_stored, read)))
        about, content = json.loads(stored.readline()), stored.read()
        roads = aligned(1, len(content))
        roads[0] = np.frombuffer(content, np.uint8)
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        _kept[key] = Converted(roads, **about)
    return _kept[key]


def _stored(read: Callable[[], tuple[Streets, StreetWiring]]) -> bytes:
    about: dict[str, Any] = dict(vars(convert(*read())))
    roads = about.pop("roads")
    return json.dumps(about).encode() + b"\n" + bytes(roads.tobytes())


def convert(streets: Streets, wiring: StreetWiring) -> Converted:
    """The site's junctions are the first signals."""
    wired = {signal.name: signal for signal in wiring.signals}
    names = list(dict.fromkeys([*wired, *streets.programs]))
    network = LaneNetwork(streets, names)
    routes = RouteSteps(network)
    sources, kinds = routes.sources(), [kind_of(x, streets.step_s) for x in streets.types]
    _place_detectors(network, wiring)
    roads = Roads(
        step_s=streets.step_s,
        reach_m=wiring.reach_m,
        lanes=network.lanes,
        ways=network.ways,
        steps=routes.steps,
        kinds=kinds,
        sources=sources,
        signals=[_signal(network, name, wired.get(name)) for name in names],
    )
    sizes = {x: len(getattr(roads, x)) for x in ("lanes", "ways", "sources", "signals")}
    heads = sum(len(source.trips) for source in sources)
    spacing_m = min((x.spacing_m for x in kinds), default=1.0)
    way_m = max((x.length_m for x in network.ways), default=0.0)
    storage = sum(
        _MOST_PARKED if x.is_bay else int((x.length_m + way_m) / spacing_m) + 1
        for x in network.lanes
    )
    return Converted(
        pack(roads),
        sizes | {"lights": len(network.governed)},
        network.places,
        [(x.length_m, x.stream) for x in kinds],
        storage,
        heads,
        streets.notes,
    )


def _signal(network: LaneNetwork, name: str, wired: SignalWiring | None) -> Signal:
    program, first = network.streets.programs[name], network.first_lights[name]
    links, wired = range(len(program[0].state)), wired or SignalWiring(name, [], {})
    governed = [network.governed[first + link] for link in links]
    watched = [link for link in links if governed[link]]

    @functools.cache
    def stage_in(state: str) -> int:
        same = (k for k, x in enumerate(wired.stages) if all(x[i] == state[i] for i in watched))
        return next(same, NONE)

    return Signal(
        first_light=first,
        starts=np.cumsum([0, *map(len, governed)]),
        lanes=np.array([lane for own in governed for lane in own], np.int64),
        phases=[
            Phase(
                aspects=np.array(aspects(x.state)),
                least_s=x.least_s,
                most_s=x.most_s,
                stage=stage_in(x.state),
            )
            for x in program
        ],
        groups=np.array([wired.groups.get(link, NONE) for link in links]),
        stages=np.array(aspects("".join(wired.stages)), np.int64),
        first_group=min(wired.groups.values(), default=0),
        last_group=max(wired.groups.values(), default=-1) + 1,
    )


def _place_detectors(network: LaneNetwork, wiring: StreetWiring) -> None:
    parts: dict[str, list[tuple[int, float]]] = {}
    for index, (name, end_m) in enumerate(network.places):
        if not network.lanes[index].is_bay:
            parts.setdefault(name, []).insert(0, (index, end_m))
    for number, ways in network.turn_ways.items():
        link, way = network.streets.turns[number].link, ways[0]
        by_link = wiring.detectors.get(network.places[network.starts[way]][0], {})
        network.ways[way].detector = by_link.get(link, NONE)
    for name, lanes in wiring.zones.items():
        for lane, to_line_m in lanes:
            for index, end_m in parts.get(lane, ()):
                own = network.lanes[index]
                own.to_line_m = to_line_m + parts[lane][0][1] - end_m
                if own.to_line_m < wiring.reach_m:
                    own.stop_lane = parts.get(name, [(index, 0)])[0][0]
                    own.detector = min(wiring.detectors[name].values())
