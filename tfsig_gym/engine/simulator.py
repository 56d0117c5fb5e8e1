"""A batch of episodes in one buffer. The single, vector and multi-agent envs are thin over it."""

from __future__ import annotations

import functools
import itertools
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tfsig_gym.compiled import Floats, View, aligned, native, pack
from tfsig_gym.compiled.blocks import Bytes
from tfsig_gym.digests import content_digest
from tfsig_gym.engine.backend import Backend, EnvMemory
from tfsig_gym.engine.demand import DRAWN, Variation
from tfsig_gym.engine.loop import RESUME, START, STEP, Batch, Counted, Episode, drive
from tfsig_gym.engine.recording import Recording
from tfsig_gym.engine.results import Metrics, Results
from tfsig_gym.engine.setup import SimulatorSetup
from tfsig_gym.engine.threads import run_all
from tfsig_gym.errors import KeywordError, TFSigError
from tfsig_gym.frames import Frame
from tfsig_gym.panel import NOTHING, RESET, RUN, STREAMS, Detector, Kerb, Light, Panel, Totals
from tfsig_gym.signals.logic import NEVER

__all__ = ["Simulator", "Snapshot"]

#: The length of a step under a program, which asks for no decisions.
PROGRAM_STEP_S = 60


@dataclass(frozen=True)
class Snapshot:
    """The whole state of some envs, future arrivals included. Index it to pick or repeat rows.

    It fits envs made with the same keywords by the same release; it is not a storage format.
    """

    fingerprint: str
    state: Bytes
    observations: NDArray[np.float32]
    over: NDArray[np.int64]
    frames: tuple[tuple[Frame, ...], ...]

    def __len__(self) -> int:
        return len(self.state)

    def __getitem__(self, rows: ArrayLike | slice) -> Snapshot:
        index = np.atleast_1d(np.arange(len(self))[rows])  # type: ignore[index]
        frames = tuple(self.frames[row] for row in index) if self.frames else ()
        return Snapshot(
            self.fingerprint, self.state[index], self.observations[index], self.over[index], frames
        )


