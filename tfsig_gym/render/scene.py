"""The map of a scenario's site, with its lights and everyone on it."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from tfsig_gym.frames import Frame, Passages
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS
from tfsig_gym.render import style
from tfsig_gym.render.departures import departed
from tfsig_gym.render.geometry import NARROWEST_PX, MapGeometry
from tfsig_gym.render.roads import draw_roads
from tfsig_gym.render.style import Point
from tfsig_gym.render.vehicles import Placer, Vehicles
from tfsig_gym.scenario import Site, geometry

_WIDTHS = {CARS: 0.48, MOTORCYCLES: 0.25, BUSES: 0.66}  # of a lane
_QUEUE_GAP_M = 14.0  # queued vehicles further apart than this are shown as separate queues
_LEAST_WIDTH_PX, _VEHICLES_FROM_PX = 3.4, 4.0  # of a vehicle, and of a lane
_OWN_LIGHT_FROM_PX = 10  # narrower lanes share one light for each group
_FEW = 9  # junctions, whose lights are worth showing however far apart they are
_MOST_WAITING = 24  # drawn at one kerb


class SiteScene:
    def __init__(self, site: Site, least_px: int = NARROWEST_PX) -> None:
        self.site, self.layout, self._placer = site, MapGeometry(site, least_px), Placer(site)
        self.background, self.px_per_m = draw_roads(self.layout), self.layout.scale
        kinds = {source.kind for source in site.demand.sources}
        shown = True, "motorcycle" in kinds, bool(site.demand.bus_links), bool(site.crossings)
        #: The streams that the legend names.
        self.streams = [stream for stream, is_shown in enumerate(shown) if is_shown]
        lane_px = self.layout.lane_px
        #: Whether roads are coloured by their queues, since vehicles would be too small to see.
        self.shows_congestion = lane_px < _VEHICLES_FROM_PX and len(site.junctions) > _FEW
        self._sizes = {
            stream: (max(style.LENGTHS_M[stream] * self.px_per_m, 1.9 * width_px), width_px)
            for stream, share in _WIDTHS.items()
            for width_px in [max(share * lane_px, min(_LEAST_WIDTH_PX, 0.5 * lane_px))]
        }
        self._walks = [self.layout.crosswalk(crossing) for crossing in site.crossings]

    def with_departed(self, frame: Frame, past: Sequence[Passages]) -> Vehicles:
        """The frame's vehicles, and those that have crossed a stop line at these times."""
        before = self._placer.place(frame)
        beyond = departed(self.site, self._placer, past)
        return np.concatenate([before[before["front_m"] >= 0], beyond])

    def draw(self, frame: Frame, vehicles: Vehicles | None = None) -> Image.Image:
        """`vehicles` take the place of the frame's own traffic."""
        image = self.background.copy()
        draw = ImageDraw.Draw(image)
        if self.shows_congestion:
            self._congestion(draw, frame)
            return image
        vehicles = self._placer.place(frame) if vehicles is None else vehicles
        queued = vehicles[vehicles["queued"] & (vehicles["front_m"] >= 0)]
        self._queues(draw, queued)
        self._vehicles(image, vehicles[np.argsort(vehicles["stream"], kind="stable")])
        self._lights(draw, frame)
        self._pedestrians(image, frame)
        self._out_of_sight(draw, queued)
        return image

    def _congestion(self, draw: ImageDraw.ImageDraw, frame: Frame) -> None:
        site, traffic = self.site, frame.traffic
        spaces = site.scenario.traffic.motorcycles_per_car_space
        cars = traffic["queued"] / np.where(traffic["stream"] == MOTORCYCLES, spaces, 1)
        by_lane = np.bincount(traffic["lane"], cars, len(site.lanes))
        for link, road in zip(site.links, self.layout.approaches, strict=True):
            room_km = sum(site.lanes[x].count * site.lanes[x].length_m for x in link.lanes) / 1000
            share = by_lane[list(link.lanes)].sum() / room_km
            colour = style.congestion(share / site.scenario.traffic.jam_density_pcu_km)
            ends = [road.at(x, (road.inner + road.outer) / 2) for x in (0, road.length_px)]
            draw.line(ends, colour, max(3, round((road.outer - road.inner) * road.lane_px)))

    def _queues(self, draw: ImageDraw.ImageDraw, queued: Vehicles) -> None:
        """Tint the road under each run of queued vehicles."""
        if not len(queued):
            return
        queued = queued[np.lexsort((queued["front_m"], queued["lane"]))]
        lanes, fronts_m = queued["lane"], queued["front_m"]
        breaks = np.flatnonzero((np.diff(lanes) != 0) | (np.diff(fronts_m) > _QUEUE_GAP_M))
        for first, last in zip([0, *(breaks + 1)], [*breaks, -1], strict=True):
            lane = self.site.lanes[lanes[first]]
            road, scale = self.layout.approaches[lane.link], self.layout.px_per_m[lane.link]
            start_px = fronts_m[first] * scale * (fronts_m[first] > _QUEUE_GAP_M)
            end_px = fronts_m[last] * scale + self._sizes[queued["stream"][last]][0] + 2
            if start_px < road.length_px:
                inner = self.layout.offsets[lane.index]
                near = road.at(start_px, inner + 0.07)
                far = road.at(min(end_px, road.length_px), inner + lane.count - 0.07)
                (left, right), (top, bottom) = map(sorted, zip(near, far, strict=True))
                draw.rectangle((left, top, right, bottom), style.QUEUE)

    def _vehicles(self, image: Image.Image, vehicles: Vehicles) -> None:
        layout = self.layout
        for link, lane, stream, turn, _, front_m, across, _ in vehicles.tolist():
            road, size = layout.approaches[link], self._sizes[stream]
            away_px = front_m * layout.px_per_m[link] + size[0] / 2 + 1
            if away_px < 0:
                if place := self._beyond(lane, turn, across, -away_px, stream):
                    style.stamp(image, stream, place[0], size, place[1])
            elif away_px < road.length_px + size[0]:
                heading = 90 * geometry.DIRECTIONS.index(self.site.links[link].direction)
                style.stamp(image, stream, road.at(away_px, across), size, heading)

    def _beyond(
        self, lane: int, turn: int, across: float, past_px: float, stream: int
    ) -> tuple[Point, float] | None:
        """The place and heading of a vehicle on a curve through the junction, or on its way out."""
        link = self.site.links[self.site.lanes[lane].link]
        direction = geometry.after_turn(link.direction, geometry.TURNS[turn])
        road = self.layout.approaches[link.index]
        out = self.layout.departures[link.junction, direction]
        edge, straight = 0.13 if stream == MOTORCYCLES else 0.5, direction == link.direction
        wanted = across if straight else across - self.layout.offsets[lane] + out.inner
        across_out = min(max(wanted, out.inner + edge), out.outer - edge)
        start, end = complex(*road.at(0, across)), complex(*out.at(0, across_out))
        corner = complex(start.real, end.imag) if road.away[1] else complex(end.real, start.imag)
        corner = (start + end) / 2 if straight else corner
        length_px = (abs(corner - start) + abs(end - corner) + 2 * abs(end - start)) / 3
        if past_px >= length_px:
            place = (
                out.at(past_px - length_px, across_out),
                90.0 * geometry.DIRECTIONS.index(direction),
            )
            return place if past_px - length_px < out.length_px else None
        t = past_px / length_px
        point = (1 - t) ** 2 * start + 2 * t * (1 - t) * corner + t**2 * end
        tangent = (1 - t) * (corner - start) + t * (end - corner)
        return (point.real, point.imag), math.degrees(math.atan2(tangent.real, -tangent.imag))

    def _lights(self, draw: ImageDraw.ImageDraw, frame: Frame) -> None:
        layout, lights = self.layout, frame.lights.tolist()
        for lane in self.site.lanes:
            road, inner = layout.approaches[lane.link], int(layout.offsets[lane.index])
            each = 1 if layout.lane_px >= _OWN_LIGHT_FROM_PX else lane.count
            for k in range(0, lane.count, each):
                at, ahead = road.at(-1, inner + k + each / 2), (-road.away[0], -road.away[1])
                width_px, depth_px = each * layout.lane_px - 1, max(4.5, 0.3 * layout.lane_px)
                style.draw_light(draw, lights[lane.group], at, ahead, width_px, depth_px)
        half = max(1.0, 0.16 * layout.lane_px)
        for crossing, walk in zip(self.site.crossings, self._walks, strict=True):
            for along_px in (-half, walk.length_px + half):
                ends = [walk.at(along_px, -0.45), walk.at(along_px, 0.45)]
                draw.line(ends, style.LIGHTS[lights[crossing.group]], round(2 * half))

    def _pedestrians(self, image: Image.Image, frame: Frame) -> None:
        size_px = max(3.0, 0.5 * self.layout.lane_px)
        seen: Counter[tuple[int, bool]] = Counter()
        for crossing, progress in frame.pedestrians.tolist():
            walk, k = self._walks[crossing], seen[crossing, progress < 0]
            seen[crossing, progress < 0] += 1
            if progress >= 0:
                at = walk.at(min(progress, 1) * walk.length_px, 0.3 * ((k + 1) % 3 - 1))
            elif k < _MOST_WAITING:
                at = walk.at(-size_px * (1.3 + k % 2), 0.5 * (k // 2))
            else:
                continue
            style.stamp(image, PEDESTRIANS, at, (size_px, size_px), 0)

    def _out_of_sight(self, draw: ImageDraw.ImageDraw, queued: Vehicles) -> None:
        """Where a queue runs off the map, say how many more it holds."""
        layout = self.layout
        if layout.lane_px < 5:
            return
        ends_px = np.array([road.length_px for road in layout.approaches])[queued["link"]]
        hidden = queued["link"][queued["front_m"] * layout.scale > ends_px]
        for link, count in Counter(hidden.tolist()).items():
            if self.site.links[link].upstream is None:
                road = layout.approaches[link]
                at = road.at(road.length_px - 20, road.outer + 30 / layout.lane_px)
                draw.text(at, f"+{count}", style.QUEUE, style.font(13, bold=True), "mm")
