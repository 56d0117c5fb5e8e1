"""`tfsig eval`: compare controllers on the same unseen seeds."""

import glob
import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from tfsig_agents.cli.options import (
    Backend,
    Jobs,
    Json,
    Scheduler,
    Sets,
    env_keywords,
    pairs,
    value_of,
)
from tfsig_agents.cli.output import interrupted, progress_bar, quiet_stdout

_FORMATS = ("table", "json", "csv", "markdown", "latex")
_OUTER_COMMA = re.compile(r",(?![^\[(]*[\])])")  # not one inside a range

Envs = Annotated[
    list[str],
    typer.Argument(
        metavar="ENV...", help="Env ids, all, suite-v1, or a saved .json to show again."
    ),
]
Controllers = Annotated[
    list[str] | None,
    typer.Option(
        "--controller",
        "-c",
        metavar="C",
        help="A name, a policy file, an SB3 zip, a torch file, module:object or file.py:object. "
        "Repeat it for more; by default, the env's own.",
    ),
]
Runs = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=PATTERN",
        help="Several training runs of one method, as 'ppo=runs/{env}/seed*'.",
    ),
]
Sweeps = Annotated[
    list[str] | None,
    typer.Option("--sweep", metavar="KEYWORD=A,B", help="Values to try, as demand_scale=0.8,1.2."),
]
Columns = Annotated[
    list[str] | None, typer.Option("--metric", metavar="NAME", help="A metric to add as a column.")
]
Outs = Annotated[
    list[Path] | None,
    typer.Option("--out", metavar="FILE", help="Also write a .json, .csv, .md or .tex file."),
]


def evaluate(
    envs: Envs,
    controllers: Controllers = None,
    runs: Runs = None,
    episodes: Annotated[int, typer.Option(min=1, help="Seeds that each controller meets.")] = 30,
    seed: Annotated[int, typer.Option(min=0, help="Which set of seeds; 0 is the standard.")] = 0,
    backend: Backend = None,
    sets: Sets = None,
    sweeps: Sweeps = None,
    baseline: Annotated[bool, typer.Option(help="Run the reference for comparison.")] = True,
    metrics: Columns = None,
    format: Annotated[
        str, typer.Option(metavar="FORMAT", help=f"{', '.join(_FORMATS)}.")
    ] = "table",
    as_json: Json = False,
    outs: Outs = None,
    report: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write an .html page with charts and each movement's delay, level of service and "
            "queue; or those figures as .json or .csv. Repeat it for more.",
        ),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on after an interruption.")] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What changes and scores are measured from; classical in suite-v1, else baseline.",
        ),
    ] = None,
    wrappers: Annotated[
        list[str] | None,
        typer.Option(
            "--wrapper",
            metavar="[C=]MODULE:CALLABLE",
            help="Wraps the env as in the training of your models, or of the controller C.",
        ),
    ] = None,
    vecnormalize: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[C=]FILE|none",
            help="The statistics of VecNormalize; by default they are looked for beside the zip.",
        ),
    ] = None,
    per_junction: Annotated[
        bool, typer.Option("--per-junction", help="Run your code at each junction of a network.")
    ] = False,
) -> None:
    """Compare controllers on the same unseen seeds, with intervals and paired tests."""
    from rich.console import Console

    from tfsig_agents import bench
    from tfsig_agents.bench.evaluation import report_paths, save_all
    from tfsig_agents.bench.tables import show
    from tfsig_gym.files import user_path

    if format not in _FORMATS or (as_json and format not in _FORMATS[:2]):
        raise bench.EvaluationError(f"give --json, or one --format of {', '.join(_FORMATS)}")
    outs, reports = [*(outs or ())], [*(report or ())]
    paths = [*outs, *reports]
    unsaved: bench.EvaluationNotSaved | None = None
    if envs[0].lower().endswith(".json"):
        if (
            envs[1:]
            or controllers
            or runs
            or sets
            or sweeps
            or backend
            or reference
            or wrappers
            or vecnormalize
        ):
            raise bench.EvaluationError(f"{envs[0]}: a saved result is only shown; give an env")
        evaluation = bench.Evaluation.load(envs[0])
        try:
            own = [*map(user_path, outs)]
            save_all(evaluation, own, metrics, report_paths(reports, [*own, user_path(envs[0])]))
        except bench.EvaluationNotSaved as error:
            unsaved = error
    else:
        methods = {name: name for name in controllers or ()} | _runs(runs, envs)
        _check_spared(paths, [*methods, *pairs(sets, "--set").values(), *(vecnormalize or ())])
        sweep = {
            keyword: [value_of(keyword, value.strip()) for value in _OUTER_COMMA.split(values)]
            for keyword, values in pairs(sweeps, "--sweep").items()
        }
        try:
            with quiet_stdout(), progress_bar("Evaluating") as update:
                evaluation = bench.evaluate(
                    envs,
                    methods or None,
                    episodes=episodes,
                    seed=seed,
                    keywords=env_keywords(sets, backend),
                    sweep=sweep,
                    baseline=baseline,
                    reference=reference,
                    out=outs,
                    report=reports,
                    metrics=metrics,
                    resume=resume,
                    jobs=jobs,
                    scheduler=scheduler,
                    progress=update,
                    wrapper=_by_controller(wrappers, methods, "--wrapper"),
                    vecnormalize=_by_controller(vecnormalize, methods, "--vecnormalize"),
                    per_junction=per_junction or None,
                )
        except bench.EvaluationInterrupted as stop:
            advice = "Run the same command with --resume to go on."
            raise interrupted(advice if stop.saved else "Nothing had finished.") from None
        except bench.EvaluationNotSaved as error:
            evaluation, unsaved = error.evaluation, error
    if format == "table" and not as_json:
        console = Console()
        show(evaluation, console if console.is_terminal else Console(width=200), metrics)
    else:
        typer.echo(evaluation.text("json" if as_json else format, metrics), nl=False)
    for path in paths:
        if not (unsaved and user_path(path) in unsaved.paths):
            typer.echo(f"Wrote {path}", err=True)
    if format != "table" or as_json:
        for text in dict.fromkeys(text for case in evaluation.cases for text in case.doubts):
            typer.echo(f"warning: {text}", err=True)
    for case, row in evaluation.failures:
        typer.echo(f"error: {row.name} failed on {case.title}: {row.error}", err=True)
    if unsaved:
        raise unsaved
    if evaluation.failures:
        raise typer.Exit(1)


