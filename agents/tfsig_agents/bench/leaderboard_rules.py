"""The rules from which the policies `best-fuzzy` are tuned.

Each rule gives one reason to act one way or the other, and the stronger side wins. Training moves
the thresholds, and never the wording.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from tfsig_agents.controllers.base import Task
from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable
from tfsig_agents.fuzzy.binding import find_feature
from tfsig_agents.fuzzy.sets import membership

__all__ = [
    "arterial",
    "isolated",
    "left_turn_pair",
    "mixed_corridor",
    "pedestrian",
    "pruned",
    "transit_priority",
]

#: Each input's terms: where one is not true at all, and where it is fully true.
Ramps = Mapping[str, Mapping[str, tuple[float, float]]]


_EXTENSION_RULES = (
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
_EXTENSIONS_S = {"end": 0, "extend": 6}
_STAGES = {"first": (1, 0), "second": (0, 1)}


def isolated() -> FuzzySystem:
    ramps: Ramps = {
        "green_at_line_pcu": {"high": (1.5, 4), "low": (3, 0)},
        "green_queue_pcu": {"long": (0, 8)},
        "green_vehicles": {"many": (8, 50), "few": (20, 0)},
        "red_queue_vehicles": {"long": (15, 70), "short": (20, 0)},
        "red_moving_pcu": {"heavy": (3, 20)},
        "green_s": {"long": (25, 90)},
        "stage": _STAGES,
    }
    return _policy("TFSig-Isolated-v0", ramps, _EXTENSIONS_S, _EXTENSION_RULES)


def arterial() -> FuzzySystem:
    ramps: Ramps = {
        "green_at_line_pcu": {"high": (12, 28), "low": (22, 6)},
        "green_queue_pcu": {"long": (10, 70)},
        "green_vehicles": {"many": (60, 220), "few": (100, 20)},
        "red_queue_vehicles": {"long": (30, 180), "short": (50, 0)},
        "red_moving_pcu": {"heavy": (10, 45)},
        "green_s": {"long": (20, 80)},
        "stage": _STAGES,
    }
    return _policy("TFSig-Arterial-v0", ramps, _EXTENSIONS_S, _EXTENSION_RULES)


def transit_priority() -> FuzzySystem:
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
    return _policy("TFSig-TransitPriority-v0", ramps, {"refuse": 0, "grant": 1}, rules)


def mixed_corridor() -> FuzzySystem:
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
    return _policy("TFSig-MixedCorridor-v0", ramps, weights, rules, tune_answers=True)


def left_turn_pair() -> FuzzySystem:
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
    return _policy("TFSig-LeftTurnPair-v0", ramps, {"yield": 0, "extend": 3}, rules)


def pedestrian() -> FuzzySystem:
    ramps: Ramps = {
        "intensity": {"high": (0.3, 4), "low": (1.5, 0)},
        "green_queue": {"long": (0, 4)},
        "red_queue": {"long": (5, 40), "short": (12, 0)},
        "waiting": {"many": (0, 5), "few": (2, 0)},
        "queue": {"long": (1, 9)},
        "green_s": {"long": (15, 50)},
    }
    rules = [
        "intensity is high: extend",
        "green_queue is long: extend",
        "red_queue is short: extend",
        "waiting is few: extend",
        "intensity is low: end",
        "red_queue is long: end",
        "waiting is many: end",
        "queue is long: end",
        "green_s is long: end",
    ]
    return _policy("TFSig-Pedestrian-v0", ramps, {"end": 0, "extend": 1}, rules)


def pruned(policy: FuzzySystem) -> FuzzySystem:
    """The same policy without the rules that can never apply, or the sets that they leave idle."""
    reachable = {
        (variable.name, term.name)
        for variable in policy.inputs
        for term, corners in zip(variable.terms, variable.corners(), strict=True)
        if membership(corners, np.clip(corners[1], variable.low, variable.high)) > 0
    }
    rules = [rule for rule in policy.rules if reachable.issuperset(rule.when.items())]
    used = {condition for rule in rules for condition in rule.when.items()}
    inputs = [
        variable.replace(terms=[x for x in variable.terms if (variable.name, x.name) in used])
        for variable in policy.inputs
    ]
    return policy.replace(inputs=[x for x in inputs if x.terms], rules=rules)


def _policy(
    env_id: str,
    ramps: Ramps,
    answers: Mapping[str, float],
    rules: Sequence[str],
    tune_answers: bool = False,
) -> FuzzySystem:
    """From rules such as "green_s is long and red_queue is long: end"."""
    setting = Task(env_id).setting
    inputs = []
    for name, terms in ramps.items():
        feature = setting.features[find_feature(name, setting.features)]
        variable = Variable.of(feature, [_ramp(term, *ends) for term, ends in terms.items()])
        high = max(variable.high, *(max(ends) for ends in terms.values()))
        crisp = all(max(ends) <= 1 for ends in terms.values()) and name != "progress"
        inputs.append(variable.replace(name=name, high=high, fixed=crisp))
    output = Variable.of(setting.control, [Term.of(name, x) for name, x in answers.items()])
    return FuzzySystem(
        conjunction="product",
        defuzzifier="local_centroid",
        inputs=tuple(inputs),
        output=output.replace(fixed=not tune_answers),
        rules=tuple(map(_rule, rules)),
    )


def _ramp(name: str, gone: float, full: float) -> Term:
    return Term.rising(name, gone, full) if gone < full else Term.falling(name, full, gone)


def _rule(text: str) -> Rule:
    conditions, _, answer = text.rpartition(": ")
    clauses = (clause.split(" is ") for clause in conditions.split(" and ") if clause)
    return Rule(when=dict(clauses), then=answer)
