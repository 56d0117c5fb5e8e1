"""The controllers and policies of TFSig-Network. In -v1 the rules are tuned for each network."""

import numpy as np

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.stage_rules import CALL_PCU, PASSAGE_S, STAGE_RULES, Values, scoring
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.settings.profile import BEST_FUZZY, Profile
from tfsig_agents.settings.recipes import STEADY, PolicyRecipe, Step, cma_step
from tfsig_agents.settings.written_rules import Ramps, best_fuzzy, written_policy
from tfsig_agents.task import Controller, Task
from tfsig_gym.plans import webster_plans
from tfsig_gym.signals.fixed import FixedTime

ENV_ID, V1_ID = "TFSig-Network-v0", "TFSig-Network-v1"


def _webster(task: Task) -> Controller:
    plans = webster_plans(task.setting.site, task.setting.keywords.demand_scale)
    return Controller(keywords={"program": FixedTime(plans)})


def _actuated(task: Task) -> Controller:
    def score(is_green: Values, at_line: Values, queue: Values, pedestrians: Values) -> Values:
        """Among equal scores the logic keeps the present stage, or takes the next in order."""
        busy = (at_line > CALL_PCU) | (queue > CALL_PCU)
        return np.where(is_green > 0, np.where(busy, 3.0, 1.0), 2.0 * (busy | (pedestrians > 0)))

    names = "is_green", "at_line_pcu", "queue_pcu", "pedestrians"
    return scoring(task, score, *names, decision_s=PASSAGE_S)


def _max_pressure(task: Task) -> Controller:
    def score(queue: Values, moving: Values, downstream: Values, pedestrians: Values) -> Values:
        return queue + moving + pedestrians - downstream

    return scoring(task, score, "queue_pcu", "moving_pcu", "downstream_pcu", "pedestrians")


def _longest_queue(task: Task) -> Controller:
    return scoring(task, np.add, "queue_pcu", "pedestrians")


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


def starting_rules() -> FuzzySystem:
    """A green is kept while traffic flows over its line; a red asks more as its queue grows."""
    ramps: Ramps = {
        "is_green": {"no": (1, 0), "yes": (0, 1)},
        "red_queue_pcu": {"long": (0, 25), "short": (12, 0)},
        "near_pcu": {"heavy": (0, 6), "light": (4, 0)},
        "at_line_pcu": {"busy": (0, 3)},
        "moving_pcu": {"heavy": (0, 30)},
        "longest_wait_s": {"long": (20, 200)},
        "room_pcu": {"tight": (6, 0)},
    }
    rules = [
        "is_green is no and red_queue_pcu is long: high",
        "is_green is no and red_queue_pcu is short: low",
        "is_green is no and longest_wait_s is long: high",
        "is_green is no and moving_pcu is heavy: high",
        "is_green is yes and near_pcu is heavy: high",
        "is_green is yes and near_pcu is light: low",
        "is_green is yes and at_line_pcu is busy: high",
        "is_green is yes and moving_pcu is heavy: high",
        "room_pcu is tight: low",
    ]
    return written_policy(V1_ID, ramps, {"low": 0, "high": 1}, rules)


_TUNED = {
    name: NamedController(f"{CONTROLLERS[name].description}; tuned for the network", rule.tuned)
    for name, rule in STAGE_RULES.items()
}

PROFILES = {
    ENV_ID: Profile(CONTROLLERS, shipped={"paper": _PAPER}),
    V1_ID: Profile(
        CONTROLLERS | _TUNED,
        shipped={BEST_FUZZY: best_fuzzy(cma_step(starting_rules, 4000, 16, 2, 0.12))},
        rivals={
            "ppo": PolicyRecipe((Step("ppo", 1600),), runs=3),
            "dqn": PolicyRecipe.of(Step("dqn", 240)),
        },
        classical=tuple(CONTROLLERS),
        notes="ppo and dqn share one network among the junctions, and best-fuzzy one set of rules.",
    ),
}
