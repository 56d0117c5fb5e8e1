"""Running compiled calls side by side, on a pool that survives `fork`."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process gets its own pool."""
    return ThreadPoolExecutor(256, "tfsig")


def run_all(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run the first job here and the others on threads; all have ended when this returns."""
    others = [_pool(os.getpid()).submit(job) for job in jobs[1:]]
    try:
        return [jobs[0](), *(job.result() for job in others)]
    except BaseException:
        wait(others)
        raise
