"""How the shipped policies of TFSig-TransitPriority-v0 are trained.

`python -m tfsig_agents.controllers.transit_training FOLDER` trains them all into that folder.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from tfsig_agents.fuzzy import FuzzySystem, Variable
from tfsig_agents.trainers import train
from tfsig_gym.scenario import Scenario, change_scenario, load_scenario
from tfsig_gym.signals.priority import FEATURES, NECESSITY

__all__ = ["train_case", "train_shipped"]

_OPTIONS = {"degrees": 5, "episodes": 6, "generations": 6}
_HIGH_DEMAND = 1.2


def train_case(
    out: Path, budget: int, start: FuzzySystem | Path | None = None, **keywords: Any
) -> Path:
    """Train by `iterative-ga` on the env with these keywords, into the folder `out`.

    From scratch the policy has the paper's 25 rules over TF and QL twice, once for each kind of
    request, so that it serves every `strategy`. Where no rule fires, the request is refused.
    """
    kind = Variable.crisp("truncation", {"no": 0, "yes": 1}, FEATURES[2].description)
    inputs = (*map(Variable.of, FEATURES[:2]), kind)
    blank = FuzzySystem(inputs=inputs, output=Variable.of(NECESSITY), rules=(), default=0)
    env_id = "TFSig-TransitPriority-v0"
    given: dict[str, Any] = {"start": start or blank, "options": _OPTIONS, "keywords": keywords}
    train(env_id, "iterative-ga", out=out, budget=budget, resume=True, **given)
    return out


def medium_then_high() -> Scenario:
    """The tested example, followed by itself at the paper's high demand."""
    example = load_scenario("transit-priority")
    bins = round(example.horizon_s / example.demand.bin_s)
    flows = [flow.model_dump() for flow in example.demand.flows]
    for flow in flows:
        rates = np.broadcast_to(flow["veh_h"], bins)
        flow["veh_h"] = np.concatenate([rates, _HIGH_DEMAND * rates]).tolist()
    changes = {"horizon_s": 2 * example.horizon_s, "demand": {"flows": flows}}
    return change_scenario(example, changes)


def train_shipped(folder: Path) -> None:
    """Each run's folder has the name of the shipped policy that its policy.json becomes."""
    medium = train_case(folder / "medium-only", 24_000)
    train_case(folder / "paper", 14_000, medium, scenario=medium_then_high())
    train_case(folder / "paper-ren-ai-road", 12_000, scenario="ren-ai-road")
    train_case(folder / "paper-alternate", 9_000, coordination="alternate")


if __name__ == "__main__":
    train_shipped(Path(sys.argv[1]))
