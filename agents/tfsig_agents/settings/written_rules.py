"""Rules written in words, from which the policies `best-fuzzy` are tuned.

Each rule gives one reason to act one way or the other, and the stronger side wins. Training moves
the thresholds, and never the wording.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable
from tfsig_agents.fuzzy.binding import find_feature
from tfsig_agents.fuzzy.sets import membership
from tfsig_agents.settings.recipes import PolicyRecipe, Step
from tfsig_agents.task import Task

#: Each input's terms: where one is not true at all, and where it is fully true.
Ramps = Mapping[str, Mapping[str, tuple[float, float]]]


def best_fuzzy(*steps: Step) -> PolicyRecipe:
    """The recipe that tunes written rules, and ships those that can still apply."""
    return PolicyRecipe(steps, finish=_tidied)


def _tidied(policy: FuzzySystem) -> FuzzySystem:
    return pruned(policy).replace(note="Made by tfsig leaderboard.")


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


def written_policy(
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
    ends = output.low, output.high, *answers.values()
    output = output.replace(low=min(ends), high=max(ends))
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
