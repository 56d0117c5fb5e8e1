"""`tfsig demo`: train a fuzzy controller, compare it, and read its rules."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tfsig_agents.cli.options import Jobs, Json, Seed
from tfsig_agents.cli.output import progress_bar, quiet_stdout
from tfsig_agents.cli.render import animate
from tfsig_agents.cli.train import summary, train_with_bar

if TYPE_CHECKING:
    from tfsig_agents.bench import Evaluation

_ENV, _TRAINER = "TFSig-Isolated-v0", "stepwise-ga"
_RIVALS = ("baseline", "plan-per-level", "maximum-queue", "vanishing-queue")
#: The paper's savings in per cent.
_MARGINS = {"baseline": ("the best fixed plan", 8.5), "vanishing-queue": ("vanishing queue", 4.5)}
_RESULTS, _FIGURE, _FILM = "results.json", "demo.png", "demo.gif"
_FILMED_S, _FILM_SPEED = (1800.0, 1920.0), 8.0


def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results; by default runs/demo."),
    ] = None,
    seed: Seed = 0,
    budget: Annotated[int | None, typer.Option(min=1, help="Episodes to train on.")] = None,
    jobs: Jobs = 1,
    as_json: Json = False,
) -> None:
    """Train a fuzzy controller in about a minute, and compare it with the classical ones."""
    from rich.console import Console

    from tfsig_agents.bench import evaluate
    from tfsig_agents.bench.figure import demo_figure
    from tfsig_agents.bench.tables import show
    from tfsig_agents.fuzzy import summarise
    from tfsig_agents.plots import save_figure
    from tfsig_agents.task import Task

    folder = _free_folder(out or Path("runs", "demo"))
    typer.echo(f"Training {_TRAINER} on {_ENV}: cars and motorcycles at one junction.", err=True)
    more = f"--seed {seed}" + (f" --budget {budget}" if budget else "")
    resume = f"tfsig train {_ENV} --out {shlex.quote(str(folder))} {more} --resume"
    arguments = {"out": folder, "seed": seed, "budget": budget, "jobs": jobs}
    result = train_with_bar(_ENV, _TRAINER, f"To go on: {resume}", **arguments)
    assert result.policy is not None
    with quiet_stdout(), progress_bar("Tuning and running the classical controllers") as update:
        controllers = {name: name for name in _RIVALS} | {_TRAINER: result.policy}
        evaluation = evaluate(_ENV, controllers, out=folder / _RESULTS, jobs=jobs, progress=update)
    if not evaluation.failures:
        save_figure(demo_figure(result, evaluation, _TRAINER), folder / _FIGURE)
        sources = ["baseline", str(result.path)]
        with quiet_stdout():
            animate(Task(_ENV), sources, seed, _FILMED_S, _FILM_SPEED, folder / _FILM)
    if as_json:
        files = {"policy": str(result.path), "figure": str(folder / _FIGURE)}
        files["animation"] = str(folder / _FILM)
        typer.echo(json.dumps(evaluation.to_dict() | files, indent=1))
    else:
        typer.echo(f"{summary(result, evaluation.cases[0].unit)}\n\n{summarise(result.policy)}\n")
        show(evaluation, Console())
    if evaluation.failures:
        raise typer.Exit(1)
    if not as_json:
        typer.echo(f"\n{_verdict(evaluation)}\n")
        typer.echo(f"Saved {result.path}, {folder / _FIGURE} and {folder / _RESULTS}.")
        typer.echo(f"{folder / _FILM} shows the policy beside the best fixed plan. Next:")
        typer.echo(f"  tfsig explain {shlex.quote(str(result.path))} --details")
        typer.echo(f"  tfsig render {_ENV} --controller {shlex.quote(str(result.path))}")
        typer.echo("  tfsig list")


def _free_folder(wanted: Path) -> Path:
    """The folder or, if it holds a run or a demo's files already, the first of DIR-2, DIR-3..."""
    from tfsig_gym.files import user_path

    taken = ("policy.*", "training.json", "checkpoint*", ".training", _RESULTS, _FIGURE, _FILM)
    folder, number = user_path(wanted), 1
    while any(any(folder.glob(pattern)) for pattern in taken):
        number += 1
        folder = Path(f"{user_path(wanted) if wanted.name else wanted / 'demo'}-{number}")
    return folder


def _verdict(evaluation: "Evaluation") -> str:
    ours, lines = evaluation[_TRAINER].mean().value, []
    for name, (words, printed) in _MARGINS.items():
        saved = 100 * (1 - ours / evaluation[name].mean().value)
        amount = f"{abs(saved):.1f}% {'less' if saved >= 0 else 'more'}"
        lines.append(f"  {amount} delay than {words} (the paper: {printed}% less)")
    return "\n".join([f"On {len(evaluation.seeds)} unseen seeds the learned rules give", *lines])
