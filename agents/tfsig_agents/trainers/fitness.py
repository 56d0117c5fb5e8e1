"""The cost of every member of a population on every seed, through the public vector API."""

import threading
import time
from collections.abc import Sequence
from multiprocessing.util import Finalize
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from tfsig_agents.fuzzy.binding import BoundPolicy, locate
from tfsig_agents.fuzzy.population import Population
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.task import Task
from tfsig_agents.workers import Workers

_MOST_ROWS = 256  # enough to hide Python's cost for each step, few enough to stay in cache
_MOST_SUMO_ROWS = 2  # each is a process
_KEPT_ENVS = 3
_LEAST_COST = 1e-3
_NO_RULE = -1e12  # an output that no rule gives


class Costs(NamedTuple):
    """The objective of some episodes, and the CPU time that they took in all and in the env.

    Attributes:
        episodes: their metrics, if they are those of one policy.
    """

    values: NDArray[np.float64]
    cpu_seconds: float
    simulator_seconds: float
    episodes: Sequence[Any] = ()


class _Batch(NamedTuple):
    task: Task
    digest: str  # of the task, as the sender has it
    population: Population
    members: NDArray[np.int64]  # of each row
    seeds: list[int]
    with_metrics: bool
    parts: int  # of the whole task


def population_costs(
    task: Task, population: Population, seeds: Sequence[int], workers: Workers
) -> Costs:
    """Run each member on each seed; the values have shape (members, seeds).

    Rows are independent, so how they are split among batches and workers changes nothing.
    """
    batches, places = [], []
    for part, columns in _shares(task, seeds):
        rows = len(population) * len(columns)
        most, size = _MOST_SUMO_ROWS if task.on_sumo else _MOST_ROWS, workers.size
        size = 1 if part is not task and not task.on_sumo else size
        count = min(rows, size * -(-rows // (most * size)))
        for own in np.array_split(np.arange(rows), count):
            members, used = own // len(columns), columns[own % len(columns)]
            some = population if count == 1 else population.take(slice(members[0], members[-1] + 1))
            about = members - members[0], [seeds[k] for k in used], len(population) == 1
            batches.append(_Batch(part, part.digest, some, *about, len(task.parts)))
            places.append((members, used))
    values, cpu, simulator, metrics = zip(*workers.map(_play, batches), strict=True)
    costs = np.empty((len(population), len(seeds)))
    for place, found in zip(places, values, strict=True):
        costs[place] = found
    return Costs(costs, sum(cpu), sum(simulator), [x for own in metrics for x in own])


def runs_apart(task: Task) -> bool:
    """Whether it is a list of networks, which may differ in size. A seed then picks one of them."""
    return bool(task.parts[1:]) and task.scores_stages


def mean_cost(task: Task, costs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Over the last axis. Over networks it is geometric, so that a small one counts as much."""
    if runs_apart(task):
        return np.exp(np.log(np.maximum(costs, _LEAST_COST)).mean(axis=-1))
    return costs.mean(axis=-1)


def _shares(task: Task, seeds: Sequence[int]) -> list[tuple[Task, NDArray[np.intp]]]:
    """The tasks that run these seeds, each with the places of its own."""
    parts = task.parts if runs_apart(task) else [task]
    picked = np.array([seed % len(parts) for seed in seeds])
    return [(parts[k], np.flatnonzero(picked == k)) for k in np.unique(picked)]


def mean_metrics(episodes: Sequence[Any]) -> dict[str, float]:
    """Each over the episodes that have it."""
    names = dict.fromkeys(name for x in episodes for name in x if name != "scenario")
    return {name: fmean(x[name] for x in episodes if name in x) for name in names}


def no_rule_share(task: Task, policy: FuzzySystem, seeds: list[int]) -> float:
    """The share of the policy's decisions in these episodes at which none of its rules fires."""
    counts = [_silences(x, policy, [seeds[k] for k in own]) for x, own in _shares(task, seeds)]
    silent, decisions = map(sum, zip(*counts, strict=True))
    return float(silent / decisions)


def _silences(task: Task, policy: FuzzySystem, seeds: list[int]) -> tuple[int, int]:
    env: Any = _kept.env(task, task.digest, len(seeds))
    features, control = env.unwrapped.features, env.unwrapped.control
    marked = BoundPolicy(policy.replace(default=_NO_RULE), features, control)
    observations, _ = env.reset(seed=seeds)
    going, silent, decisions = np.ones(len(seeds), bool), 0, 0
    while going.any():
        outputs = marked.physical(observations)
        none = outputs == _NO_RULE
        silent, decisions = silent + int(none[going].sum()), decisions + none[going].size
        actions = control.to_box(np.where(none, policy.fallback, outputs)).astype(np.float32)
        observations, _, _, ended, _ = env.step(actions)
        going = ~ended
    return silent, decisions


def _play(batch: _Batch) -> Costs:
    started = time.thread_time()
    env: Any = _kept.env(batch.task, batch.digest, len(batch.seeds), batch.parts)
    control = env.unwrapped.control
    columns, scales = locate(batch.population.system, env.unwrapped.features, control)
    members = batch.members.copy()
    outputs = np.zeros((len(members), control.slots))
    costs = np.zeros(len(members))

    # The thread's own clock costs a system call, so the loop is split by the wall clock.
    clock = time.perf_counter
    first = clock()
    observations, _ = env.reset(seed=batch.seeds)
    inside = clock() - first
    finished = 0
    while finished < len(members):
        batch.population.run(observations, members, outputs, columns, scales)
        actions = control.to_box(outputs).astype(np.float32)  # the env clips them
        before = clock()
        observations, rewards, _, truncated, _ = env.step(actions)
        inside += clock() - before
        costs -= rewards
        if finished := int(np.count_nonzero(truncated)):
            members[truncated] = -1
    share, cpu = inside / (clock() - first), time.thread_time() - started
    episodes = env.metrics() if batch.with_metrics and hasattr(env, "metrics") else ()
    return Costs(costs, cpu, share * cpu, episodes)


class _KeptEnvs(threading.local):
    """The vector envs that this thread used last, so that a generation need not build its own."""

    def __init__(self) -> None:
        self.envs: dict[tuple[str, int], VectorEnv] = {}
        Finalize(None, _close_all, (self.envs,), exitpriority=0)  # unlike atexit, runs in workers

    def env(self, task: Task, digest: str, rows: int, parts: int = 1) -> VectorEnv:
        key = digest, rows
        env = self.envs.pop(key, None)
        while len(self.envs) >= _KEPT_ENVS * (1 if task.on_sumo else parts):
            self.envs.pop(next(iter(self.envs))).close()
        if env is None:  # more cores are used through `jobs`, where their time can be counted
            threads = task.keywords.get("threads", rows if task.on_sumo else 1)
            env = task.make_vec(rows, threads=threads)
        self.envs[key] = env
        return env


def _close_all(envs: dict[Any, VectorEnv]) -> None:
    while envs:
        envs.popitem()[1].close()


_kept = _KeptEnvs()


def release_envs() -> None:
    """Close the envs that `population_costs` keeps in this thread."""
    _close_all(_kept.envs)
