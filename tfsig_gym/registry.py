"""The env ids, and the setting behind each."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from tfsig_gym.envs.setting import Setting

__all__ = ["ENV_IDS", "SUITES", "make_setting", "register", "setting_class"]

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
# A later version is the first one's setting with another scenario, and more features.
_LATER = {
    "TFSig-Arterial-v1": "arterial-v1",
    "TFSig-TransitPriority-v1": "transit-priority-v1",
    "TFSig-MixedCorridor-v1": "slamet-riyadi-v1",
    "TFSig-LeftTurnPair-v1": "kingston-pike-v1",
    "TFSig-Pedestrian-v1": "pedestrian-v1",
}
ENV_IDS = (*_SETTINGS, *_LATER, "TFSig-Network-v1")
#: The ids that one name stands for. `all` is every setting at its first version.
SUITES = {"all": tuple(_SETTINGS), "suite-v1": ("TFSig-Isolated-v0", *_LATER)}


def register(
    env_id: str,
    setting: str,
    single: str = "tfsig_gym.envs.single:SignalEnv",
    vector: str = "tfsig_gym.envs.vector:SignalVectorEnv",
    **keywords: Any,
) -> None:
    """Register a `Setting`, given as `module:Class`, for `gym.make` and `gym.make_vec`.

    `keywords` are the id's defaults, among which `default_scenario` replaces the setting's own.
    The envs check their own actions and call order, so Gymnasium's wrappers for that are left off.
    """
    gymnasium.register(
        env_id,
        entry_point=single,
        vector_entry_point=vector,
        kwargs={"setting": setting, **keywords},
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


def default_keywords(env_id: str) -> dict[str, Any]:
    """The keywords that an id was registered with."""
    given = gymnasium.spec(env_id).kwargs if env_id in gymnasium.registry else {}
    return {name: value for name, value in given.items() if name != "setting"}


def make_setting(env_id: str, **keywords: Any) -> Setting:
    """The setting that `gym.make` would build, without a simulator."""
    return setting_class(env_id)(**default_keywords(env_id) | keywords)


for _id, _setting in _SETTINGS.items():
    register(_id, *(f"tfsig_gym.envs.{name}" for name in _setting.split()))
for _id, _scenario in _LATER.items():
    _class = f"tfsig_gym.envs.{_SETTINGS[_id.replace('-v1', '-v0')]}"
    register(_id, _class, default_scenario=_scenario, observations="extended")
register(
    "TFSig-Network-v1",
    *(f"tfsig_gym.envs.{name}" for name in _SETTINGS["TFSig-Network-v0"].split()),
    observations="extended",
    green_limits="program",
    emissions=True,
)
