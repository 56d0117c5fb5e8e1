"""Where work runs: in this process, in a pool of processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self, TypeVar

from tfsig_gym.errors import TFSigError

__all__ = ["WorkerError", "Workers"]

Item = TypeVar("Item")
Result = TypeVar("Result")

_ATTEMPTS = 3  # pools in a row that may die without finishing anything
_CONNECT_TIMEOUT_S = 10
_FIRST_WORKER_TIMEOUT_S = 60


class WorkerError(TFSigError, RuntimeError):
    """Workers that cannot be reached, or that keep dying."""


class Workers:
    """Runs a function on many items. Use it in a `with` block.

    With `jobs` above 1 or a `scheduler`, the function must be importable, and items and results
    must pickle. The work of a worker that dies is run again, so it should have no side effects. An
    exception from the function is raised in the caller.

    Args:
        jobs: how many processes to spawn; 1 runs everything in this process.
        scheduler: the address of a Dask scheduler, whose workers have tfsig-gym installed.
    """

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        if not isinstance(jobs, int) or jobs < 1:
            raise TFSigError(f"jobs is {jobs!r}; give a whole number of processes, 1 or more")
        if scheduler is not None and jobs > 1:
            raise TFSigError("jobs and scheduler are both given; a cluster sets its own size")
        self._jobs = jobs
        self._pool: ProcessPoolExecutor | None = None
        self._client: Any = None if scheduler is None else _connect(scheduler)

    @property
    def local(self) -> bool:
        """Whether work runs in this process."""
        return self._client is None and self._jobs == 1

    @property
    def size(self) -> int:
        """How many items can run at once just now."""
        return self._jobs if self._client is None else max(sum(self._client.nthreads().values()), 1)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """The result for each item, in the items' order."""
        results = dict(self.each(function, items))
        return [results[index] for index in range(len(results))]

    def each(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[tuple[int, Result]]:
        """Yield each item's index and result as soon as it is ready."""
        if self.local:
            return ((index, function(item)) for index, item in enumerate(items))
        run = self._on_pool if self._client is None else self._on_cluster
        return run(function, dict(enumerate(items)))

    def close(self) -> None:
        """End the processes or leave the cluster, which stays up."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None
        if self._client is not None:
            self._client.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is not None:
            self._abandon_pool()
        self.close()

    def _on_pool(self, function: Callable[[Any], Any], waiting: dict[int, Any]) -> Iterator[Any]:
        deaths = 0
        while waiting:
            if self._pool is None:
                context = multiprocessing.get_context("spawn")
                self._pool = ProcessPoolExecutor(self._jobs, context, _start_worker)
            futures = {}
            try:
                futures = {self._pool.submit(function, item): i for i, item in waiting.items()}
                for future in as_completed(futures):
                    yield futures[future], future.result()
                    del waiting[futures[future]]
                    deaths = 0
            except BrokenProcessPool:
                self._abandon_pool()
                deaths += 1
                if deaths == _ATTEMPTS:
                    raise WorkerError(
                        f"worker processes died {deaths} times in a row. A script must start its "
                        'work under `if __name__ == "__main__":`; otherwise use jobs=1 to see why'
                    ) from None
            finally:
                for future in futures:
                    future.cancel()

    def _on_cluster(self, function: Callable[[Any], Any], waiting: dict[int, Any]) -> Iterator[Any]:
        import distributed

        submit = self._client.submit
        futures = {submit(function, item, pure=False): i for i, item in waiting.items()}
        try:
            for future in distributed.as_completed(futures, loop=self._client.loop):
                yield futures[future], future.result()
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise WorkerError(f"the cluster gave up on some work; see its logs ({error})") from None
        finally:
            for future in futures:
                future.release()

    def _abandon_pool(self) -> None:
        if self._pool is not None:
            # Before Python 3.14 an executor has no public way to end work in progress.
            for process in list((self._pool._processes or {}).values()):
                process.terminate()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, keep to one core, and never outlive the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("OMP_NUM_THREADS", "1")

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise WorkerError('a scheduler needs Dask: pip install "tfsig-gym[cluster]"') from None
    if not address.strip():
        raise WorkerError("the scheduler's address is empty; give one like tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(
            f"no Dask scheduler answers at {address!r} ({error}); check the address"
        ) from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_TIMEOUT_S)
    except TimeoutError:
        client.close()
        raise WorkerError(f"the scheduler at {address!r} has no workers; start some") from None
    return client
