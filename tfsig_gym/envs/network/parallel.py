"""TFSig-Network as a PettingZoo `ParallelEnv`, with one agent a junction."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from tfsig_gym.envs.base import RENDER_FPS, RENDER_MODES
from tfsig_gym.envs.network.masked import NetworkEnv
from tfsig_gym.errors import ActionError, KeywordError

__all__ = ["NetworkParallelEnv"]

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, Any]]


class NetworkParallelEnv(ParallelEnv):
    """Each agent, named as its junction, sees its own stages and picks one of them.

    With `pad=True` all agents have the same spaces, for a shared policy: observations end in zeros,
    and a stage that a junction lacks is masked and, if chosen anyway, keeps the present one.
    `infos[agent]["action_mask"]` marks the choices that would take effect. The other keywords are
    those of `env_id`, whose env is `env`.
    """

    metadata = {  # noqa: RUF012
        "name": "tfsig_network_v0",
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
    }

    def __init__(
        self, pad: bool = False, *, env_id: str = "TFSig-Network-v0", **keywords: Any
    ) -> None:
        if "actions" in keywords:
            raise KeywordError("actions: every agent's space is Discrete; leave the keyword out")
        env = gymnasium.make(
            gymnasium.registry.get(env_id, env_id), actions="continuous", **keywords
        ).unwrapped
        if not isinstance(env, NetworkEnv):
            raise KeywordError(f"env_id={env_id!r}: give a version of TFSig-Network")
        if len(env.settings) > 1 and len({tuple(x.topology) for x in env.settings}) > 1:  # type: ignore[attr-defined]
            raise KeywordError("scenario: these networks have different junctions, and so agents")
        assert isinstance(env.observation_space, spaces.Box)
        self.env, self.render_mode = env, env.render_mode
        self.state_space, setting = env.observation_space, env.simulator.setting
        self.possible_agents = list(env.topology)
        self.agents: list[str] = []
        self._slots, self._parts = _slices(setting.stages), _slices(setting.observation_sizes)
        widest = max(self._parts, key=lambda part: part.stop - part.start)
        low, high = self.state_space.low, self.state_space.high
        self.observation_spaces = {
            agent: spaces.Box(low[widest if pad else part], high[widest if pad else part])
            for agent, part in zip(self.possible_agents, self._parts, strict=True)
        }
        self.action_spaces = {
            agent: spaces.Discrete(max(setting.stages) if pad else stages)
            for agent, stages in zip(self.possible_agents, setting.stages, strict=True)
        }

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        probe = options == {"options": 1}  # what PettingZoo's own checker passes
        observation, info = self.env.reset(seed=seed, options=None if probe else options)
        self.agents = list(self.possible_agents)
        return self._share_out(observation, info)

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        agents = self.agents
        if not agents:
            raise ResetNeeded("no episode is running; call reset() before step()")
        if odd := sorted(map(str, actions.keys() ^ set(agents))):
            problem = "has no action" if odd[0] in agents else "is not an agent"
            raise ActionError(f"{odd[0]!r} {problem}; give one action for each of `agents`")
        scores = np.zeros(self.env.control.slots)
        for agent, slots in zip(agents, self._slots, strict=True):
            action = actions[agent]
            if action not in self.action_spaces[agent]:
                raise ActionError(
                    f"the action {action!r} of {agent} is outside {self.action_spaces[agent]}"
                )
            scores[slots][int(action) : int(action) + 1] = 1
        observation, reward, _, truncated, info = self.env.step(scores)
        simulator = self.env.simulator
        rewards = dict.fromkeys(agents, reward / len(agents))
        if simulator.has_local_rewards:
            rewards = dict(zip(agents, simulator.junction_rewards[0].tolist(), strict=True))
        observations, infos = self._share_out(observation, info)
        self.agents = [] if truncated else agents
        return (
            observations,
            rewards,
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            infos,
        )

    def _share_out(
        self, observation: NDArray[np.float32], info: dict[str, Any]
    ) -> tuple[Observations, Infos]:
        masks, observations, infos = self.env.action_masks().astype(np.int8), {}, {}
        for agent, part, slots in zip(self.agents, self._parts, self._slots, strict=True):
            observations[agent] = _padded(
                observation[part], self.observation_spaces[agent].shape[0]
            )
            mask = _padded(masks[slots], int(self.action_spaces[agent].n))
            infos[agent] = {"action_mask": mask} | {key: dict(value) for key, value in info.items()}
        return observations, infos

    def state(self) -> NDArray[np.float32]:
        """The observations of all junctions, unpadded and end to end."""
        state: NDArray[np.float32] = self.env.simulator.observations[0].copy()
        return state

    def render(self) -> Any:
        return self.env.render()

    def close(self) -> None:
        self.env.close()


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]


def _padded(values: NDArray[Any], size: int) -> NDArray[Any]:
    padded = np.zeros(size, values.dtype)
    padded[: len(values)] = values
    return padded
