"""A user's own code as a controller: calling it with what it asks for."""

import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from tfsig_agents.controllers.base import ControllerError
from tfsig_agents.task import Controller
from tfsig_gym.envs.single import SignalEnv


def user_controller(policy: Any) -> Controller:
    """A controller from a callable, an object with `predict`, or a class of such objects.

    It gets one observation and returns one action. Parameters are filled by name: `env` is the env,
    `features` maps each feature's name to its physical value, and `seed` is the episode's. A class
    is made anew for each episode, and an object's `reset` is called before each; both may also take
    `env` and `seed`. The global random generators are seeded by the episode.
    """
    if not (callable(policy) or hasattr(policy, "predict")):
        raise ControllerError(
            f"a {type(policy).__name__} is not a controller; give a function of the observation, "
            "an object with predict, a policy file or a controller's name"
        )

    def start(env: SignalEnv, seed: int) -> Callable[[Any], Any]:
        seed_generators(seed)
        env.action_space.seed(seed)
        offered = {"env": env, "seed": seed}
        agent = policy(**_wanted(policy, offered)) if inspect.isclass(policy) else policy
        if callable(reset := getattr(agent, "reset", None)):
            reset(**_wanted(reset, offered))
        return _Caller(agent, env, offered)

    return Controller(start=start)


class _Caller:
    """Calls an agent through one episode, and carries a recurrent model's state."""

    def __init__(self, agent: Any, env: SignalEnv, offered: dict[str, Any]) -> None:
        self._predicts = hasattr(agent, "predict")
        self._call = agent.predict if self._predicts else agent
        rows = len(env.get_wrapper_attr("topology")) if env.has_wrapper_attr("junction_rows") else 1
        offered = offered | {"features": None}
        if self._predicts:
            offered |= {"state": None, "episode_start": np.ones(rows, bool), "deterministic": True}
        self._base = cast(SignalEnv, env.unwrapped)
        masked = env.has_wrapper_attr("action_masks")
        self._masks = env.get_wrapper_attr("action_masks") if masked else None
        if self._masks:
            offered["action_masks"] = None
        first = next(iter(_parameters(self._call)), None)
        self._features_only = first == "features" and not self._predicts
        self._given = {k: v for k, v in _wanted(self._call, offered).items() if k != first}
        self._names = [feature.name for feature in self._base.features]
        self._scales = np.array([feature.scale for feature in self._base.features], float)
        self._wrapped = env is not self._base
        self._shape = env.action_space.shape or ()
        torch = sys.modules.get("torch")
        is_module = torch and isinstance(agent, torch.nn.Module) and not self._predicts
        self._tensor = torch.as_tensor if torch and is_module else None

    def __call__(self, observation: Any) -> Any:
        given = self._given
        if self._features_only or "features" in given:
            own = self._base.simulator.observations[0] if self._wrapped else observation
            features = dict(zip(self._names, (own * self._scales).tolist(), strict=True))
            if self._features_only:
                observation = features
            else:
                given["features"] = features
        if self._masks and "action_masks" in given:
            given["action_masks"] = self._masks()
        action = self._call(self._tensor(observation) if self._tensor else observation, **given)
        if self._predicts and self._has_state(action):
            action, state = action
            if "state" in given:
                given["state"] = state
        if "episode_start" in given:
            given["episode_start"] = np.zeros_like(given["episode_start"])
        if hasattr(action, "detach"):
            action = action.detach().cpu().numpy()
        if isinstance(action, int | float | np.generic) and self._shape == (1,):
            return [action]
        return action

    def _has_state(self, result: Any) -> bool:
        """Whether `predict` gave `(action, state)`, and not an action of two numbers."""
        if not isinstance(result, tuple) or len(result) != 2:
            return False
        return self._shape != (2,) or not np.isscalar(result[0])


def _parameters(function: Any) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


def _wanted(function: Any, offered: dict[str, Any]) -> dict[str, Any]:
    return {name: offered[name] for name in _parameters(function) if name in offered}


def seed_generators(seed: int) -> None:
    """Seed the global generators of Python, NumPy and, if it is loaded, torch."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed % 2**63)


@contextmanager
def kept_generators() -> Iterator[None]:
    """Put the global random generators back afterwards, so that a caller's training is unmoved."""
    torch = sys.modules.get("torch")
    python, numpy, tensors = (
        random.getstate(),
        np.random.get_state(),
        torch and torch.get_rng_state(),
    )
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
        if torch:
            torch.set_rng_state(tensors)
