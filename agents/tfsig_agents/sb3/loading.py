"""`load_model`: the policy in a Stable-Baselines3 zip, ready to be evaluated."""

import inspect
import io
import os
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize, is_vecenv_wrapped

from tfsig_agents.sb3.archive import Archive, ModelError, describe_space, is_pickled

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
_CLASSES = {
    str(cls): cls
    for cls in (*vars(torch.nn.modules.activation).values(), torch.nn.Identity, FlattenExtractor)
    if isinstance(cls, type) and issubclass(cls, torch.nn.Module)
}
_NOT_NEEDED = (":type:", ":serialized:", "optimizer_class", "optimizer_kwargs")


class LoadedModel:
    """A trained policy. It acts deterministically unless asked not to.

    Attributes:
        policy: the Stable-Baselines3 policy, a torch module.
        action_space, actions: the space, and the env keyword, that it was trained with.
    """

    def __init__(self, policy: BasePolicy, masks: Callable[[], Any] | None = None) -> None:
        self.policy, self.action_space = policy, policy.action_space
        self.actions = "continuous" if isinstance(policy.action_space, spaces.Box) else "discrete"
        self._masks = masks

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """The action and a recurrent policy's state. Masks default to those of the loader's env."""
        more = {}
        if self._masks is not None:
            more["action_masks"] = self._masks() if action_masks is None else action_masks
        return self.policy.predict(observation, state, episode_start, deterministic, **more)


def trained_actions(path: str | os.PathLike[str]) -> str:
    """The env keyword `actions` that a zip needs: "continuous" or "discrete"."""
    return _actions(Archive(path).space("action_space"))


def load_model(path: str | os.PathLike[str], env: Any, *, trust: bool = False) -> LoadedModel:
    """Load the policy of any algorithm for `env`: a single env, a vector env or a `VecEnv`.

    Nothing in the file is unpickled or run, so a policy with classes of its own is refused. With
    `trust` the file is unpickled, which runs whatever code its author put there.
    """
    archive = Archive(path)
    observations = getattr(env, "single_observation_space", env.observation_space)
    actions = getattr(env, "single_action_space", env.action_space)
    _check_spaces(archive, describe_space(observations), describe_space(actions))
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

    normalised = isinstance(env, VecEnv) and is_vecenv_wrapped(env, VecNormalize)
    if not normalised and (observations.low >= 0).all() and archive.saw_negative_observations():
        warnings.warn(
            f"{archive.path}: was trained on normalised observations, whose statistics are not in "
            "the zip, so it will act wrongly here; give it an env wrapped by VecNormalize.load",
            stacklevel=2,
        )
    takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
    return LoadedModel(policy, _masks_of(env) if takes_masks else None)


def _actions(space: str) -> str:
    return "continuous" if space.startswith("Box") else "discrete"


def _check_spaces(archive: Archive, observations: str, actions: str) -> None:
    mend = "use the env id and scenario that it was trained on"
    if (saved := archive.space("observation_space")) != observations:
        raise ModelError(
            f"{archive.path}: takes the observations {saved}, and this env gives {observations}; "
            f"{mend}"
        )
    saved = archive.space("action_space")
    if saved.removeprefix("Multi") != actions.removeprefix("Multi"):  # one choice, in either form
        if _actions(saved) != _actions(actions):
            mend = f'make the env with actions="{_actions(saved)}"'
        raise ModelError(
            f"{archive.path}: gives the actions {saved}, and this env takes {actions}; {mend}"
        )


def _recipe(archive: Archive) -> tuple[type[BasePolicy], dict[str, Any]]:
    """The policy's class and keywords, from their descriptions."""

    def refusal(what: str) -> ModelError:
        return ModelError(
            f"{archive.path}: {what}, which only unpickling can load, and that runs code from the "
            "file; if you trust its author, call load_model(path, env, trust=True)"
        )

    if (name := archive.policy_name()) not in _POLICIES:
        raise refusal(f"its policy is {name[:100]}")
    module, _, attribute = name.partition(":")
    try:
        cls = getattr(import_module(module), attribute)
    except ImportError:
        raise ModelError(f"{archive.path}: needs sb3-contrib; pip install sb3-contrib") from None
    saved = archive.data.get("policy_kwargs") or {}
    if not isinstance(saved, dict):
        raise archive.damaged("its policy_kwargs are not a mapping")
    keywords = {key: value for key, value in saved.items() if key not in _NOT_NEEDED}
    for key, value in keywords.items():
        if is_pickled(saved) and isinstance(value, str):
            if value not in _CLASSES:
                raise refusal(f"its {key} is {value[:100]}")
            keywords[key] = _CLASSES[value]
    return cls, keywords


def _unpickled_recipe(archive: Archive) -> tuple[type[BasePolicy], dict[str, Any]]:
    try:
        data: Any = load_from_zip_file(io.BytesIO(archive.content), device="cpu")[0]
        return data["policy_class"], dict(data["policy_kwargs"])
    except Exception as cause:  # a pickle can raise anything
        raise ModelError(
            f"{archive.path}: cannot be unpickled ({cause!r}); make its classes importable"
        ) from None


def _masks_of(env: Any) -> Callable[[], Any]:
    if not isinstance(env, VecEnv):
        return getattr(env.unwrapped, "action_masks", lambda: None)
    if env.has_attr("action_masks"):
        return lambda: np.stack(env.env_method("action_masks"))
    return lambda: None
