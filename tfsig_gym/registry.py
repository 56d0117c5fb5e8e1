"""The env ids, and the setting behind each."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

import gymnasium

if TYPE_CHECKING:
    from tfsig_gym.envs.setting import Setting

__all__ = ["ENV_IDS", "register", "setting_class"]

# The setting of each id, and then its own env classes if it has any.
_SETTINGS = {
    "TFSig-Isolated-v0": "isolated:Isolated",
    "TFSig-Arterial-v0": "arterial:Arterial",
    "TFSig-TransitPriority-v0": "transit_priority:TransitPriority",
    "TFSig-MixedCorridor-v0": "mixed_corridor:MixedCorridor",
    "TFSig-LeftTurnPair-v0": "left_turn_pair:LeftTurnPair",
    "TFSig-Pedestrian-v0": "pedestrian:Pedestrian",
    "TFSig-Network-v0": "network:Network network:NetworkEnv network:NetworkVectorEnv",
}
ENV_IDS = tuple(_SETTINGS)


def register(
    env_id: str,
    setting: str,
    single: str = "tfsig_gym.envs.single:SignalEnv",
    vector: str = "tfsig_gym.envs.vector:SignalVectorEnv",
) -> None:
    """Register a `Setting`, given as `module:Class`, for `gym.make` and `gym.make_vec`.

    The envs check their own actions and call order, so Gymnasium's wrappers for that are left off.
    """
    gymnasium.register(
        env_id,
        entry_point=single,
        vector_entry_point=vector,
        kwargs={"setting": setting},
        order_enforce=False,
        disable_env_checker=True,
    )


def setting_class(setting: str) -> type[Setting]:
    """The class behind a registered env id, or behind `module:Class`."""
    if setting in gymnasium.registry:
        setting = gymnasium.spec(setting).kwargs["setting"]
    module, _, name = setting.partition(":")
    found: type[Setting] = getattr(importlib.import_module(module), name)
    return found


for _id, _setting in _SETTINGS.items():
    register(_id, *(f"tfsig_gym.envs.{name}" for name in _setting.split()))
