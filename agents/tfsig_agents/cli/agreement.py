"""`tfsig agreement`: how far the link model can be trusted on a user's network."""

import json
from typing import Annotated

import typer

from tfsig_agents.cli.options import Jobs, Json, Sets, env_keywords
from tfsig_agents.cli.output import interrupted, progress_bar, quiet_stdout


def agreement(
    network: Annotated[str, typer.Argument(metavar="FILE", help="A .sumocfg.")],
    sets: Sets = None,
    episodes: Annotated[int, typer.Option(min=1, help="For each of eleven controllers.")] = 3,
    jobs: Jobs = 1,
    as_json: Json = False,
) -> None:
    """Compare the link model with SUMO on a network, as a whole and junction by junction."""
    from rich.console import Console

    from tfsig_agents.bench.agreement import measure_agreement

    try:
        with quiet_stdout(), progress_bar("Comparing") as update:
            found = measure_agreement(
                network, env_keywords(sets), episodes=episodes, jobs=jobs, progress=update
            )
    except KeyboardInterrupt:
        raise interrupted("The same command goes on from the finished episodes.") from None
    if as_json:
        typer.echo(json.dumps(found.to_dict(), indent=1))
        return
    for table in found.tables():
        table.show(Console())
        typer.echo()
