"""One row for each junction, so that all of them can share one policy."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from tfsig_gym.envs.base import check_seed
from tfsig_gym.envs.network.masked import NetworkVectorEnv
from tfsig_gym.envs.network.setting import Network
from tfsig_gym.errors import ActionError, KeywordError
from tfsig_gym.features import Feature
from tfsig_gym.registry import setting_class
from tfsig_gym.scenario.load import scenarios_in


class RowMap:
    """Between a network's own observations and actions, and its junctions' padded rows."""

    def __init__(self, setting: Network, stages: int = 0, width: int = 0) -> None:
        """`stages` and `width` pad further than this network needs."""
        self._stages, sizes = np.array(setting.stages), np.array(setting.observation_sizes)
        self.stages = max(stages, self._stages.max())
        own = (
            sizes.max()
            if setting.keywords.observation
            else self.stages * len(setting.stage_features)
        )
        self._seen, self._slots = (
            _places(sizes, max(width, own)),
            _places(self._stages, self.stages),
        )
        self._stage_of_slot = np.concatenate([np.arange(count) for count in self._stages])
        if setting.keywords.observation:
            high = np.full(self._seen.shape[1], np.finfo(np.float32).max)
        else:
            high = np.tile(
                np.array([x.limit for x in setting.stage_features], np.float32), self.stages
            )
        self.observation_space = spaces.Box(-high * bool(setting.keywords.observation) + 0, high)
        self.action_space = spaces.Discrete(self.stages)

    def observations(self, whole: NDArray[Any]) -> NDArray[Any]:
        """From [env, feature] to [row, feature]."""
        return _gathered(whole, self._seen)

    def masks(self, whole: NDArray[np.bool_]) -> NDArray[Any]:
        return _gathered(whole, self._slots)

    def scores(self, actions: Any) -> NDArray[np.float64]:
        """From each row's stage to the Box, as [env, slot]. One that it lacks does nothing."""
        chosen = np.asarray(actions)
        if chosen.dtype.kind not in "iub" or chosen.size % len(self._stages) or chosen.ndim > 1:
            raise ActionError(f"give one whole number for each junction, not {actions!r}")
        if chosen.min() < 0 or chosen.max() >= self.stages:
            raise ActionError(f"an action is outside {self.action_space}")
        by_slot = chosen.reshape(-1, len(self._stages)).repeat(self._stages, axis=1)
        return np.where(by_slot == self._stage_of_slot, 1.0, -1.0)


def _places(sizes: NDArray[np.int64], width: int) -> NDArray[np.int64]:
    """As [junction, place], where each number comes from; the padding from beyond the end."""
    within = np.arange(width)
    return np.where(
        within < sizes[:, None], (sizes.cumsum() - sizes)[:, None] + within, sizes.sum()
    )


def _gathered(whole: NDArray[Any], places: NDArray[np.int64]) -> NDArray[Any]:
    padded = np.concatenate([whole, np.zeros_like(whole[:, :1])], axis=1)
    return padded.take(places.ravel(), axis=1).reshape(-1, places.shape[1])


class JunctionRows(gym.Wrapper[Any, Any, Any, Any]):
    """A single env with Box actions, whose observation has a row and action a stage a junction."""

    def __init__(self, env: gym.Env[Any, Any], stages: int = 0) -> None:
        super().__init__(env)
        self.junction_rows = rows = RowMap(env.get_wrapper_attr("setting"), stages)
        count = len(env.get_wrapper_attr("topology"))
        self.observation_space = batch_space(rows.observation_space, count)
        self.action_space = batch_space(rows.action_space, count)

    def action_masks(self) -> NDArray[np.bool_]:
        return self.junction_rows.masks(self.env.get_wrapper_attr("action_masks")()[None])

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self.junction_rows.observations(observation[None]), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(
            self.junction_rows.scores(action)[0]
        )
        return (
            self.junction_rows.observations(observation[None]),
            reward,
            terminated,
            truncated,
            info,
        )


class _Block:
    """The envs that run one network: their numbers, their batch, and their rows."""

    map: RowMap
    rows: slice

    def __init__(self, numbers: range, batch: NetworkVectorEnv) -> None:
        self.numbers, self.batch, self.junctions = numbers, batch, len(batch.topology)

    def spread(self, values: Any) -> Any:
        """From a value for each env to one for each row, also inside an info."""
        if isinstance(values, dict):
            return {name: self.spread(x) for name, x in values.items()}
        return np.repeat(values, self.junctions, axis=0)