class Simulator:
    """Steps `rows` episodes of a setting. `actions` and the results are live buffers."""

    def __init__(
        self, setting: SimulatorSetup, rows: int, threads: int = 1, autoreset: bool = False
    ) -> None:
        self.setting, self.site, self.size = setting, setting.site, rows
        self._arguments = setting, rows, threads, autoreset
        logics = setting.logics(rows)
        self._drive = native(drive, logics=type(logics[0]))
        rules = _rules(setting, rows)
        self.backend = setting.make_backend(rows)

        episode, state = pack(_episode(setting)), self.backend.fresh_state()
        packed = {key: pack(logic) for key, logic in {id(x): x for x in logics}.items()}
        if len({(type(x), packed[id(x)].shape) for x in logics}) > 1:
            raise KeywordError("program: the programs of one batch must be of one kind and size")
        self._template = np.vstack([np.hstack([episode, packed[id(x)], state]) for x in logics])
        self._logic_at, self._state_at = episode.size, self._template.shape[1] - state.size
        self._memory = aligned(rows, self._template.shape[1])
        self._memory[:] = self._template
        self.episodes = View(Episode, self._memory)
        self.logics = View(type(logics[0]), self._memory, self._logic_at)
        self.recordings = [Recording() for _ in range(rows * setting.keywords.record)]

        rules.row_size, rules.backend_at = self._memory.shape[1], self._state_at
        rules.template = self._template.ctypes.data
        rules.template_step = rules.row_size if len(logics) > 1 else 0
        rules.backend = 0 if self.recordings else self.backend.function
        rules.model, rules.autoreset = self.backend.model, autoreset
        self._batch_memory = pack(rules)
        self._batch = batch = View(Batch, self._batch_memory)
        self.actions: Floats = batch.actions.reshape(rows, -1)
        self.observations: NDArray[np.float32] = batch.observations.reshape(rows, -1)
        self.rewards: Floats = batch.rewards[0]
        self.over: NDArray[np.int64] = batch.over[0]
        #: As [row, factor], what the next `reset` takes in place of a draw.
        self.given_demand: Floats = batch.variation.given.reshape(rows, -1)

        self.started = False
        self._seeded = np.zeros(rows, bool)
        self._rows: dict[int, EnvMemory] = {}
        edges = np.linspace(0, rows, min(threads, rows) + 1).astype(int).tolist()
        job = self._bind if rules.backend else self._through_python
        self._starts, self._steps = (
            [job(command, *part) for part in itertools.pairwise(edges)] for command in (START, STEP)
        )

    def reset(self, seeds: Sequence[int | None], chosen: NDArray[np.bool_] | None = None) -> None:
        """Start the chosen rows, or all: from a seed, or where it is None on their next episode."""
        chosen = np.ones(self.size, bool) if chosen is None else chosen
        self._batch.chosen[0] = chosen
        for row in np.flatnonzero(chosen).tolist():
            seed = seeds[row]
            if seed is not None or not self._seeded[row]:
                bits = secrets.randbits(63) if seed is None else int(seed)
                self._batch.seeds[0, row] = (bits + 2**63) % 2**64 - 2**63
                self._batch.chosen[0, row] = 2
        self._seeded |= chosen
        try:
            self._run(self._starts)
            if len(rows := np.flatnonzero(chosen & (self.given_demand != DRAWN).any(axis=1))):
                factors = self.episodes.panel.demand[rows]
                self.episodes.reference_costs[rows] = self.setting.reference_at(factors)
        finally:
            self.given_demand[:] = DRAWN
        self.started = True

    def step(self) -> None:
        """Apply `actions` and run every row to its next decision."""
        self._run(self._steps)

    def _run(self, jobs: list[Callable[[], int]]) -> None:
        try:
            if (jobs[0]() if len(jobs) == 1 else max(run_all(jobs))) > 0:
                raise self._drive.failure()
        except BaseException:
            self.started = False  # a row may have stopped between two decisions
            raise

    def _bind(self, command: int, first: int, last: int) -> Callable[[], int]:
        memory = self._memory.ctypes.data
        blocks = self._batch_memory.ctypes.data, memory, memory + self._logic_at
        return self._drive.bind(*blocks, command, first, last)

    def _through_python(self, command: int, first: int, last: int) -> Callable[[], int]:
        calls = [
            (self.row(i), self._bind(command, i, i + 1), self._bind(RESUME, i, i + 1))
            for i in range(first, last)
        ]
        return functools.partial(_serve_rows, self.backend, calls, self.recordings)

    def row(self, index: int) -> EnvMemory:
        if index not in self._rows:
            memory = self._memory[index : index + 1]
            episode = View(Episode, memory)
            self._rows[index] = EnvMemory(
                index, episode.panel, episode.totals, memory[:, self._state_at :]
            )
        return self._rows[index]

    def frame(self, index: int) -> Frame:
        return self.backend.frame(self.row(index))

    def recording(self, index: int) -> Recording:
        if not self.recordings:
            raise TFSigError("nothing is recorded; make the env with record=True")
        return self.recordings[index]

    def times_s(self) -> Floats:
        """Each row's clock, from the start of the warm-up."""
        times_s: Floats = self.episodes.panel.tick * self.site.scenario.step_s
        return times_s

    def metrics(self, rows: NDArray[np.intp]) -> Metrics:
        """The metrics of these rows, whose episodes have ended."""
        return self.setting.all_metrics(Results(self.site, self.episodes, self.logics, rows))

    def snapshot(self) -> Snapshot:
        if not self.backend.restorable:
            raise TFSigError('only envs with backend="mctm" can be saved, copied or pickled')
        frames = tuple(tuple(recording.frames) for recording in self.recordings)
        state, observations = self._memory.copy(), self.observations.copy()
        return Snapshot(self._fingerprint, state, observations, self.over.copy(), frames)

    def restore(self, snapshot: Snapshot) -> None:
        """Put every row into the state of the snapshot's row, or of its only row."""
        if not isinstance(snapshot, Snapshot) or snapshot.fingerprint != self._fingerprint:
            raise TFSigError("this is not a snapshot of an env with the same id and keywords")
        if len(snapshot) not in (1, self.size):
            raise TFSigError(f"the snapshot has {len(snapshot)} rows; give 1 or {self.size}")
        self._memory[:], self.observations[:] = snapshot.state, snapshot.observations
        self.over[:] = snapshot.over
        for recording, frames in zip(self.recordings, itertools.cycle(snapshot.frames)):
            recording.frames = list(frames)
        self.started = self._seeded[:] = True

    @functools.cached_property
    def _fingerprint(self) -> str:
        return content_digest(self.setting.fingerprint(), self._template[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments, self.snapshot() if self.started else None

    def __setstate__(self, snapshot: Snapshot) -> None:
        self.restore(snapshot)

    def close(self) -> None:
        self.backend.close()


def _serve_rows(
    backend: Backend,
    calls: list[tuple[EnvMemory, Callable[[], int], Callable[[], int]]],
    recordings: list[Recording],
) -> int:
    """Drive rows whose backend needs Python, or that are recorded, which goes tick by tick."""
    for row, begin, resume in calls:
        request, status = row.panel.request, begin()
        while status <= 0 and request[0] != NOTHING:
            if recordings and request[0] == RESET:
                recordings[row.index].frames = []
            elif recordings and request[0] == RUN:
                recordings[row.index].frames.append(backend.frame(row))
                row.panel.until[0] = row.panel.tick[0] + 1
            backend.serve(row)
            status = resume()
        if status > 0:
            return status
    return 0


def _episode(setting: SimulatorSetup) -> Episode:
    site = setting.site
    by_stream = ("delay_s", "stops", "demanded", "exited", "inside", "waiting_outside", "expected")
    sizes = dict.fromkeys(by_stream, len(STREAMS)) | {"link_delay_s": len(site.links)}
    sizes |= dict.fromkeys(("lane_delay_s", "lane_passed", "lane_spillback_s"), len(site.lanes))
    arrays: dict[str, Any] = {name: np.zeros(size) for name, size in sizes.items()}
    return Episode(
        panel=Panel(
            lights=[Light()] * len(site.groups),
            detectors=[Detector()] * len(site.lanes),
            kerbs=[Kerb()] * len(site.crossings),
            demand=np.ones(len(setting.demand_ranges)),
        ),
        totals=Totals(**arrays),
        before=Totals(**arrays),
        counted=[Counted()] * len(site.lanes),
        action=np.zeros(setting.control.slots),
        features=np.zeros(len(setting.features)),
        reference_costs=np.zeros(np.shape(setting.reference.costs)[-1]),
    )


def _rules(setting: SimulatorSetup, rows: int) -> Batch:
    """The batch, but for its addresses and sizes."""
    site, control, objective = setting.site, setting.control, setting.objective
    reference, (lows, highs) = setting.reference, setting.demand_ranges.T
    costs = np.asarray(reference.costs)
    return Batch(
        warmup_tick=site.warmup_ticks,
        end_tick=site.end_tick,
        pause_ticks=NEVER if setting.keywords.program is None else site.ticks(PROGRAM_STEP_S),
        detector_noise=setting.keywords.detector_noise,
        low=control.low,
        high=control.high,
        idle=setting.idle_action,
        inverse_scales=np.array([1 / feature.scale for feature in setting.features]),
        limits=np.array([feature.limit for feature in setting.features]),
        delay_weights=np.array(objective.delay_weights),
        stop_weights=np.array(objective.stop_weights),
        per_head=objective.per_head,
        reference_ticks=reference.ticks,
        variation=Variation(
            lows=lows,
            highs=highs,
            points=np.array(costs.shape[:-1], np.int64),
            costs=costs.ravel(),
            given=np.full(rows * len(lows), DRAWN),
        ),
        reward_scale=reference.reward_scale,
        chosen=np.zeros(rows, np.int64),
        seeds=np.zeros(rows, np.int64),
        actions=np.zeros(rows * control.slots),
        observations=np.zeros(rows * len(setting.features), np.float32),
        rewards=np.zeros(rows),
        over=np.zeros(rows, np.int64),
    )
