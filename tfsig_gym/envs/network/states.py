"""Observations and rewards that are worked out in Python, junction by junction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.setup import SimulatorSetup
from tfsig_gym.engine.simulator import Simulator
from tfsig_gym.envs.network.keywords import NetworkKeywords
from tfsig_gym.errors import KeywordError
from tfsig_gym.panel import GREEN
from tfsig_gym.scenario.signal_layout import Node, SignalSite

_REWARD_VEHICLES = 10.0  # what -1 of "queue" or "pressure" stands for
_REWARD_WAIT_S = 100.0


class NetworkSetup(SimulatorSetup, Protocol):
    """What `Network` adds."""

    @property
    def keywords(self) -> NetworkKeywords: ...
    @property
    def stages(self) -> list[int]: ...
    @property
    def observation_sizes(self) -> list[int]: ...


@dataclass(frozen=True)
class JunctionState:
    """What a user's observation or reward function gets. The arrays go by lane group."""

    name: str
    time_s: float
    stage: int
    """The stage that has green, or is about to."""
    green_s: float
    serves: NDArray[np.bool_]
    """As [stage, lane], whether a stage gives a lane green."""
    vehicles: Floats
    """In the detector zones."""
    queued: Floats
    waiting_s: Floats
    """The time that the vehicles now queued have spent queued, estimated from the counts."""
    downstream: Floats
    """The vehicles on the lanes that a lane feeds, weighted by its turning shares."""


def _lanes(site: SignalSite, junction: Node) -> tuple[list[int], NDArray[np.bool_]]:
    lanes = site.junction_lanes(junction)
    stages = range(len(junction.stages))
    return lanes, np.array([np.isin(lanes, site.stage_lanes(junction, s)) for s in stages])


def _observe(setting: NetworkSetup, state: JunctionState) -> NDArray[np.float32]:
    assert setting.keywords.observation
    seen = np.asarray(setting.keywords.observation(state), np.float32).ravel()
    if not np.isfinite(seen).all():
        raise KeywordError(f"observation: gave NaN or infinity for junction {state.name}")
    return seen


def observation_sizes(setting: NetworkSetup) -> list[int]:
    """The length of what the user's function returns for each junction, tried on empty roads."""
    sizes = []
    for junction in setting.site.junctions:
        lanes, serves = _lanes(setting.site, junction)
        empty = JunctionState(junction.name, 0.0, 0, 0.0, serves, *np.zeros((4, len(lanes))))
        sizes.append(len(_observe(setting, empty)))
    return sizes


