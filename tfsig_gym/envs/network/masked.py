"""The single and the vector env, with the action masks that MaskablePPO asks for."""

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.envs.network.states import NetworkSimulator
from tfsig_gym.envs.single import SignalEnv
from tfsig_gym.envs.vector import SignalVectorEnv


class NetworkEnv(SignalEnv):
    simulator: NetworkSimulator

    def action_masks(self) -> NDArray[np.bool_]:
        """For every stage of every junction in turn, whether choosing it would take effect."""
        masks: NDArray[np.bool_] = self.simulator.masks()[0]
        return masks


class NetworkVectorEnv(SignalVectorEnv):
    simulator: NetworkSimulator

    def action_masks(self) -> NDArray[np.bool_]:
        """The single env's masks, for every row."""
        return self.simulator.masks()
