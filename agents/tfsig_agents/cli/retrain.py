"""`tfsig retrain`: make shipped policies again from their recipes."""

from pathlib import Path
from typing import Annotated

import typer

from tfsig_agents.cli.options import Effort, Jobs, Runs, check_shipping
from tfsig_agents.cli.output import interrupted, progress_bar, quiet_stdout


def retrain(
    env: Annotated[
        str, typer.Argument(metavar="ENV", help="An env id, its short form, all or suite-v1.")
    ],
    policies: Annotated[
        list[str] | None,
        typer.Argument(metavar="[POLICY]...", help="By default, all that ship for the env."),
    ] = None,
    runs: Runs = Path("runs/retrain"),
    effort: Effort = 1.0,
    ship: Annotated[
        bool, typer.Option("--ship", help="Replace the package's policies with these.")
    ] = False,
    jobs: Jobs = 1,
) -> None:
    """Train shipped policies again from their recipes, and compare them with those that ship."""
    from rich.console import Console

    from tfsig_agents.arguments import checked_effort
    from tfsig_agents.bench.retraining import RecipeJob, shipped_names, train_all
    from tfsig_agents.env_names import find_envs, short_name
    from tfsig_agents.tables import Table
    from tfsig_gym import TFSigError
    from tfsig_gym.files import user_path

    check_shipping(ship, effort)
    folder, effort = user_path(runs).absolute(), checked_effort(TFSigError, effort)
    work = [
        RecipeJob(folder, env_id, name, effort)
        for env_id in find_envs([env])
        for name in shipped_names(env_id, policies or ())
    ]
    try:
        with quiet_stdout(), progress_bar("Retraining") as update:
            results = train_all(work, jobs, update)
    except KeyboardInterrupt:
        raise interrupted(f"The same command goes on from the runs in {runs}.") from None
    rows = []
    for job, trained in zip(work, results, strict=True):
        name, same = f"{job.name}{job.recipe.ending}", job.deliver(trained, ship)
        costs = f"{trained.episodes:,}", f"{trained.cpu_seconds:.0f}"
        rows.append([f"{short_name(job.env_id)}/{name}", *costs, "yes" if same else "no"])
    header = ["policy", "episodes", "CPU s", "same as shipped"]
    notes = ["These now replace the shipped policies."] * ship
    Table(f"Saved in {runs}", header, rows, notes).show(Console())