class NetworkSimulator(Simulator):
    """Puts the keywords `observation` and `reward` in the place of the engine's own results."""

    setting: NetworkSetup

    def __init__(
        self, setting: NetworkSetup, rows: int, threads: int = 1, autoreset: bool = False
    ) -> None:
        super().__init__(setting, rows, threads, autoreset)
        keywords, junctions = setting.keywords, self.site.junctions
        #: As [row, junction]. Under "cost" and "centred" each has an equal part of the whole.
        self.junction_rewards = np.zeros((rows, len(junctions)))
        self.has_local_rewards = keywords.reward not in ("centred", "cost")
        self._in_python = self.has_local_rewards or keywords.observation is not None
        if self._in_python and keywords.program is not None:
            raise KeywordError('program: goes with reward="cost" or "centred" and no observation')
        if keywords.observation:
            self.observations = np.zeros((rows, sum(setting.observation_sizes)), np.float32)
        if self._in_python:
            self._junctions = [_lanes(self.site, junction) for junction in junctions]
            self._junction_of = np.array(
                [self.site.groups[x.group].junction for x in self.site.lanes]
            )
            feeds = [
                (a, b, x) for a, own in enumerate(self.site.lane_feeds()) for b, x in own.items()
            ]
            feeding, fed, self._feed_shares = np.array(feeds).reshape(-1, 3).T
            self._feeding, self._fed = feeding.astype(int), fed.astype(int)

    def masks(self) -> NDArray[np.bool_]:
        """As [row, slot], whether the choice of a stage would take effect."""
        if self.setting.keywords.program is not None:
            return np.ones(self.actions.shape, bool)
        allowed: NDArray[np.bool_] = self.logics.allowed != 0
        return allowed

    def reset(self, seeds: Sequence[int | None], chosen: NDArray[np.bool_] | None = None) -> None:
        super().reset(seeds, chosen)
        if self._in_python:
            self._work_out(np.zeros(self.size), rewarded=False)

    def step(self) -> None:
        if not self._in_python:
            return super().step()
        before_s = self.times_s()
        super().step()
        self._work_out(np.maximum(0, self.times_s() - before_s), rewarded=self.has_local_rewards)

    def _work_out(self, elapsed_s: Floats, rewarded: bool) -> None:
        seen, logics, reward = (
            self.episodes.panel.detectors,
            self.logics,
            self.setting.keywords.reward,
        )
        vehicles, queued = seen.cars + seen.motorcycles, seen.queued_cars + seen.queued_motorcycles
        staying = np.minimum(1, queued / np.maximum(logics.queued, 1e-9))
        waiting_s = (
            np.where(elapsed_s[:, None] > 0, staying, 1) * logics.waiting_s
            + queued * elapsed_s[:, None]
        )
        relief_s = logics.waiting_s - waiting_s
        logics.waiting_s[:], logics.queued[:] = waiting_s, queued
        downstream = _sum_by(
            self._feeding, self._feed_shares * vehicles[:, self._fed], vehicles.shape[1]
        )
        arrays = vehicles, queued, waiting_s, downstream
        if self.setting.keywords.observation or (rewarded and callable(reward)):
            for row in range(self.size):
                self._call_user(
                    row, [array[row] for array in arrays], rewarded and elapsed_s[row] > 0
                )
        if not rewarded:
            return
        junctions = len(self._junctions)
        if reward == "queue":
            self.junction_rewards = (
                -_sum_by(self._junction_of, queued, junctions) / _REWARD_VEHICLES
            )
        elif reward == "pressure":
            pressure = _sum_by(self._junction_of, vehicles - downstream, junctions)
            self.junction_rewards = -np.abs(pressure) / _REWARD_VEHICLES
        elif reward == "waiting-time":
            self.junction_rewards = _sum_by(self._junction_of, relief_s, junctions) / _REWARD_WAIT_S
        self.junction_rewards[elapsed_s == 0] = 0  # the row has been reset, or idles
        self.rewards[:] = self.junction_rewards.sum(axis=1)

    def _call_user(self, row: int, arrays: list[Floats], rewarded: bool) -> None:
        setting, step_s = self.setting, self.site.scenario.step_s
        tick, parts = int(self.episodes.panel.tick[row]), []
        for junction, (lanes, serves) in zip(self.site.junctions, self._junctions, strict=True):
            lights = self.logics.junctions[junction.index].lights
            is_green = lights.interval[row] == GREEN
            stage = int((lights.stage if is_green else lights.following)[row])
            green_s = float(is_green * (tick - lights.green_since[row]) * step_s)
            own = (array[lanes] for array in arrays)
            state = JunctionState(junction.name, tick * step_s, stage, green_s, serves.copy(), *own)
            if setting.keywords.observation:
                parts.append(_observe(setting, state))
                if len(parts[-1]) != setting.observation_sizes[junction.index]:
                    raise KeywordError(f"observation: its length for junction {state.name} changed")
            if rewarded and callable(setting.keywords.reward):
                self.junction_rewards[row, junction.index] = _number(
                    setting.keywords.reward(state), state
                )
        if parts:
            self.observations[row] = np.concatenate(parts)


def _number(reward: Any, state: JunctionState) -> float:
    if np.ndim(reward) or np.asarray(reward).dtype.kind not in "fiub" or not np.isfinite(reward):
        raise KeywordError(
            f"reward: gave {reward!r} for junction {state.name}; give one finite number"
        )
    return float(reward)


def _sum_by(owners: NDArray[np.int64], values: Floats, size: int) -> Floats:
    """As [row, owner], the sums of the columns that each owns."""
    sums = np.zeros((len(values), size))
    np.add.at(sums.T, owners, values.T)
    return sums
