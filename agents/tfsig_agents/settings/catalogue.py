"""The controllers of an env by name, from its setting's module."""

import functools
import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from tfsig_agents.arguments import MODEL_ENDINGS
from tfsig_agents.controllers.base import ControllerError, NamedController
from tfsig_agents.controllers.classical import CLASSICAL, best_classical
from tfsig_agents.controllers.planner import Search, searching
from tfsig_agents.controllers.sources import controller_of, locate, policy_path
from tfsig_agents.controllers.user_modules import Reference
from tfsig_agents.env_names import find_env, setting_name
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.settings.profile import (
    Profile,
    general_controller,
    shipped_controller,
    shipped_policies,
)
from tfsig_agents.settings.recipes import PolicyRecipe
from tfsig_agents.task import Controller, Task
from tfsig_gym.envs.single import SignalEnv


def _plain_search(task: Task) -> Search:
    setting = task.setting
    return Search(setting.control.levels, ahead_s=10 * setting.typical_step_s, width=2)


#: Of a setting that has no module here, such as a user's own.
_PLAIN = Profile(
    {"baseline": NamedController.program("the scenario's plans, or else Webster's", "fixed")},
    _plain_search,
)


def profile_of(env_id: str) -> Profile:
    """A user's own id for one of our settings gets that setting's search, and no more."""
    name = setting_name(env_id)
    if "." in name or not importlib.util.find_spec(f"{__package__}.{name}"):
        return _PLAIN
    module = importlib.import_module(f"{__package__}.{name}")
    profiles: dict[str, Profile] = getattr(module, "PROFILES", {"": _PLAIN})
    return profiles.get(env_id) or replace(_PLAIN, search=next(iter(profiles.values())).search)


def named_controllers(env_id: str) -> dict[str, NamedController]:
    """The controllers that an env offers by name."""
    profile = profile_of(env_id)
    found = dict(profile.controllers)
    if candidates := {name: found[name] for name in profile.classical}:
        found[CLASSICAL] = NamedController(
            f"the best safe one of {', '.join(candidates)}",
            functools.partial(best_classical, candidates=candidates),
        )
    for stem, path in shipped_policies(env_id).items():
        about = "the paper's method, trained" if stem == "paper" else "a trained policy"
        recipe = profile.shipped.get(stem, PolicyRecipe(()))
        make = functools.partial(shipped_controller, path, trained_on=Task(env_id, recipe.keywords))
        if recipe.trained_on:
            about = f"a policy for any network, trained on {recipe.trained_on}"
            make = functools.partial(general_controller, path, recipe=recipe)
        found.setdefault(stem, NamedController(about, make))
    found["random"] = NamedController(
        "samples the action space", lambda _: Controller(start=_sample)
    )
    if profile.search:
        found["planner"] = NamedController("a beam search that knows the future arrivals", planner)
    return found


def resolve(source: Any, task: Task) -> Controller:
    """The controller for a task, ready for `task.run`, or for `task.make` and `task.play`.

    Args:
        source: a name in `named_controllers`; a policy or model file, or a run's folder;
            `module:object` or `file.py:object`; a fuzzy policy; or what `user_controller` takes.
    """
    named = named_controllers(task.env_id)
    found = locate(source, named)
    if (
        isinstance(found, str)
        and task.parts[1:]
        and found not in (*shipped_policies(task.env_id), "random")
    ):
        raise ControllerError(
            f"{found} is tuned for one scenario at a time; use evaluate, or each of task.parts"
        )
    if isinstance(found, Reference):
        found = found.load()
    return controller_of(named.get(found, found) if isinstance(found, str) else found, task)


def find_policy(source: str, env: str | None = None) -> FuzzySystem:
    """The fuzzy policy in a file or a run's folder, or one that ships for `env`."""
    shipped = shipped_policies(find_env(env)) if env else {}
    path = shipped.get(source) or policy_path(source)
    if path is None:
        known = (
            f"the env ships {', '.join(shipped) or 'none'}" if env else "a shipped one needs --env"
        )
        raise ControllerError(f"{source}: there is no such policy file; check the path ({known})")
    if path.suffix.lower() in MODEL_ENDINGS:
        raise ControllerError(f"{path}: is a neural network, which has no rules; give a .json file")
    return FuzzySystem.load(path)


def search_for(task: Task) -> Search:
    """The search that suits a task. A setting of your own gets a plain one over its levels."""
    return (profile_of(task.env_id).search or _plain_search)(task)


def planner(task: Task, search: Search | None = None) -> Controller:
    """A search of each episode that knows its future arrivals; by default the setting's own."""
    if not task.setting.in_memory or task.keywords.get("program"):
        raise ControllerError('the planner needs backend="mctm" and no program, to try actions')
    search = search or search_for(task)
    return searching(task, search, resolve(search.guide, task).act if search.guide else None)


def _sample(env: SignalEnv, seed: int) -> Callable[[Any], Any]:
    env.action_space.seed(seed)
    return lambda _: env.action_space.sample()