def _by_controller(given: list[str] | None, methods: dict[str, Any], option: str) -> Any:
    """The value of an option for each controller: its own `NAME=VALUE`, or else the plain one."""
    from tfsig_agents.bench import EvaluationError

    own, plain = {}, []
    for text in given or ():
        if name := max((x for x in methods if text.startswith(f"{x}=")), key=len, default=None):
            own[name] = text.removeprefix(f"{name}=")
        else:
            plain.append(text)
    if len(set(plain)) > 1:
        raise EvaluationError(f"{option} is given twice; say whose each is, as CONTROLLER=VALUE")
    return dict.fromkeys(methods if plain else (), plain and plain[0]) | own or None


def _runs(given: list[str] | None, envs: list[str]) -> dict[str, Any]:
    """The paths that each pattern matches in each env. `{env}` is an env's id or short form."""
    from tfsig_agents.bench import EvaluationError
    from tfsig_agents.env_names import find_envs, short_name
    from tfsig_gym.files import user_path

    def matches(pattern: str, env_id: str) -> list[str]:
        filled = {pattern.replace("{env}", name) for name in (env_id, short_name(env_id))}
        return sorted(path for own in filled for path in glob.glob(str(user_path(own))))  # noqa: PTH207

    methods = {}
    for name, pattern in pairs(given, "--runs").items():
        methods[name] = {x: paths for x in find_envs(envs) if (paths := matches(pattern, x))}
        if not methods[name]:
            raise EvaluationError(f"--runs {name}: nothing matches {pattern}; check the pattern")
    return methods


def _check_spared(paths: list[Path], inputs: list[str]) -> None:
    from tfsig_agents.bench import EvaluationError
    from tfsig_gym.files import user_path

    read = {os.path.realpath(user_path(x) / end) for x in inputs for end in ("", "policy.json")}
    for path in paths:
        if os.path.realpath(user_path(path)) in read:
            raise EvaluationError(
                f"{path}: is an input of this evaluation; give --out another name"
            )
