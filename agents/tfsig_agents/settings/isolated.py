"""The controllers and policies of TFSig-Isolated-v0."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.planner import Search, ending_or_extending
from tfsig_agents.controllers.queues import maximum_queue, vanishing_queue
from tfsig_agents.controllers.tuning import Parameters, best_of, descend
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.fuzzy.written import Ramps
from tfsig_agents.settings.profile import BEST_FUZZY, Profile
from tfsig_agents.settings.recipes import (
    STEADY,
    WHOLE_EPISODES,
    PolicyRecipe,
    Step,
    cma_step,
    suite_rivals,
)
from tfsig_agents.settings.written_rules import best_fuzzy, written_policy
from tfsig_agents.task import Controller, Task
from tfsig_gym.plans import least_green_s, webster_plans
from tfsig_gym.scenario import Plan, Scenario, Site, change_scenario
from tfsig_gym.signals.fixed import FixedTime

ENV_ID = "TFSig-Isolated-v0"

_MOST_PLANS = 2000  # with more than these, the search descends from Webster's plan
_STEADY_S = 1800


def best_fixed_plan(task: Task) -> Controller:
    """The best of all plans within the green limits, for the whole horizon."""
    options = _greens_s(task.setting.site)
    if np.prod([len(own) for own in options], dtype=float) <= _MOST_PLANS:
        greens_s = best_of(task, _programs, itertools.product(*options))
    else:
        greens_s = _descend(task)
    note = f"greens of {' and '.join(f'{green_s:g}' for green_s in greens_s)} s"
    return Controller(keywords={"program": FixedTime(Plan(greens_s=greens_s))}, note=note)


def _baseline(task: Task) -> Controller:
    plan = task.setting.site.junctions[0].plan
    if plan and plan.in_use:
        return Controller(
            keywords={"program": "fixed"}, note="the scenario's plan, which is in use"
        )
    best = best_fixed_plan(task)
    if not task.is_own_site:
        return best
    other = "the scenario's plan (mark it in_use to have it here)" if plan else "Webster's plan"
    return replace(
        best, note=f"{best.note}, the best fixed plan found; Network's baseline is {other}"
    )


def best_plan_per_level(task: Task) -> Controller:
    """For each demand bin, the best plan for that demand held steady."""
    site = task.setting.site
    levels = [_steady(site.scenario, index) for index in range(site.demand.bins)]
    plans = {
        digest: Plan(greens_s=_descend(task.changed(scenario=level, counts=None), seeds=32))
        for digest, level in {level.digest(): level for level in levels}.items()
    }
    program = FixedTime([plans[level.digest()] for level in levels])
    return Controller(keywords={"program": program}, note=f"{len(plans)} demand levels")


def _greens_s(site: Site) -> list[list[float]]:
    """The greens that each stage may have."""
    junction, scenario = site.junctions[0], site.scenario
    most = site.ticks_within(scenario.signals.max_green_s)
    least = [site.ticks(least_green_s(site, junction, s)) for s in range(len(junction.stages))]
    return [[n * scenario.step_s for n in range(own, max(own, most) + 1)] for own in least]


def _programs(rows: Sequence[Parameters]) -> Controller:
    programs = {row: FixedTime(Plan(greens_s=row)) for row in rows}
    return Controller(keywords={"program": [programs[row] for row in rows]})


def _descend(task: Task, seeds: int = 8) -> Parameters:
    site = task.setting.site
    options = _greens_s(site)

    def neighbours(greens_s: Parameters) -> Iterator[Parameters]:
        """One green or all of them changed, or time moved from one green to another."""
        at = np.array(
            [int(np.argmin(np.abs(np.subtract(*x)))) for x in zip(options, greens_s, strict=True)]
        )
        units = np.eye(len(options), dtype=int)
        moves = [*units, units.sum(axis=0), *(a - b for a, b in itertools.combinations(units, 2))]
        for move, size in itertools.product(moves, (-4, -1, 1, 4)):
            moved = zip(options, at + size * move, strict=True)
            yield tuple(own[min(max(index, 0), len(own) - 1)] for own, index in moved)

    (start,) = webster_plans(site, task.setting.keywords.demand_scale).values()
    return descend(task, _programs, start.greens_s, neighbours, seeds)


def _steady(scenario: Scenario, index: int) -> Scenario:
    """The scenario with the demand of one bin all the time."""
    demand = scenario.demand.model_dump()
    for kind, rate in (("flows", "veh_h"), ("pedestrians", "ped_h")):
        for flow in demand[kind]:
            if isinstance(flow[rate], tuple):
                flow[rate] = flow[rate][index]
    return change_scenario(scenario, {"demand": demand, "horizon_s": _STEADY_S})


EXTENSION_RULES = (
    "green_at_line_pcu is high: extend",
    "green_queue_pcu is long: extend",
    "green_vehicles is many: extend",
    "stage is first and red_queue_vehicles is short: extend",
    "green_at_line_pcu is low: end",
    "green_vehicles is few: end",
    "red_queue_vehicles is long: end",
    "stage is second and red_moving_pcu is heavy: end",
    "green_s is long: end",
)
EXTENSIONS_S = {"end": 0, "extend": 6}
STAGES = {"first": (1, 0), "second": (0, 1)}


def starting_rules() -> FuzzySystem:
    ramps: Ramps = {
        "green_at_line_pcu": {"high": (1.5, 4), "low": (3, 0)},
        "green_queue_pcu": {"long": (0, 8)},
        "green_vehicles": {"many": (8, 50), "few": (20, 0)},
        "red_queue_vehicles": {"long": (15, 70), "short": (20, 0)},
        "red_moving_pcu": {"heavy": (3, 20)},
        "green_s": {"long": (25, 90)},
        "stage": STAGES,
    }
    return written_policy(ENV_ID, ramps, EXTENSIONS_S, EXTENSION_RULES)


def rules_for_any_junction() -> FuzzySystem:
    """A start for training on many junctions: no rule names a stage or a class of vehicle."""
    ramps: Ramps = {
        "green_at_line_pcu": {"high": (0.5, 3), "low": (1.5, 0)},
        "green_queue_pcu": {"long": (0, 4)},
        "green_pcu": {"heavy": (2, 25), "light": (6, 0)},
        "red_queue_pcu": {"long": (5, 80), "short": (10, 0)},
        "green_s": {"long": (15, 90)},
    }
    rules = [
        "green_at_line_pcu is high: extend",
        "green_queue_pcu is long: extend",
        "green_pcu is heavy: extend",
        "red_queue_pcu is short: extend",
        "green_at_line_pcu is low: end",
        "green_pcu is light: end",
        "red_queue_pcu is long: end",
        "green_s is long: end",
    ]
    return written_policy(ENV_ID, ramps, EXTENSIONS_S, rules)


def _search(task: Task) -> Search:
    return Search(ending_or_extending(task, 2), ("stage", "green_s"), width=12)


CONTROLLERS = {
    "baseline": NamedController("the best single fixed plan, or the one in use", _baseline),
    "plan-per-level": NamedController(
        "the best fixed plan for each demand level", best_plan_per_level
    ),
    "vanishing-queue": NamedController("ends the green when its queue is gone", vanishing_queue),
    "maximum-queue": NamedController(
        "ends the green when the queues at red reach a limit", maximum_queue
    ),
}

PROFILES = {
    ENV_ID: Profile(
        CONTROLLERS,
        _search,
        shipped={
            "paper": PolicyRecipe.of(Step("stepwise-ga", 40_000, STEADY)),
            "igflc": PolicyRecipe.of(Step("iterative-ga", 40_000, STEADY)),
            BEST_FUZZY: best_fuzzy(
                cma_step(starting_rules, 14_000, 20, 5, 0.12), cma_step(None, 16_000, 16, 12, 0.08)
            ),
        },
        rivals=suite_rivals(
            Step("dqn", 2500),
            Step("fuzzy-ppo", 1800, WHOLE_EPISODES),
        ),
        classical=tuple(CONTROLLERS),
    )
}
