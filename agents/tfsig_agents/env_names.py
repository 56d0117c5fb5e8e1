"""The names by which commands and folders know an env."""

import gymnasium as gym

from tfsig_gym.errors import TFSigError, suggestion
from tfsig_gym.registry import ENV_IDS


def find_env(name: str) -> str:
    """The id of an env, given in full or as `isolated`, `transit-priority` and so on."""
    if name in gym.registry and "setting" in gym.spec(name).kwargs:
        return name

    def bare(text: str) -> str:
        text = text.lower().removeprefix("tfsig_gym:").removeprefix("tfsig-").removesuffix("-v0")
        return text.replace("-", "").replace("_", "")

    for env_id in ENV_IDS:
        if bare(env_id) == bare(name):
            return env_id
    raise TFSigError(f"no env is called {name!r}; {suggestion(name, ENV_IDS)}")


def setting_name(env_id: str) -> str:
    """The name of the env's module, and so of its module in `settings`."""
    setting: str = gym.spec(env_id).kwargs["setting"]
    return setting.partition(":")[0].removeprefix("tfsig_gym.envs.")


def short_name(env_id: str) -> str:
    """The env's name on a command line or in a path, such as `transit-priority`."""
    return setting_name(env_id).replace("_", "-")
