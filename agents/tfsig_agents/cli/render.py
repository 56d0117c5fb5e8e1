"""`tfsig render`: an animation of an episode, or a diagram."""

import math
import os
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tfsig_agents.cli.options import Backend, Env, Seed, Sets, env_keywords, pairs
from tfsig_agents.cli.output import Update, progress_bar, quiet_stdout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tfsig_agents.plots.episodes import Played
    from tfsig_agents.task import Task


class Picture(StrEnum):
    TRAFFIC = "traffic"
    TIME_SPACE = "time-space"
    LEARNING = "learning"
    MEMBERSHIPS = "memberships"
    SURFACE = "surface"


#: The seconds that a picture of an episode covers, unless told.
_SECONDS = {Picture.TRAFFIC: 120.0, Picture.TIME_SPACE: 360.0}
_FILLING_S = 120.0  # left out at the start of an episode that has no warm-up
_SPEED, _FPS = 5.0, 10
_MOST_PICTURES = 1000, 36_000  # of a GIF, whose pictures are all in memory at once, and of an MP4
_MOST_BESIDE = 4
#: The pictures that take each option which not all of them do.
_USED_BY = {
    "--from": list(_SECONDS),
    "--seconds": list(_SECONDS),
    "--speed": [Picture.TRAFFIC],
    "--direction": [Picture.TIME_SPACE],
    "--junction": [Picture.TIME_SPACE],
    "--before": [Picture.MEMBERSHIPS],
    "--axis": [Picture.SURFACE],
    "--at": [Picture.SURFACE],
}


