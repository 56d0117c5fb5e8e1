"""Colours, type and the small pictures of road users."""

import functools
import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from PIL import Image, ImageDraw, ImageFont

from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS

Point = tuple[float, float]

GROUND, PAVEMENT, ASPHALT, BUS_LANE = "#e9ede4", "#cdd1cb", "#3d424b", "#4f4468"
MARKING, CENTRE_LINE, QUEUE = "#8b919b", "#c9b66b", "#733b46"
BAR, BAR_TEXT, INK = "#20242b", "#e8eaee", "#3d424b"
#: By the state of a light.
LIGHTS = ("#ff4242", "#ffc627", "#2fe08a")
BODIES = {CARS: "#f5f6f8", MOTORCYCLES: "#4cc3ff", BUSES: "#e59bff", PEDESTRIANS: "#ff9838"}
#: Of a road: up to which share of its length is queued, its colour, and its name in the legend.
CONGESTION = (
    (0.1, "#3aa876", "under 10% queued"),
    (0.3, "#f2c230", "to 30%"),
    (0.6, "#f07c28", "to 60%"),
    (math.inf, "#b3172b", "more"),
)
LENGTHS_M = {CARS: 5.2, MOTORCYCLES: 2.4, BUSES: 12.0}

#: Shapes are drawn this many times too large and then reduced, which smooths their edges.
FINE = 2
_SPRITE_FINE = 4
_HEADING_STEP = 6


@functools.cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """DejaVu Sans, which comes with matplotlib and is found without importing it."""
    spec = find_spec("matplotlib")
    folder = Path(spec.origin if spec and spec.origin else "").parent / "mpl-data/fonts/ttf"
    try:
        return ImageFont.truetype(folder / f"DejaVuSans{'-Bold' * bold}.ttf", size)
    except OSError:
        return ImageFont.load_default(size)


def congestion(share: float) -> str:
    return next(colour for most, colour, _ in CONGESTION if share < most)


def write(
    draw: ImageDraw.ImageDraw, at: tuple[int, int], text: str, face: Any, anchor: str = "la"
) -> None:
    """One line of text on a bar, for text that many pictures repeat: it is set only once."""
    mask, (left, top) = _lettering(text, face, anchor)
    draw.bitmap((at[0] + left, at[1] + top), mask, BAR_TEXT)


@functools.lru_cache(256)
def _lettering(text: str, face: Any, anchor: str) -> tuple[Image.Image, tuple[int, int]]:
    left, top, right, bottom = face.getbbox(text, anchor=anchor)
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, 255, face, anchor)
    return mask, (left, top)


def shortened(text: str, most: int) -> str:
    """A user's name as one short line."""
    line = "".join(char if char.isprintable() else " " for char in text)
    return line if len(line) <= most else line[: most - 1] + "…"


def stamp(image: Image.Image, stream: int, centre: Point, size: Point, heading: float) -> None:
    """Draw a road user of this length and width, heading in degrees clockwise from north."""
    turned = round(heading / _HEADING_STEP) * _HEADING_STEP % 360
    picture = _sprite(stream, max(2, round(size[0])), max(1, round(size[1])), turned)
    left, top = centre[0] - picture.width / 2, centre[1] - picture.height / 2
    image.paste(picture, (math.floor(left + 0.5), math.floor(top + 0.5)), picture)


@functools.lru_cache(4096)
def _sprite(stream: int, length_px: int, width_px: int, heading: int) -> Image.Image:
    length, width, colour = length_px * _SPRITE_FINE, width_px * _SPRITE_FINE, BODIES[stream]
    image = Image.new("RGBA", (width, length))
    draw, box = ImageDraw.Draw(image), (0, 0, width - 1, length - 1)
    if stream == PEDESTRIANS:
        draw.ellipse(box, colour, BAR, _SPRITE_FINE * (width_px > 4))
    else:
        draw.rounded_rectangle(
            box, min(width, length) // (2 if stream == MOTORCYCLES else 4), colour
        )
    if stream in (CARS, BUSES) and length_px >= 9 and width_px >= 4:
        glass = 0.24 * length if stream == CARS else 0.07 * length
        draw.rectangle((0.16 * width, glass, 0.84 * width - 1, glass + 0.26 * width), "#6b7686")
    smooth = image.convert("RGBa").rotate(-heading, Image.Resampling.BILINEAR, expand=True)
    return smooth.reduce(_SPRITE_FINE).convert("RGBA")


def draw_light(
    draw: ImageDraw.ImageDraw, state: int, at: Point, ahead: Point, width: float, depth: float = 0.0
) -> None:
    """A lane's light, just past its stop line: a bar, or for green an arrowhead."""
    depth = max(2.0, depth or 0.3 * width)
    corners = [(-0.5, 0.0), (-0.5, 1.0), (0.5, 1.0), (0.5, 0.0)]
    if state == len(LIGHTS) - 1:
        corners = [(-0.46, 0.0), (0.0, 1.7), (0.46, 0.0)]
    (x, y), (dx, dy) = at, ahead
    points = [
        (x + dx * depth * on - dy * width * by, y + dy * depth * on + dx * width * by)
        for by, on in corners
    ]
    draw.polygon([(round(a), round(b)) for a, b in points], LIGHTS[state])
