"""`tfsig train`: train a policy into a folder."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tfsig_agents.cli.options import (
    Backend,
    Env,
    Jobs,
    Json,
    Scheduler,
    Seed,
    Sets,
    env_keywords,
    pairs,
)
from tfsig_agents.cli.output import interrupted, progress_bar, quiet_stdout

if TYPE_CHECKING:
    from tfsig_agents.trainers import Progress, TrainingResult

Start = Annotated[
    str | None,
    typer.Option(
        metavar="POLICY",
        help="Start from a policy file, a run's folder or a shipped policy's name.",
    ),
]
Options = Annotated[
    list[str] | None,
    typer.Option(
        "--option", metavar="NAME=VALUE", help="A trainer's setting; see: tfsig list TRAINER"
    ),
]


def train(
    env: Env,
    trainer: Annotated[
        str,
        typer.Option(metavar="NAME", help="A name from tfsig list, module:Class or file.py:Class."),
    ] = "stepwise-ga",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run's folder; by default runs/ENV/TRAINER-SEED."),
    ] = None,
    seed: Seed = 0,
    backend: Backend = None,
    sets: Sets = None,
    start: Start = None,
    options: Options = None,
    budget: Annotated[
        int | None, typer.Option(min=1, help="Episodes to simulate; by default the trainer's own.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in DIR.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in DIR.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
    tensorboard: Annotated[
        bool,
        typer.Option("--tensorboard", help="Log the curve and the metrics in DIR/tensorboard."),
    ] = False,
    finalists: Annotated[
        int, typer.Option(min=0, help="At the end, choose among so many of the best on SUMO.")
    ] = 0,
    sumo_episodes: Annotated[int, typer.Option(min=1, help="For each finalist.")] = 2,
) -> None:
    """Train a policy. Ctrl-C keeps the best one so far."""
    from tfsig_agents.env_names import find_env, short_name
    from tfsig_agents.settings.profile import shipped_policies
    from tfsig_agents.task import Task
    from tfsig_gym.files import user_path

    env_id, keywords = find_env(env), env_keywords(sets, backend)
    name = trainer.rpartition(":")[2]
    folder = user_path(out or Path("runs", short_name(env_id), f"{name}-{seed}"))
    result = train_with_bar(
        env_id,
        trainer,
        "Run the same command with --resume to go on.",
        out=folder,
        seed=seed,
        keywords=keywords,
        start=start and shipped_policies(env_id).get(start, user_path(start)),
        options=pairs(options, "--option"),
        budget=budget,
        resume=resume,
        overwrite=overwrite,
        jobs=jobs,
        scheduler=scheduler,
        tensorboard=tensorboard,
        finalists=finalists,
        sumo_episodes=sumo_episodes,
    )
    if as_json:
        path = result.path and str(result.path)
        typer.echo(json.dumps(result.to_dict() | {"path": path}, indent=1))
        return
    typer.echo(summary(result, Task(env_id, keywords).setting.objective.unit))
    if result.path:
        again = [f"--set={text}" for text in sets or ()] + [f"--backend={backend}"] * bool(backend)
        again = [x for x in again if not x.endswith("backend=ltm")]  # the verdict is SUMO's
        typer.echo(f"Saved {result.path}. Next:")
        typer.echo(
            f"  {shlex.join(['tfsig', 'eval', env, '--controller', str(result.path), *again])}"
        )
        if tensorboard:
            typer.echo(f"  {shlex.join(['tensorboard', '--logdir', str(folder)])}")
        if result.policy:
            typer.echo(f"  {shlex.join(['tfsig', 'explain', str(result.path)])}")


def train_with_bar(env_id: str, trainer: str, advice: str, **arguments: Any) -> "TrainingResult":
    """`trainers.train` with a progress bar. After Ctrl-C, `advice` says how to go on."""
    from tfsig_agents import trainers

    try:
        with quiet_stdout(), progress_bar("Training") as update:

            def report(point: "Progress") -> None:
                best = "" if point.best_cost is None else f", best cost {point.best_cost:.4g}"
                update(point.episodes, point.budget, f"{point.stage}{best}")

            return trainers.train(env_id, trainer, progress=report, **arguments)
    except trainers.TrainingInterrupted as stop:
        path = stop.result.path
        kept = f"The best policy so far is {path}. {advice}" if path else "There was no policy yet."
        raise interrupted(kept) from None


def summary(result: "TrainingResult", unit: str) -> str:
    """What a run cost and gained."""
    text = f"Trained on {result.episodes:,} episodes in {result.cpu_seconds:.0f} CPU-seconds."
    if result.cost is None or result.start_cost is None:
        return text
    text += f"\nValidation cost: from {result.start_cost:.4g} to {result.cost:.4g} ({unit})."
    if tried := [x.training_cost for x in result.curve if x.stage.endswith("on SUMO")]:
        costs = ", ".join(f"{cost:.4g}" for cost in tried)
        text += f"\nOn SUMO the finalists cost {costs}, the latest first; the least is kept."
    if result.policy is None or result.no_rule_share is None:
        return text
    output = result.policy.output
    default = f"; there {output.name} is {result.policy.fallback:g} {output.unit}".rstrip()
    share = f"No rule fires at {result.no_rule_share:.1%} of its decisions"
    return f"{text}\n{share}{default * (result.no_rule_share > 0)}."
