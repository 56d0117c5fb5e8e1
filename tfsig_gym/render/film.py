"""Smooth animations of a recorded episode."""

import contextlib
import dataclasses
import importlib
import itertools
import math
import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image, ImageColor

from tfsig_gym.errors import TFSigError
from tfsig_gym.files import atomic_path, user_path
from tfsig_gym.frames import Frame
from tfsig_gym.render import style
from tfsig_gym.render.painter import Painter
from tfsig_gym.render.tracking import track
from tfsig_gym.scenario import Site
from tfsig_gym.scenario.signal_layout import SignalSite

_UNCHANGED = np.uint8(255)  # the transparent entry of the palette


def film(
    site: SignalSite,
    frames: Sequence[Frame],
    every_s: float = 0.5,
    title: str | None = None,
    narrow: bool = False,
    start_s: float | None = None,
) -> Iterator[Image.Image]:
    """A picture for every `every_s` of consecutive frames, such as a slice of `env.frames()`.

    Vehicles glide from frame to frame. On a user's SUMO network they move once a time step.
    `narrow` shows less of the roads to the sides, for pictures that stand side by side.
    Frames before `start_s` only tell who has lately driven through.
    """
    if not frames:
        raise TFSigError("there are no frames to draw; step an env that has record=True first")
    if not 0 < every_s < math.inf:
        raise TFSigError(f"every_s is {every_s!r}; give a number of seconds above 0")
    return _pictures(Painter(site, title, narrow), frames, every_s, start_s)


def _pictures(
    painter: Painter, frames: Sequence[Frame], every_s: float, start_s: float | None
) -> Iterator[Image.Image]:
    first_s = frames[0].time_s if start_s is None else max(start_s, frames[0].time_s)
    times_s = (first_s + k * every_s for k in itertools.count())
    time_s, own = next(times_s), None
    site = painter.site
    follows = isinstance(site, Site) and not painter.scene.shows_congestion
    moves = track(site, frames) if isinstance(site, Site) and follows else itertools.repeat(None)
    for (frame, following), own in zip(itertools.pairwise(frames), moves, strict=False):
        while time_s < following.time_s - 1e-9:
            vehicles = own.at((time_s - frame.time_s) / own.step_s) if own else None
            # A frame's lights are those under which the traffic moves on from it.
            yield painter.paint(dataclasses.replace(frame, time_s=time_s), vehicles)
            time_s = next(times_s)
    if time_s == first_s:
        yield painter.paint(frames[-1], own.after if own else None)


def save_gif(
    pictures: Iterable[Image.Image], path: str | os.PathLike[str], fps: float = 10
) -> None:
    """Write the pictures of `film` as a GIF that loops."""
    if not 0 < fps <= 50:
        raise TFSigError(
            f"fps is {fps!r}; a GIF shows more than 0 and at most 50 pictures a second"
        )
    palette = _palette()
    reduced = (x.quantize(palette=palette, dither=Image.Dither.NONE) for x in pictures)
    if (first := next(reduced, None)) is None:
        raise TFSigError(f"{path}: there are no pictures to write")
    # Pillow's own loop would hold every picture, and takes longer to compare them than we to draw.
    shown: dict[str, Any] = {"duration": 10 * round(100 / fps), "disposal": 1}
    with atomic_path(user_path(path)) as scratch, scratch.open("wb") as file:
        file.writelines(GifImagePlugin.getheader(first, info={"loop": 0, "optimize": False})[0])
        file.writelines(GifImagePlugin.getdata(first, **shown))
        for before, now in itertools.pairwise(map(np.asarray, itertools.chain([first], reduced))):
            if now.shape != before.shape:
                raise TFSigError(f"{path}: the pictures of a GIF must all have one size")
            changes = Image.fromarray(np.where(now == before, _UNCHANGED, now))
            file.writelines(GifImagePlugin.getdata(changes, transparency=int(_UNCHANGED), **shown))
        file.write(b";")


def save_mp4(
    pictures: Iterable[Image.Image], path: str | os.PathLike[str], fps: float = 10
) -> None:
    """Write the pictures of `film` as an H.264 video. It needs the extra `video`."""
    encoder, pictures = video_encoder(), iter(pictures)
    if not 0 < fps <= 240:
        raise TFSigError(f"fps is {fps!r}; give more than 0 and at most 240 pictures a second")
    if (first := next(pictures, None)) is None:
        raise TFSigError(f"{path}: there are no pictures to write")
    with atomic_path(user_path(path)) as scratch:
        command = [encoder, "-y", "-loglevel", "error", "-f", "rawvideo", "-pix_fmt", "rgb24"]
        command += ["-s", f"{first.width}x{first.height}", "-r", str(fps), "-i", "-"]
        command += ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2", "-pix_fmt", "yuv420p"]
        command += ["-c:v", "libx264", "-crf", "20", "-f", "mp4", f"file:{scratch}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert process.stdin
            with contextlib.suppress(BrokenPipeError):
                for picture in itertools.chain([first], pictures):
                    process.stdin.write(picture.convert("RGB").tobytes())
            _, errors = process.communicate()
        if process.returncode:
            raise TFSigError(f"{path}: ffmpeg failed ({errors.decode(errors='replace').strip()})")


def video_encoder() -> str:
    """The path of ffmpeg."""
    with contextlib.suppress(ImportError, RuntimeError):
        return str(importlib.import_module("imageio_ffmpeg").get_ffmpeg_exe())
    if found := shutil.which("ffmpeg"):
        return found
    raise TFSigError('an MP4 needs ffmpeg; pip install "tfsig-gym[video]", or write a .gif')


def _palette() -> Image.Image:
    """Our colours, and blends for their edges. One palette lets a GIF store only what changes."""
    pairs = [(style.GROUND, style.INK), (style.BAR, style.BAR_TEXT), (style.GROUND, style.QUEUE)]
    pairs += [(style.BAR, style.LIGHTS[1])]
    pairs += [(style.ASPHALT, x) for x in (style.PAVEMENT, style.MARKING, style.CENTRE_LINE)]
    pairs += [(x, body) for x in (style.ASPHALT, style.QUEUE) for body in style.BODIES.values()]
    colours = [ImageColor.getrgb(x) for x in (*style.LIGHTS, style.BUS_LANE)]
    colours += [ImageColor.getrgb(x) for _, x, _ in style.CONGESTION]
    for one, other in pairs:
        blends = np.linspace(ImageColor.getrgb(one), ImageColor.getrgb(other), 4).round()
        colours += map(tuple, blends.astype(int).tolist())
    palette = Image.new("P", (1, 1))
    # Of equal entries the first is used, so no pixel gets one of those that fill the palette up.
    entries = [*dict.fromkeys(colours), *colours[:1] * 256][:256]
    palette.putpalette([part for colour in entries for part in colour])
    return palette
