"""From the controllers that a user names to the runs of each in each env."""

import dataclasses
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any

from tfsig_agents.bench.episode_jobs import Source
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.controllers.models import TrainedModel
from tfsig_agents.controllers.sources import locate
from tfsig_agents.env_names import find_env
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.settings.catalogue import named_controllers
from tfsig_gym.errors import suggestion


def methods_of(
    controllers: Any, env_ids: list[str], options: Mapping[str, Any]
) -> dict[str, dict[str, list[Source]]]:
    """The runs of each controller in each env. A name is left out of an env that lacks it."""
    named = {env_id: list(named_controllers(env_id)) for env_id in env_ids}
    known = list(dict.fromkeys(itertools.chain(*named.values())))
    if controllers is None:
        controllers = [name for name in known if name != "planner"]
    if not isinstance(controllers, Mapping):
        controllers = _by_name(
            controllers if isinstance(controllers, list | tuple) else [controllers]
        )

    def runs(name: str, given: Any) -> list[Source]:
        listed = given if isinstance(given, list | tuple) else [given]
        if not listed:
            raise EvaluationError(f"{name} has no runs; give at least one")
        return [Source.of(_with_options(name, locate(x, known), options)) for x in listed]

    for option, given in options.items():
        for name in given.keys() - controllers.keys() if isinstance(given, Mapping) else ():
            raise EvaluationError(f"{option} is for {name!r}; {suggestion(name, controllers)}")

    methods: dict[str, dict[str, list[Source]]] = {env_id: {} for env_id in env_ids}
    for name, given in controllers.items():
        if isinstance(given, Mapping):
            by_env = {find_env(key): runs(name, own) for key, own in given.items()}
        else:
            by_env = dict.fromkeys(env_ids, runs(name, given))
        for env_id, own in by_env.items():
            words = [source.found for source in own if isinstance(source.found, str)]
            if name in ("baseline", "planner") and words != [name]:
                raise EvaluationError(f"{name} is the name of a reference; call yours another")
            if env_id in methods and all(word in named[env_id] for word in words):
                methods[env_id][str(name)] = own
    if not any(methods.values()):
        raise EvaluationError("there is no controller to evaluate in these envs; give one")
    return methods


def _with_options(name: str, found: Any, options: Mapping[str, Any]) -> Any:
    """Named and fuzzy controllers read the env as it is."""
    own = {key: x.get(name) if isinstance(x, Mapping) else x for key, x in options.items()}
    own = {key: x for key, x in own.items() if x is not None}
    if not own or isinstance(found, str | FuzzySystem) or hasattr(found, "to_system"):
        return found
    model = found if isinstance(found, TrainedModel) else TrainedModel(found)
    unset = {key: x for key, x in own.items() if getattr(model, key) is None}
    return dataclasses.replace(model, **unset).located()


def _by_name(sources: Sequence[Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for source in sources:
        if isinstance(source, str | os.PathLike):
            found[os.fspath(source)] = source
            continue
        own = source.source if isinstance(source, TrainedModel) else source
        stem = (
            os.fspath(own)
            if isinstance(own, str | os.PathLike)
            else getattr(own, "__name__", type(own).__name__)
        )
        names = (stem if k == 1 else f"{stem} {k}" for k in itertools.count(1))
        found[next(x for x in names if x not in (*found, "baseline", "planner"))] = source
    return found
