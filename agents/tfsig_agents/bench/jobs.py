"""Running jobs on workers, and keeping the finished ones so that a stopped run can go on."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import tfsig_gym
from tfsig_agents.settings.profile import POLICIES
from tfsig_agents.workers import Workers
from tfsig_gym.digests import content_digest, file_digest, source_digest

#: Takes the episodes done, their total, and what runs next.
Update = Callable[[int, int, str], None]

_ONE_AT_A_TIME = threading.RLock()  # a Dask worker's threads share generators and the CPU clock


class Job(Protocol):
    """Work that gives the same result wherever it runs, and that can be pickled."""

    @property
    def title(self) -> str: ...
    @property
    def episodes(self) -> int: ...
    def run(self) -> Any: ...


class Store(Protocol):
    """Where the results of finished jobs are kept."""

    def kept(self, job: Any) -> Any:
        """The result of this very job, or None."""

    def keep(self, job: Any, result: Any) -> None: ...


def run_job(piece: Job) -> Any:
    """What a worker does with a piece of the work."""
    with _ONE_AT_A_TIME:
        return piece.run()


@dataclass
class JobRunner:
    """Counts the episodes that are done out of `total`, over one or more lists of jobs."""

    workers: Workers
    total: int
    progress: Update | None = None
    store: Store | None = None
    done: int = 0

    def finish(self, jobs: Sequence[Job]) -> list[Any]:
        """The result of each job. Those that the store holds are not run again."""
        results = [self.store.kept(job) if self.store else None for job in jobs]
        places = [index for index, result in enumerate(results) if result is None]
        waiting = {index: jobs[index] for index in places}
        self.done += sum(job.episodes for index, job in enumerate(jobs) if index not in waiting)
        self._report(waiting)
        for number, result in self.workers.each(run_job, list(waiting.values())):
            job, results[places[number]] = waiting.pop(places[number]), result
            if self.store:
                self.store.keep(job, result)
            self.done += job.episodes
            self._report(waiting)
        return results

    def _report(self, waiting: dict[int, Job]) -> None:
        if self.progress:
            self.progress(self.done, self.total, next((x.title for x in waiting.values()), ""))


def product_digest() -> str:
    """Of our code and shipped policies, for the key of a job: any change may move its result."""
    policies = [file_digest(path) for path in sorted(POLICIES.rglob("*.*"))]
    code = map(source_digest, ("tfsig_gym", "tfsig_agents"))
    return content_digest(tfsig_gym.__version__, *code, policies)