def _option(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def render(
    env: Env,
    controller: Annotated[
        list[str] | None,
        _option(
            "--controller",
            "-c",
            metavar="C",
            help="A name, a policy file, a run's folder, an SB3 zip or file.py:object. By default "
            "baseline, or for memberships and surface, paper. Repeat it for traffic side by side, "
            "or for the learning of several runs.",
        ),
    ] = None,
    picture: Annotated[Picture, typer.Option(help="What to draw.")] = Picture.TRAFFIC,
    out: Annotated[
        Path | None,
        _option(
            metavar="FILE", help="Traffic: .gif, .mp4, or .png for a moment. Else .png, .svg, .pdf."
        ),
    ] = None,
    seed: Seed = 0,
    backend: Backend = None,
    sets: Sets = None,
    start: Annotated[
        float | None,
        _option(
            "--from", metavar="S", help="The first second; by default once the roads are full."
        ),
    ] = None,
    seconds: Annotated[
        float | None, _option(metavar="S", help="How many; by default 120, or for time-space 360.")
    ] = None,
    speed: Annotated[
        float | None, _option(metavar="X", help="Times faster than life; by default 5.")
    ] = None,
    direction: Annotated[
        str | None, _option(metavar="NB|EB|SB|WB", help="Time-space: the direction of travel.")
    ] = None,
    junction: Annotated[
        str | None, _option(metavar="NAME", help="Time-space: a junction on the road.")
    ] = None,
    before: Annotated[
        str | None,
        _option(
            metavar="POLICY", help="Memberships: the untrained policy; by default a run's own."
        ),
    ] = None,
    axis: Annotated[
        list[str] | None, _option(metavar="INPUT", help="Surface: the input on x; again for y.")
    ] = None,
    at: Annotated[
        list[str] | None, _option(metavar="INPUT=VALUE", help="Surface: hold another input.")
    ] = None,
) -> None:
    """Write an animation of an episode, a time-space diagram, or a picture of a policy or a run."""
    from tfsig_agents.env_names import find_env, short_name
    from tfsig_agents.plots import PlotError, save_figure
    from tfsig_agents.task import Task

    task, sources = Task(find_env(env), env_keywords(sets, backend)), controller or []
    given = start, seconds, speed, direction, junction, before, axis, at
    for (option, users), value in zip(_USED_BY.items(), given, strict=True):
        if value not in (None, []) and picture not in users:
            raise PlotError(f"{option} is for --picture {' or '.join(users)}, not {picture}")
    if len(sources) > 1 and picture not in (Picture.TRAFFIC, Picture.LEARNING):
        raise PlotError(f"--picture {picture} shows one controller, not {len(sources)}")
    if len(sources) > _MOST_BESIDE and picture == Picture.TRAFFIC:
        raise PlotError(f"at most {_MOST_BESIDE} controllers fit side by side, not {len(sources)}")
    out = _checked_file(out, picture, short_name(task.env_id))

    with quiet_stdout():
        if picture == Picture.LEARNING:
            save_figure(_learning(task, sources), out)
        elif picture in _SECONDS:
            still = picture == Picture.TRAFFIC and out.suffix.lower() == ".png"
            span_s = _span(task, start, _SECONDS[picture] if seconds is None else seconds, still)
            sources = sources or ["baseline"]
            if picture == Picture.TRAFFIC:
                animate(task, sources, seed, span_s, _SPEED if speed is None else speed, out)
            else:
                save_figure(_time_space(task, sources[0], seed, span_s, direction, junction), out)
        elif picture == Picture.MEMBERSHIPS:
            save_figure(_memberships(task, sources[0] if sources else "paper", before), out)
        else:
            save_figure(_surface(task, sources[0] if sources else "paper", axis or [], at), out)
    typer.echo(f"Saved {out}")


def _checked_file(out: Path | None, picture: Picture, name: str) -> Path:
    from tfsig_agents.plots.figures import ENDINGS, PlotError
    from tfsig_gym.files import user_path

    endings = (".gif", ".mp4", ".png") if picture == Picture.TRAFFIC else ENDINGS
    stem = name if picture == Picture.TRAFFIC else f"{name}-{picture}"
    out = user_path(out or stem + endings[0])
    if out.suffix.lower() not in endings:
        raise PlotError(
            f"{out}: for --picture {picture} give a file ending in {', '.join(endings)}"
        )
    if os.path.isdir(out):  # noqa: PTH112  (unlike Path's, it accepts any text)
        raise PlotError(f"{out}: is a folder; give the name of a file")
    return out


def _span(task: "Task", start_s: float | None, seconds: float, still: bool) -> tuple[float, float]:
    """The first and the last second to show, within the episode."""
    from tfsig_agents.plots import PlotError

    scenario = task.setting.site.scenario
    step_s = scenario.step_s
    last_s = (task.setting.site.end_tick - 1) * step_s
    if start_s is None:
        start_s = max(scenario.warmup_s, min(_FILLING_S, last_s / 4))
    if not 0 <= start_s <= last_s:
        raise PlotError(f"--from is {start_s:g}; the episode runs from 0 to {last_s:g} s")
    if not seconds > 0:
        raise PlotError(f"--seconds is {seconds:g}; give a number above 0")
    start_s = task.setting.site.ticks_within(start_s) * step_s
    return start_s, start_s if still else min(last_s, start_s + max(seconds, step_s))


def _recorded(task: "Task", source: str, seed: int, end_s: float, update: Update) -> "Played":
    """An episode that has run past this time on the first seed of `tfsig eval --seed`."""
    from tfsig_agents.plots.episodes import play
    from tfsig_agents.seeds import evaluation_seeds
    from tfsig_agents.settings import resolve

    path, backend = Path(source), task.setting.keywords.backend.upper()
    name = path.absolute().parent.name if path.stem == "policy" else path.name
    title = f"{name} · {task.setting.site.scenario.name} · {backend}"
    return play(task, resolve(source, task), title, evaluation_seeds(1, seed)[0], end_s, update)


def animate(
    task: "Task",
    sources: list[str],
    seed: int,
    span_s: tuple[float, float],
    speed: float,
    out: Path,
) -> None:
    """Write the controllers side by side, as the file's ending says."""
    from tfsig_agents.plots import PlotError
    from tfsig_agents.plots.episodes import side_by_side
    from tfsig_gym.files import atomic_path
    from tfsig_gym.render.film import save_gif, save_mp4, video_encoder

    if not 0 < speed < math.inf:
        raise PlotError(f"--speed is {speed:g}; give a number above 0")
    (start_s, end_s), ending = span_s, out.suffix.lower()
    count = math.ceil(min((end_s - start_s) * _FPS / speed, 1e9))
    if count > (most := _MOST_PICTURES[ending == ".mp4"]):
        raise PlotError(
            f"that would be {count:,} pictures, and the limit is {most:,}; give fewer "
            f"--seconds, or --speed {math.ceil((end_s - start_s) * _FPS / most)}"
        )
    if ending == ".mp4":
        video_encoder()
    with progress_bar("Rendering") as update:
        episodes = [_recorded(task, source, seed, end_s, update) for source in sources]

        def pictures() -> Iterator[Any]:
            for done, picture in enumerate(side_by_side(episodes, *span_s, speed / _FPS)):
                update(done, max(count, 1), "drawing")
                yield picture

        if ending == ".png":
            with atomic_path(out) as scratch:
                next(pictures()).save(scratch)
        else:
            (save_gif if ending == ".gif" else save_mp4)(pictures(), out, _FPS)


def _time_space(
    task: "Task", source: str, seed: int, span_s: tuple[float, float], *road: str | None
) -> "Figure":
    from tfsig_agents.plots.figures import plain
    from tfsig_agents.plots.trajectories import find_routes, time_space

    find_routes(task.setting.site, *road)  # a wrong name fails before the episode
    with progress_bar("Rendering") as update:
        env = _recorded(task, source, seed, span_s[1], update).env
    figure = time_space(env, *span_s, direction=road[0], junction=road[1])
    figure.suptitle(plain(f"{env.scenario.name} · {Path(source).name}"), x=0.01, ha="left")
    return figure


def _learning(task: "Task", sources: list[str]) -> "Figure":
    from tfsig_agents.plots import PlotError, learning_curves
    from tfsig_agents.trainers import TrainingResult
    from tfsig_gym.files import user_path

    if not sources:
        raise PlotError("--picture learning needs a folder of tfsig train, as in -c runs/demo")
    paths = [user_path(source) for source in sources]
    runs = [TrainingResult.load(path.parent if path.is_file() else path) for path in paths]
    for source, run in zip(sources, runs, strict=True):
        if run.setup.get("env") != task.env_id:
            raise PlotError(f"{source}: is a run on {run.setup.get('env')}; give that as ENV")
    return learning_curves(*runs, unit=task.setting.objective.unit)


def _policy(task: "Task", source: str) -> Any:
    """The rules of any fuzzy controller, those that a recipe builds too."""
    from tfsig_agents.plots import PlotError
    from tfsig_agents.settings import named_controllers, resolve
    from tfsig_agents.settings.catalogue import find_policy

    if source not in named_controllers(task.env_id):
        return find_policy(source, task.env_id)
    act = resolve(source, task.changed(actions="continuous")).act
    if (system := getattr(act, "system", None)) is None:
        raise PlotError(f"{source} is not a fuzzy controller; give a policy file or a run's folder")
    return system


def _memberships(task: "Task", source: str, before: str | None) -> "Figure":
    from tfsig_agents.controllers.sources import policy_path
    from tfsig_agents.plots import memberships
    from tfsig_agents.settings import named_controllers
    from tfsig_agents.trainers.records import POLICY, START

    policy = _policy(task, source)
    if before is not None:
        return memberships(policy, _policy(task, before))
    path = None if source in named_controllers(task.env_id) else policy_path(source)
    start = path.with_name(START) if path and path.name == POLICY else None
    return memberships(policy, start if start and start.exists() else None)


def _surface(task: "Task", source: str, axes: list[str], at: list[str] | None) -> "Figure":
    from tfsig_agents.plots import PlotError, control_surface

    if len(axes) > 2:
        raise PlotError(
            f"--axis is given {len(axes)} times; a surface has two, and --at holds others"
        )
    held = {}
    for name, text in pairs(at, "--at").items():
        try:
            held[name] = float(text)
        except ValueError:
            raise PlotError(f"--at {name}={text}: give a number, such as {name}=2.5") from None
    x, y = [*axes, None, None][:2]
    return control_surface(_policy(task, source), x, y, held)
