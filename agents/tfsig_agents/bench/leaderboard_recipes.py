"""How each trained entry of the leaderboard is made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from tfsig_agents.bench import leaderboard_rules as rules
from tfsig_agents.fuzzy import FuzzySystem

__all__ = ["BEST_FUZZY", "RECIPES", "RECORDED", "REMARKS", "Step"]

BEST_FUZZY = "best-fuzzy"


@dataclass(frozen=True)
class Step:
    """One training run. It starts from `start`, or else from the step before, or from scratch."""

    trainer: str
    budget: int
    options: Mapping[str, Any] = field(default_factory=dict)
    start: Callable[[], FuzzySystem] | None = None


def _cma(
    start: Callable[[], FuzzySystem] | None,
    budget: int,
    population: int,
    episodes: int,
    step: float,
) -> Step:
    options = {"population": population, "episodes": episodes, "step": step}
    return Step("cma-es", budget, options, start)


# Where demand has a peak, each of PPO's updates must see all of it. Its envs run in step, so a
# short rollout holds one level of demand, and the policy chases each level in turn.
_WHOLE_EPISODES = {"envs": 32, "steps": 400, "minibatches": 25}

#: The steps of each entry, by env id and name.
RECIPES: dict[str, dict[str, list[Step]]] = {
    "TFSig-Isolated-v0": {
        "ppo": [Step("ppo", 2000, _WHOLE_EPISODES)],
        "dqn": [Step("dqn", 2500)],
        "fuzzy-ppo": [Step("fuzzy-ppo", 1800, _WHOLE_EPISODES)],
        BEST_FUZZY: [_cma(rules.isolated, 14_000, 20, 5, 0.12), _cma(None, 16_000, 16, 12, 0.08)],
    },
    "TFSig-Arterial-v0": {
        "ppo": [Step("ppo", 1800, _WHOLE_EPISODES)],
        "dqn": [Step("dqn", 2200)],
        "fuzzy-ppo": [Step("fuzzy-ppo", 1600, _WHOLE_EPISODES)],
        BEST_FUZZY: [_cma(rules.arterial, 10_000, 20, 3, 0.12)],
    },
    "TFSig-TransitPriority-v0": {
        "ppo": [Step("ppo", 10_000)],
        "dqn": [Step("dqn", 8000)],
        "fuzzy-ppo": [Step("fuzzy-ppo", 4000)],
        BEST_FUZZY: [_cma(rules.transit_priority, 10_000, 16, 12, 0.15)],
    },
    "TFSig-MixedCorridor-v0": {
        "ppo": [Step("ppo", 6000)],
        # One long green for the wrong street leaves a queue for many cycles, so it explores little.
        "dqn": [Step("dqn", 4000, {"envs": 64, "exploration": 0.15, "last_exploration": 0.03})],
        "fuzzy-ppo": [Step("fuzzy-ppo", 2500)],
        BEST_FUZZY: [_cma(rules.mixed_corridor, 14_000, 20, 4, 0.06)],
    },
    "TFSig-LeftTurnPair-v0": {
        "ppo": [Step("ppo", 8000)],
        "dqn": [Step("dqn", 6000)],
        "fuzzy-ppo": [Step("fuzzy-ppo", 4000)],
        BEST_FUZZY: [_cma(rules.left_turn_pair, 12_000, 16, 16, 0.05)],
    },
    "TFSig-Pedestrian-v0": {
        "ppo": [Step("ppo", 6000)],
        "dqn": [Step("dqn", 5000)],
        "fuzzy-ppo": [Step("fuzzy-ppo", 2500)],
        BEST_FUZZY: [_cma(rules.pedestrian, 12_000, 16, 8, 0.12)],
    },
}

#: The budgets of the papers' shipped policies, and their CPU seconds where these were measured.
RECORDED: dict[str, dict[str, tuple[int, int | None]]] = {
    "TFSig-Isolated-v0": {"paper": (40_000, 66), "igflc": (40_000, 57)},
    "TFSig-Arterial-v0": {"paper": (12_000, None), "igflc": (12_000, None)},
    "TFSig-TransitPriority-v0": {"paper": (38_000, 165)},
    "TFSig-MixedCorridor-v0": {"paper": (6000, None)},
    "TFSig-LeftTurnPair-v0": {"paper": (9000, 30)},
    "TFSig-Pedestrian-v0": {"paper": (18_000, 35)},
}

#: What a setting's table does not show.
REMARKS = {
    "TFSig-Isolated-v0": (
        "With its default rollouts of 32 steps, PPO peaks early here and on Arterial, and then "
        "gets worse. So its rollouts hold about a whole episode, and each update sees every level "
        "of demand."
    ),
    "TFSig-TransitPriority-v0": (
        "A grant moves the cost far less than the day's traffic does. That suits `cma-es`, which "
        "compares policies on the same traffic. `fuzzy-ppo` ends no better than `baseline`."
    ),
    "TFSig-MixedCorridor-v0": (
        "No learned policy beats the best fixed plans: demand is steady, and those plans hold "
        "exact offsets. `ppo` was still improving as its budget ended. `dqn` and `fuzzy-ppo` "
        "learn, but stay behind `baseline`, probably because the first has only six coarse "
        "weights and the second cannot tell one street from the other. `best-fuzzy` tells them "
        "apart by their last greens."
    ),
    "TFSig-LeftTurnPair-v0": (
        "`best-fuzzy` is its starting rules unchanged: `cma-es` found nothing better on the "
        "validation seeds."
    ),
    "TFSig-Pedestrian-v0": (
        "`nema-3.5` beats the planner only by a clearance that no action can choose, and which "
        "leaves slow walkers [in front of a green](pedestrian.md#results). The dynamic clearance "
        "brings nearly all of the gain over `baseline`: even `random` has it, and no trained "
        "policy is clearly better than that."
    ),
}
