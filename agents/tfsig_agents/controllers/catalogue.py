"""From what a user gives, a name, a file or an object, to a controller."""

import difflib
import functools
import importlib.util
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import gymnasium as gym

from tfsig_agents.controllers.base import Controller, Recipe, Task
from tfsig_agents.controllers.users import ControllerError, Reference, user_controller
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_gym.envs.single import SignalEnv
from tfsig_gym.errors import TFSigError
from tfsig_gym.files import user_path
from tfsig_gym.registry import ENV_IDS

__all__ = [
    "find_env",
    "find_policy",
    "locate",
    "policy_path",
    "recipes",
    "resolve",
    "setting_name",
    "shipped_policies",
    "short_name",
    "suggestion",
]

_POLICIES = Path(__file__).parent.parent / "policies"
_RUN_POLICIES = ("policy.json", "policy.zip")


def find_env(name: str) -> str:
    """The id of an env, given in full or as `isolated`, `transit-priority` and so on."""
    if name in gym.registry and "setting" in gym.spec(name).kwargs:
        return name

    def bare(text: str) -> str:
        text = text.lower().removeprefix("tfsig_gym:").removeprefix("tfsig-").removesuffix("-v0")
        return text.replace("-", "").replace("_", "")

    for env_id in ENV_IDS:
        if bare(env_id) == bare(name):
            return env_id
    raise TFSigError(f"no env is called {name!r}; {suggestion(name, ENV_IDS)}")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of an error about an unknown name."""
    known = list(known)
    close = difflib.get_close_matches(wrong, known, 1)
    return f"{f'did you mean {close[0]}? ' if close else ''}choose from {', '.join(known)}"


def setting_name(env_id: str) -> str:
    """The name of the env's module, and so of its controllers' module and policies' folder."""
    setting: str = gym.spec(env_id).kwargs["setting"]
    return setting.partition(":")[0].removeprefix("tfsig_gym.envs.")


def short_name(env_id: str) -> str:
    """The env's name on a command line or in a path, such as `transit-priority`."""
    return setting_name(env_id).replace("_", "-")


def shipped_policies(env_id: str) -> dict[str, Path]:
    """The policy files that ship for an env, by controller name."""
    files = sorted((_POLICIES / setting_name(env_id)).glob("*"))
    return {path.stem: path for path in files if path.suffix in (".json", ".zip")}


def recipes(env_id: str) -> dict[str, Recipe]:
    """The named controllers of an env."""
    name = setting_name(env_id)
    module = f"tfsig_agents.controllers.{name}"
    if env_id in ENV_IDS and importlib.util.find_spec(module):
        found = dict(importlib.import_module(module).CONTROLLERS)
    else:
        fixed = Controller(keywords={"program": "fixed"})
        found = {"baseline": Recipe("the scenario's plans, or else Webster's", lambda _: fixed)}
    for stem, path in shipped_policies(env_id).items():
        about = "the paper's method, trained" if stem == "paper" else "a trained policy"
        found.setdefault(stem, Recipe(about, functools.partial(_from_file, path)))
    found["random"] = Recipe("samples the action space", lambda _: Controller(start=_sample))
    if name != "network":
        found["planner"] = Recipe("a beam search that knows the future arrivals", _planner)
    return found


def policy_path(text: str | os.PathLike[str]) -> Path | None:
    """The file that a path means, if it exists. A run's folder means the policy in it."""
    path = user_path(text)
    if not os.path.isdir(path):  # noqa: PTH112  (unlike Path's, it accepts any text)
        return path if os.path.exists(path) else None  # noqa: PTH110
    for name in _RUN_POLICIES:
        if (path / name).is_file():
            return path / name
    raise ControllerError(f"{text}: is a folder without {' or '.join(_RUN_POLICIES)}")


