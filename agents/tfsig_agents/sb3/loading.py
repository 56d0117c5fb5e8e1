"""`load_model`: the policy in a Stable-Baselines3 zip, ready to be evaluated."""

import inspect
import io
import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize, is_vecenv_wrapped

from tfsig_agents.sb3.archive import Archive, ModelError, Outline
from tfsig_agents.sb3.normalising import Statistics, Traces, statistics_for
from tfsig_agents.sb3.pickles import Inert, numbers
from tfsig_gym.errors import warn

#: The only classes that a zip can make us import.
_POLICIES = {
    "stable_baselines3.common.policies:ActorCriticPolicy",
    "stable_baselines3.dqn.policies:DQNPolicy",
    "stable_baselines3.sac.policies:SACPolicy",
    "stable_baselines3.td3.policies:TD3Policy",
    "sb3_contrib.common.maskable.policies:MaskableActorCriticPolicy",
    "sb3_contrib.common.recurrent.policies:RecurrentActorCriticPolicy",
    "sb3_contrib.qrdqn.policies:QRDQNPolicy",
    "sb3_contrib.tqc.policies:TQCPolicy",
    "tfsig_agents.sb3.branching:BranchingDQNPolicy",
    "tfsig_agents.sb3.fuzzy_actor:FuzzyActorCriticPolicy",
}
_SHARED = {f"tfsig_agents.sb3.shared:{name}" for name in ("SharedPolicy", "SharedDQNPolicy")}
_CLASSES = {
    f"{cls.__module__}:{cls.__name__}": cls
    for cls in (*vars(torch.nn.modules.activation).values(), torch.nn.Identity, FlattenExtractor)
    if isinstance(cls, type) and issubclass(cls, torch.nn.Module)
}
_NOT_NEEDED = {"optimizer_class", "optimizer_kwargs"}


class LoadedModel:
    """A trained policy. It acts deterministically unless asked not to.

    Attributes:
        policy: the Stable-Baselines3 policy, a torch module.
        action_space, actions: the space, and the env keyword, that it was trained with.
        env, path: what it was loaded for, and from.
        statistics: by which it normalises observations, if it was given them.
    """

    def __init__(self, policy: BasePolicy, masks: Callable[[], Any] | None = None) -> None:
        self.policy, self.action_space = policy, policy.action_space
        self.actions = "continuous" if isinstance(policy.action_space, spaces.Box) else "discrete"
        self._masks = masks
        self.observation_space = policy.observation_space
        self.traces = Traces(Outline.of(policy.observation_space))
        self.statistics: Statistics | None = None
        self.env: Any = None
        self.path: Path | None = None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """The action and a recurrent policy's state. Masks default to those of the loader's env."""
        seen = self.statistics.apply(observation) if self.statistics else observation
        more = {}
        if self._masks is not None:
            more["action_masks"] = self._masks() if action_masks is None else action_masks
        return self.policy.predict(seen, state, episode_start, deterministic, **more)


def trained_actions(path: str | os.PathLike[str]) -> str:
    """The env keyword `actions` that a zip needs: "continuous" or "discrete"."""
    return Archive(path).outline("action_space").actions


def load_model(
    path: str | os.PathLike[str], env: Any, *, trust: bool = False, vecnormalize: Any = None
) -> LoadedModel:
    """Load the policy of any algorithm for `env`: a single env, a vector env or a `VecEnv`.

    Nothing in the file is unpickled or run, so a policy with classes of its own is refused. With
    `trust` the file is unpickled, which runs whatever code its author put there.

    The model takes observations as `env` gives them. With `vecnormalize`, the file that
    `VecNormalize.save` wrote, it normalises them first; False says that there is none.
    """
    archive = Archive(path)
    model = rebuilt(archive, env, trust)
    normalised = isinstance(env, VecEnv) and is_vecenv_wrapped(env, VecNormalize)
    if vecnormalize is not None:
        model.statistics = statistics_for(str(path), model.traces, archive.path, vecnormalize)
    elif model.traces.normalised and not normalised:
        warn(
            f"{archive.path}: was trained on normalised observations, whose statistics are not in "
            "the zip, so it will act wrongly here; give load_model their file as vecnormalize="
        )
    return model


def rebuilt(archive: Archive, env: Any, trust: bool = False) -> LoadedModel:
    observations, actions = spaces_of(env)
    saved = archive.outline("observation_space"), archive.outline("action_space")
    if archive.policy_name() in _SHARED:
        saved = _stretched(*saved, actions)
    check_spaces(str(archive.path), *saved, env)
    cls, keywords = _unpickled_recipe(archive) if trust else _recipe(archive)
    if issubclass(cls, ActorCriticPolicy) and archive.data.get("use_sde"):
        keywords["use_sde"] = True
    weights = archive.weights()
    try:
        with torch.random.fork_rng(devices=[]):  # new layers draw from the caller's generator
            policy = cls(observations, actions, ConstantSchedule(0.0), **keywords)
        policy.load_state_dict(weights)
    except Exception as cause:  # the keywords are the file's, so anything can go wrong
        reason = " ".join(str(cause).split())[:300]
        raise archive.damaged(f"its policy cannot be rebuilt: {reason}") from None
    policy.set_training_mode(False)
    takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
    model = LoadedModel(policy, _masks_of(env) if takes_masks else None)
    model.env, model.path, model.traces = env, archive.path, Traces.in_zip(archive)
    return model


