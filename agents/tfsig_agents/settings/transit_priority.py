"""The controllers and policies of TFSig-TransitPriority, in both its versions."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.corridor_plans import best_corridor_plans
from tfsig_agents.controllers.planner import Search
from tfsig_agents.controllers.thresholds import busy_street, limited_priority
from tfsig_agents.fuzzy.sets import Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.fuzzy.written import Ramps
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
from tfsig_gym.envs.transit_priority import TransitPriority
from tfsig_gym.scenario import Scenario, change_scenario, load_scenario
from tfsig_gym.signals.priority import FEATURES, NECESSITY

ENV_ID, V1_ID = "TFSig-TransitPriority-v0", "TFSig-TransitPriority-v1"
_FITTED = "transit-priority-paper"
_HIGH_DEMAND = 1.2


def no_priority(task: Task) -> Controller:
    """The coordinated fixed plans, which is what refusing every request gives."""
    return Controller(keywords={"program": "fixed"})


def unconditional(task: Task) -> Controller:
    """Grants every request."""
    return Controller(act=lambda observations: np.ones((len(observations), 1)))


def paper(task: Task) -> Controller:
    """The shipped policy for the task's case, as the paper too learns one for each case."""
    setting = task.setting
    assert isinstance(setting, TransitPriority)
    if len(setting.control.levels) > 2:  # where 0 gives way, a refusal is another number
        return shipped_controller(shipped_file(V1_ID, "paper"), task, Task(V1_ID))
    scenario, name = setting.site.scenario, "paper"
    if scenario.name.startswith("ren-ai-road"):
        name = "paper-ren-ai-road"
    elif setting.keywords.coordination == "alternate":
        name = "paper-alternate"
    elif scenario.priority and scenario.priority.slip:
        name = f"{_FITTED}/paper"
    trained_on = Task(ENV_ID, _SHIPPED[name].keywords)
    controller = shipped_controller(shipped_file(ENV_ID, name), task, trained_on)
    return replace(controller, note=", ".join([f"{name}.json", *controller.note.split(", ")[1:]]))


def starting_rules() -> FuzzySystem:
    ramps: Ramps = {
        "truncation": {"no": (1, 0), "yes": (0, 1)},
        "asked_s": {"long": (5, 25)},
        "with_bus_pcu": {"heavy": (10, 60)},
        "ahead_pcu": {"heavy": (5, 40)},
        "rival_pcu": {"heavy": (20, 70), "light": (40, 10)},
        "leftover_pcu": {"large": (6, 25)},
        "late_s": {"late": (0, 20)},
        "progress": {"late": (0.85, 1), "early": (0.9, 0)},
        "line": {"first": (1, 0)},
    }
    rules = [
        "truncation is no: grant",
        "with_bus_pcu is heavy: grant",
        "line is first and ahead_pcu is heavy: grant",
        "rival_pcu is light: grant",
        "progress is late: grant",
        "asked_s is long: refuse",
        "rival_pcu is heavy: refuse",
        "leftover_pcu is large: refuse",
        "late_s is late: refuse",
        "truncation is yes and progress is early: refuse",
    ]
    return written_policy(ENV_ID, ramps, {"refuse": 0, "grant": 1}, rules)


def starting_rules_v1() -> FuzzySystem:
    """Each street keeps its green while it is busy, and the other traffic tips the balance.

    The two answers lie far outside the control's range, so that a close vote is no refusal.
    """
    ramps: Ramps = {
        "truncation": {"no": (1, 0), "yes": (0, 1)},
        "fullest_with_bus_pcu": {"heavy": (2, 20), "light": (20, 2)},
        "with_bus_pcu": {"high": (0, 78)},
        "rival_pcu": {"heavy": (6, 26), "light": (26, 6), "high": (0, 70)},
        "with_bus_flow": {"high": (1200, 3200), "rising": (1200, 3200)},
        "rival_flow": {"high": (0, 3400)},
        "leftover_pcu": {"large": (0, 65), "very large": (0, 200)},
        "green_s": {"long": (0, 150)},
        "progress": {"late": (0, 1.3), "very late": (0, 3)},
    }
    rules = [
        "truncation is no and fullest_with_bus_pcu is heavy: grant",
        "truncation is no and fullest_with_bus_pcu is light: give way",
        "truncation is no and with_bus_pcu is high: grant",
        "truncation is no and rival_pcu is high: give way",
        "truncation is no and with_bus_flow is rising: grant",
        "truncation is no and leftover_pcu is very large: give way",
        "truncation is no and progress is late: give way",
        "truncation is yes and rival_pcu is light: grant",
        "truncation is yes and rival_pcu is heavy: give way",
        "truncation is yes and with_bus_flow is high: grant",
        "truncation is yes and rival_flow is high: grant",
        "truncation is yes and leftover_pcu is large: give way",
        "truncation is yes and progress is very late: give way",
        "green_s is long: grant",
    ]
    return written_policy(V1_ID, ramps, {"give way": -10, "grant": 10.75}, rules)


