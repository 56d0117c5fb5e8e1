"""Each junction's lanes, movements and neighbours, as graph and pressure methods need them."""

from collections.abc import Sequence
from dataclasses import dataclass

from tfsig_gym.scenario.signal_layout import Node, SignalSite


@dataclass(frozen=True)
class Movement:
    """One way through a junction."""

    lane: int
    """Its place in the junction's `lanes`."""
    turn: str
    """L, T, R or U."""
    to: str
    """The lane or the approach that it leads to."""
    stages: tuple[int, ...]
    """Those that give it green."""


@dataclass(frozen=True)
class JunctionLayout:
    """What never changes at a junction."""

    name: str
    stages: int
    lanes: tuple[str, ...]
    """In the order of a `JunctionState`'s arrays. A SUMO lane with two lights stands twice."""
    movements: tuple[Movement, ...]
    neighbours: dict[str, float]
    """The metres to each controlled junction that a road joins it to; the nearest first."""


def topology(site: SignalSite, controlled: Sequence[Node]) -> dict[str, JunctionLayout]:
    near: dict[int, dict[str, float]] = {node.index: {} for node in controlled}
    for node in controlled:
        for other, metres in site.neighbours(node).items():
            for a, b in ((node.index, other), (other, node.index)) if other in near else ():
                name = site.junctions[b].name
                near[a][name] = min(metres, near[a].get(name, metres))
    return {node.name: _layout(site, node, near[node.index]) for node in controlled}


def _layout(site: SignalSite, node: Node, near: dict[str, float]) -> JunctionLayout:
    lanes = site.junction_lanes(node)
    served = [site.stage_lanes(node, stage) for stage in range(len(node.stages))]
    movements = (
        Movement(
            lanes.index(x.lane),
            x.turn,
            x.to,
            tuple(k for k, own in enumerate(served) if x.lane in own),
        )
        for x in site.ways(node)
    )
    nearest = dict(sorted(near.items(), key=lambda item: item[1]))
    return JunctionLayout(
        node.name, len(served), tuple(map(site.lane_name, lanes)), tuple(movements), nearest
    )
