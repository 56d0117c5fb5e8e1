"""The controllers and policies of TFSig-Network. In -v1 the rules are tuned for each network."""

from dataclasses import replace
from typing import Any

import numpy as np

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.stage_rules import CALL_PCU, PASSAGE_S, STAGE_RULES, Values, scoring
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.settings.profile import BEST_FUZZY, Profile
from tfsig_agents.settings.recipes import STEADY, PolicyRecipe, Step
from tfsig_agents.settings.written_rules import best_fuzzy, pruned, rounded
from tfsig_agents.task import Controller, Task
from tfsig_agents.trainers.stage_policy import stage_rules
from tfsig_gym.cache import cache_folder
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.plans import webster_plans
from tfsig_gym.scenario import Site
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.sumo.install import sumo_version

ENV_ID, V1_ID = "TFSig-Network-v0", "TFSig-Network-v1"
_GENERAL_SEEDS, _GENERAL_S = range(1000, 1040), 1800


def _baseline(task: Task) -> Controller:
    site, note = task.setting.site, ""
    if task.is_own_site and isinstance(site, Site):
        plans = [junction.plan for junction in site.junctions]
        note = "the scenario's plan" if all(plans) else "Webster's plan where the scenario has none"
        if len(plans) == 1 and not (plans[0] and plans[0].in_use):
            note += "; Isolated's baseline is the best fixed plan found, which may do better"
    return Controller(keywords={"program": "own"}, note=note)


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
    "baseline": NamedController("the network's own signal program", _baseline),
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


def starting_rules(guarded: bool = False) -> FuzzySystem:
    setting = Task(V1_ID).setting
    return stage_rules(setting.features, setting.control, guarded)


def training_networks() -> list[str]:
    """The generated networks on which `general` and `general-ppo` learn, kept in the cache."""
    from tfsig_gym.sumo import importing
    from tfsig_gym.sumo.importing.folder import CONFIGURATION

    made_by = content_digest(source_digest(importing.__name__), sumo_version())
    folders = [cache_folder() / "networks" / made_by / str(seed) for seed in _GENERAL_SEEDS]
    for seed, folder in zip(_GENERAL_SEEDS, folders, strict=True):
        if not (folder / CONFIGURATION).exists():
            importing.generate_network(seed, folder, duration_s=_GENERAL_S, force=True)
    return [str(folder / CONFIGURATION) for folder in folders]


def _general(step: Step, **runs_with: Any) -> PolicyRecipe:
    return PolicyRecipe(
        (replace(step, scenario=training_networks),),
        {"backend": "ltm", "physics_noise": 0.1, "demand_scale": (0.7, 1.3), **runs_with},
        finish=lambda policy: rounded(pruned(policy)),
        trained_on=f"{len(_GENERAL_SEEDS)} generated networks",
        runs_with=runs_with,
    )


_TUNED = {
    name: NamedController(f"{CONTROLLERS[name].description}; tuned for the network", rule.tuned)
    for name, rule in STAGE_RULES.items()
}

PROFILES = {
    ENV_ID: Profile(CONTROLLERS, shipped={"paper": _PAPER}),
    V1_ID: Profile(
        CONTROLLERS | _TUNED,
        shipped={
            BEST_FUZZY: best_fuzzy(Step("cma-es", 4000)),
            "general": _general(
                Step("cma-es", 20_000, {"episodes": 10}, lambda: starting_rules(guarded=True)),
                decision_s=PASSAGE_S,
            ),
            "general-ppo": _general(Step("ppo", 4000)),
        },
        rivals={
            "ppo": PolicyRecipe.of(Step("ppo", 700)),
            "dqn": PolicyRecipe.of(Step("dqn", 240)),
        },
        classical=tuple(CONTROLLERS),
        notes="ppo and dqn share one network among the junctions, and best-fuzzy one set of rules.",
    ),
}
