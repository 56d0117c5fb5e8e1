"""Where a site's roads lie in the picture. Lengths are to scale; widths are exaggerated."""

import math
from dataclasses import dataclass

import numpy as np

from tfsig_gym.render.style import Point
from tfsig_gym.render.vehicles import lane_offsets
from tfsig_gym.scenario import Site, geometry
from tfsig_gym.scenario.base import Direction
from tfsig_gym.scenario.roads import Crossing, Link

LARGEST_PX, NARROWEST_PX = (1400, 900), 880
_MOST_PX_PER_M = 3.0
_ARM_M = 80.0  # the least that is shown of a road into the network


@dataclass
class Road:
    """One direction of a road, from a junction's mouth: an approach or a way out of the network.

    Attributes:
        origin: on the centre line.
        away, kerbward: unit vectors, from the junction and from the centre line.
        inner, outer: the lanes from the centre line to the edges of its through lanes.
    """

    origin: Point
    away: Point
    kerbward: Point
    length_px: float
    inner: int
    outer: int
    lane_px: float

    def at(self, away_px: float, across: float) -> Point:
        """The point this far from the junction, and `across` lanes from the centre line."""
        aside_px = across * self.lane_px
        return (
            self.origin[0] + self.away[0] * away_px + self.kerbward[0] * aside_px,
            self.origin[1] + self.away[1] * away_px + self.kerbward[1] * aside_px,
        )


def vector(direction: Direction) -> Point:
    east, north = geometry.HEADINGS[direction]
    return east, -north


