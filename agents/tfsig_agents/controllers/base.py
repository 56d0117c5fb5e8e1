"""A controller, the task that it is made for, and running episodes with it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from tfsig_gym.envs.setting import Setting
from tfsig_gym.envs.single import SignalEnv
from tfsig_gym.envs.vector import SignalVectorEnv
from tfsig_gym.registry import setting_class

__all__ = ["Act", "Controller", "Recipe", "Start", "Task"]

#: From observations as [row, feature] to points of the Box as [row, slot].
Act = Callable[[NDArray[np.float32]], NDArray[Any]]
#: From a single env that has just been reset, and its seed, to a function from one observation to
#: one action of that env's space.
Start = Callable[[SignalEnv, int], Callable[[NDArray[np.float32]], Any]]


@dataclass(frozen=True)
class Controller:
    """A function that acts on a batch, or env `keywords` that hold a program, or both.

    A controller that must see one episode at a time has `start` in place of `act`.
    """

    act: Act | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    #: What tuning chose, in words.
    note: str = ""
    start: Start | None = None


@dataclass(frozen=True)
class Task:
    """An env id with its keywords."""

    env_id: str
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def changed(self, **keywords: Any) -> "Task":
        return Task(self.env_id, {**self.keywords, **keywords})

    @cached_property
    def setting(self) -> Setting:
        return setting_class(self.env_id)(**self.keywords)

    def reader(self, name: str) -> Callable[[NDArray[np.float32]], NDArray[np.float64]]:
        """A function from observations to the physical values of one feature."""
        features = self.setting.features
        index = [feature.name for feature in features].index(name)
        return lambda observations: observations[..., index].astype(float) * features[index].scale

    def make_vec(self, rows: int, **keywords: Any) -> SignalVectorEnv:
        """A batch that takes Box actions, pays the cost, and whose rows idle once they end."""
        fixed = {
            "actions": "continuous",
            "reward": "cost",
            "autoreset_mode": AutoresetMode.DISABLED,
        }
        env = gym.make_vec(self.env_id, rows, **{**self.keywords, **fixed, **keywords})
        assert isinstance(env, SignalVectorEnv)
        return env

    def make(self, controller: Controller, **keywords: Any) -> SignalEnv:
        """A single env for `play`, with the program and action space that `controller` needs."""
        own = {} if controller.start else {"actions": "continuous"}
        merged = {"reward": "cost", **self.keywords, **own, **controller.keywords, **keywords}
        env = gym.make(self.env_id, **merged).unwrapped
        assert isinstance(env, SignalEnv)
        return env

    @staticmethod
    def play(controller: Controller, env: SignalEnv, seed: int) -> Iterator[dict[str, Any]]:
        """Reset an env from `make`, and yield the info of each step; the last holds the metrics."""
        observation, _ = env.reset(seed=seed)
        decide = controller.start(env, seed) if controller.start else None
        action, ended = np.zeros(env.control.slots), False
        while not ended:
            if decide:
                action = decide(observation)
            elif controller.act:
                action = controller.act(observation[None])[0]
            observation, _, _, ended, info = env.step(action)
            yield info

    def run(self, controller: Controller, seeds: Sequence[int]) -> list[dict[str, float]]:
        """The metrics of one episode for each seed, in one batch unless it has `start`."""
        if controller.start:
            with closing(self.make(controller)) as one:
                return [[*self.play(controller, one, seed)][-1]["metrics"] for seed in seeds]
        env = self.make_vec(len(seeds), **controller.keywords)
        try:
            observations, _ = env.reset(seed=seeds)
            idle, ended = np.zeros((len(seeds), env.control.slots)), np.zeros(1, bool)
            while not ended.all():
                actions = controller.act(observations) if controller.act else idle
                observations, _, _, ended, _ = env.step(actions)
            return [metrics for metrics in env.metrics() if metrics]
        finally:
            env.close()


@dataclass(frozen=True)
class Recipe:
    """A named controller of a setting: what it is, and how to make it for a task."""

    description: str
    make: Callable[[Task], Controller]
