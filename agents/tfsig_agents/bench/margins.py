"""How far an env tells a good learner from controllers that learn nothing."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfsig_agents.bench.evaluation import evaluate
from tfsig_agents.bench.jobs import Update
from tfsig_agents.bench.results import ControllerResult, EvaluationError
from tfsig_agents.controllers.classical import CLASSICAL
from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.task import Controller, Task

EPISODES = 60
_BOX_POINTS = 9


@dataclass(frozen=True)
class Margins:
    """Results on the same seeds. `constant` is the action that does best there, held throughout."""

    fuzzy: ControllerResult
    classical: ControllerResult
    constant: ControllerResult
    random: ControllerResult
    ppo: ControllerResult

    @property
    def ppo_wins(self) -> int:
        """Its training runs whose mean is below that of `classical`."""
        return int((self.ppo.values().mean(axis=1) < self.classical.values().mean()).sum())


def measure_margins(
    env_id: str, fuzzy: FuzzySystem, ppo: Sequence[Path], jobs: int, progress: Update | None
) -> Margins:
    controllers = {"fuzzy": fuzzy, CLASSICAL: CLASSICAL, "random": "random", "ppo": list(ppo)}
    found = evaluate(
        env_id, controllers, episodes=EPISODES, reference=CLASSICAL, jobs=jobs, progress=progress
    )
    for _, row in found.failures:
        raise EvaluationError(f"{row.name} failed on {env_id}: {row.error}")
    constant = best_constant(Task(env_id), found.seeds)
    return Margins(found["fuzzy"], found[CLASSICAL], constant, found["random"], found["ppo"])


def best_constant(task: Task, seeds: Sequence[int]) -> ControllerResult:
    """Of the discrete levels and an even grid over the Box, in every combination of the slots."""
    control = task.setting.control
    points = {*np.linspace(-1, 1, _BOX_POINTS), *control.to_box(np.array(control.levels, float))}

    def result(action: tuple[float, ...]) -> ControllerResult:
        episodes = task.run(Controller(lambda seen: np.tile(action, (len(seen), 1))), seeds)
        return ControllerResult("constant", (tuple(episodes),))

    actions = itertools.product(sorted(points), repeat=control.slots)
    return min(map(result, actions), key=lambda row: row.values().mean())
