"""The validated policies that a run keeps, and their last trial on SUMO."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.controllers.sources import controller_of
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.task import Task
from tfsig_agents.trainers.fitness import mean_cost


class Best(NamedTuple):
    """A validated policy: a fuzzy system, or the content of the file `name`."""

    cost: float
    name: str
    policy: FuzzySystem | bytes
    stressed_cost: float | None = None  # under `Run.vary_demand`

    @property
    def rank(self) -> float:
        return self.cost if self.stressed_cost is None else self.stressed_cost


def pack_best(best: Best | None) -> Any:
    if best is not None and isinstance(best.policy, FuzzySystem):
        return best.cost, best.name, best.policy.to_dict(), best.stressed_cost
    return best


def unpack_best(packed: Any) -> Best | None:
    if packed is None:
        return None
    cost, name, policy, *more = packed
    policy = policy if isinstance(policy, bytes) else FuzzySystem.from_dict(policy)
    return Best(cost, name, policy, *more)


def on_sumo(task: Task) -> Task:
    return task.changed(backend="sumo")


def cost_on(task: Task, best: Best, seeds: Sequence[int]) -> NDArray[np.float64]:
    """Its mean cost, as `tfsig eval` would run its file. A seed picks one of several scenarios."""
    with tempfile.TemporaryDirectory(prefix="tfsig-finalist-") as folder:
        source: Any = best.policy
        if isinstance(source, bytes):
            (source := Path(folder, best.name)).write_bytes(best.policy)  # type: ignore[arg-type]
        parts = [task.parts[seed % len(task.parts)] for seed in seeds]
        costs = [
            part.run(controller_of(source, part), [seed])[0]["objective"]
            for part, seed in zip(parts, seeds, strict=True)
        ]
    return mean_cost(task, np.array([costs]))
