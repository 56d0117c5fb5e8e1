"""Gymnasium environments for traffic signal control. Importing this package registers them."""

from typing import Any

import tfsig_gym.moved  # noqa: F401  (keeps the names of earlier releases importable)
from tfsig_gym.errors import TFSigError
from tfsig_gym.features import Control, Feature
from tfsig_gym.registry import ENV_IDS

__version__ = "0.1.0"

__all__ = [
    "ENV_IDS",
    "Control",
    "Feature",
    "TFSigError",
    "__version__",
    "junction_vec_env",
    "parallel_env",
]


def parallel_env(pad: bool = False, **keywords: Any) -> Any:
    """TFSig-Network as a PettingZoo `ParallelEnv`, with one agent a junction.

    `pad=True` gives all agents the same spaces. `env_id` is -v0 unless given, and the other
    keywords are that env's.
    """
    from tfsig_gym.envs.network.parallel import NetworkParallelEnv

    return NetworkParallelEnv(pad, **keywords)


def junction_vec_env(id: str, n: int = 1, **keywords: Any) -> Any:
    """A vector env with a row for each junction of `n` envs of TFSig-Network, to share a policy.

    `scenario` may be a list of networks of any sizes. Each row's reward is its junction's "queue"
    unless `reward` says otherwise. The other keywords are those of `gym.make_vec`.
    """
    from tfsig_gym.envs.network.rows import JunctionVectorEnv

    return JunctionVectorEnv(id, n, **keywords)
