"""TFSig-Network. Its PettingZoo form is `tfsig_gym.parallel_env`."""

from tfsig_gym.envs.network.masked import NetworkEnv, NetworkVectorEnv
from tfsig_gym.envs.network.setting import Network
from tfsig_gym.envs.network.states import JunctionState
from tfsig_gym.envs.network.topology import JunctionLayout, Movement

__all__ = [
    "JunctionLayout",
    "JunctionState",
    "Movement",
    "Network",
    "NetworkEnv",
    "NetworkVectorEnv",
]
