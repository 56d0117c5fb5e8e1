"""A batch of episodes in one buffer. The single, vector and multi-agent envs are thin over it."""

from __future__ import annotations

import functools
import itertools
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tfsig_gym.compiled import Floats, View, aligned, native, pack
from tfsig_gym.compiled.blocks import Bytes
from tfsig_gym.digests import content_digest
from tfsig_gym.engine.backend import Backend, EnvMemory
from tfsig_gym.engine.demand import DRAWN
from tfsig_gym.engine.loop import RESUME, START, STEP, Batch, drive
from tfsig_gym.engine.parts import Part
from tfsig_gym.engine.recording import Recording
from tfsig_gym.engine.results import Metrics, Results
from tfsig_gym.engine.setup import SimulatorSetup
from tfsig_gym.engine.threads import run_all
from tfsig_gym.errors import KeywordError, TFSigError
from tfsig_gym.frames import Frame
from tfsig_gym.panel import NOTHING, PEDESTRIANS, RESET, RUN
from tfsig_gym.scenario.signal_layout import SignalSite

__all__ = ["Simulator", "Snapshot"]

Rows = NDArray[np.intp]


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
    """Steps `rows` episodes of a setting. `actions` and the results are live buffers.

    Given several settings with the same spaces, each episode runs one of them. `setting`, `site`,
    `backend`, `episodes` and `logics` are then those of the one that row 0 runs; see `groups`.
    """

    def __init__(
        self,
        setting: SimulatorSetup | Sequence[SimulatorSetup],
        rows: int,
        threads: int = 1,
        autoreset: bool = False,
    ) -> None:
        self.size, self._arguments = rows, (setting, rows, threads, autoreset)
        self.parts = parts = [
            Part(x, rows) for x in (setting if isinstance(setting, Sequence) else [setting])
        ]
        if len({part.logic_class for part in parts}) > 1:
            raise KeywordError("scenario: these need different signal logics; run them apart")
        first = parts[0]
        self._drive = native(drive, logics=first.logic_class)
        self._memory = aligned(rows, max(part.rules.template_size for part in parts))
        self._memory[:, : first.rules.template_size] = first.template
        for part in parts:
            part.attach(self._memory)
        self.recordings = [Recording() for _ in range(rows * first.setting.keywords.record)]
        self._batch_memory = pack(_batch(parts, self._memory, autoreset))
        self._batch = batch = View(Batch, self._batch_memory)
        self.actions: Floats = batch.actions.reshape(rows, -1)
        self.observations: NDArray[np.float32] = batch.observations.reshape(rows, -1)
        self.rewards: Floats = batch.rewards[0]
        self.over: NDArray[np.int64] = batch.over[0]
        #: By row, the place in `parts` of what it runs.
        self.running: NDArray[np.int64] = first.episodes.scenario
        #: What the next `reset` takes in place of a draw: as [row, factor], and by row.
        self.given_demand: Floats = batch.given_demand.reshape(rows, -1)
        self.given_scenarios: NDArray[np.int64] = batch.given_scenarios[0]

        self.started = False
        self._seeded, self._served_by = np.zeros(rows, bool), [first] * rows
        self._steps_s = np.array([part.site.scenario.step_s for part in parts])
        edges = np.linspace(0, rows, min(threads, rows) + 1).astype(int).tolist()
        job = self._bind if all(part.rules.backend for part in parts) else self._through_python
        self._starts, self._steps = (
            [job(command, *part) for part in itertools.pairwise(edges)] for command in (START, STEP)
        )

    def part(self, index: int = 0) -> Part:
        """What a row runs."""
        return self.parts[self.running[index]]

    def groups(self, rows: Rows) -> list[tuple[Part, Rows]]:
        """These rows, by what they run."""
        if len(self.parts) == 1:
            return [(self.parts[0], rows)]
        running = self.running[rows]
        return [(self.parts[k], rows[running == k]) for k in sorted(set(running.tolist()))]

    @property
    def setting(self) -> Any:
        return self.part().setting

    @property
    def site(self) -> SignalSite:
        return self.part().site

    @property
    def backend(self) -> Backend:
        return self.part().backend

    @property
    def episodes(self) -> View:
        return self.part().episodes

    @property
    def logics(self) -> View:
        return self.part().logics

    def reset(self, seeds: Sequence[int | None], chosen: NDArray[np.bool_] | None = None) -> None:
        """Start the chosen rows, or all: from a seed, or where it is None on their next episode."""
        chosen = np.ones(self.size, bool) if chosen is None else chosen
        self._batch.chosen[0], unseeded = chosen, secrets.randbits(62)
        for row in np.flatnonzero(chosen).tolist():
            seed = seeds[row]
            if seed is not None or not self._seeded[row]:
                bits = unseeded + row if seed is None else int(seed)
                self._batch.seeds[0, row] = (bits + 2**63) % 2**64 - 2**63
                self._batch.chosen[0, row] = 2
        self._seeded |= chosen
        try:
            self._run(self._starts)
            if len(given := np.flatnonzero(chosen & (self.given_demand != DRAWN).any(axis=1))):
                for part, rows in self.groups(given):
                    factors = part.episodes.panel.demand[rows]
                    part.episodes.reference_costs[rows] = part.setting.reference_at(factors)
        finally:
            self.given_demand[:], self.given_scenarios[:] = DRAWN, -1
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
        blocks = self._batch_memory, self.parts[0].packed_rules, self._memory, self._memory
        return self._drive.bind(*(x.ctypes.data for x in blocks), command, first, last)

    def _through_python(self, command: int, first: int, last: int) -> Callable[[], int]:
        rows = range(first, last)
        calls = [(i, self._bind(command, i, i + 1), self._bind(RESUME, i, i + 1)) for i in rows]
        return functools.partial(self._serve_rows, calls)

    def _serve_rows(self, calls: list[tuple[int, Callable[[], int], Callable[[], int]]]) -> int:
        """Drive rows whose backend needs Python, or that are recorded, which goes tick by tick."""
        for index, begin, resume in calls:
            status, part = begin(), self.part(index)
            if part is not self._served_by[index]:
                self._served_by[index].backend.release(index)
                self._served_by[index] = part
            row, backend, recordings = part.row(index), part.backend, self.recordings
            request = row.panel.request
            while status <= 0 and request[0] != NOTHING:
                if recordings and request[0] == RESET:
                    recordings[index].frames = []
                elif recordings and request[0] == RUN:
                    delay_s = float(row.totals.delay_s[0, :PEDESTRIANS].sum())
                    recordings[index].frames.append(replace(backend.frame(row), delay_s=delay_s))
                    row.panel.until[0] = row.panel.tick[0] + 1
                backend.serve(row)
                status = resume()
            if status > 0:
                return status
        return 0

    def row(self, index: int) -> EnvMemory:
        return self.part(index).row(index)

    def episode_bytes(self) -> Bytes:
        """The part of each row that holds its `Episode`; not a copy."""
        return self._memory[:, : max(part.rules.logic_at for part in self.parts)]

    def frame(self, index: int) -> Frame:
        return self.part(index).backend.frame(self.row(index))

    def recording(self, index: int) -> Recording:
        if not self.recordings:
            raise TFSigError("nothing is recorded; make the env with record=True")
        return self.recordings[index]

    def times_s(self) -> Floats:
        """Each row's clock, from the start of the warm-up."""
        times_s: Floats = self.parts[0].episodes.panel.tick * self._steps_s[self.running]
        return times_s

    def metrics(self, rows: Rows) -> Metrics:
        """The metrics of these rows, whose episodes have ended; NaN for one that a row lacks."""
        if len(self.parts) == 1:
            part = self.parts[0]
            return part.setting.all_metrics(Results(part.site, part.episodes, part.logics, rows))
        running, tables = self.running[rows], dict[tuple[str, ...], Floats]()
        for number in sorted(set(running.tolist())):
            part, own = self.parts[number], running == number
            results = Results(part.site, part.episodes, part.logics, rows[own])
            metrics = part.setting.all_metrics(results) | {"scenario": running[own]}
            if (names := tuple(metrics)) not in tables:
                tables[names] = np.full((len(names), len(rows)), np.nan)
            tables[names][:, own] = list(metrics.values())
        found: Metrics = {}
        for names, table in tables.items():
            for name, values in zip(names, table, strict=True):
                found[name] = np.fmax(found[name], values) if name in found else values
        return found

    def metric_names(self) -> list[str]:
        """Those that any episode can have."""
        names: list[str] = []
        for part in self.parts:
            fresh = Results(part.site, *part.views(part.template), np.arange(1))
            names += part.setting.all_metrics(fresh)
        return list(dict.fromkeys(names + ["scenario"] * (len(self.parts) > 1)))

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
        return content_digest([(x.setting.fingerprint(), x.template[0]) for x in self.parts])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments, self.snapshot() if self.started else None

    def __setstate__(self, snapshot: Snapshot) -> None:
        self.restore(snapshot)

    def close(self) -> None:
        for part in self.parts:
            part.backend.close()


def _batch(parts: list[Part], memory: Bytes, autoreset: bool) -> Batch:
    (rows, row_size), setting = memory.shape, parts[0].setting
    addresses = np.array([part.packed_rules.ctypes.data for part in parts])
    factors = max(len(part.setting.demand_ranges) for part in parts)
    return Batch(
        row_size=row_size,
        autoreset=autoreset,
        factors=factors,
        rules_at=addresses - addresses[0],
        chosen=np.zeros(rows, np.int64),
        seeds=np.zeros(rows, np.int64),
        given_scenarios=np.full(rows, -1),
        given_demand=np.full(rows * factors, DRAWN),
        actions=np.zeros(rows * setting.control.slots),
        observations=np.zeros(rows * len(setting.features), np.float32),
        rewards=np.zeros(rows),
        over=np.zeros(rows, np.int64),
    )
