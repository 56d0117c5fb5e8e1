"""Gymnasium environments for traffic signal control. Importing this package registers them."""

from typing import Any

import tfsig_gym.moved  # noqa: F401  (keeps the names of earlier releases importable)
from tfsig_gym.errors import TFSigError
from tfsig_gym.features import Control, Feature
from tfsig_gym.registry import ENV_IDS

__version__ = "0.1.0"

__all__ = ["ENV_IDS", "Control", "Feature", "TFSigError", "__version__", "parallel_env"]


def parallel_env(pad: bool = False, **keywords: Any) -> Any:
    """TFSig-Network-v0 as a PettingZoo `ParallelEnv`, with one agent a junction.

    `pad=True` gives all agents the same spaces. The other keywords are the env's.
    """
    from tfsig_gym.envs.network.parallel import NetworkParallelEnv

    return NetworkParallelEnv(pad, **keywords)
