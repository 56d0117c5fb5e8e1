"""Choosing a classical controller's parameters by simulation, on training seeds.

Tuning runs on the MCTM without demand or detector noise, whatever the task's keywords, so that one
plan faces every backend and every disturbance. A user's SUMO network is tuned on the backend that
runs it. Results are cached on disk, and those for the default scenarios of the `-v1` ids ship, so
that the reference is there at once and does not move.
"""

import hashlib
import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.seeds import training_seeds
from tfsig_agents.task import Controller, Task
from tfsig_gym.cache import cached_json
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.sumo.configured import is_sumo_network

Parameters = tuple[float, ...]
#: From the parameters of each row to one controller for the whole batch.
Build = Callable[[Sequence[Parameters]], Controller]

SHIPPED = Path(__file__).with_name("tuned.json")

_recording: ContextVar[dict[str, list[float]] | None] = ContextVar("recording", default=None)
_SEEDS = training_seeds(128, np.random.default_rng(0))
_RACE = ((1, 64), (8, 8), (32, 1))  # each round's seeds, and how many candidates it keeps
_MORE_SEEDS = 4  # times as many, where demand is drawn
# Each factor meets its range's even steps in the order of these numbers' multiples, modulo 1.
_LATTICE = (1e-6, (5**0.5 - 1) / 2, 2**0.5, 3**0.5, 7**0.5)
SUMO_SEEDS, _SUMO_LEADERS = 3, 3
_LANES_AT_ONCE = 8192
_UNDISTURBED = {
    "backend": "mctm",
    "demand_noise": 0.0,
    "detector_noise": 0.0,
    "record": False,
    "sumo_gui": False,
    "sumo_output": None,
}


def best_of(task: Task, build: Build, candidates: Iterable[Parameters]) -> Parameters:
    """The candidate with the least objective. All run once, and the leaders on ever more seeds."""
    task, field = undisturbed(task), list(candidates)

    def race() -> Parameters:
        leaders = field
        for seeds, kept in _RACE:
            if len(leaders) > kept:
                costs = _costs(task, build, leaders, seeds)
                leaders = [leaders[i] for i in np.argsort(costs, kind="stable")[:kept]]
        return leaders[0]

    return _cached(task, build, field, race)


def best_on_grid(
    task: Task, build: Build, axes: Sequence[Sequence[float]], name: str
) -> Parameters:
    """The best combination. Each axis has its likeliest value first; `name` tells rules apart.

    Where only SUMO can run the task, one axis at a time is tried, and the leaders on more seeds.
    """
    task = undisturbed(task)
    if not task.on_sumo:
        return best_of(task, build, itertools.product(*axes))

    def search() -> Parameters:
        costs: dict[Parameters, float] = {}
        best = tuple(axis[0] for axis in axes)
        for place, axis in enumerate(axes):
            tried = [(*best[:place], value, *best[place + 1 :]) for value in axis]
            new = [x for x in tried if x not in costs]
            costs.update(zip(new, _costs(task, build, new, 1), strict=True))
            best = min(costs, key=costs.__getitem__)
        leaders = sorted(costs, key=costs.__getitem__)[:_SUMO_LEADERS]
        return leaders[int(_costs(task, build, leaders, SUMO_SEEDS).argmin())]

    return remembered(task, build.__module__, [name, axes], [], search)


def descend(
    task: Task,
    build: Build,
    start: Parameters,
    neighbours: Callable[[Parameters], Iterable[Parameters]],
    seeds: int = 8,
) -> Parameters:
    """Move to the best neighbour until none is better, where there are too many to enumerate."""
    task = undisturbed(task)

    def search() -> Parameters:
        costs: dict[Parameters, float] = {}
        best = start
        while new := [x for x in dict.fromkeys([best, *neighbours(best)]) if x not in costs]:
            costs.update(zip(new, _costs(task, build, new, seeds), strict=True))
            best = min(costs, key=costs.__getitem__)
        return best

    return _cached(task, build, [start, *neighbours(start), (seeds,), start], search)


