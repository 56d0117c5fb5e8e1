"""Rules written in words, from which the policies `best-fuzzy` are tuned.

Each rule gives one reason to act one way or the other, and the stronger side wins. Training moves
the thresholds, and never the wording.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.fuzzy.sets import membership
from tfsig_agents.fuzzy.written import Ramps, from_words
from tfsig_agents.settings.recipes import PolicyRecipe, Step
from tfsig_agents.task import Task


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


def rounded(policy: FuzzySystem) -> FuzzySystem:
    """With its points to one decimal, so that they can be read."""
    return policy.with_corners(policy.corners().round(1))


def written_policy(
    env_id: str,
    ramps: Ramps,
    answers: Mapping[str, float],
    rules: Sequence[str],
    tune_answers: bool = False,
) -> FuzzySystem:
    """`from_words`, for an env."""
    setting = Task(env_id).setting
    return from_words(setting.features, setting.control, ramps, answers, rules, tune_answers)
