"""A junction as engineers draw it: its movements with their figures, and its lights over time."""

import cmath
import math
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Polygon
from matplotlib.path import Path

from tfsig_agents.bench.movements import Movement, Operation
from tfsig_agents.plots.figures import GREY, new_figure, plain

_LEVELS = dict(
    zip("ABCDEF", ("#00795c", "#2f9e6b", "#7d9a1e", "#d99100", "#d55e00", "#b3122b"), strict=True)
)
_LIGHTS = {"green": "#009e73", "yellow": "#f0c419"}
_LANE, _ROAD, _LEG = 1.0, "#e6e8eb", 9.0
_BENDS = {"U": -2, "L": -1, "T": 0, "R": 1}


def junction_diagram(junction: str, operations: Mapping[str, Operation]) -> Figure:
    """For each controller a plan with north up, and under it the lights in the busiest minutes."""
    groups = len(next(iter(operations.values())).lights[junction])
    heights = 4.4, 0.7 + 0.19 * groups
    figure, panels = new_figure((4.6 * len(operations), sum(heights)), 2, len(operations))
    panels[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for place, (name, operation) in enumerate(operations.items()):
        *movements, whole = operation.at(junction)
        _plan(panels[place], [x for x in movements if x.turn != "all"], operation.drive_on)
        title = f"{plain(name, 34)}: {whole.delay_s:.1f} s, LOS {whole.level_of_service}"
        panels[place].set_title(title, fontsize=11)
        _lights(panels[len(operations) + place], operation.lights[junction])
    return figure


def _plan(axes: Axes, movements: list[Movement], drive_on: str) -> None:
    approaches: dict[str, list[Movement]] = {}
    for movement in movements:
        approaches.setdefault(movement.approach, []).append(movement)
    side = 1 if drive_on == "right" else -1
    half = _LANE * max(map(len, approaches.values())) + 0.3
    headings = {round(x.heading / 5) * 5 % 360 for x in movements}
    if all(heading % 90 == 0 for heading in headings):  # roads by which traffic only leaves
        headings |= {(x.heading + 90 * _BENDS.get(x.turn, 0) + 180) % 360 for x in movements}  # type: ignore[misc]
    for heading in headings:
        back = -_towards(heading)
        corners = [
            back * complex(a, b)
            for a, b in ((0, -half), (0, half), (half + _LEG, half), (half + _LEG, -half))
        ]
        axes.add_patch(Polygon([_xy(x) for x in corners], color=_ROAD, linewidth=0))
    for name, own in approaches.items():
        ahead = _towards(own[0].heading)
        right, line = -1j * ahead, -half * ahead
        ends = (line, line - _LEG * ahead), (line, line + side * half * right)
        for start, end in ends:
            axes.plot(*zip(_xy(start), _xy(end), strict=True), color=GREY, linewidth=0.8)
        ordered = sorted(own, key=lambda x: sum(_BENDS.get(t, 0) for t in x.turn.partition(" ")[0]))
        for place, movement in enumerate(ordered[::side]):
            _movement(axes, movement, line + side * right * _LANE * (place + 0.65), ahead)
        _label(
            axes,
            line - ahead * _LEG / 2 - side * right * half / 2,
            ahead,
            plain(name, 16),
            GREY,
            "center",
        )
    reach = half + _LEG + 0.3
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.text(0, 0, "veh/h · delay · LOS", transform=axes.transAxes, fontsize=8, color=GREY)
    axes.axis("off")


def _movement(axes: Axes, movement: Movement, line: complex, ahead: complex) -> None:
    has_traffic = movement.volume_veh_h > 1e-6
    colour = _LEVELS[movement.level_of_service] if has_traffic else GREY
    for turn in movement.turn.partition(" ")[0].replace("bus", "T"):
        knee, bend = line - 0.2 * ahead, _BENDS[turn]
        tip = knee + ahead * (
            complex(0.9, -0.75 * bend)
            if abs(bend) == 1
            else 1.2
            if not bend
            else complex(-0.7, 0.6)
        )
        points = [_xy(x) for x in (line - 1.2 * ahead, knee + 0.8 * ahead * bool(bend), tip)]
        path = Path(points, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        axes.add_patch(
            FancyArrowPatch(
                path=path, arrowstyle="-|>", mutation_scale=9, color=colour, linewidth=1.6
            )
        )
    figures = f" · {movement.delay_s:.0f} s · {movement.level_of_service}" * has_traffic
    _label(axes, line - 1.5 * ahead, ahead, f"{movement.volume_veh_h:,.0f}{figures}", colour, "end")


def _label(axes: Axes, at: complex, ahead: complex, text: str, colour: str, anchor: str) -> None:
    """Along the road, and never upside down."""
    angle = math.degrees(cmath.phase(ahead))
    flipped = not -89 < angle <= 91
    align = anchor if anchor == "center" else "left" if flipped else "right"
    axes.text(
        *_xy(at),
        text,
        rotation=angle + 180 * flipped,
        rotation_mode="anchor",
        ha=align,
        va="center",
        color=colour,
        fontsize=8.5,
        fontweight="bold",
    )


def _lights(axes: Axes, groups: Mapping[str, list[tuple[float, float, str]]]) -> None:
    end_s = max((end for own in groups.values() for _, end, _ in own), default=1.0)
    for row, own in enumerate(groups.values()):
        axes.plot([0, end_s], [row, row], color="#b3122b", linewidth=0.8, zorder=0)
        spans, colours = [(a, b - a) for a, b, _ in own], [_LIGHTS[x] for *_, x in own]
        axes.broken_barh(spans, (row - 0.35, 0.7), color=colours, linewidth=0)
    axes.set_yticks(range(len(groups)), [plain(name, 16) for name in groups], fontsize=8)
    axes.set(xlim=(0, end_s), ylim=(len(groups) - 0.4, -0.6))
    axes.set_xlabel("seconds, at the busiest time", fontsize=8)
    axes.tick_params(labelsize=8, left=False)
    axes.spines["left"].set_visible(False)


def _towards(heading: float) -> complex:
    return cmath.rect(1, math.radians(90 - heading))


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag
