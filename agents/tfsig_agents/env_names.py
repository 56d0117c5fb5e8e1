"""The names by which commands and folders know an env."""

from collections.abc import Iterable

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from tfsig_gym.errors import TFSigError, suggestion
from tfsig_gym.registry import ENV_IDS, SUITES


def find_env(name: str) -> str:
    """The id of an env, given in full or as `isolated`, `transit-priority-v1` and so on.

    A name without a version means `-v0`.
    """
    if name in gym.registry and "setting" in gym.spec(name).kwargs:
        return name

    def bare(text: str) -> str:
        text = text.lower().removeprefix("tfsig_gym:").removeprefix("tfsig-").removesuffix("-v0")
        return text.replace("-", "").replace("_", "")

    for env_id in ENV_IDS:
        if bare(env_id) == bare(name):
            return env_id
    if name in SUITES:
        raise TFSigError(f"{name} is several envs; give one of {', '.join(SUITES[name])}")
    raise TFSigError(f"no env is called {name!r}; {suggestion(name, ENV_IDS)}")


def find_envs(names: Iterable[str]) -> list[str]:
    """As `find_env` for several names, among which `all` and `suite-v1` may be; each id once."""
    return list(dict.fromkeys(x for name in names for x in SUITES.get(name) or [find_env(name)]))


def spec_of(env_id: str) -> EnvSpec | str:
    """For `gym.make`, which calls an id out of date if it is given by name and has a later one."""
    return gym.registry.get(env_id, env_id)


def setting_name(env_id: str) -> str:
    """The name of the env's module, and so of its module in `settings`."""
    setting: str = gym.spec(env_id).kwargs["setting"]
    return setting.partition(":")[0].removeprefix("tfsig_gym.envs.")


def folder_name(env_id: str) -> str:
    """What the env's shipped files go by, such as `transit_priority_v1`."""
    version = gym.spec(env_id).version if env_id in ENV_IDS else 0
    return setting_name(env_id) + f"_v{version}" * bool(version)


def short_name(env_id: str) -> str:
    """The env's name on a command line or in a path, such as `transit-priority`."""
    return folder_name(env_id).replace("_", "-")
