"""The share of training time that goes to the environment."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest import mock

from throughput import Row

from tfsig_gym.envs.vector import SignalVectorEnv

ISOLATED = "TFSig-Isolated-v0"


def _share(run: Callable[[], object], cls: type, *methods: str) -> tuple[float, float]:
    """The processor seconds that run spends in these methods of the class, and in all."""
    inside = 0.0

    def timed(method: Any) -> Any:
        def call(*args: Any, **keywords: Any) -> Any:
            nonlocal inside
            start = time.process_time()
            result = method(*args, **keywords)
            inside += time.process_time() - start
            return result

        return call

    with ExitStack() as stack:
        for name in methods:
            stack.enter_context(mock.patch.object(cls, name, timed(getattr(cls, name))))
        start = time.process_time()
        run()
        return inside, time.process_time() - start


def rows() -> Iterator[Row]:
    from stable_baselines3 import PPO

    from tfsig_agents.sb3 import make_sb3_env
    from tfsig_agents.trainers import train

    env = make_sb3_env(ISOLATED, 64, seed=0)
    model = PPO("MlpPolicy", env, n_steps=256, seed=0)
    inside, whole = _share(lambda: model.learn(3 * 64 * 256), type(env), "step", "reset")
    what = "make_sb3_env with 64 envs in PPO (defaults, but n_steps=256)"
    yield what, f"{inside:.2f} of {whole:.1f} s", f"{inside / whole:.1%}"

    def evolve(budget: int) -> None:
        with tempfile.TemporaryDirectory() as out:
            train(ISOLATED, "stepwise-ga", out=out, budget=budget)

    evolve(100)  # loads the kernels
    inside, whole = _share(lambda: evolve(20_000), SignalVectorEnv, "step", "reset")
    what = "The simulator in stepwise-ga"
    yield what, f"{inside:.1f} of {whole:.1f} s", f"{inside / whole:.0%}"
