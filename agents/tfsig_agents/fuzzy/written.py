"""A policy from rules in words, in which each set is a ramp."""

from collections.abc import Mapping, Sequence

from tfsig_agents.fuzzy.binding import find_feature
from tfsig_agents.fuzzy.rule_base import Rule
from tfsig_agents.fuzzy.sets import Term, Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_gym.features import Control, Feature

#: Each input's terms: where one is not true at all, and where it is fully true.
Ramps = Mapping[str, Mapping[str, tuple[float, float]]]


def from_words(
    features: Sequence[Feature],
    control: Control,
    ramps: Ramps,
    answers: Mapping[str, float],
    rules: Sequence[str],
    tune_answers: bool = False,
) -> FuzzySystem:
    """From rules such as "green_s is long and red_queue is long: end"."""
    inputs = []
    for name, terms in ramps.items():
        feature = features[find_feature(name, features)]
        variable = Variable.of(feature, [_ramp(term, *ends) for term, ends in terms.items()])
        high = max(variable.high, *(max(ends) for ends in terms.values()))
        crisp = all(max(ends) <= 1 for ends in terms.values()) and name != "progress"
        inputs.append(variable.replace(name=name, high=high, fixed=crisp))
    output = Variable.of(control, [Term.of(name, x) for name, x in answers.items()])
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
