"""Wrappers that suit these envs to other libraries."""

from typing import Any

import gymnasium as gym

__all__ = ["UniformInfo"]


class UniformInfo(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives every reset and step the same info keys, as Minari's `record_infos` needs.

    `info["metrics"]` holds zeros until the last step, and for what the episode's scenario lacks.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._zeros = dict.fromkeys(env.get_wrapper_attr("simulator").metric_names(), 0.0)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._filled(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, self._filled(info)

    def _filled(self, info: dict[str, Any]) -> dict[str, Any]:
        return info | {"metrics": self._zeros | info.get("metrics", {})}