class JunctionVectorEnv(VectorEnv[Any, Any, Any]):
    """A row for each junction of each env, with its own observation, mask, action and reward.

    Env k runs the network k modulo their number, and is seeded with seed + k. The rows go network
    by network, then env by env. Those of one env end together, and each has that env's metrics.

    Attributes:
        env_of_row, junctions: for each row, its env's number and its junction's name.
    """

    def __init__(self, env_id: str, n: int, **keywords: Any) -> None:
        if env_id not in gym.registry or not issubclass(setting_class(env_id), Network):
            raise KeywordError(f"{env_id} has no junctions to share out; give TFSig-Network-v1")
        if keywords.pop("actions", "discrete") not in ("discrete", None):
            raise KeywordError("actions: every row's space is Discrete; leave the keyword out")
        scenarios = scenarios_in(keywords.get("scenario")) or [keywords.get("scenario")]
        if not isinstance(n, int | np.integer) or n < len(scenarios):
            raise KeywordError(
                f"n={n!r}: give at least one env for each of {len(scenarios)} networks"
            )
        keywords = {"reward": "queue", **keywords, "actions": "continuous"}
        self._blocks, self.envs = list[_Block](), int(n)
        for first, scenario in enumerate(scenarios):
            numbers = range(first, n, len(scenarios))
            batch: Any = gym.make_vec(
                gym.spec(env_id), len(numbers), **keywords | {"scenario": scenario}
            )
            self._blocks.append(_Block(numbers, batch))
        settings: list[Any] = [block.batch.setting for block in self._blocks]
        stages = max(max(setting.stages) for setting in settings)
        width, self.num_envs = max(max(setting.observation_sizes) for setting in settings), 0
        for block, setting in zip(self._blocks, settings, strict=True):
            block.map = RowMap(setting, stages, width)
            block.rows = slice(self.num_envs, self.num_envs + len(block.numbers) * block.junctions)
            self.num_envs = block.rows.stop
        self.setting, own = settings[0], self._blocks[0]
        self.metadata, self.render_mode = own.batch.metadata, own.batch.render_mode
        self.single_observation_space, self.single_action_space = (
            own.map.observation_space,
            own.map.action_space,
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.env_of_row = np.concatenate([block.spread(block.numbers) for block in self._blocks])
        self.junctions = [
            name for x in self._blocks for _ in x.numbers for name in x.batch.topology
        ]

    @property
    def stage_features(self) -> tuple[Feature, ...]:
        """Those that a row holds for each of its stages in turn."""
        return tuple(self.setting.stage_features)

    @property
    def time_s(self) -> NDArray[np.float64]:
        return np.concatenate([block.spread(block.batch.time_s) for block in self._blocks])

    def action_masks(self) -> NDArray[np.bool_]:
        """As [row, stage], whether the choice would take effect; false for the padding."""
        return np.concatenate([x.map.masks(x.batch.action_masks()) for x in self._blocks])

    def metrics(self) -> list[dict[str, float] | None]:
        return [
            x
            for block in self._blocks
            for x in block.batch.metrics()
            for _ in range(block.junctions)
        ]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Lists of seeds and of options' values go by env, and `reset_mask` by row."""
        if not isinstance(seed, Sequence | np.ndarray):
            first = check_seed(seed)
            seed = [None if first is None else first + k for k in range(self.envs)]
        if len(seed) not in (self.envs, self.num_envs):
            raise KeywordError(f"seed: {len(seed)} seeds for {self.envs} envs")
        observations = []
        for block in self._blocks:
            own = {name: self._of(block, name, x) for name, x in (options or {}).items()}
            whole, _ = block.batch.reset(seed=[seed[k] for k in block.numbers], options=own)
            observations.append(block.map.observations(whole))
        return np.concatenate(observations), {}

    def _of(self, block: _Block, option: str, value: Any) -> Any:
        if option != "reset_mask":
            return [value[k] for k in block.numbers] if np.shape(value) == (self.envs,) else value
        if np.shape(value) != (self.num_envs,):
            raise KeywordError(f"reset_mask must be {self.num_envs} booleans")
        return np.asarray(value)[block.rows].reshape(-1, block.junctions).any(axis=1)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if np.shape(actions) != (self.num_envs,):
            raise ActionError(
                f"the action has shape {np.shape(actions)}; give {self.num_envs} stages"
            )
        scores = [block.map.scores(np.asarray(actions)[block.rows]) for block in self._blocks]
        results, infos = [], dict[str, Any]()
        for block, own in zip(self._blocks, scores, strict=True):
            whole, rewards, _, ended, info = block.batch.step(own)
            simulator = block.batch.simulator
            if simulator.has_local_rewards:
                rewards = simulator.junction_rewards.ravel()
            else:
                rewards = block.spread(rewards / block.junctions)
            results.append((block.map.observations(whole), rewards, block.spread(ended)))
            self._merge(infos, self._row_info(block, info), block.rows)
        observations, rewards, truncated = map(np.concatenate, zip(*results, strict=True))
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, infos

    def _row_info(self, block: _Block, info: dict[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = block.spread(info)
        if "final_obs" in info:
            for env in np.flatnonzero(info["_final_obs"]):
                for k, row in enumerate(block.map.observations(info["final_obs"][env][None])):
                    found["final_obs"][env * block.junctions + k] = row
        for name, values in info.get("step", {}).items():
            if values.ndim > 1:
                found["step"][name] = values.ravel()
        return found

    def _merge(self, infos: dict[str, Any], own: Mapping[str, Any], rows: slice) -> None:
        for name, values in own.items():
            if isinstance(values, dict):
                self._merge(infos.setdefault(name, {}), values, rows)
            else:
                empty = np.full(self.num_envs, None if values.dtype == object else 0, values.dtype)
                infos.setdefault(name, empty)[rows] = values

    def call(self, name: str, *args: Any, **keywords: Any) -> tuple[Any, ...]:
        """For each row: its own mask, clock or metrics, or else what its env would give."""
        if name in ("action_masks", "metrics", "time_s"):
            found = getattr(self, name)
            return tuple(found() if callable(found) else found)
        if name in ("observation_space", "action_space"):
            return (getattr(self, f"single_{name}"),) * self.num_envs
        each = (
            (x, block) for block in self._blocks for x in block.batch.call(name, *args, **keywords)
        )
        return tuple(x for x, block in each for _ in range(block.junctions))

    get_attr = call

    def render(self) -> Any:
        """For each row, the picture of its env."""
        return self.call("render") if self.render_mode else None

    def close_extras(self, **kwargs: Any) -> None:
        for block in getattr(self, "_blocks", ()):
            block.batch.close()
