"""The native vector env as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from tfsig_agents.env_names import spec_of
from tfsig_gym import junction_vec_env
from tfsig_gym.envs.base import check_seed
from tfsig_gym.errors import KeywordError


def make_sb3_env(
    env_id: str,
    n_envs: int,
    seed: int | None = None,
    *,
    per_junction: bool = False,
    **keywords: Any,
) -> "SignalVecEnv":
    """`n_envs` envs that step in one compiled call. Row i is the single env seeded with seed + i.

    The keywords are those of `gym.make_vec`. An algorithm's own `seed` replaces this one. With
    `per_junction` there is a row for each junction of each env, as in `junction_vec_env`.
    """
    if "autoreset_mode" in keywords:
        raise KeywordError("autoreset_mode: a VecEnv always resets in the same step; leave it out")
    check_seed(seed)
    keywords["autoreset_mode"] = AutoresetMode.DISABLED
    if per_junction:
        env = SignalVecEnv(junction_vec_env(env_id, n_envs, **keywords))
    else:
        env = SignalVecEnv(gym.make_vec(spec_of(env_id), n_envs, **keywords))
    if seed is not None:
        env.seed(int(seed))
    return env


class SignalVecEnv(VecEnv):
    """Resets a row in the step that ends it, and keeps the statistics that `Monitor` would.

    The last info of an episode holds `metrics`, `episode`, `terminal_observation` and
    `TimeLimit.truncated`. Other infos are empty.

    Attributes:
        envs: the Gymnasium vector env, made with `autoreset_mode="Disabled"`.
    """

    def __init__(self, envs: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        self.envs: Any = envs
        self.num_envs = envs.num_envs  # the base class calls `get_attr` before it sets this
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata["render_fps"] = envs.metadata["render_fps"]
        self._actions: Any = None
        self._returns = np.zeros(self.num_envs)
        self._first_steps = np.zeros(self.num_envs, np.int64)
        self._steps = 0
        self._started_s = time.time()

    def reset(self) -> NDArray[np.float32]:
        observations: NDArray[np.float32] = self._reset_with_options()
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._first_steps[:] = 0.0, self._steps
        return observations

    def _reset_with_options(self) -> Any:
        """Rows whose `set_options` differ are started again, each with its own."""
        first = self._options[0]
        observations, _ = self.envs.reset(seed=self._seeds, options=first or None)
        for row, own in enumerate(self._options):
            if own != first:
                options = {**(own or {}), "reset_mask": np.arange(self.num_envs) == row}
                observations, _ = self.envs.reset(seed=self._seeds, options=options)
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, ended, batch_info = self.envs.step(self._actions)
        self._returns += rewards
        self._steps += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if "metrics" in batch_info:
            for row in np.flatnonzero(ended).tolist():
                infos[row] = self._last_info(row, observations[row], batch_info["metrics"])
            self._returns[ended], self._first_steps[ended] = 0.0, self._steps
            observations, _ = self.envs.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def _last_info(
        self, row: int, observation: NDArray[np.float32], metrics: dict[str, NDArray[Any]]
    ) -> dict[str, Any]:
        return {
            "metrics": {
                name: x.item(row)
                for name, x in metrics.items()
                if name[0] != "_" and metrics[f"_{name}"][row]
            },
            "episode": {
                "r": self._returns.item(row),
                "l": self._steps - self._first_steps.item(row),
                "t": round(time.time() - self._started_s, 6),
            },
            "terminal_observation": observation.copy(),
            "TimeLimit.truncated": True,
        }

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        return self.envs.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self.envs.unwrapped, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of the vector env for each row, as that row's own env would have it."""
        if callable(found := getattr(self.envs.unwrapped, attr_name, None)):
            return [found for _ in self._get_indices(indices)]
        return self.env_method(attr_name, indices=indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refused: it would change nothing in the compiled rows."""
        raise KeywordError(
            f"{attr_name} cannot be set on a running batch; give it to make_sb3_env as a keyword"
        )

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call a method of the vector env once, and give each row its part of the result."""
        results = self.envs.unwrapped.call(method_name, *args, **keywords)
        return [results[row] for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor`, whose work this class does."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
