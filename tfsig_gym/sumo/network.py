"""A layout as a SUMO network, built by netconvert and cached."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from tfsig_gym.cache import cached_bytes
from tfsig_gym.digests import content_digest
from tfsig_gym.panel import GREEN, RED, YELLOW
from tfsig_gym.sumo.install import run_tool, sumo_version
from tfsig_gym.sumo.markup import document, element
from tfsig_gym.sumo.roads import CORNER_M, LANE_M, Connection, Edge, SumoRoads
from tfsig_gym.sumo.simulation import flags
from tfsig_gym.sumo.vehicles import Fleet

_SIGHT_M = 100.0  # from which a yielding driver sees the traffic that has priority


def build_network(layout: SumoRoads, fleet: Fleet) -> str:
    """The text of the network file."""
    inputs = {
        "node-files": document("nodes", _nodes(layout)),
        "edge-files": document("edges", (_edge(layout, edge) for edge in layout.edges)),
        "connection-files": document("connections", _connections(layout, fleet)),
        "tllogic-files": document("tlLogics", _programs(layout)),
    }
    options = {
        "lefthand": layout.site.scenario.drive_on == "left",
        "no-turnarounds": True,
        "offset.disable-normalization": True,
        "walkingareas": bool(layout.site.crossings),
        "xml-validation": "never",
        "output-file": "built.xml",
    }
    text = _convert(inputs, options)
    return _stretch_crossings(text, layout) if layout.site.crossings else text


def crossing_edges(network: str, layout: SumoRoads) -> list[str]:
    """The id that netconvert gave to each of the site's crossings."""
    found = {
        (edge.attrib["id"].partition("_")[0], crossed): edge.attrib["id"]
        for edge in ElementTree.fromstring(network).iterfind("edge[@function='crossing']")
        for crossed in edge.attrib["crossingEdges"].split()
    }
    return [
        found[f":J{crossing.junction}", next(edge.name for edge in leg if edge.bus_only)]
        for crossing, leg in zip(layout.site.crossings, layout.legs, strict=True)
    ]


def _convert(inputs: dict[str, str], options: dict[str, object]) -> str:
    def build() -> bytes:
        with tempfile.TemporaryDirectory(prefix="tfsig-sumo-") as name:
            for option, content in inputs.items():
                Path(name, f"{option}.xml").write_text(content, "utf-8")
            run_tool("netconvert", flags({x: f"{x}.xml" for x in inputs} | options), Path(name))
            text = Path(name, "built.xml").read_text("utf-8")
        # The first comment holds the time of the build.
        return re.sub(r"<!--.*?-->\s*", "", text, count=1, flags=re.DOTALL).encode()

    return cached_bytes("networks", content_digest(inputs, options, sumo_version()), build).decode()


def _stretch_crossings(network: str, layout: SumoRoads) -> str:
    """Give each crossing the scenario's length, whatever the width of the lanes under it."""
    for name, crossing in zip(crossing_edges(network, layout), layout.site.crossings, strict=True):
        lane = rf'(<lane id="{name}_0"[^>]* length=")[^"]*'
        network = re.sub(lane, rf"\g<1>{crossing.length_m:.2f}", network, count=1)
    return network


def _nodes(layout: SumoRoads) -> Iterator[str]:
    signals = {signal.name for signal in layout.signals}
    for name, (x, y) in layout.nodes.items():
        if name in signals:
            yield element("node", id=name, x=x, y=y, type="traffic_light", radius=CORNER_M)
        else:
            yield element("node", id=name, x=x, y=y, radius=0, keepClear=False)


def _edge(layout: SumoRoads, edge: Edge) -> str:
    lanes = [element("lane", index=0, allow="pedestrian", width=2.0)] * layout.first_lane
    barred = "pedestrian bus" if any(edge.bus_only) else "pedestrian"
    for index, bus_only in enumerate(edge.bus_only, layout.first_lane):
        allow, disallow = ("bus", None) if bus_only else (None, barred)
        lanes.append(element("lane", index=index, allow=allow, disallow=disallow, width=LANE_M))
    return element(
        "edge",
        lanes,
        id=edge.name,
        from_=edge.start,
        to=edge.end,
        numLanes=len(lanes),
        speed=edge.speed_m_s,
        length=edge.length_m,
    )


def _connection(layout: SumoRoads, way: Connection, **more: object) -> str:
    return element(
        "connection",
        from_=way.source.name,
        to=way.target.name,
        fromLane=way.source_lane + layout.first_lane,
        toLane=way.target_lane + layout.first_lane,
        **more,
    )


def _connections(layout: SumoRoads, fleet: Fleet) -> Iterator[str]:
    for way in layout.connections:
        yield _connection(layout, way, speed=way.source.speed_m_s, length=0.1)
    for signal in layout.signals:
        for way in signal.connections:
            assert way.group
            link = layout.site.links[way.group.link]
            length_m = layout.width_m(link.junction, link.direction) if way.turn == "T" else None
            speed_m_s = fleet.junction_speed_m_s(way.group)
            yield _connection(layout, way, speed=speed_m_s, length=length_m, visibility=_SIGHT_M)
        for index, crossing in enumerate(signal.crossings, len(signal.connections)):
            edges = " ".join(edge.name for edge in layout.legs[crossing.index] if edge.bus_only)
            yield element(
                "crossing", node=signal.name, edges=edges, priority=True, linkIndex=index, width=4.0
            )
    leading_on = {way.source.name for x in layout.signals for way in x.connections}
    leading_on |= {way.source.name for way in layout.connections}
    for edge in layout.edges:
        if edge.name not in leading_on:
            yield element("connection", from_=edge.name)


def _programs(layout: SumoRoads) -> Iterator[str]:
    """The stages in turn. They tell netconvert who yields to whom; a run sets its own lights."""
    site = layout.site
    for node, signal in zip(site.junctions, layout.signals, strict=True):
        phases = []
        for stage in node.stages:
            for state, duration_s in ((GREEN, 30.0), (YELLOW, site.scenario.signals.yellow_s)):
                lights = [state if group in stage else RED for group in range(len(site.groups))]
                phases.append(element("phase", duration=duration_s, state=signal.state(lights)))
        yield element("tlLogic", phases, id=signal.name, type="static", programID="0", offset=0)
    for signal in layout.signals:
        for index, way in enumerate(signal.connections):
            yield _connection(layout, way, tl=signal.name, linkIndex=index)
