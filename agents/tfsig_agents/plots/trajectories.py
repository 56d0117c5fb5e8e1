"""Time-space diagrams."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tfsig_agents.plots.figures import PlotError, new_figure, plain
from tfsig_gym.frames import Frame
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, STREAMS
from tfsig_gym.render.tracking import track
from tfsig_gym.scenario import Site, geometry
from tfsig_gym.scenario.roads import Link

_USUAL_S = 360.0
_BEYOND_M = 40.0  # shown after the last stop line
_LIGHTS = ("#d7263d", "#f2b705", "#1fae6b")
#: The colour, width and opacity of each stream's lines, from the lowest layer up.
_LINES = {
    MOTORCYCLES: ("#2b9be0", 0.45, 0.7),
    CARS: ("#2b303a", 0.5, 0.85),
    BUSES: ("#b02fd6", 2.0, 1.0),
}


def time_space(
    env: Any,
    start_s: float | None = None,
    end_s: float | None = None,
    *,
    direction: str | None = None,
    junction: str | None = None,
) -> Figure:
    """The path of every vehicle along a road, with the through light at each stop line as a bar.

    Args:
        env: a single env made with `record=True`, which has been stepped.
        start_s, end_s: on the env's clock; by default six minutes from the end of the warm-up.
        direction, junction: choose the road, as for `find_routes`.
    """
    core: Any = getattr(env, "unwrapped", None)
    if not hasattr(core, "frames"):
        raise PlotError("a time-space diagram needs a single env that was made with record=True")
    site, recorded = core.site, core.frames()
    routes = find_routes(site, direction, junction)
    start_s = site.scenario.warmup_s if start_s is None else start_s
    end_s = start_s + _USUAL_S if end_s is None else end_s
    frames = [frame for frame in recorded if start_s <= frame.time_s <= end_s]
    if len(frames) < 2:
        raise PlotError(
            f"too little is recorded from {start_s:g} to {end_s:g} s; the env has run to "
            f"{core.time_s:g} s, so step it further or choose other times"
        )
    height_in = 5.0 if len(routes) == 1 else 7.0
    figure, panels = new_figure((10, height_in), len(routes))
    streams: set[int] = set()
    for axes, route in zip(panels, routes, strict=True):
        streams |= _draw_route(axes, site, route, frames)
    panels[-1].set_xlabel("time (s)")
    keys = [Line2D([], [], color=_LINES[x][0], label=STREAMS[x]) for x in sorted(streams)]
    figure.legend(handles=keys, loc="outside upper right", ncols=3, frameon=False)
    return figure


def find_routes(
    site: Site, direction: str | None = None, junction: str | None = None
) -> list[list[Link]]:
    """The straight road with the most junctions, as its links, and then the way back if any.

    With a `direction` (NB, EB, SB or WB) there is only that way. With a `junction`, the road is
    one that passes it.
    """
    if not site.links:
        raise PlotError(
            f"{site.source}: a SUMO network of your own has no straight roads that we know of, so "
            "there is no time-space diagram; animate it, or use SUMO's plot_trajectories.py"
        )
    if junction is not None and junction not in site.junction_index:
        names = ", ".join(site.junction_index)
        raise PlotError(f"there is no junction {junction!r}; choose from {names}")
    continued = {link.next.get("T") for link in site.links}
    routes = [[link] for link in site.links if link.index not in continued]
    for route in routes:
        while (following := route[-1].next.get("T")) is not None and len(route) < len(site.links):
            route.append(site.links[following])
    if junction is not None:
        routes = [x for x in routes if site.junction_index[junction] in _junctions(x)]
    if direction is not None:
        ways = ", ".join(dict.fromkeys(route[0].direction for route in routes))
        if not (routes := [x for x in routes if x[0].direction == direction.upper()]):
            raise PlotError(f"no road there has the direction {direction!r}; choose from {ways}")
    best = max(routes, key=len)
    back = geometry.opposite(best[0].direction)
    return [best] + [
        x for x in routes if x[0].direction == back and _junctions(x) == _junctions(best)
    ]


def _junctions(route: list[Link]) -> set[int]:
    return {link.junction for link in route}


def _draw_route(axes: Axes, site: Site, route: list[Link], frames: Sequence[Frame]) -> set[int]:
    lines_m = np.cumsum([link.length_m for link in route])
    by_link = np.zeros(len(site.links))
    by_link[[link.index for link in route]] = lines_m
    lanes = [lane for link in route for lane in link.lanes]
    own = [
        dataclasses.replace(x, traffic=x.traffic[np.isin(x.traffic["lane"], lanes)]) for x in frames
    ]
    rows = []
    for moves in track(site, own):
        before, after, end_s = moves.before, moves.after, moves.frame.time_s + moves.step_s
        start_m, end_m = (by_link[x["link"]] - x["front_m"] for x in (before, after))
        start_s = np.full(len(before), moves.frame.time_s)
        # Parts of vehicles can add up to a whole one anywhere. They drove from the road's start.
        for index in range(len(before) - moves.new, len(before)):
            link = site.links[before["link"][index]]
            start_m[index] = by_link[link.index] - link.length_m
            start_s[index] = end_s - (end_m[index] - start_m[index]) / link.speed_m_s
        kept = (before["front_m"] >= 0) | (before["link"] == route[-1].index)
        ends_s = np.full(len(before), end_s)
        rows.append(np.c_[before["stream"], start_s, start_m, ends_s, end_m][kept])
    steps = np.concatenate(rows)
    for stream, (colour, width, alpha) in _LINES.items():
        segments = list(steps[steps[:, 0] == stream, 1:].reshape(-1, 2, 2))
        lines = LineCollection(segments, colors=colour, linewidths=width, alpha=alpha)
        lines.set(label=STREAMS[stream], rasterized=len(segments) > 20_000)
        axes.add_collection(lines)
    for link, line_m in zip(route, lines_m.tolist(), strict=True):
        _draw_bar(axes, site, link, line_m, frames)
    axes.set(xlim=(frames[0].time_s, frames[-1].time_s), ylim=(0, lines_m[-1] + _BEYOND_M))
    axes.set_ylabel(f"distance {route[0].direction} (m)")
    names = axes.secondary_yaxis("right")
    names.set_yticks(lines_m, [plain(site.junctions[x.junction].name, 20) for x in route])
    names.spines["right"].set_visible(False)
    return set(steps[:, 0].astype(int).tolist())


def _draw_bar(axes: Axes, site: Site, link: Link, line_m: float, frames: Sequence[Frame]) -> None:
    lanes = [site.lanes[index] for index in link.lanes]
    group = max(lanes, key=lambda x: ("T" in x.turns, not x.bus_only, x.count)).group
    runs = [next(x) for _, x in itertools.groupby(frames, lambda frame: frame.lights[group])]
    edges_s = [frame.time_s for frame in (*runs, frames[-1])]
    colours = [_LIGHTS[frame.lights[group]] for frame in runs]
    bar = axes.hlines(
        [line_m] * len(runs), edges_s[:-1], edges_s[1:], colours, linewidth=5, zorder=3
    )
    bar.set_label("light")