def _stretched(observations: Outline, actions: Outline, wanted: Any) -> tuple[Outline, Outline]:
    """The spaces of a policy that fits any number of stages, for this action space."""
    if not isinstance(wanted, spaces.Discrete) or observations.high is None or not actions.choices:
        return observations, actions
    high = np.tile(observations.high[: len(observations.high) // actions.choices], wanted.n)
    return Outline.of(spaces.Box(0 * high, high)), Outline.of(wanted)


def spaces_of(env: Any) -> tuple[Any, Any]:
    """One row's, also where a single env shows a row for each junction."""
    if isinstance(env, gym.Wrapper) and env.has_wrapper_attr("junction_rows"):
        box: Any = env.observation_space
        return spaces.Box(box.low[0], box.high[0]), spaces.Discrete(env.action_space.nvec[0])  # type: ignore[attr-defined]
    observations = getattr(env, "single_observation_space", env.observation_space)
    return observations, getattr(env, "single_action_space", env.action_space)


def check_spaces(name: str, observations: Outline, actions: Outline, env: Any) -> None:
    """Raise unless the env has the spaces of the model `name`."""
    gives, takes = map(Outline.of, spaces_of(env))
    wrapper = "give the wrapper that it was trained under, as --wrapper module:callable or wrapper="
    mend = f"use the env id and scenario that it was trained on, and {wrapper}"
    if observations.text != gives.text:
        raise ModelError(
            f"{name}: takes the observations {observations.text}, and this env gives {gives.text}; "
            f"{mend} (frame stacking is one)"
        )
    if not actions.same_sizes(takes):
        if actions.actions != takes.actions:
            mend = f'make the env with actions="{actions.actions}"'
        raise ModelError(
            f"{name}: gives the actions {actions.text}, and this env takes {takes.text}; {mend}"
        )
    for what, saved, here in (("observations", observations, gives), ("actions", actions, takes)):
        if not saved.same_bounds(here):
            raise ModelError(
                f"{name}: was trained with other bounds on its {what}, {saved.bounds()}, than "
                f"this env's, {here.bounds()}; {wrapper}"
            )


def _recipe(archive: Archive) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy's class and keywords, from their descriptions."""

    def refusal(what: str) -> ModelError:
        return ModelError(
            f"{archive.path}: {what}, which only unpickling can load, and that runs code from the "
            "file; if you trust its author, call load_model(path, env, trust=True)"
        )

    if (name := archive.policy_name()) not in _POLICIES | _SHARED:
        raise refusal(f"its policy is {name[:100]}")
    module, _, attribute = name.partition(":")
    try:
        cls = getattr(import_module(module), attribute)
    except ImportError:
        raise ModelError(f"{archive.path}: needs sb3-contrib; pip install sb3-contrib") from None
    saved = archive.value("policy_kwargs") or {}
    if not isinstance(saved, dict):
        raise archive.damaged("its policy_kwargs are not a mapping")
    keywords = {}
    for key in saved.keys() - _NOT_NEEDED:
        try:
            keywords[key] = _plain(saved[key])
        except (KeyError, RecursionError):
            raise refusal(
                f"its {key} is {str(archive.data['policy_kwargs'].get(key))[:100]}"
            ) from None
    return cls, keywords


def _plain(value: Any) -> Any:
    """A keyword with Python's numbers and the real classes. Raises KeyError for any other."""
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Inert):
        if (array := numbers(value)) is None:
            raise KeyError(value.name)
        return array.tolist()
    return _CLASSES[getattr(value, "name", "")] if isinstance(value, type) else value


def _unpickled_recipe(archive: Archive) -> tuple[type[BasePolicy], dict[str, Any]]:
    try:
        data: Any = load_from_zip_file(io.BytesIO(archive.content), device="cpu")[0]
        return data["policy_class"], dict(data["policy_kwargs"])
    except Exception as cause:  # a pickle can raise anything
        raise ModelError(
            f"{archive.path}: cannot be unpickled ({cause!r}); make its classes importable"
        ) from None


def _masks_of(env: Any) -> Callable[[], Any]:
    if isinstance(env, gym.Env) and env.has_wrapper_attr("action_masks"):
        return cast(Callable[[], Any], env.get_wrapper_attr("action_masks"))
    if not isinstance(env, VecEnv):
        return getattr(env.unwrapped, "action_masks", lambda: None)
    if env.has_attr("action_masks"):
        return lambda: np.stack(env.env_method("action_masks"))
    return lambda: None