def undisturbed(task: Task) -> Task:
    if is_sumo_network(task.keywords.get("scenario")):
        own = {
            "backend": task.keywords.get("backend", "sumo"),
            "emissions": False,
            "physics_noise": 0,
        }
        return task.changed(**_UNDISTURBED | own)
    return task.changed(**_UNDISTURBED)


def tuning_episodes(task: Task, seeds: int) -> tuple[list[int], dict[str, list[float]]]:
    """Seeds, and reset options that spread their demand evenly over the task's ranges."""
    setting = task.setting
    if not (varied := setting.varied_factors):
        return _SEEDS[: 1 if setting.keywords.arrivals == "fluid" else seeds], {}
    used = _SEEDS[: _MORE_SEEDS * seeds]
    demand, places = {}, np.arange(len(used))
    for factor, step in zip(varied, _LATTICE, strict=False):
        low, high = setting.demand_ranges[factor]
        shares = (np.argsort(np.argsort(places * step % 1)) + 0.5) / len(used)
        demand[setting.factor_names[factor]] = (low + (high - low) * shares).tolist()
    return used, demand


def _costs(
    task: Task, build: Build, candidates: list[Parameters], seeds: int
) -> NDArray[np.float64]:
    used, demand = tuning_episodes(task, seeds)
    at_once = max(1, _LANES_AT_ONCE // (len(used) * len(task.setting.site.lanes)))
    costs = []
    if task.on_sumo:  # where each row would be a process
        episodes = [task.run(build([x]), [seed])[0] for x in candidates for seed in used]
        return np.reshape([x["objective"] for x in episodes], (-1, len(used))).mean(axis=1)
    for first in range(0, len(candidates), at_once):
        part = candidates[first : first + at_once]
        drawn = {name: values * len(part) for name, values in demand.items()}
        episodes = task.run(build([x for x in part for _ in used]), used * len(part), drawn)
        costs += [metrics["objective"] for metrics in episodes]
    return np.reshape(costs, (-1, len(used))).mean(axis=1)


def _cached(
    task: Task, build: Build, field: list[Parameters], search: Callable[[], Parameters]
) -> Parameters:
    """The key holds the costs of two candidates, for whatever `build` takes from its caller."""
    probe = _costs(task, build, [field[0], field[-1]], 1).tolist()
    return remembered(task, getattr(build, "__module__", __name__), field, probe, search)


def remembered(
    task: Task, module: str, field: Any, probe: list[float], search: Callable[[], Parameters]
) -> Parameters:
    """What `search`, from this module, finds among `field`. `probe` are some of their costs."""
    setting = task.changed(reward="cost", actions=None).setting
    what = task.env_id, setting.fingerprint(), module, field, [f"{x:.6g}" for x in probe]
    mark = hashlib.sha256(json.dumps(what).encode()).hexdigest()[:20]
    if (recording := _recording.get()) is None and mark in (shipped := read_shipped()):
        return tuple(shipped[mark])
    code = [source_digest(name) for name in ("tfsig_gym", __name__, module)]
    key = content_digest(task.digest, code, field, probe)
    found = cached_json("tuning", key, lambda: [float(value) for value in search()])
    if recording is not None:
        recording[mark] = found
    return tuple(found)


def read_shipped() -> dict[str, list[float]]:
    """The results that ship, by a hash of the task, the candidates and their probed costs."""
    by_env = json.loads(SHIPPED.read_text("utf-8"))["results"]
    return {mark: found for own in by_env.values() for mark, found in own.items()}


@contextmanager
def tuning_afresh() -> Iterator[dict[str, list[float]]]:
    """Within it the results that ship are not used, and the new ones are collected."""
    found: dict[str, list[float]] = {}
    token = _recording.set(found)
    try:
        yield found
    finally:
        _recording.reset(token)
