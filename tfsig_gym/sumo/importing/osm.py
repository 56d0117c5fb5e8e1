"""An OpenStreetMap extract as a SUMO network with random trips."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from tfsig_gym.errors import ScenarioError
from tfsig_gym.sumo.configured.inputs import checked_digest, open_xml
from tfsig_gym.sumo.importing.folder import NETWORK, lane_km, random_trips
from tfsig_gym.sumo.install import require_sumo, run_tool

MAX_BYTES = 2**27

_HOUR_S = 3600
_TRIPS_PER_LANE_KM = 20  # in an hour
_MEDIAN_M = (4, 40)  # between the two carriageways of one road
_LEAST_VOTES, _MOST_SEGMENTS = 5, 500
_OPTIONS = (
    "--geometry.remove --ramps.guess --junctions.join --tls.guess-signals --tls.discard-simple "
    "--tls.join --keep-edges.by-vclass passenger --remove-edges.isolated --keep-edges.components 1 "
    "--remove-edges.by-type highway.service,highway.track --no-turnarounds.except-deadend "
    "--xml-validation never --no-warnings"
)


@dataclass
class _Way:
    nodes: list[str] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)


def convert(
    path: Path, folder: Path, drive_on: str | None, vehicles_per_hour: float | None, seed: int
) -> tuple[float, list[str]]:
    """Write the network and the routes; the end time, and what was assumed."""
    checked_digest(path, MAX_BYTES)
    places, ways = _read(path)
    guess, assumed = _side(places, ways), []
    if drive_on is None:
        why = (
            "as its roundabouts and dual carriageways show"
            if guess
            else "since nothing in it tells"
        )
        assumed.append(
            f"Traffic drives on the {guess or 'right'}, {why}; --drive-on sets the side."
        )
    (folder / "map.osm.xml").write_bytes(_content(path))
    types = require_sumo().parent / "data" / "typemap" / "osmNetconvert.typ.xml"
    (folder / "types.xml").write_bytes(types.read_bytes())
    files = ["--osm-files", "map.osm.xml", "--type-files", "types.xml", "-o", NETWORK]
    left = ["--lefthand"] * ((drive_on or guess) == "left")
    run_tool("netconvert", [*files, *_OPTIONS.split(), *left], folder)
    if vehicles_per_hour is None:
        vehicles_per_hour = max(60, round(_TRIPS_PER_LANE_KM * lane_km(folder), -1))
    random_trips(folder, vehicles_per_hour, _HOUR_S, seed)
    return _HOUR_S, [
        *assumed,
        "Only the largest connected part of the roads for cars is kept, without service roads.",
        "Lanes and speeds that the map does not give are SUMO's usual ones for each kind of road.",
        "A map has no signal plans: netconvert made fixed ones, and joined signals that lie close.",
        f"A map has no traffic: {vehicles_per_hour:,.0f} cars make random trips in one hour, "
        "mostly between its edges and on the larger roads; --vehicles-per-hour sets their number.",
    ]


def _content(path: Path) -> bytes:
    with open_xml(path) as file:
        return file.read()


def _read(path: Path) -> tuple[dict[str, tuple[float, float]], list[_Way]]:
    """Each node's metres east and north, and the roads."""
    places: dict[str, tuple[float, float]] = {}
    ways, tags = list[_Way](), list[str]()

    def start(tag: str, own: dict[str, str]) -> None:
        if not tags and tag != "osm":
            raise ScenarioError(f"{path}: is XML of another kind; a map starts with <osm>")
        if tag == "node":
            north, east = math.radians(float(own["lat"])), math.radians(float(own["lon"]))
            places[own["id"]] = east, north
        elif tag == "way":
            ways.append(_Way())
        elif tags[-1:] == ["way"] and tag == "nd":
            ways[-1].nodes.append(own["ref"])
        elif tags[-1:] == ["way"] and tag == "tag":
            ways[-1].tags[own["k"]] = own["v"]
        tags.append(tag)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: tags.pop()
    try:
        parser.Parse(_content(path), True)
    except ScenarioError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as cause:
        line = parser.CurrentLineNumber
        raise ScenarioError(f"{path}: is damaged, or is not a map (line {line}: {cause})") from None
    if not places or not (roads := [way for way in ways if "highway" in way.tags]):
        raise ScenarioError(f"{path}: has no roads")
    across = math.cos(next(iter(places.values()))[1])
    return {name: (6.371e6 * across * x, 6.371e6 * y) for name, (x, y) in places.items()}, roads


def _side(places: dict[str, tuple[float, float]], ways: list[_Way]) -> str | None:
    """Driving on the right, the other carriageway and a roundabout's middle lie to the left."""
    right = left = 0
    named: dict[str, list[tuple[complex, complex]]] = defaultdict(list)
    for way in ways:
        points = [complex(*places[node]) for node in way.nodes if node in places]
        segments = [(a, b) for a, b in itertools.pairwise(points) if a != b]
        if way.tags.get("junction") == "roundabout":
            turn = sum(((d - c) / (b - a)).imag for (a, b), (c, d) in itertools.pairwise(segments))
            right, left = right + _LEAST_VOTES * (turn > 0), left + _LEAST_VOTES * (turn < 0)
        elif way.tags.get("oneway") == "yes" and "name" in way.tags:
            named[way.tags["name"]] += segments
    for segments in filter(None, named.values()):
        starts, ends = np.array(segments[:_MOST_SEGMENTS]).T
        middles, headings = (starts + ends) / 2, (ends - starts) / np.abs(ends - starts)
        seen = (middles - middles[:, None]) / headings[:, None]  # ahead, and to the left
        opposite = ((headings / headings[:, None]).real < -0.9) & (np.abs(seen.real) < _MEDIAN_M[1])
        beside = opposite & (np.abs(seen.imag) > _MEDIAN_M[0]) & (np.abs(seen.imag) < _MEDIAN_M[1])
        right += int((beside & (seen.imag > 0)).any(axis=1).sum())
        left += int((beside & (seen.imag < 0)).any(axis=1).sum())
    if max(left, right) < max(_LEAST_VOTES, 2 * min(left, right)):
        return None
    return "left" if left > right else "right"
