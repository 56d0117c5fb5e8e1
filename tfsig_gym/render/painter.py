"""A whole picture: the map between a bar with the clock and a bar with the legend."""

import math
from typing import Any

from PIL import Image, ImageDraw

from tfsig_gym.frames import Frame
from tfsig_gym.panel import BUSES, CARS, GREEN, MOTORCYCLES, PEDESTRIANS, RED, STREAMS, YELLOW
from tfsig_gym.render import style
from tfsig_gym.render.geometry import NARROWEST_PX
from tfsig_gym.render.network import NetworkScene
from tfsig_gym.render.scene import SiteScene
from tfsig_gym.render.vehicles import Vehicles
from tfsig_gym.scenario import Site
from tfsig_gym.scenario.signal_layout import SignalSite

BAR_PX = 32  # with both bars the sides stay multiples of 16, which video codecs want
_NARROW_PX = 672
_ICONS = {CARS: (14, 8), MOTORCYCLES: (7, 4), BUSES: (24, 9), PEDESTRIANS: (9, 9)}


class Painter:
    """Draws the frames of one site. It keeps nothing from one frame to the next."""

    def __init__(self, site: SignalSite, title: str | None = None, narrow: bool = False) -> None:
        configured: Any = site
        self.site = site
        least_px = _NARROW_PX if narrow else NARROWEST_PX
        self.scene = (
            SiteScene(site, least_px)
            if isinstance(site, Site)
            else NetworkScene(configured, least_px)
        )
        width, height = self.scene.background.size
        self._page = Image.new("RGB", (width, height + 2 * BAR_PX), style.BAR)
        text = style.shortened(title or site.scenario.name, (width - 270) // 9)
        face = style.font(14, bold=True)
        ImageDraw.Draw(self._page).text((14, BAR_PX / 2), text, style.BAR_TEXT, face, "lm")
        self._legend()

    def paint(self, frame: Frame, vehicles: Vehicles | None = None) -> Image.Image:
        """`vehicles` are drawn in place of the frame's traffic."""
        page = self._page.copy()
        page.paste(self.scene.draw(frame, vehicles), (0, BAR_PX))
        draw, face = ImageDraw.Draw(page), style.font(14)
        minutes, seconds = divmod(math.floor(frame.time_s + 1e-6), 60)
        clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        if frame.time_s < self.site.scenario.warmup_s:
            clock = f"warm-up {clock}"
        style.write(draw, (page.width - 14, BAR_PX // 2), clock, face, "rm")
        queued = f"{frame.traffic['queued'].sum():.0f} queued"
        style.write(draw, (page.width - 170, BAR_PX // 2), queued, face, "rm")
        return page

    def _legend(self) -> None:
        page, face = self._page, style.font(12)
        draw, x, y = ImageDraw.Draw(page), 14.0, page.height - BAR_PX / 2

        def label(text: str, icon_px: float) -> float:
            draw.text((x + icon_px + 6, y), text, style.BAR_TEXT, face, "lm")
            return x + icon_px + draw.textlength(text, face) + 24

        if self.scene.shows_congestion:
            for _, colour, name in style.CONGESTION:
                draw.rectangle((x, y - 3, x + 18, y + 3), colour)
                x = label(name, 18)
        else:
            for stream in self.scene.streams:
                length_px = _ICONS[stream][0]
                style.stamp(page, stream, (x + length_px / 2, y), _ICONS[stream], 90)
                x = label(STREAMS[stream], length_px)
            draw.rectangle((x, y - 5, x + 18, y + 5), style.QUEUE)
            x = label("queue", 18)
            for state, name in ((GREEN, "green"), (YELLOW, "yellow"), (RED, "red")):
                style.draw_light(draw, state, (x, y), (1, 0), 13)
                x = label(name, 6)
        room_m = 110 / self.scene.px_per_m
        power = 10 ** math.floor(math.log10(room_m))
        bar_m = max(step * power for step in (1, 2, 5) if step * power <= room_m)
        right = page.width - 14
        left = round(right - bar_m * self.scene.px_per_m)
        draw.line([(left, y - 3), (left, y + 3), (right, y + 3), (right, y - 3)], style.BAR_TEXT)
        draw.text((left - 8, y), f"{bar_m:,g} m", style.BAR_TEXT, face, "rm")
