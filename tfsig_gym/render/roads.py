"""The part of a site's picture that never changes: roads, markings and names."""

from collections.abc import Iterable

from PIL import Image, ImageChops, ImageDraw, ImageFilter

from tfsig_gym.render import style
from tfsig_gym.render.geometry import MapGeometry, Road
from tfsig_gym.render.style import FINE, Point
from tfsig_gym.scenario import geometry
from tfsig_gym.scenario.roads import Lane

_MARKED_FROM_PX = 5  # narrower lanes get no markings


def draw_roads(layout: MapGeometry) -> Image.Image:
    site, lane_px = layout.site, layout.lane_px
    asphalt = _asphalt(layout)
    image = Image.new("RGB", asphalt.size, style.GROUND)
    blurred = asphalt.filter(ImageFilter.BoxBlur(0.55 * lane_px * FINE))
    image.paste(style.PAVEMENT, mask=blurred.point(lambda x: 255 * (x > 12)))
    rounded = ImageChops.lighter(asphalt, blurred.point(lambda x: 255 * (x > 140)))
    image.paste(style.ASPHALT, mask=rounded)
    draw = ImageDraw.Draw(image)
    for lane in site.lanes:
        if lane.bus_only:
            road, inner = layout.approaches[lane.link], layout.offsets[lane.index]
            _strip(draw, road, (0, road.length_px), (inner, inner + lane.count), style.BUS_LANE)
    if lane_px >= _MARKED_FROM_PX:
        _mark(draw, layout)
    image = image.reduce(FINE)
    if lane_px >= _MARKED_FROM_PX:
        draw = ImageDraw.Draw(image)
        for node in site.junctions:
            left, top, _, _ = layout.box(node.index, (2.6 if node.crossings else 1.0) * lane_px)
            face = style.font(13 if lane_px > 8 else 11)
            draw.text((left, top), style.shortened(node.name, 16), style.INK, face, "rd")
    return image


def _fine(points: Iterable[Point]) -> list[Point]:
    return [(x * FINE, y * FINE) for x, y in points]


def _strip(
    draw: ImageDraw.ImageDraw, road: Road, along_px: Point, across: Point, fill: str | int
) -> None:
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    draw.polygon(_fine(road.at(along_px[i], across[j]) for i, j in corners), fill)


def _bay_px(layout: MapGeometry, lane: Lane) -> float:
    road = layout.approaches[lane.link]
    return min(road.length_px, lane.length_m * layout.px_per_m[lane.link])


def _asphalt(layout: MapGeometry) -> Image.Image:
    site, (width, height) = layout.site, layout.size
    mask = Image.new("L", (width * FINE, height * FINE))
    draw = ImageDraw.Draw(mask)
    for node in site.junctions:
        draw.rectangle([edge * FINE for edge in layout.box(node.index)], 255)
    for link, road in zip(site.links, layout.approaches, strict=True):
        mouth_px = layout.mouth_px(link.junction, geometry.opposite(link.direction))
        _strip(draw, road, (-mouth_px, road.length_px + 1), (road.inner, road.outer), 255)
        for lane in (site.lanes[index] for index in link.lanes if site.lanes[index].is_bay):
            inner, end_px = layout.offsets[lane.index], _bay_px(layout, lane)
            outer = inner + lane.count
            beside = road.inner if inner < road.inner else road.outer
            free = inner if inner < road.inner else outer
            taper_px = min(end_px + 2.5 * layout.lane_px, road.length_px)
            corners = (-mouth_px, free), (end_px, free), (taper_px, beside), (-mouth_px, beside)
            draw.polygon(_fine(road.at(*corner) for corner in corners), 255)
    for (junction, direction), road in layout.departures.items():
        mouth_px = layout.mouth_px(junction, direction)
        _strip(draw, road, (-mouth_px, road.length_px), (road.inner, road.outer), 255)
        _strip(draw, road, (-mouth_px, 0), (0, road.outer), 255)
    return mask


def _mark(draw: ImageDraw.ImageDraw, layout: MapGeometry) -> None:
    site, lane_px = layout.site, layout.lane_px

    def line(road: Road, across: float, start_px: float, end_px: float, colour: str) -> None:
        draw.line(_fine([road.at(start_px, across), road.at(end_px, across)]), colour, FINE - 1)

    for road in (*layout.approaches, *layout.exits):
        for across in range(road.inner + 1, road.outer):
            for start_px in range(0, int(road.length_px), round(1.6 * lane_px)):
                end_px = min(start_px + 0.7 * lane_px, road.length_px)
                line(road, across, start_px, end_px, style.MARKING)
    for link, road in zip(site.links, layout.approaches, strict=True):
        lanes = [site.lanes[index] for index in link.lanes]
        if (
            road.inner == 0
            and (link.junction, geometry.opposite(link.direction)) in layout.departures
        ):
            line(road, 0, 0, road.length_px, style.CENTRE_LINE)
        for lane in lanes:
            inner = layout.offsets[lane.index]
            if lane.is_bay:
                beside = inner + lane.count if inner < road.inner else inner
                line(road, beside, 0, _bay_px(layout, lane), style.MARKING)
            for k in range(lane.count):
                _arrows(draw, layout, lane, k)
    for crossing in site.crossings:
        walk = layout.crosswalk(crossing)
        stripes = max(2, round(2 * walk.length_px / lane_px))
        for k in range(stripes):
            along_px = ((k + 0.25) * walk.length_px / stripes, (k + 0.7) * walk.length_px / stripes)
            _strip(draw, walk, along_px, (-0.5, 0.5), style.MARKING)


def _arrows(draw: ImageDraw.ImageDraw, layout: MapGeometry, lane: Lane, k: int) -> None:
    """The arrows of a lane group's lane k, counted from the centre line."""
    road, size = layout.approaches[lane.link], layout.lane_px
    middle = layout.offsets[lane.index] + k + 0.5
    for turn in lane.turns:
        side = 0 if turn == "T" else -1 if turn == layout.site.far_turn else 1
        if side and "T" in lane.turns and k != (0 if side < 0 else lane.count - 1):
            continue
        stem = [(2.2, 0.0), (1.1, 0.0)]
        head = [(0.7, 0.0), (1.15, -0.17), (1.15, 0.17)]
        if side:
            stem = [(2.2, 0.0), (1.6, 0.0), (1.45, 0.2 * side)]
            head = [(1.4, 0.43 * side), (1.2, 0.15 * side), (1.68, 0.2 * side)]
        shaft, tip = (_fine(road.at(a * size, middle + b) for a, b in x) for x in (stem, head))
        draw.line(shaft, style.MARKING, FINE)
        draw.polygon(tip, style.MARKING)
