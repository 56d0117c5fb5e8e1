"""The wrappers between an env and a model, in a form that can be put round another env."""

import io
import pickle
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium import wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from tfsig_agents.sb3.archive import ModelError
from tfsig_agents.sb3.normalising import Statistics
from tfsig_agents.sb3.vec_env import SignalVecEnv
from tfsig_gym.envs.network.rows import JunctionRows
from tfsig_gym.envs.single import SignalEnv

# These change neither what a model sees nor what its actions do.
_HARMLESS = (
    Monitor,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RecordVideo,
    wrappers.TimeLimit,
    vec_env.VecCheckNan,
    vec_env.VecMonitor,
    vec_env.VecVideoRecorder,
)
_MEND = (
    "give a function that wraps an env in the same way, as --wrapper module:callable or wrapper="
)


@dataclass(frozen=True)
class Stack:
    """From the env outward: Gymnasium's wrappers, and then those of Stable-Baselines3.

    Attributes:
        copied: a live model's Gymnasium wrappers, pickled by us with a gap for the env.
        wrapper: or the user's function, which may also give a `VecEnv`.
        stages: if it acts at each junction by itself, the stages that it pads a row to, at least.
        layers: each a number of frames to stack, or statistics.
        keywords: of the env that a live model's wrappers were round, as far as they see them.
    """

    copied: bytes | None = None
    wrapper: Callable[[Any], Any] | None = None
    layers: tuple[int | Statistics, ...] = ()
    keywords: tuple[tuple[str, str], ...] = ()
    stages: int | None = None

    @classmethod
    def of(cls, env: Any) -> Self:
        """What lies round a model's env. The env itself is left as it is."""
        layers: list[int | Statistics] = []
        while isinstance(env, vec_env.VecEnvWrapper):
            if type(env) is vec_env.VecNormalize:
                layers.insert(0, Statistics.of(env))
            elif type(env) is vec_env.VecFrameStack:
                layers.insert(0, env.stacked_obs.n_stack)
            elif not isinstance(env, _HARMLESS):
                raise ModelError(f"the model's {type(env).__name__} cannot be copied; {_MEND}")
            env = env.venv
        env = env.envs[0] if isinstance(env, vec_env.DummyVecEnv) else env
        if isinstance(env, vec_env.VecEnv) and not isinstance(env, SignalVecEnv):
            _require_bare(env)
        if not isinstance(env, gym.Wrapper) or all(isinstance(x, _HARMLESS) for x in _chain(env)):
            return cls(layers=tuple(layers))
        if not isinstance(base := env.unwrapped, SignalEnv):
            raise ModelError(f"the model's env is a {type(base).__name__}, and not ours; {_MEND}")
        kind = "continuous" if isinstance(base.action_space, gym.spaces.Box) else "discrete"
        reward = base.setting.keywords.reward
        own = (("actions", kind), *[("reward", reward)] * isinstance(reward, str))
        return cls(_copy(env), None, tuple(layers), own)

    @property
    def bare(self) -> bool:
        changing = [x for x in self.layers if isinstance(x, int) or x.mean is not None]
        return not (self.copied or self.wrapper or changing or self.stages is not None)

    def with_statistics(self, statistics: Statistics) -> Self:
        """In place of any that it has."""
        frames = tuple(x for x in self.layers if isinstance(x, int))
        return replace(self, layers=(*frames, statistics))

    def __call__(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        env = env if self.stages is None else JunctionRows(env, self.stages)
        wrapped = self._wrapped(env)
        for layer in self.layers:
            if isinstance(layer, int):
                wrapped = vec_env.VecFrameStack(_vectorised(wrapped), layer)
            elif layer.mean is not None:
                wrapped = _normalised(_vectorised(wrapped), layer)
        for part in _chain(wrapped):
            _freeze(part)
        return _FirstRow(wrapped, env) if isinstance(wrapped, vec_env.VecEnv) else wrapped

    def _wrapped(self, env: gym.Env[Any, Any]) -> Any:
        if self.copied:
            reader = pickle.Unpickler(io.BytesIO(self.copied))
            reader.persistent_load = lambda _: env  # type: ignore[method-assign]
            return reader.load()
        if self.wrapper is None:
            return env
        try:
            wrapped = self.wrapper(env)
        except AttributeError as error:
            if "num_envs" not in str(error):
                raise
            wrapped = self.wrapper(_vectorised(env))
        if not isinstance(wrapped, gym.Env | vec_env.VecEnv) or env not in _chain(wrapped):
            raise ModelError("the wrapper must return the env that it is given, wrapped")
        return wrapped


def describe(env: Any) -> list[str]:
    """The names of the wrappers that make a difference, from the env outward."""
    skipped = (*_HARMLESS, _FirstRow, vec_env.DummyVecEnv, JunctionRows)
    return [type(x).__name__ for x in _chain(env) if not isinstance(x, skipped)][::-1]


def normalises(env: Any) -> bool:
    return any(
        isinstance(x, vec_env.VecNormalize | wrappers.NormalizeObservation) for x in _chain(env)
    )


def _chain(env: Any) -> list[Any]:
    """The wrappers from the outside in."""
    if isinstance(env, _FirstRow | vec_env.VecEnvWrapper):
        return [env, *_chain(env.venv)]
    if isinstance(env, vec_env.DummyVecEnv):
        return [env, *_chain(env.envs[0])]
    return [env, *_chain(env.env)] if isinstance(env, gym.Wrapper) else []


def _vectorised(env: Any) -> Any:
    return env if isinstance(env, vec_env.VecEnv) else vec_env.DummyVecEnv([lambda: env])


def _normalised(env: Any, statistics: Statistics) -> Any:
    """Put them into its own `VecNormalize`, or else as far out as their shape fits."""
    parts: list[Any] = [x for x in _chain(env) if isinstance(x, vec_env.VecEnv)]
    rows = any(isinstance(x, JunctionRows) for x in _chain(env))
    own = [x for x in parts if isinstance(x, vec_env.VecNormalize) and x.norm_obs]
    fitting = [
        x
        for x in own or parts
        if tuple(x.observation_space.shape or ())[rows:] == statistics.mean.shape
    ]
    if not fitting:
        raise ModelError(
            f"the statistics {statistics.source} are for observations of the shape "
            f"{statistics.mean.shape}, and this env gives {env.observation_space.shape}; {_MEND}"
        )
    inner: Any = fitting[0]
    normalised = statistics.around(inner.venv if own else inner)
    if inner is env:
        return normalised
    parts[parts.index(inner) - 1].venv = normalised
    return env


def _freeze(part: Any) -> None:
    """Statistics are those of training: they neither go on learning, nor start afresh."""
    if isinstance(part, vec_env.VecNormalize) and part.norm_obs:
        part.training = False
    elif isinstance(part, wrappers.NormalizeObservation):
        part.update_running_mean = False
    else:
        return
    own: Any = part.obs_rms
    if own.count < 1 and not own.mean.any() and (own.var == 1).all():
        raise ModelError(
            f"its {type(part).__name__} has no statistics; give --vecnormalize FILE, or set its "
            "obs_rms in the wrapper to that of training"
        )


def _require_bare(env: vec_env.VecEnv) -> None:
    """Wrappers in other processes cannot be copied, but their names can be read."""
    names = re.findall(r"<(\w+)(?=<)", env.env_method("__str__", indices=0)[0])[:-1]
    if others := [x for x in names if x not in {cls.__name__ for cls in _HARMLESS}]:
        raise ModelError(f"the model's {others[0]} is in another process; {_MEND}")


def _copy(env: gym.Wrapper[Any, Any, Any, Any]) -> bytes:
    """Closures that hold the env go by value, so that the copy never reads the old one."""
    base = env.unwrapped

    class Writer(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            return 0 if value is base else None

        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, _HARMLESS) and value.unwrapped is base:
                return _same, (value.env,)
            return super().reducer_override(value)

    file = io.BytesIO()
    try:
        Writer(file).dump(env)
    except Exception as cause:  # a user's wrapper can hold anything
        raise ModelError(f"the model's wrappers cannot be copied ({cause}); {_MEND}") from None
    return file.getvalue()


def _same(env: Any) -> Any:
    return env


class _FirstRow(gym.Wrapper[Any, Any, Any, Any]):
    """A `VecEnv` of one env, as a single env again."""

    def __init__(self, venv: vec_env.VecEnv, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.venv = venv
        self.observation_space, self.action_space = venv.observation_space, venv.action_space

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.venv.reset()[0], {}  # type: ignore[index]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, rewards, ended, infos = self.venv.step(np.asarray(action)[None])
        return observations[0], rewards[0], False, ended[0], infos[0]  # type: ignore[index]