def find_policy(source: str, env: str | None = None) -> FuzzySystem:
    """The fuzzy policy in a file or a run's folder, or one that ships for `env`."""
    shipped = shipped_policies(find_env(env)) if env else {}
    path = shipped.get(source) or policy_path(source)
    if path is None:
        known = (
            f"the env ships {', '.join(shipped) or 'none'}" if env else "a shipped one needs --env"
        )
        raise ControllerError(f"{source}: there is no such policy file; check the path ({known})")
    if path.suffix.lower() == ".zip":
        raise ControllerError(f"{path}: is a neural network, which has no rules; give a .json file")
    return FuzzySystem.load(path)


def locate(source: Any, names: Iterable[str]) -> Any:
    """What a source means in any env: one of `names`, a zip's `Path`, a `Reference`, an object."""
    if not isinstance(source, str | os.PathLike):
        return source
    names, text = list(names), os.fspath(source)
    if source in names:
        return source
    if text.endswith(".py"):
        raise ControllerError(f"{text}: say which object to use, as in {text}:policy")
    if text and (path := policy_path(text)):
        return path.absolute() if path.suffix.lower() == ".zip" else FuzzySystem.load(path)
    place, _, name = text.rpartition(":")
    if place and all(part.isidentifier() for part in name.split(".")):
        return Reference(text, Path.cwd())
    if Path(text).suffix or os.sep in text:
        raise ControllerError(f"{text}: there is no such file; check the path")
    raise ControllerError(
        f"no controller is called {text!r}; {suggestion(text, names)}, "
        "or give a policy file, an SB3 zip or file.py:object"
    )


def resolve(source: Any, task: Task) -> Controller:
    """The controller for a task, ready for `task.run`, or for `task.make` and `task.play`.

    Args:
        source: a name in `recipes`; a policy file, an SB3 zip or a run's folder; `module:object` or
            `file.py:object`; a fuzzy policy; or what `users.user_controller` takes.
    """
    named = recipes(task.env_id)
    found = locate(source, named)
    if isinstance(found, Reference):
        found = found.load()
    if isinstance(found, str) and found in named:
        found = named[found]
    if isinstance(found, Recipe):
        return found.make(task)
    if isinstance(found, Controller):
        return found
    if isinstance(found, Path):
        return _from_file(found, task)
    if hasattr(found, "to_system"):
        found = found.to_system()
    if isinstance(found, FuzzySystem):
        return _fuzzy(found, task)
    kinds = {gym.spaces.Box: "continuous", gym.spaces.Discrete: "discrete"}
    kind = kinds.get(type(getattr(found, "action_space", None)))
    return Controller(keywords=_space_keywords(kind, task), start=user_controller(found).start)


def _from_file(path: Path, task: Task) -> Controller:
    if path.suffix.lower() != ".zip":
        return _fuzzy(FuzzySystem.load(path), task)
    from tfsig_agents.sb3 import load_model, trained_actions

    @functools.lru_cache(1)  # a model belongs to one env, whose action masks it may read
    def loaded(env: SignalEnv) -> Any:
        return user_controller(load_model(path, env)).start

    keywords = _space_keywords(trained_actions(path), task)
    return Controller(keywords=keywords, start=lambda env, seed: loaded(env)(env, seed))


def _space_keywords(kind: str | None, task: Task) -> dict[str, str]:
    """A model gets the kind of action space that it was trained on, unless the task names one."""
    is_box = isinstance(task.setting.make_actions().space, gym.spaces.Box)
    if kind is None or task.keywords.get("actions") or is_box == (kind == "continuous"):
        return {}
    return {"actions": kind}


def _fuzzy(system: FuzzySystem, task: Task) -> Controller:
    from tfsig_agents.fuzzy.binding import BoundPolicy

    act = BoundPolicy(system, task.setting.features, task.setting.control)
    note = f"{len(system.rules)} fuzzy rule{'s' * (len(system.rules) != 1)}"
    if task.keywords.get("actions") == "discrete":
        return Controller(note=note, start=lambda env, _: system.bind(env))
    return Controller(act, note=note)


def _sample(env: SignalEnv, seed: int) -> Callable[[Any], Any]:
    env.action_space.seed(seed)
    return lambda _: env.action_space.sample()


def _planner(task: Task) -> Controller:
    from tfsig_agents.controllers.planner import planner

    return planner(task)
