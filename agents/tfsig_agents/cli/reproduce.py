"""`tfsig reproduce`: a paper's experiments afresh, beside its printed figures."""

import json
from pathlib import Path
from typing import Annotated

import typer

from tfsig_agents.cli.options import Jobs, Json, Scheduler, Seed
from tfsig_agents.cli.output import interrupted, progress_bar, quiet_stdout


def reproduce(
    papers: Annotated[
        list[str],
        typer.Argument(
            metavar="PAPER...",
            help="stepwise, transit, corridor, left-turn, pedestrian, the name of an env, or all.",
        ),
    ],
    quick: Annotated[
        bool, typer.Option("--quick", help="About a minute a paper: an effort of 0.1.")
    ] = False,
    effort: Annotated[
        float | None, typer.Option(help="Multiplies every training budget; by default 1.")
    ] = None,
    episodes: Annotated[int, typer.Option(min=2, help="Evaluation seeds for each case.")] = 30,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keeps every policy and episode, and resumes from them."),
    ] = None,
    page: Annotated[
        Path | None, typer.Option(metavar="FILE.md", help="Also write the results as Markdown.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Train and evaluate as a paper did, and see which of its conclusions hold."""
    from rich.console import Console

    from tfsig_agents.arguments import writable
    from tfsig_agents.bench import papers as library
    from tfsig_agents.bench.results import EvaluationError
    from tfsig_gym.errors import TFSigError
    from tfsig_gym.files import write_atomic

    if quick and effort is not None:
        raise TFSigError(f"--quick is --effort {library.QUICK:g}; give one of the two")
    if page and page.suffix.lower() != ".md":
        raise TFSigError(f"{page}: the page is Markdown; give a file that ends in .md")
    target = page and writable(EvaluationError, page)
    try:
        with quiet_stdout(), progress_bar("Reproducing") as update:
            result = library.reproduce(
                papers,
                effort=library.QUICK if quick else 1.0 if effort is None else effort,
                episodes=episodes,
                seed=seed,
                out=out,
                jobs=jobs,
                scheduler=scheduler,
                progress=update,
            )
    except KeyboardInterrupt:
        kept = f"The same command goes on from what is finished in {out}."
        raise interrupted(kept if out else "With --out DIR a run can be resumed.") from None
    if as_json:
        typer.echo(json.dumps(result.to_dict(), indent=1))
    else:
        result.show(Console(highlight=False))
    if target:
        write_atomic(target, result.page())
        typer.echo(f"Wrote {page}.", err=True)
