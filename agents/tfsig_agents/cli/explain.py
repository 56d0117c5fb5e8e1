"""`tfsig explain`: a fuzzy policy in plain words."""

import json
from typing import Annotated

import typer

from tfsig_agents.cli.options import Json


def explain(
    policy: Annotated[
        str, typer.Argument(help="A policy file, a run's folder, or with --env a name like paper.")
    ],
    env: Annotated[str | None, typer.Option(help="The env whose shipped policy is meant.")] = None,
    as_json: Json = False,
) -> None:
    """Print a fuzzy policy's rules in plain words."""
    from tfsig_agents import fuzzy
    from tfsig_agents.settings.catalogue import find_policy

    system = find_policy(policy, env)
    words = fuzzy.explain(system)
    if as_json:
        typer.echo(json.dumps({"text": words, "policy": system.to_dict()}, indent=1))
    else:
        typer.echo("".join(char if char.isprintable() or char == "\n" else " " for char in words))
