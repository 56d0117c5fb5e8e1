"""Observations and rewards that are worked out in Python, junction by junction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.parts import Part
from tfsig_gym.engine.setup import SimulatorSetup
from tfsig_gym.engine.simulator import Rows, Simulator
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

    def __init__(
        self,
        setting: NetworkSetup | Sequence[NetworkSetup],
        rows: int,
        threads: int = 1,
        autoreset: bool = False,
    ) -> None:
        super().__init__(setting, rows, threads, autoreset)
        keywords = self.setting.keywords
        #: As [row, junction]. Under "cost" and "centred" each has an equal part of the whole.
        self.junction_rewards = np.zeros((rows, len(self.site.junctions)))
        self.has_local_rewards = keywords.reward not in ("centred", "cost")
        in_python = self.has_local_rewards or keywords.observation is not None
        if in_python and keywords.program is not None:
            raise KeywordError('program: goes with reward="cost" or "centred" and no observation')
        if keywords.observation:
            self.observations = np.zeros((rows, sum(self.setting.observation_sizes)), np.float32)
        self._readers = {part: _Reader(part) for part in self.parts if in_python}

    def masks(self) -> NDArray[np.bool_]:
        """As [row, slot], whether the choice of a stage would take effect."""
        allowed = np.ones(self.actions.shape, bool)
        if self.setting.keywords.program is None:
            for part, rows in self.groups(np.arange(self.size)):
                allowed[rows] = part.logics.allowed[rows]
        return allowed

    def reset(self, seeds: Sequence[int | None], chosen: NDArray[np.bool_] | None = None) -> None:
        super().reset(seeds, chosen)
        if self._readers:
            self._work_out(np.zeros(self.size), rewarded=False)

    def step(self) -> None:
        if not self._readers:
            return super().step()
        before_s = self.times_s()
        super().step()
        self._work_out(np.maximum(0, self.times_s() - before_s), rewarded=self.has_local_rewards)

    def _work_out(self, elapsed_s: Floats, rewarded: bool) -> None:
        for part, rows in self.groups(np.arange(self.size)):
            reader = self._readers[part]
            lanes = reader.lanes(rows, elapsed_s[rows])
            if self.setting.keywords.observation:
                self.observations[rows] = reader.observations(rows, lanes)
            if rewarded:
                self.junction_rewards[rows] = reader.rewards(rows, lanes, elapsed_s[rows] > 0)
        if rewarded:
            self.rewards[:] = self.junction_rewards.sum(axis=1)


class _Lanes(NamedTuple):
    """As [row, lane]: a `JunctionState`'s arrays, and the fall in `waiting_s` over the step."""

    vehicles: Floats
    queued: Floats
    waiting_s: Floats
    downstream: Floats
    relief_s: Floats


class _Reader:
    """Works them out for the rows that run one scenario."""

    def __init__(self, part: Part) -> None:
        self._part, self._setting, site = part, cast(NetworkSetup, part.setting), part.site
        self._junctions = [_lanes(site, junction) for junction in site.junctions]
        self._junction_of = np.array([site.groups[x.group].junction for x in site.lanes])
        feeds = [(a, b, x) for a, own in enumerate(site.lane_feeds()) for b, x in own.items()]
        feeding, fed, self._feed_shares = np.array(feeds).reshape(-1, 3).T
        self._feeding, self._fed = feeding.astype(int), fed.astype(int)

    def lanes(self, rows: Rows, elapsed_s: Floats) -> _Lanes:
        """Call it once after each step: it brings the waiting times up to date."""
        seen, logics = self._part.episodes.panel.detectors, self._part.logics
        vehicles = seen.cars[rows] + seen.motorcycles[rows]
        queued, before_s = (
            seen.queued_cars[rows] + seen.queued_motorcycles[rows],
            logics.waiting_s[rows],
        )
        staying = np.minimum(1, queued / np.maximum(logics.queued[rows], 1e-9))
        waiting_s = (
            np.where(elapsed_s[:, None] > 0, staying, 1) * before_s + queued * elapsed_s[:, None]
        )
        logics.waiting_s[rows], logics.queued[rows] = waiting_s, queued
        fed = self._feed_shares * vehicles[:, self._fed]
        downstream = _sum_by(self._feeding, fed, vehicles.shape[1])
        return _Lanes(vehicles, queued, waiting_s, downstream, before_s - waiting_s)

    def observations(self, rows: Rows, lanes: _Lanes) -> list[NDArray[np.float32]]:
        def seen(state: JunctionState, size: int) -> NDArray[np.float32]:
            if len(found := _observe(self._setting, state)) != size:
                raise KeywordError(f"observation: its length for junction {state.name} changed")
            return found

        sizes = self._setting.observation_sizes
        states = (self._states(row, place, lanes) for place, row in enumerate(rows))
        return [np.concatenate([*map(seen, own, sizes)]) for own in states]

    def rewards(self, rows: Rows, lanes: _Lanes, stepped: NDArray[np.bool_]) -> Floats:
        """As [row, junction]; 0 for a row that has been reset, or idles."""
        reward, junctions = self._setting.keywords.reward, len(self._junctions)
        found = np.zeros((len(rows), junctions))
        if callable(reward):
            for place in np.flatnonzero(stepped).tolist():
                found[place] = [
                    _number(reward(x), x) for x in self._states(rows[place], place, lanes)
                ]
        elif reward == "queue":
            found = -_sum_by(self._junction_of, lanes.queued, junctions) / _REWARD_VEHICLES
        elif reward == "pressure":
            pressure = _sum_by(self._junction_of, lanes.vehicles - lanes.downstream, junctions)
            found = -np.abs(pressure) / _REWARD_VEHICLES
        else:
            found = _sum_by(self._junction_of, lanes.relief_s, junctions) / _REWARD_WAIT_S
        return np.where(stepped[:, None], found, 0.0)

    def _states(self, row: int, place: int, lanes: _Lanes) -> Iterator[JunctionState]:
        part, step_s = self._part, self._part.site.scenario.step_s
        tick = int(part.episodes.panel.tick[row])
        for junction, (own, serves) in zip(part.site.junctions, self._junctions, strict=True):
            lights = part.logics.junctions[junction.index].lights
            is_green = lights.interval[row] == GREEN
            stage = int((lights.stage if is_green else lights.following)[row])
            green_s = float(is_green * (tick - lights.green_since[row]) * step_s)
            arrays = (array[place, own] for array in lanes[:4])
            yield JunctionState(
                junction.name, tick * step_s, stage, green_s, serves.copy(), *arrays
            )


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
