"""The controllers of TFSig-TransitPriority-v0."""

from typing import Any

import numpy as np

from tfsig_agents.controllers.base import Controller, Recipe, Task
from tfsig_agents.fuzzy import FuzzySystem, Variable
from tfsig_agents.trainers import TrainingResult, train
from tfsig_gym.signals.priority import FEATURES, NECESSITY

__all__ = ["CONTROLLERS", "no_priority", "train_paper", "unconditional"]


def no_priority(task: Task) -> Controller:
    """The coordinated fixed plans, which is what refusing every request gives."""
    return Controller(keywords={"program": "fixed"})


def unconditional(task: Task) -> Controller:
    """Grants every request."""
    return Controller(act=lambda observations: np.ones((len(observations), 1)))


def train_paper(budget: int = 24_000, **arguments: Any) -> TrainingResult:
    """Train the `paper` controller; `arguments` go to `train`.

    It has the paper's 25 rules over TF and QL twice, once for each kind of request, so that one
    policy serves every `strategy`. Where no rule fires, the request is refused.
    """
    kind = Variable.crisp("truncation", {"no": 0, "yes": 1}, FEATURES[2].description)
    inputs = (*map(Variable.of, FEATURES[:2]), kind)
    start = FuzzySystem(inputs=inputs, output=Variable.of(NECESSITY), rules=(), default=0)
    options = {"degrees": 5, "episodes": 8, "generations": 12}
    arguments = {"start": start, "options": options, "budget": budget} | arguments
    return train("TFSig-TransitPriority-v0", "iterative-ga", **arguments)


CONTROLLERS = {
    "baseline": Recipe("the coordinated fixed plans, with no priority", no_priority),
    "unconditional": Recipe("grants every request for priority", unconditional),
}
