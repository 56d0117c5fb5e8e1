"""Playing one episode through a user's wrappers, so that it stays the one asked for."""

from typing import Any

import gymnasium as gym

from tfsig_gym.errors import TFSigError


class Witness(gym.Wrapper[Any, Any, Any, Any]):
    """Lies under the wrappers. It holds the seed, and keeps the last info, whatever they pass on.

    After the end it gives the last observation again, since a `VecEnv` resets at once.
    """

    def __init__(self, env: gym.Env[Any, Any], seed: int = 0, options: Any = None) -> None:
        super().__init__(env)
        self._episode = {"seed": seed, "options": options}
        self._last: Any = None
        #: Set it once the wrappers' own reset is over.
        self.running = False
        self.final_info: dict[str, Any] | None = None

    def __getattr__(self, name: str) -> Any:
        """A wrapper finds what it would on the env itself, such as its features."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self.final_info is not None:
            return self._last, {}
        if self.running:
            raise TFSigError("a wrapper ends the episode before the horizon; leave that one out")
        return self.env.reset(**self._episode)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        if self.final_info is not None:
            return self._last, 0.0, False, True, {}
        self._last, reward, _, ended, info = self.env.step(action)
        if ended:
            self.final_info = {"metrics": dict(info["metrics"])}
        return self._last, reward, False, ended, info
