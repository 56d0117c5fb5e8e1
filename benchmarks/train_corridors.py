"""Train the shipped policies of Arterial and MixedCorridor again, and write them in place.

Run `python benchmarks/train_corridors.py`, or name one: `arterial` or `mixed-corridor`.
"""

import itertools
import sys
from pathlib import Path
from typing import Any, get_args

import tfsig_agents
from tfsig_agents.controllers.arterial import policy_file
from tfsig_agents.controllers.mixed_corridor import untuned_rules
from tfsig_agents.trainers import train
from tfsig_gym.signals.coordination import Coordination

POLICIES = Path(tfsig_agents.__file__).parent / "policies"


def ship(path: Path, env_id: str, trainer: str, **arguments: Any) -> None:
    result = train(env_id, trainer, seed=0, **arguments)
    result.policy.save(path)
    print(f"{path.relative_to(POLICIES)}: {result.start_cost:.1f} to {result.cost:.1f}", flush=True)


def arterial() -> None:
    for task in itertools.product(("arterial", "jin-ma-road"), get_args(Coordination)):
        # Where the road is saturated, most searches find nothing: go on until the budget is spent.
        patience = 20 if task == ("arterial", "alternate") else 3
        for name, trainer in (("paper", "stepwise-ga"), ("igflc", "iterative-ga")):
            ship(
                policy_file(name, *task),
                "TFSig-Arterial-v0",
                trainer,
                keywords=dict(zip(("scenario", "coordination"), task, strict=True)),
                options={"population": 30, "episodes": 1, "patience": patience},
                budget=12_000 if task == ("arterial", "progressive") else 5000,
            )


def mixed_corridor() -> None:
    ship(
        POLICIES / "mixed_corridor" / "paper.json",
        "TFSig-MixedCorridor-v0",
        "binary-ga",
        start=untuned_rules(),
        options={"episodes": 3},
        budget=6000,
    )


if __name__ == "__main__":
    jobs = {"mixed-corridor": mixed_corridor, "arterial": arterial}
    for chosen in sys.argv[1:] or jobs:
        jobs[chosen]()
