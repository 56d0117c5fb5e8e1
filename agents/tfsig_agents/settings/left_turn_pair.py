"""The controllers and policies of TFSig-LeftTurnPair, in both its versions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from tfsig_agents.controllers.actuated_timing import retimed_actuated
from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.corridor_plans import best_corridor_plans
from tfsig_agents.controllers.planner import Search, ending_or_extending
from tfsig_agents.controllers.sources import controller_of
from tfsig_agents.fuzzy.rule_base import Rule, grid_rules
from tfsig_agents.fuzzy.sets import Term, Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.fuzzy.written import Ramps
from tfsig_agents.settings.profile import BEST_FUZZY, Profile
from tfsig_agents.settings.recipes import PolicyRecipe, Step, cma_step, from_scratch, suite_rivals
from tfsig_agents.settings.written_rules import best_fuzzy, written_policy
from tfsig_agents.task import Task
from tfsig_gym.signals.left_turn import EXTENDED, FEATURES

if TYPE_CHECKING:
    from tfsig_agents.trainers import TrainingResult

ENV_ID, V1_ID = "TFSig-LeftTurnPair-v0", "TFSig-LeftTurnPair-v1"

#: The dissertation's five cases, as values of `demand_scale`.
VOLUME_CASES = (0.8, 0.9, 1.0, 1.1, 1.2)

_FOOT_M = 0.3048
_QUEUES = ("short", "medium", "long", "very long")
# Assumed: even triangles, placed so that 60 ft is half short and half medium as the text says,
# and a full bay is very long. Otherwise Table 3 would never stop extending.
_QUEUE_PEAKS_FT = (30, 90, 150, 210)

_NO, _VS, _S, _M, _L, _VL = "none", "very short", "short", "medium", "long", "very long"
# Tables 2 and 3. QD grows down the rows, and QU along them.
_WITH_SIDE_DEMAND = ((_S, _M, _L, _VL), (_VS, _S, _M, _L), (_NO, _VS, _S, _M), (_NO, _NO, _VS, _S))
_WITHOUT = ((_M, _L, _VL, _VL), (_S, _M, _L, _VL), (_VS, _S, _M, _L), (_NO, _VS, _S, _M))

# Assumed: even triangles over the extensions of 2 to 10 s, as trapezoids so that they can widen.
_INITIAL_S = {
    name: (peak - 2, peak, peak, peak + 2)
    for name, peak in zip((_VS, _S, _M, _L, _VL), (2, 4, 6, 8, 10), strict=True)
}
_TABLE_6_S = {
    _VS: (0, 0.21, 3.41, 5.65),
    _S: (0.91, 5.54, 8.2, 8.29),
    _M: (4.09, 5.93, 8.2, 8.2),
    _L: (4.6, 4.79, 8.89, 10.27),
    _VL: (8.7, 11.17, 13.65, 14.55),
}


def untrained_policy() -> FuzzySystem:
    """The dissertation's 32 rules, with the sets that training starts from."""
    return _policy(_INITIAL_S, "The dissertation's rules, untrained.")


def table_6_policy() -> FuzzySystem:
    """The same rules, with the extension's sets as the dissertation's training left them."""
    return _policy(_TABLE_6_S, "The dissertation's rules, with the sets of its Table 6.")


_GARIC = Step(
    "tfsig_agents.trainers.garic:CarefulGaric",
    9000,
    {"update": "run", "envs": 256},
    untrained_policy,
)


def train_paper(**arguments: Any) -> "TrainingResult":
    """Train the untrained policy by GARIC, updating once a run as the dissertation did.

    With no arguments for `train`, the result is `paper`.
    """
    return _GARIC.run(ENV_ID, **arguments)


def _policy(extensions_s: Mapping[str, Sequence[float]], note: str) -> FuzzySystem:
    upstream, downstream, side_demand = FEATURES[:3]
    queues = Term.partition(_QUEUES, [round(feet * _FOOT_M, 3) for feet in _QUEUE_PEAKS_FT])
    axes = {downstream.name: _QUEUES, upstream.name: _QUEUES}
    extensions = [Term.of(name, points) for name, points in extensions_s.items()]
    return FuzzySystem(
        note=note,
        conjunction="product",
        defuzzifier="local_centroid",
        inputs=(
            Variable.of(upstream, queues),
            Variable.of(downstream, queues),
            Variable.crisp(side_demand.name, {"no": 0, "yes": 1}, side_demand.description),
        ),
        output=Variable(
            name="extension", unit="s", high=10, terms=(Term.of(_NO, 0, fixed=True), *extensions)
        ),
        rules=(
            *grid_rules(axes, _WITH_SIDE_DEMAND, {side_demand.name: "yes"}),
            *grid_rules(axes, _WITHOUT, {side_demand.name: "no"}),
        ),
    )


