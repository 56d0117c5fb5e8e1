"""`tfsig import` and `tfsig generate`: a SUMO folder from a CityFlow network, a map or a seed."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tfsig_agents.cli.options import Json, Seed

if TYPE_CHECKING:
    from tfsig_gym.sumo.importing import Imported

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the files that are there.")]


def import_(
    file: Annotated[Path, typer.Argument(help="A CityFlow roadnet, or an OpenStreetMap extract.")],
    out: Out,
    flow: Annotated[Path | None, typer.Option(metavar="FILE", help="CityFlow's flow file.")] = None,
    drive_on: Annotated[
        str | None, typer.Option(metavar="right|left", help="By default, what a map suggests.")
    ] = None,
    vehicles_per_hour: Annotated[
        float | None, typer.Option(help="A map's random trips; by default by its length of lanes.")
    ] = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Turn a CityFlow network or an OpenStreetMap extract into an ordinary SUMO folder."""
    from tfsig_gym.sumo.importing import import_network

    more = {"drive_on": drive_on, "vehicles_per_hour": vehicles_per_hour, "seed": seed}
    _show(import_network(file, out, flow, force=force, **more), as_json)  # type: ignore[arg-type]


def generate(
    out: Out,
    seed: Seed = 0,
    junctions: Annotated[int | None, typer.Option(help="By default from 1 to 8.")] = None,
    load: Annotated[
        float | None,
        typer.Option(help="The share of the busiest junction's time that its traffic needs."),
    ] = None,
    duration: Annotated[float, typer.Option(metavar="SECONDS", help="Of the traffic.")] = 3600,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a random SUMO network with traffic. The seed fixes it."""
    from tfsig_gym.sumo.importing import generate_network

    made = generate_network(
        seed, out, junctions=junctions, load=load, duration_s=duration, force=force
    )
    _show(made, as_json)


def _show(made: "Imported", as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps(vars(made), indent=1, default=str))
        return
    typer.echo(
        f"Wrote {made.configuration}: {made.signals} signals and {made.vehicles:,} vehicles."
    )
    for text in made.assumed:
        typer.echo(f"  - {text}")
    scenario = shlex.quote(f"scenario={made.configuration}")
    typer.echo(f"Next:\n  tfsig eval network-v1 --set {scenario} -c general --episodes 3")
