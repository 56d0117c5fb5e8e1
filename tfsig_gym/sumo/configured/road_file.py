"""The roads and the right of way in a .net.xml."""

from pathlib import Path
from xml.etree import ElementTree

from tfsig_gym.scenario.streets import Road, Stretch, Turn
from tfsig_gym.sumo.configured.inputs import open_xml
from tfsig_gym.sumo.configured.survey import side_of

_SIGHT_M = 4.5  # SUMO's, unless a connection has its own
_Attributes = dict[str, str]


def read_roads(path: Path) -> tuple[dict[str, Road], list[Turn]]:
    """Crosswalks and walking areas are left out."""
    roads, inner, functions = dict[str, Road](), dict[str, Stretch](), dict[str, str]()
    leaving: dict[str, list[_Attributes]] = {}
    junctions: list[tuple[list[str], list[_Attributes]]] = []
    with open_xml(path) as file:
        for _, element in ElementTree.iterparse(file):
            own = dict(element.attrib)
            if element.tag == "edge":
                functions[own["id"]] = own.get("function", "normal")
                lanes = [x.attrib for x in element.findall("lane")]
                if own["id"].startswith(":"):
                    inner |= {x["id"]: _stretch(x) for x in lanes}
                else:
                    roads[own["id"]] = Road([*map(_stretch, lanes)], [*map(_classes, lanes)])
            elif element.tag == "junction" and own.get("type") != "internal":
                requests = [x.attrib for x in element.findall("request")]
                junctions.append((own.get("incLanes", "").split(), requests))
            elif element.tag == "connection":
                leaving.setdefault(f"{own['from']}_{own['fromLane']}", []).append(own)
            if element.tag in ("edge", "junction", "connection"):
                element.clear()
    turns: list[Turn] = []
    for lanes_in, requests in junctions:
        links = [x for lane in lanes_in for x in leaving.get(lane, ()) if _is_link(x, functions)]
        numbers = {}
        for place, link in enumerate(links):
            if link["from"] in roads and link["to"] in roads:
                numbers[place] = len(turns)
                turns.append(_turn(link, inner, leaving))
        for request in requests:
            if (number := numbers.get(int(request["index"]))) is not None:
                turns[number].yields_to, turns[number].crosses = (
                    [numbers[k] for k, bit in enumerate(bits[::-1]) if bit == "1" and k in numbers]
                    for bits in (request["response"], request["foes"])
                )
    return roads, turns


def _stretch(lane: _Attributes) -> Stretch:
    return Stretch(lane["id"], float(lane["length"]), float(lane["speed"]))


def _classes(lane: _Attributes) -> tuple[bool, frozenset[str]]:
    allowed = bool(lane.get("allow"))
    return allowed, frozenset(lane.get("allow" if allowed else "disallow", "").split())


def _is_link(connection: _Attributes, functions: dict[str, str]) -> bool:
    """Whether it has a row in its junction's table."""
    start, end = functions[connection["from"]], functions[connection["to"]]
    return end != "walkingarea" and (start != "walkingarea" or end == "crossing")


def _turn(
    link: _Attributes, inner: dict[str, Stretch], leaving: dict[str, list[_Attributes]]
) -> Turn:
    turn = Turn(
        (link["from"], int(link["fromLane"])),
        (link["to"], int(link["toLane"])),
        side_of(link.get("dir", "s")),
        link.get("state", "M"),
        link.get("tl"),
        int(link.get("linkIndex", -1)),
        float(link.get("visibility", _SIGHT_M)),
    )
    via = link.get("via")
    while via in inner and len(turn.inner) < 2:
        turn.inner.append(inner[via])
        via = leaving.get(via, [{}])[0].get("via")
    return turn
