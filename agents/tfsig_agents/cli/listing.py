"""`tfsig list`: the envs, scenarios, controllers and trainers."""

import dataclasses
import inspect
import json
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

from tfsig_agents.cli.options import Json

#: Sections by heading. Each maps names to their descriptions, or to sections of its own.
Sections = dict[str, dict[str, Any]]


def listing(
    what: Annotated[
        str | None,
        typer.Argument(
            help="envs, scenarios, controllers or trainers; or one env or trainer, for its details."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """List the envs, scenarios, controllers and trainers."""
    from tfsig_agents.env_names import find_env
    from tfsig_agents.trainers import TRAINERS
    from tfsig_gym import ENV_IDS, TFSigError
    from tfsig_gym.errors import suggestion

    if what is None or what in _KINDS:
        sections = {kind: make() for kind, make in _KINDS.items() if what in (None, kind)}
    elif what in TRAINERS or (":" in what and not what.startswith("tfsig_gym:")):
        sections = _trainer(what)
    else:
        try:
            env_id = find_env(what)
        except TFSigError:
            choices = suggestion(what, [*_KINDS, *ENV_IDS, *TRAINERS])
            raise TFSigError(f"there is no list of {what!r}; {choices}") from None
        sections = _env(env_id, whole=as_json)
    if as_json:
        typer.echo(json.dumps(sections, indent=1, default=str))
        return
    for heading, entries in sections.items():
        _show(heading.capitalize(), entries)
    if what is None:
        typer.echo("For features, keywords and options: tfsig list ENV, or tfsig list TRAINER")


def _envs() -> dict[str, str]:
    from tfsig_gym.registry import ENV_IDS, default_keywords, setting_class
    from tfsig_gym.scenario import load_scenario

    def about(env_id: str) -> str:
        defaults = default_keywords(env_id)
        if scenario := defaults.pop("default_scenario", None):
            return load_scenario(scenario).description
        if defaults:
            return f"Its -v0, with {', '.join(f'{k}={x}' for k, x in defaults.items())}."
        return _first_line(setting_class(env_id))

    return {env_id: about(env_id) for env_id in ENV_IDS}


def _scenarios() -> dict[str, str]:
    from tfsig_gym.scenario import load_scenario, shipped_scenarios
    from tfsig_gym.scenario.junctions import SETS

    found = {name: load_scenario(name).description for name in shipped_scenarios()}
    found["junction-N"] = "A random junction for Isolated, fixed by the number N."
    return found | {
        name: f"The set of junction-{x[0]} to junction-{x[-1]}." for name, x in SETS.items()
    }


def _controllers_of(env_id: str) -> dict[str, str]:
    from tfsig_agents.settings import named_controllers

    return {name: recipe.description for name, recipe in named_controllers(env_id).items()}


def _controllers() -> dict[str, dict[str, str]]:
    from tfsig_gym import ENV_IDS

    return {env_id: _controllers_of(env_id) for env_id in ENV_IDS}


def _trainers() -> dict[str, str]:
    from tfsig_agents.trainers import TRAINERS

    return {name: entry.summary for name, entry in TRAINERS.items()}


_KINDS: dict[str, Callable[[], dict[str, Any]]] = {
    "envs": _envs,
    "scenarios": _scenarios,
    "controllers": _controllers,
    "trainers": _trainers,
}


def _env(env_id: str, whole: bool) -> Sections:
    from tfsig_agents.task import Task

    setting = Task(env_id).setting
    control, space = setting.control, str(setting.make_actions().space)
    extent = f"-1 is {control.low:g} and +1 is {control.high:g} {control.unit}".strip()
    action = [f"{control.name}: in the Box {extent}", control.description]
    return {
        "env": {
            env_id: _first_line(type(setting)),
            "action space": space if whole or len(space) < 80 else f"{space[:70]} ...]",
            "action": "; ".join(filter(None, action)),
            "objective": setting.objective.unit,
        },
        "features": _features(setting.features, whole),
        "keywords": dict(setting.keywords) | {"scenario": setting.default_scenario},
        "controllers": _controllers_of(env_id),
    }


def _features(features: Any, whole: bool) -> dict[str, str]:
    """Unless `whole`, one that stands once for each slot of the action is given once."""
    alike: dict[str, list[Any]] = {}
    for feature in features:
        alike.setdefault(feature.name if whole else feature.name.partition("[")[0], []).append(
            feature
        )
    return {
        (f"{name}[0 to {len(others)}]" if others else x.name): (
            f"{x.description} (1 is {f'{x.scale:g} {x.unit}'.strip()})"
        )
        for name, (x, *others) in alike.items()
    }


def _trainer(name: str) -> Sections:
    from tfsig_agents.trainers import find_trainer

    trainer = find_trainer(name)
    return {
        "trainer": {name: _first_line(trainer), "budget": f"{trainer.default_budget:,} episodes"},
        "options": dataclasses.asdict(trainer().settings),
    }


def _first_line(documented: Any) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0]


def _show(heading: str, entries: Mapping[str, Any]) -> None:
    from rich.console import Console

    from tfsig_agents.tables import Table

    rows = [
        [f"  {name}", ", ".join(entry) if isinstance(entry, dict) else str(entry)]
        for name, entry in entries.items()
    ]
    Table(heading, [], rows, numbers=False).show(Console())
    typer.echo()
