"""The map of a user's SUMO network, from its lanes' shapes and its frames' `places`."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw

from tfsig_gym.frames import Frame
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS
from tfsig_gym.render import style
from tfsig_gym.render.congestion import CongestionMap
from tfsig_gym.render.geometry import LARGEST_PX, NARROWEST_PX
from tfsig_gym.render.style import FINE, Point
from tfsig_gym.render.vehicles import Vehicles

if TYPE_CHECKING:
    from tfsig_gym.sumo.configured.site import ConfiguredSite

_MARGIN_M = 85.0  # shown around the outermost stop lines
_MOST_PX_PER_M = 3.6
_WIDTHS_M = {CARS: 2.0, MOTORCYCLES: 1.0, BUSES: 2.5}
_VEHICLES_FROM_PX_PER_M = 0.7
_LONG_M = 10.0  # a vehicle of this length is drawn as a bus
_STANDING_M_S = 1.0
_FOOTWAY_BELOW_M = 2.3  # the width of a lane
_CROSSING, _WALKING_AREA = re.compile(r":.*_c\d+_\d+"), re.compile(r":.*_w\d+_\d+")


def _is_road(name: str, width_m: float) -> bool:
    return name[0] != ":" and width_m >= _FOOTWAY_BELOW_M


class NetworkScene:
    """Drawn to scale around the controlled junctions, but no lane is thinner than two pixels."""

    def __init__(self, site: ConfiguredSite, least_px: int = NARROWEST_PX) -> None:
        self._shapes = shapes = {k: v for k, v in site.survey.shapes.items() if len(v[0]) > 1}
        self.streams = [CARS, MOTORCYCLES, BUSES, PEDESTRIANS]
        #: Each lane at a stop line with its groups, which share the lane's width.
        groups: dict[str, list[int]] = {}
        for group in site.groups:
            for lane in group.lanes:
                groups.setdefault(site.wiring.zones[lane][0].lane, []).append(group.index)
        self._groups = {name: own for name, own in groups.items() if name in shapes}
        ends = np.array([shapes[name][0][-1] for name in self._groups or shapes])
        low, high = ends.min(axis=0) - _MARGIN_M, ends.max(axis=0) + _MARGIN_M
        self.px_per_m = min(_MOST_PX_PER_M, *(LARGEST_PX / (high - low)))
        size = np.maximum((high - low) * self.px_per_m, (least_px, 320))
        self._size = 16 * math.ceil(size[0] / 16), 16 * math.ceil(size[1] / 16)
        self._middle_m = (low + high) / 2
        self._lines = {name: self._pixels(shapes[name][0])[-2:].tolist() for name in self._groups}
        self._walks = [
            (crossing.group, self._pixels(shapes[f"{edge}_0"][0]).tolist())
            for crossing, (edge, _) in zip(site.crossings, site.wiring.crossings, strict=True)
            if f"{edge}_0" in shapes
        ]
        self.background = self._roads()
        #: Whether roads are coloured by their queues, since vehicles would be too small to see.
        self.shows_congestion = self.px_per_m < _VEHICLES_FROM_PX_PER_M
        roads = (line for name, (line, width_m) in shapes.items() if _is_road(name, width_m))
        self._map = CongestionMap(roads, self._pixels) if self.shows_congestion else None

    def draw(self, frame: Frame, vehicles: Vehicles | None = None) -> Image.Image:
        image = self.background.copy()
        draw = ImageDraw.Draw(image)
        if self._map:
            self._map.draw(draw, frame.places)
            for _, end in self._lines.values():
                draw.circle(end, 2.5, style.BAR)
            return image
        if frame.places is not None and len(frame.places):
            self._everyone(image, draw, frame.places)
        for name, groups in self._groups.items():
            start, end = (complex(*point) for point in self._lines[name])
            ahead = (end - start) / (abs(end - start) or 1)
            width_px = max(3.0, self._shapes[name][1] * self.px_per_m - 1)
            for k, group in enumerate(groups):  # SUMO numbers a lane's links from its right
                at = end + ahead * 1j * width_px * (0.5 - (k + 0.5) / len(groups))
                points = (at.real, at.imag), (ahead.real, ahead.imag)
                state = int(frame.lights[group])
                style.draw_light(draw, state, *points, width_px / len(groups), 0.3 * width_px)
        radius = max(1.5, 0.7 * self.px_per_m)
        for group, line in self._walks:
            for end_px in (line[0], line[-1]):
                draw.circle(end_px, radius, style.LIGHTS[frame.lights[group]])
        return image

    def _pixels(self, points_m: ArrayLike) -> NDArray[np.float64]:
        offsets: NDArray[np.float64] = np.asarray(points_m, float)[:, :2] - self._middle_m
        return offsets * (self.px_per_m, -self.px_per_m) + np.array(self._size) / 2

    def _everyone(
        self, image: Image.Image, draw: ImageDraw.ImageDraw, places: NDArray[np.float32]
    ) -> None:
        fronts, scale = self._pixels(places), self.px_per_m
        seen = ((fronts > -50) & (fronts < np.array(self._size) + 50)).all(axis=1)
        stamps: list[tuple[int, Point, Point, float]] = []
        for (x, y), row in zip(fronts[seen].tolist(), places[seen].tolist(), strict=True):
            (heading, length_m, speed_m_s), stream = row[2:5], int(row[5])
            if stream == PEDESTRIANS:
                stamps.append((stream, (x, y), (max(5, 1.7 * scale),) * 2, 0))
                continue
            stream = BUSES if length_m >= _LONG_M else stream
            dx, dy = math.sin(math.radians(heading)), -math.cos(math.radians(heading))
            size = max(3.0, length_m * scale), max(2.0, _WIDTHS_M[stream] * scale)
            if speed_m_s < _STANDING_M_S:
                back = size[0] + 2.5 * scale
                line = [(x, y), (x - dx * back, y - dy * back)]
                draw.line(line, style.QUEUE, round(max(4, 3.1 * scale)))
            stamps.append((stream, (x - dx * size[0] / 2, y - dy * size[0] / 2), size, heading))
        for arguments in stamps:
            style.stamp(image, *arguments)

    def _roads(self) -> Image.Image:
        image = Image.new("RGB", (self._size[0] * FINE, self._size[1] * FINE), style.GROUND)
        draw, scale = ImageDraw.Draw(image), self.px_per_m * FINE
        lanes = []
        for name, (shape, width_m) in self._shapes.items():
            points = self._pixels(shape) * FINE
            if (points.max(axis=0) > -20).all() and (points.min(axis=0) < image.size).all():
                lanes.append((name, [(x, y) for x, y in points.tolist()], width_m))
        roads = [
            (name, line, max(2 * FINE, round(width_m * scale)))
            for name, line, width_m in lanes
            if width_m >= _FOOTWAY_BELOW_M and not _WALKING_AREA.fullmatch(name)
        ]
        for _, line, width_m in lanes:
            draw.line(line, style.PAVEMENT, round((width_m + 2) * scale), "curve")
        for name, line, width in roads:
            draw.line(line, style.ASPHALT if name[0] == ":" else style.MARKING, width + 1, "curve")
        for name, line, width in roads:
            thin = name[0] != ":" and width > 5 * FINE
            draw.line(line, style.ASPHALT, width - 1 if thin else width + 2, "curve")
        for name, line, width in roads:
            if _CROSSING.fullmatch(name):
                start, end = np.array(line[0]), np.array(line[-1])
                stripes = max(2, round(float(np.hypot(*(end - start))) / scale / 1.5))
                for k in range(stripes):
                    ends = [tuple(start + (end - start) * (k + x) / stripes) for x in (0.3, 0.7)]
                    draw.line(ends, style.MARKING, round(0.8 * width))
        return image.reduce(FINE)