class MapGeometry:
    """The size of the map, and its roads in pixels."""

    def __init__(self, site: Site, least_px: int = NARROWEST_PX) -> None:
        self.site, self.offsets = site, lane_offsets(site)
        self._following = {(x.upstream, x.direction): x for x in site.links}
        self._exits = self._exit_lanes()
        self._reach = self._reaches()
        self._fit(least_px)
        #: By link.
        self.approaches = [self._approach(link) for link in site.links]
        #: By junction and direction of travel, whether it leaves the network or not.
        self.departures = {key: self._departure(*key, *lanes) for key, lanes in self._exits.items()}
        self.exits = [road for key, road in self.departures.items() if key not in self._following]
        #: By link. A road between junctions is fitted to the room between them.
        self.px_per_m = [
            self.scale if link.upstream is None else road.length_px / link.length_m
            for link, road in zip(site.links, self.approaches, strict=True)
        ]

    def box(self, junction: int, margin_px: float = 0.0) -> tuple[float, float, float, float]:
        """The left, top, right and bottom of the area that a junction's roads share."""
        x, y = self.centres[junction]
        north, east, south, west = (
            self._reach[junction][side] * self.lane_px + margin_px for side in geometry.DIRECTIONS
        )
        return x - west, y - north, x + east, y + south

    def mouth_px(self, junction: int, outward: Direction) -> float:
        """From the junction's centre to the stop line of a leg."""
        leg = geometry.LEGS[geometry.DIRECTIONS.index(outward)]
        room = 2.3 if leg in self.site.junctions[junction].crossings else 0.8
        return (self._reach[junction][outward] + room) * self.lane_px

    def crosswalk(self, crossing: Crossing) -> Road:
        """A crosswalk, as a road that runs from kerb to kerb along its centre line."""
        outward = geometry.DIRECTIONS[geometry.LEGS.index(crossing.leg)]
        right = geometry.after_turn(outward, "R")
        leaving = self._exits.get((crossing.junction, outward), (0, 0))[1]
        link = self.site.junctions[crossing.junction].links.get(geometry.opposite(outward))
        lanes = () if link is None else self.site.links[link].lanes
        widths = sum(self.site.lanes[index].count for index in lanes), leaving
        left_px, right_px = (
            x * self.lane_px for x in widths[:: 1 if self.site.far_turn == "L" else -1]
        )
        along_px = self.mouth_px(crossing.junction, outward) - 1.1 * self.lane_px
        (x, y), (ox, oy), (rx, ry) = self.centres[crossing.junction], vector(outward), vector(right)
        start = x + ox * along_px - rx * left_px, y + oy * along_px - ry * left_px
        return Road(start, (rx, ry), (ox, oy), left_px + right_px, 0, 0, self.lane_px)

    def _span(self, link: Link) -> tuple[int, int]:
        full = [x for x in (self.site.lanes[i] for i in link.lanes) if not x.is_bay]
        edges = [int(self.offsets[x.index]) + own for x in full for own in (0, x.count)]
        return min(edges), max(edges)

    def _exit_lanes(self) -> dict[tuple[int, Direction], tuple[int, int]]:
        """A way out lines up with the through lanes before it, and has room for any turn."""
        through: dict[tuple[int, Direction], list[int]] = {}
        widest: dict[tuple[int, Direction], int] = {}
        for lane in self.site.lanes:
            link, offset = self.site.links[lane.link], int(self.offsets[lane.index])
            for turn in lane.turns:
                key = link.junction, geometry.after_turn(link.direction, turn)
                count = lane.count if len(lane.turns) == 1 or turn == "T" else min(lane.count, 2)
                widest[key] = max(widest.get(key, 1), count)
                if turn == "T":
                    through.setdefault(key, []).extend((offset, offset + lane.count))
        spans = {}
        for key, count in widest.items():
            edges = through.get(key, [0])
            spans[key] = min(edges), max(*edges, min(edges) + count)
        return spans | {
            (link.upstream, link.direction): self._span(link)
            for link in self.site.links
            if link.upstream is not None
        }

    def _reaches(self) -> list[dict[Direction, int]]:
        """For each junction and side, the lanes from its centre to the kerb."""
        widths = [(*key, outer) for key, (_, outer) in self._exits.items()]
        for link in self.site.links:
            lanes = sum(self.site.lanes[index].count for index in link.lanes)
            widths.append((link.junction, link.direction, lanes))
        reach = [dict.fromkeys(geometry.DIRECTIONS, 0) for _ in self.site.junctions]
        for junction, direction, lanes in widths:
            side = self._kerb_side(direction)
            reach[junction][side] = max(reach[junction][side], lanes)
        return reach

    def _kerb_side(self, direction: Direction) -> Direction:
        return geometry.after_turn(direction, "R" if self.site.far_turn == "L" else "L")

    def _fit(self, least_px: int) -> None:
        """Take the largest scale that fits. Each row and column of junctions adds its own width."""
        places = (np.array(self.site.positions_m) * (1, -1)).round()
        places -= places.min(axis=0)
        ranks = np.stack([np.unique(axis, return_inverse=True)[1] for axis in places.T], axis=1)
        self.scale = _MOST_PX_PER_M
        while True:
            self.lane_px = min(17.0, 7.8 * self.scale ** (0.75 if self.scale > 1 else 0.5))
            self.lane_px = round(self.lane_px) if self.lane_px > 3 else self.lane_px
            mouths = [
                [self.mouth_px(j, d) for d in geometry.DIRECTIONS] for j in range(len(places))
            ]
            north, east, south, west = np.max(mouths, axis=0)
            centres = places * self.scale + ranks * (west + east, north + south)
            needed = centres.max(axis=0) + (west + east, north + south) + 2 * _ARM_M * self.scale
            if (needed <= LARGEST_PX).all():
                break
            self.scale *= 0.96
        size = np.maximum(needed, (least_px, 320))
        self.size = (16 * math.ceil(size[0] / 16), 16 * math.ceil(size[1] / 16))
        centres += (self.size - centres.max(axis=0) + (west - east, north - south)) / 2
        self._centres = centres.round()
        self.centres: list[Point] = [(x, y) for x, y in self._centres.tolist()]

    def _road(self, junction: int, travel: Direction, outward: Direction, *span: int) -> Road:
        """A road to the edge of the map, or half of the way to a junction that is in its path."""
        (x, y), (dx, dy) = self.centres[junction], vector(outward)
        mouth_px = round(self.mouth_px(junction, outward))
        length_px = (self.size[0] * (dx > 0) - x) * dx + (self.size[1] * (dy > 0) - y) * dy
        apart = self._centres - (x, y)
        on, off = apart @ (dx, dy), abs(apart @ (dy, dx))
        if (in_path := (on > 0) & (off < 8 * self.lane_px)).any():
            length_px = 0.45 * on[in_path].min()
        origin, kerbward = (x + dx * mouth_px, y + dy * mouth_px), vector(self._kerb_side(travel))
        length_px = max(1.0, length_px - mouth_px)
        return Road(origin, (dx, dy), kerbward, length_px, span[0], span[1], self.lane_px)

    def _approach(self, link: Link) -> Road:
        outward = geometry.opposite(link.direction)
        road = self._road(link.junction, link.direction, outward, *self._span(link))
        if link.upstream is not None:
            apart_px = (self._centres[link.upstream] - road.origin) @ road.away
            road.length_px = max(1.0, apart_px - self.mouth_px(link.upstream, link.direction))
        return road

    def _departure(self, junction: int, direction: Direction, inner: int, outer: int) -> Road:
        road = self._road(junction, direction, direction, inner, outer)
        facing = self.site.junctions[junction].links.get(geometry.opposite(direction))
        if (junction, direction) in self._following:
            road.length_px = 0.0
        elif facing is not None:
            road.length_px = self.approaches[facing].length_px
        return road