def _search(task: Task) -> Search:
    return Search(task.setting.control.levels, ("junction",), per_state=8, width=32)


def _without_rules() -> FuzzySystem:
    """Room for the paper's 25 rules over TF and QL twice, once for each kind of request.

    So a policy serves every `strategy`. Where no rule fires, the request is refused.
    """
    kind = Variable.crisp("truncation", {"no": 0, "yes": 1}, FEATURES[2].description)
    inputs = (*map(Variable.of, FEATURES[:2]), kind)
    return FuzzySystem(inputs=inputs, output=Variable.of(NECESSITY), rules=(), default=0)


def _never_giving_way() -> FuzzySystem:
    system, refusal = _without_rules(), Task(V1_ID).setting.control.levels[1]
    return system.replace(output=system.output.replace(low=refusal - 0.1), default=refusal)


def _iterative(budget: int) -> Step:
    options = {"degrees": 5, "episodes": 6, "generations": 6, **STEADY}
    return Step("iterative-ga", budget, options, _without_rules, seed=0)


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


_PAPERS = {
    "paper": PolicyRecipe.of(
        _iterative(24_000), replace(_iterative(14_000), start=None, scenario=medium_then_high)
    ),
    "paper-ren-ai-road": PolicyRecipe.of(_iterative(12_000), scenario="ren-ai-road"),
    "paper-alternate": PolicyRecipe.of(_iterative(9000), coordination="alternate"),
}
_SHIPPED = _PAPERS | {f"{_FITTED}/paper": PolicyRecipe.of(_iterative(12_000), scenario=_FITTED)}


def train_case(
    out: Path, budget: int, start: FuzzySystem | Path | None = None, **keywords: Any
) -> Path:
    """Train as `paper` is trained, on the env with these keywords, into the folder `out`."""
    start = start or _without_rules()
    _iterative(budget).run(ENV_ID, out=out, start=start, keywords=keywords, resume=True)
    return out


def train_shipped(folder: Path) -> None:
    """Train the paper's three policies, each into the folder that has its name."""
    for name, (*first, last) in ((name, recipe.steps) for name, recipe in _PAPERS.items()):
        start = train_case(folder / "medium-only", first[0].budget) if first else None
        scenario = {"scenario": last.scenario()} if last.scenario else {}
        train_case(folder / name, last.budget, start, **_PAPERS[name].keywords, **scenario)


def main() -> None:
    train_shipped(Path(sys.argv[1]))


CONTROLLERS = {
    "baseline": NamedController("the coordinated fixed plans, with no priority", no_priority),
    "unconditional": NamedController("grants every request for priority", unconditional),
    "paper": NamedController("conditional priority by fuzzy rules, trained for the case", paper),
}

PROFILES = {
    ENV_ID: Profile(
        CONTROLLERS,
        _search,
        shipped=_SHIPPED | {BEST_FUZZY: best_fuzzy(cma_step(starting_rules, 10_000, 16, 12, 0.15))},
        rivals=from_scratch(Step("ppo", 10_000), Step("dqn", 8000), Step("fuzzy-ppo", 4000)),
    ),
    V1_ID: Profile(
        CONTROLLERS
        | {
            "best-fixed": NamedController(
                "retimed plans with no priority",
                lambda task: best_corridor_plans(task, "progressive"),
            ),
            "limited-priority": NamedController(
                "grants a request unless the cross street is too full", limited_priority
            ),
            "busy-street": NamedController(
                "at each bus, the street with green keeps it while it is busy", busy_street
            ),
        },
        lambda task: Search((0, 1), width=16, guide=BEST_FUZZY),
        shipped={
            "paper": PolicyRecipe.of(replace(_iterative(12_000), start=_never_giving_way)),
            BEST_FUZZY: best_fuzzy(
                cma_step(starting_rules_v1, 24_000, 20, 10, 0.06, warm_up=4),
                cma_step(None, 24_000, 16, 30, 0.025),
            ),
        },
        rivals=suite_rivals(Step("dqn", 2500), Step("fuzzy-ppo", 1600, WHOLE_EPISODES)),
        classical=("baseline", "unconditional", "best-fixed", "limited-priority", "busy-street"),
        notes="paper never gives way to the cross street, which the paper's rules cannot do.",
    ),
}
