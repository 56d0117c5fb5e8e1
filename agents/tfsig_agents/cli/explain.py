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
    details: Annotated[
        bool, typer.Option("--details", help="Give the exact sets, and how the rules combine.")
    ] = False,
) -> None:
    """Print a fuzzy policy's rules as plain sentences."""
    from tfsig_agents import fuzzy
    from tfsig_agents.settings.catalogue import find_policy

    system = find_policy(policy, env)
    exact, plain = fuzzy.explain(system), fuzzy.summarise(system)
    if as_json:
        content = {"text": exact, "sentences": plain, "policy": system.to_dict()}
        typer.echo(json.dumps(content, indent=1))
    else:
        words = exact if details else f"{plain}\n\n--details gives the exact sets."
        typer.echo("".join(char if char.isprintable() or char == "\n" else " " for char in words))
