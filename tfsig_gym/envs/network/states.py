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
    def junctions(self) -> list[Node]: ...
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
    near_pcu: Floats | None = None
    """The traffic near the stop line; in `-v1`."""


def reads_detectors(keywords: NetworkKeywords) -> bool:
    """Whether Python works something out from them at every step."""
    local = keywords.reward not in ("centred", "cost")
    return local or keywords.observation is not None or bool(keywords.step_info)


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
    for junction in setting.junctions:
        lanes, serves = _lanes(setting.site, junction)
        empty = JunctionState(junction.name, 0.0, 0, 0.0, serves, *np.zeros((5, len(lanes))))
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
        self.junction_rewards = np.zeros((rows, len(self.setting.junctions)))
        self.has_local_rewards = keywords.reward not in ("centred", "cost")
        #: With `step_info`, the traffic now, as [row] or [row, junction].
        self.step_values: dict[str, Floats] = {}
        if keywords.observation:
            self.observations = np.zeros((rows, sum(self.setting.observation_sizes)), np.float32)
        self._readers = {part: _Reader(part) for part in self.parts if reads_detectors(keywords)}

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
            if rewarded and reader.only_queues:
                self.junction_rewards[rows] = reader.queue_rewards(rows) * (
                    elapsed_s[rows, None] > 0
                )
                continue
            lanes = reader.lanes(rows, elapsed_s[rows])
            for name, values in reader.step_values(rows, lanes).items():
                empty = np.zeros((self.size, *values.shape[1:]))
                self.step_values.setdefault(name, empty)[rows] = values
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
    near_pcu: Floats
    relief_s: Floats


class _Reader:
    """Works them out for the rows that run one scenario."""

    def __init__(self, part: Part) -> None:
        self._part, self._setting, site = part, cast(NetworkSetup, part.setting), part.site
        self._junctions = [_lanes(site, junction) for junction in self._setting.junctions]
        keywords, owned = self._setting.keywords, [lanes for lanes, _ in self._junctions]
        self._owned = np.array([lane for lanes in owned for lane in lanes], int)
        self._owners = np.repeat(np.arange(len(owned)), [*map(len, owned)])
        #: Whether the reward "queue" is all that is wanted, which is much quicker.
        self.only_queues = keywords.reward == "queue" and not (
            keywords.observation or keywords.step_info
        )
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
        return _Lanes(
            vehicles, queued, waiting_s, downstream, seen.near_pcu[rows], before_s - waiting_s
        )

    def _by_junction(self, values: Floats) -> Floats:
        return _sum_by(self._owners, values[:, self._owned], len(self._junctions))

    def queue_rewards(self, rows: Rows) -> Floats:
        seen = self._part.episodes.panel.detectors
        return (
            -self._by_junction(seen.queued_cars[rows] + seen.queued_motorcycles[rows])
            / _REWARD_VEHICLES
        )

    def step_values(self, rows: Rows, lanes: _Lanes) -> dict[str, Floats]:
        if not self._setting.keywords.step_info:
            return {}
        episodes, names = self._part.episodes, ("vehicles", "queued", "waiting_s")
        own = {f"junction_{name}": self._by_junction(getattr(lanes, name)) for name in names}
        return {
            "time_s": episodes.panel.tick[rows] * self._part.site.scenario.step_s,
            "vehicle_delay_h": episodes.objective[rows],
            **{name.removeprefix("junction_"): x.sum(axis=1) for name, x in own.items()},
            **own,
        }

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
            found = self.queue_rewards(rows)
        elif reward == "pressure":
            pressure = self._by_junction(lanes.vehicles - lanes.downstream)
            found = -np.abs(pressure) / _REWARD_VEHICLES
        else:
            found = self._by_junction(lanes.relief_s) / _REWARD_WAIT_S
        return np.where(stepped[:, None], found, 0.0)

    def _states(self, row: int, place: int, lanes: _Lanes) -> Iterator[JunctionState]:
        part, step_s = self._part, self._part.site.scenario.step_s
        tick = int(part.episodes.panel.tick[row])
        for index, junction in enumerate(self._setting.junctions):
            own, serves = self._junctions[index]
            if self._setting.keywords.program is None:
                lights = part.logics.junctions[index].lights
                is_green = lights.interval[row] == GREEN
                stage = int((lights.stage if is_green else lights.following)[row])
                green_s = float(is_green * (tick - lights.green_since[row]) * step_s)
            else:  # a program's next stage is not known, so this is the one that had green last
                shown = part.episodes.panel.junctions[junction.index]
                stage, green_s = (
                    int(shown.stage[row]),
                    float((tick - shown.stage_since[row]) * step_s),
                )
            arrays = (array[place, own] for array in lanes[:5])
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
    places = (size * np.arange(len(values))[:, None] + owners).ravel()
    return np.bincount(places, values.ravel(), size * len(values)).reshape(-1, size).astype(float)
