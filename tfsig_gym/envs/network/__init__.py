"""TFSig-Network-v0. Its PettingZoo form is `tfsig_gym.parallel_env`."""

from tfsig_gym.envs.network.masked import NetworkEnv, NetworkVectorEnv
from tfsig_gym.envs.network.setting import Network
from tfsig_gym.envs.network.states import JunctionState

__all__ = ["JunctionState", "Network", "NetworkEnv", "NetworkVectorEnv"]
