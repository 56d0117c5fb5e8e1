"""The controllers and policies of TFSig-Network-v0.

No controller is tuned, so each runs on any network as it stands.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.settings.profile import Profile
from tfsig_agents.settings.recipes import STEADY, PolicyRecipe, Step
from tfsig_agents.task import Controller, Task
from tfsig_gym.plans import webster_plans
from tfsig_gym.signals.fixed import FixedTime

ENV_ID = "TFSig-Network-v0"

Values = NDArray[np.float64]

_CALL_PCU = 0.25  # less than this on a detector is no vehicle
_PASSAGE_S = 2.0


def _scoring(
    task: Task, score: Callable[..., Values], *names: str, **keywords: float
) -> Controller:
    """A controller that scores each stage from these features, each given as [row, slot]."""
    features = task.setting.features
    columns = [
        [index for index, feature in enumerate(features) if feature.name.startswith(f"{name}[")]
        for name in names
    ]

    def act(observations: NDArray[np.float32]) -> Values:
        scores = score(
            *(observations[..., own].astype(float) * features[own[0]].scale for own in columns)
        )
        return scores / (1 + np.abs(scores))  # into the Box, in the same order

    return Controller(act, keywords)


def _webster(task: Task) -> Controller:
    plans = webster_plans(task.setting.site, task.setting.keywords.demand_scale)
    return Controller(keywords={"program": FixedTime(plans)})


def _actuated(task: Task) -> Controller:
    def score(is_green: Values, at_line: Values, queue: Values, pedestrians: Values) -> Values:
        """Among equal scores the logic keeps the present stage, or takes the next in order."""
        busy = (at_line > _CALL_PCU) | (queue > _CALL_PCU)
        return np.where(is_green > 0, np.where(busy, 3.0, 1.0), 2.0 * (busy | (pedestrians > 0)))

    names = "is_green", "at_line_pcu", "queue_pcu", "pedestrians"
    return _scoring(task, score, *names, decision_s=_PASSAGE_S)


def _max_pressure(task: Task) -> Controller:
    def score(queue: Values, moving: Values, downstream: Values, pedestrians: Values) -> Values:
        return queue + moving + pedestrians - downstream

    return _scoring(task, score, "queue_pcu", "moving_pcu", "downstream_pcu", "pedestrians")


def _longest_queue(task: Task) -> Controller:
    return _scoring(task, np.add, "queue_pcu", "pedestrians")


CONTROLLERS = {
    "baseline": NamedController.program("the network's own signal program", "own"),
    "webster": NamedController("Webster's plan for each junction's mean flows", _webster),
    "actuated": NamedController("serves the called stages in turn, each until a gap", _actuated),
    "max-pressure": NamedController(
        "the stage with the most traffic, less that downstream", _max_pressure
    ),
    "longest-queue": NamedController("the stage with the most queued", _longest_queue),
}

# Traffic heavier than the grid's own teaches the policy to hold a busy green.
_OPTIONS = {"population": 16, "episodes": 1, "rules": 8, "free": False, **STEADY}
_PAPER = PolicyRecipe.of(Step("cma-es", 1500, _OPTIONS), demand_scale=1.4)

PROFILES = {ENV_ID: Profile(CONTROLLERS, shipped={"paper": _PAPER})}
