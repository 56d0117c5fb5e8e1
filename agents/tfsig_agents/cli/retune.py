"""`tfsig retune`: make the classical controllers' stored tuning again."""

from typing import Annotated

import typer

from tfsig_agents.cli.options import Jobs
from tfsig_agents.cli.output import progress_bar, quiet_stdout


def retune(
    envs: Annotated[list[str] | None, typer.Argument(help="By default, suite-v1.")] = None,
    jobs: Jobs = 1,
) -> None:
    """Tune the classical controllers and store the results, after a change to them or an env."""
    from tfsig_agents.bench import retuning
    from tfsig_agents.env_names import find_envs

    with quiet_stdout(), progress_bar("Tuning") as update:
        notes = retuning.retune(find_envs(envs or ["suite-v1"]), jobs, update)
    for env_id, note in notes.items():
        typer.echo(f"{env_id}: {note}")
