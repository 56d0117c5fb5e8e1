"""The controllers and policies of TFSig-MixedCorridor, in both its versions."""

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.corridor_plans import best_corridor_plans
from tfsig_agents.controllers.cycle_splits import equal_saturation
from tfsig_agents.controllers.planner import Search
from tfsig_agents.controllers.sources import controller_of
from tfsig_agents.fuzzy.rule_base import grid_rules
from tfsig_agents.fuzzy.sets import Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.fuzzy.written import Ramps
from tfsig_agents.settings.profile import BEST_FUZZY, Profile
from tfsig_agents.settings.recipes import PolicyRecipe, Step, cma_step, from_scratch, suite_rivals
from tfsig_agents.settings.written_rules import best_fuzzy, written_policy

ENV_ID, V1_ID = "TFSig-MixedCorridor-v0", "TFSig-MixedCorridor-v1"

_LEVELS = ("low", "medium", "high", "very high")
_WEIGHTS = ("very very low", "very low", "low", "medium", "high", "very high", "very very high")
_VVL, _VL, _L, _M, _H, _VH, _VVH = _WEIGHTS
# The paper's Figure 4: a row for each occupancy and a column for each queue.
_TABLE = (
    (_VVL, _L, _M, _H),
    (_VL, _L, _H, _VH),
    (_L, _M, _H, _VVH),
    (_M, _H, _VH, _VVH),
)


def untuned_rules() -> FuzzySystem:
    """The paper's 16 rules and centre of sums. Its sets are lost, so these are evenly spaced."""
    return FuzzySystem(
        defuzzifier="centre_of_sums",
        inputs=(
            Variable(name="max_queue", unit="m", high=150).evenly(_LEVELS),
            Variable(name="occupancy", unit="%", high=100).evenly(_LEVELS),
        ),
        output=Variable(name="weight", high=100).evenly(_WEIGHTS),
        rules=tuple(grid_rules({"occupancy": _LEVELS, "max_queue": _LEVELS}, _TABLE)),
    )


def starting_rules() -> FuzzySystem:
    """A policy is not told which street it weighs, so these tell them apart by their greens."""
    ramps: Ramps = {
        "last_green": {"long": (25, 31), "short": (31, 25)},
        "last_green[0]": {"short": (30, 24)},
        "last_green[1]": {"long": (25, 31), "short": (31, 25)},
        "max_queue": {"long": (35, 200)},
        "occupancy": {"low": (95, 55), "high": (70, 100)},
        "junction": {"not first": (0, 0.5), "last": (0.5, 1)},
        "upstream_cycle": {"early": (42, 15), "late": (42, 80)},
    }
    weights = {
        "main": 33,
        "side": 8,
        "last side": 28,
        "more": 70,
        "less": 5,
        "wait": 55,
        "hurry": 5,
        "catch up": 50,
    }
    rules = [
        "last_green is long and last_green[1] is short: main",
        "last_green is short: side",
        "last_green is short and junction is last: last side",
        "last_green[1] is long and occupancy is low: less",
        "last_green[1] is long and occupancy is high: main",
        "last_green[0] is short and occupancy is high: catch up",
        "max_queue is long: more",
        "junction is not first and upstream_cycle is early and last_green is long: wait",
        "upstream_cycle is late: hurry",
    ]
    return written_policy(ENV_ID, ramps, weights, rules, tune_answers=True)


def starting_rules_v1() -> FuzzySystem:
    """A green follows what its last one needed; the main road's also meets the next platoon."""
    ramps: Ramps = {
        "main": {"no": (1, 0), "yes": (0, 1)},
        "needed": {"long": (14, 60), "short": (60, 10)},
        "leftover": {"long": (20, 110)},
        "max_queue": {"long": (40, 150)},
        "occupancy": {"low": (90, 50), "full": (88, 100)},
        "junction": {"not first": (0, 0.5)},
        "platoon_s": {"late": (10, 45), "soon": (10, 0)},
        "flow": {"high": (35, 65)},
        "flow[0]": {"high": (45, 65)},
    }
    weights = {"long": 60, "short": 2, "more": 75, "less": 5, "busy": 45, "side": 12}
    rules = [
        "needed is long: long",
        "needed is short: short",
        "leftover is long: more",
        "max_queue is long: more",
        "occupancy is low: less",
        "occupancy is full: busy",
        "main is no: side",
        "main is no and flow[0] is high: less",
        "main is yes and flow is high: busy",
        "main is yes and junction is not first and platoon_s is late: wait",
        "main is yes and junction is not first and platoon_s is soon: hurry",
    ]
    answers = weights | {"wait": 60, "hurry": 10}
    return written_policy(V1_ID, ramps, answers, rules, tune_answers=True)


_WEIGHTS_TRIED = (0, 8, 16, 24, 35, 50, 75)
_DQN = Step("dqn", 4000, {"envs": 64, "exploration": 0.15, "last_exploration": 0.03})

CONTROLLERS = {
    "baseline": NamedController.program("the scenario's fixed plans, or else Webster's", "fixed"),
    "webster": NamedController.program(
        "the Webster/IHCM formula at each junction, with no offsets", "webster"
    ),
    "best-fixed": NamedController(
        "the best fixed plans with a common cycle and offsets",
        lambda task: best_corridor_plans(task, "progressive"),
    ),
    "untuned": NamedController(
        "the paper's 16 rules on evenly spaced sets",
        lambda task: controller_of(untuned_rules(), task),
    ),
}

PROFILES = {
    ENV_ID: Profile(
        CONTROLLERS,
        lambda _: Search(_WEIGHTS_TRIED, ahead_s=100),
        shipped={
            "paper": PolicyRecipe.of(Step("binary-ga", 6000, {"episodes": 3}, untuned_rules)),
            BEST_FUZZY: best_fuzzy(cma_step(starting_rules, 14_000, 20, 4, 0.06)),
        },
        rivals=from_scratch(
            Step("ppo", 6000),
            _DQN,
            Step("fuzzy-ppo", 2500),
        ),
        notes="DQN explores little, since one long green for the wrong street leaves a queue for "
        "many cycles. A fuzzy policy is not told which street it weighs, so the rules of "
        "best-fuzzy tell them apart by their last greens.",
    ),
    V1_ID: Profile(
        CONTROLLERS
        | {
            "equal-saturation": NamedController(
                "each green from what it needed in the last cycle", equal_saturation
            )
        },
        lambda _: Search((0, 12, 24, 45), guide=BEST_FUZZY),
        shipped={
            "paper": PolicyRecipe.of(Step("binary-ga", 9000, {"episodes": 6}, untuned_rules)),
            BEST_FUZZY: best_fuzzy(
                cma_step(starting_rules_v1, 12_000, 16, 8, 0.08, warm_up=4),
                cma_step(None, 16_000, 16, 16, 0.04),
            ),
        },
        rivals=suite_rivals(_DQN, Step("fuzzy-ppo", 2500)),
        classical=("baseline", "webster", "best-fixed", "equal-saturation"),
    ),
}
