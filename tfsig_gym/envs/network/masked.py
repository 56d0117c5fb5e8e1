"""The single and the vector env, with action masks, the network's topology and per-step values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.envs.network.states import NetworkSimulator
from tfsig_gym.envs.network.topology import JunctionLayout
from tfsig_gym.envs.single import SignalEnv
from tfsig_gym.envs.vector import SignalVectorEnv


class NetworkEnv(SignalEnv):
    simulator: NetworkSimulator

    @property
    def topology(self) -> dict[str, JunctionLayout]:
        """The lanes, movements and neighbours of each junction, in the order of the action."""
        return dict(self.simulator.setting.topology)

    def action_masks(self) -> NDArray[np.bool_]:
        """For every stage of every junction in turn, whether choosing it would take effect."""
        masks: NDArray[np.bool_] = self.simulator.masks()[0]
        return masks

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        if values := self.simulator.step_values:
            info["step"] = {
                name: x[0].copy() if x.ndim > 1 else x.item() for name, x in values.items()
            }
        return observation, reward, terminated, truncated, info


class NetworkVectorEnv(SignalVectorEnv):
    simulator: NetworkSimulator

    @property
    def topology(self) -> dict[str, JunctionLayout]:
        return dict(self.simulator.setting.topology)

    def action_masks(self) -> NDArray[np.bool_]:
        """The single env's masks, for every row."""
        return self.simulator.masks()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        *results, infos = super().step(actions)
        if values := self.simulator.step_values:
            own = {name: x.copy() for name, x in values.items()}
            infos["step"] = own | {f"_{name}": np.ones(self.num_envs, bool) for name in own}
            infos["_step"] = np.ones(self.num_envs, bool)
        return *results, infos  # type: ignore[return-value]