def starting_rules() -> FuzzySystem:
    ramps: Ramps = {
        "since_yield_s": {"early": (26, 0), "late": (0, 40)},
        "side_queue": {"short": (40, 0), "long": (10, 80)},
        "upstream_queue": {"long": (20, 160)},
        "left_queue": {"short": (60, 0), "long": (40, 120)},
        "upstream_arterial": {"long": (30, 160)},
        "downstream_arterial": {"long": (5, 80)},
    }
    rules = [
        "since_yield_s is early and side_queue is short: extend",
        "upstream_queue is long: extend",
        "left_queue is short: extend",
        "downstream_arterial is long: extend",
        "since_yield_s is late: yield",
        "side_queue is long: yield",
        "left_queue is long: yield",
        "upstream_arterial is long: yield",
    ]
    return written_policy(ENV_ID, ramps, {"yield": 0, "extend": 3}, rules)


def running_free() -> FuzzySystem:
    """The dissertation's rules for the downstream arterial; every other green runs to a gap."""
    policy, others = untrained_policy(), ("at_upstream", "at_left", "at_side")
    traffic = next(x for x in EXTENDED if x.name == "green_pcu")
    inputs = [
        *(Variable.crisp(name, {"no": 0, "yes": 1}) for name in others),
        Variable.of(traffic, Term.partition(("none", "some"), (0.4, 0.6))).replace(fixed=True),
    ]
    moment = Term.of("a moment", 1, fixed=True)
    return policy.replace(
        note="The dissertation's rules, with the other greens ended at a gap.",
        inputs=(*policy.inputs, *inputs),
        output=policy.output.replace(terms=(*policy.output.terms, moment)),
        rules=(
            *(x.replace(when=x.when | dict.fromkeys(others, "no")) for x in policy.rules),
            *(
                Rule(when={name: "yes", traffic.name: term}, then=then)
                for name in others
                for term, then in (("none", _NO), ("some", moment.name))
            ),
        ),
    )


def starting_rules_v1() -> FuzzySystem:
    """The traffic that has green is weighed against the traffic that waits."""
    ramps: Ramps = {
        "at_upstream": {"no": (1, 0), "yes": (0, 1)},
        "at_side": {"no": (1, 0), "yes": (0, 1)},
        "green_pcu": {"heavy": (0, 12), "a platoon": (0, 30)},
        "green_queue_pcu": {"long": (0, 22)},
        "at_line_pcu": {"high": (0, 8), "some": (0, 7)},
        "waiting_pcu": {"many": (-2, 22), "any": (-7, 40)},
        "since_yield_s": {"long": (0, 110)},
    }
    rules = [
        "at_side is no and green_pcu is heavy: extend",
        "at_side is no and at_upstream is yes and green_pcu is a platoon: extend",
        "green_queue_pcu is long: extend",
        "at_line_pcu is high: extend",
        "at_side is yes and at_line_pcu is some: extend",
        "at_side is no and waiting_pcu is many: yield",
        "at_side is yes and waiting_pcu is any: yield",
        "at_upstream is no and since_yield_s is long: yield",
    ]
    return written_policy(V1_ID, ramps, {"yield": 0, "extend": 1}, rules)


def _search(task: Task) -> Search:
    return Search(ending_or_extending(task, 2), per_state=12, width=12)


CONTROLLERS = {
    "baseline": NamedController.program("actuated-coordinated control", "actuated"),
    "untrained": NamedController(
        "the dissertation's fuzzy rules, untrained", partial(controller_of, untrained_policy())
    ),
    "table-6": NamedController(
        "those rules with the dissertation's trained sets", partial(controller_of, table_6_policy())
    ),
}

PROFILES = {
    ENV_ID: Profile(
        CONTROLLERS,
        _search,
        shipped={
            "paper": PolicyRecipe.of(_GARIC),
            BEST_FUZZY: best_fuzzy(cma_step(starting_rules, 12_000, 16, 16, 0.05)),
        },
        rivals=from_scratch(Step("ppo", 8000), Step("dqn", 6000), Step("fuzzy-ppo", 4000)),
    ),
    V1_ID: Profile(
        {
            "baseline": CONTROLLERS["baseline"],
            "retimed": NamedController(
                "actuated-coordinated control with a tuned cycle, splits and offset",
                retimed_actuated,
            ),
            "free-actuated": NamedController(
                "actuated control with no cycle, tuned", partial(retimed_actuated, free=True)
            ),
            "best-fixed": NamedController(
                "the best fixed plans and offset",
                lambda task: best_corridor_plans(task, "progressive"),
            ),
        },
        lambda task: Search(task.setting.control.levels[:3:2], ahead_s=60, guide=BEST_FUZZY),
        shipped={
            "paper": PolicyRecipe.of(replace(_GARIC, budget=6000, start=running_free)),
            BEST_FUZZY: best_fuzzy(cma_step(starting_rules_v1, 10_000, 16, 8, 0.06)),
        },
        rivals=suite_rivals(Step("dqn", 1000), Step("fuzzy-ppo", 800)),
        classical=("baseline", "retimed", "free-actuated", "best-fixed"),
        notes="In paper the dissertation's rules time the downstream arterial, and the other "
        "greens run to a gap.",
    ),
}
