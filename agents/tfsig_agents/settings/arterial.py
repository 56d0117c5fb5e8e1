"""The controllers and policies of TFSig-Arterial, in both its versions."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.corridor_plans import best_corridor_plans
from tfsig_agents.controllers.planner import Search, ending_or_extending
from tfsig_agents.controllers.queues import maximum_queue, vanishing_queue
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.fuzzy.written import Ramps
from tfsig_agents.settings.isolated import EXTENSION_RULES, EXTENSIONS_S, STAGES
from tfsig_agents.settings.profile import BEST_FUZZY, Profile, shipped_controller, shipped_file
from tfsig_agents.settings.recipes import (
    STEADY,
    WHOLE_EPISODES,
    PolicyRecipe,
    Step,
    cma_step,
    from_scratch,
    suite_rivals,
)
from tfsig_agents.settings.written_rules import best_fuzzy, written_policy
from tfsig_agents.task import Controller, Task
from tfsig_gym.envs.arterial import Arterial
from tfsig_gym.signals.coordination import Coordination

ENV_ID, V1_ID = "TFSig-Arterial-v0", "TFSig-Arterial-v1"
_ROADS = ("arterial", "jin-ma-road")
_USUAL = ("arterial", "progressive")


def policy_file(name: str, scenario: str, coordination: Coordination) -> Path:
    """Where the policy `paper` or `igflc` of a shipped scenario and a coordination lies."""
    return shipped_file(ENV_ID, _policy_name(name, scenario, coordination))


def _policy_name(name: str, scenario: str, coordination: Coordination) -> str:
    return name if (scenario, coordination) == _USUAL else f"{scenario}/{name}-{coordination}"


def _coordination(task: Task) -> Coordination:
    assert isinstance(task.setting, Arterial)
    return task.setting.keywords.coordination


def _trained(name: str, task: Task) -> Controller:
    """The policy trained under the task's coordination: on Jin-Ma Road, or else the arterial."""
    own, coordination = task.setting.site.scenario.name, _coordination(task)
    scenario = next((road for road in _ROADS if own.startswith(road)), _ROADS[0])
    trained_on = Task(ENV_ID, {"scenario": scenario})
    controller = shipped_controller(policy_file(name, scenario, coordination), task, trained_on)
    if "trained on" in controller.note:
        return controller
    return replace(controller, note=f"{controller.note}, trained on {scenario}, {coordination}")


_RAMPS: Ramps = {
    "green_at_line_pcu": {"high": (12, 28), "low": (22, 6)},
    "green_queue_pcu": {"long": (10, 70)},
    "green_vehicles": {"many": (60, 220), "few": (100, 20)},
    "red_queue_vehicles": {"long": (30, 180), "short": (50, 0)},
    "red_moving_pcu": {"heavy": (10, 45)},
    "green_s": {"long": (20, 80)},
    "stage": STAGES,
}


def starting_rules() -> FuzzySystem:
    return written_policy(ENV_ID, _RAMPS, EXTENSIONS_S, EXTENSION_RULES)


def starting_rules_v1() -> FuzzySystem:
    """Sums over three junctions hide the one approach that is in trouble."""
    ramps = {
        "longest_green_queue_pcu": {"long": (2, 25)},
        "fullest_green_pcu": {"high": (8, 30), "low": (12, 0)},
        "longest_red_queue_pcu": {"long": (12, 36)},
    }
    rules = [
        "longest_green_queue_pcu is long: extend",
        "fullest_green_pcu is high: extend",
        "fullest_green_pcu is low: end",
        "longest_red_queue_pcu is long: end",
    ]
    return written_policy(V1_ID, {**_RAMPS, **ramps}, EXTENSIONS_S, [*EXTENSION_RULES, *rules])


def _search(task: Task) -> Search:
    if _coordination(task) == "independent":
        return Search(ending_or_extending(task), ahead_s=50, guide="vanishing-queue")
    return Search(ending_or_extending(task), ("stage", "green_s"), width=16)


def _genetic_recipes() -> Iterator[tuple[str, PolicyRecipe]]:
    """`paper` and `igflc`, for each road and coordination."""
    for case in itertools.product(_ROADS, get_args(Coordination)):
        # Where the road is saturated, most searches find nothing: go on until the budget is spent.
        patience = 20 if case == ("arterial", "alternate") else 3
        options = {"population": 30, "episodes": 1, "patience": patience, **STEADY}
        keywords = {} if case == _USUAL else {"scenario": case[0], "coordination": case[1]}
        for name, trainer in (("paper", "stepwise-ga"), ("igflc", "iterative-ga")):
            step = Step(trainer, 12_000 if case == _USUAL else 5000, options)
            yield _policy_name(name, *case), PolicyRecipe((step,), keywords)


CONTROLLERS = {
    "baseline": NamedController(
        "the best fixed plans and offsets under the chosen coordination",
        lambda task: best_corridor_plans(task, _coordination(task)),
    ),
    "field-plans": NamedController.program(
        "the scenario's own plans, or else Webster's, whatever the coordination", "fixed"
    ),
    "vanishing-queue": NamedController("ends the green when its queues are gone", vanishing_queue),
    "maximum-queue": NamedController(
        "ends the green when the queues at red reach a limit", maximum_queue
    ),
    "paper": NamedController(
        "fuzzy rules from the stepwise genetic algorithm", partial(_trained, "paper")
    ),
    "igflc": NamedController(
        "fuzzy rules from the iterative genetic algorithm", partial(_trained, "igflc")
    ),
}

PROFILES = {
    ENV_ID: Profile(
        CONTROLLERS,
        _search,
        shipped=dict(_genetic_recipes())
        | {BEST_FUZZY: best_fuzzy(cma_step(starting_rules, 10_000, 20, 3, 0.12))},
        rivals=from_scratch(
            Step("ppo", 1800),
            Step("dqn", 2200),
            Step("fuzzy-ppo", 1600, WHOLE_EPISODES),
        ),
    ),
    V1_ID: Profile(
        {name: x for name, x in CONTROLLERS.items() if name not in ("paper", "igflc")},
        _search,
        shipped={
            "paper": PolicyRecipe.of(
                Step("stepwise-ga", 12_000, {"population": 30, "episodes": 3, "patience": 3})
            ),
            BEST_FUZZY: best_fuzzy(cma_step(starting_rules_v1, 14_000, 16, 8, 0.1, warm_up=4)),
        },
        rivals=suite_rivals(Step("dqn", 2200), Step("fuzzy-ppo", 1600, WHOLE_EPISODES)),
        classical=("baseline", "field-plans", "vanishing-queue", "maximum-queue"),
    ),
}
