"""Fuzzy policies: plain-data rule bases, a torch module, and a compiled twin for populations.

Names load on first use, so reading, explaining or running a policy imports no torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tfsig_agents.fuzzy.binding import BoundPolicy
    from tfsig_agents.fuzzy.exchange import from_skfuzzy, to_skfuzzy
    from tfsig_agents.fuzzy.explanation import explain
    from tfsig_agents.fuzzy.knots import Knots
    from tfsig_agents.fuzzy.policy import FuzzyActor, FuzzyPolicy
    from tfsig_agents.fuzzy.population import Population
    from tfsig_agents.fuzzy.rule_base import Rule, grid_rules
    from tfsig_agents.fuzzy.sentences import summarise
    from tfsig_agents.fuzzy.sets import PolicyError, Term, Variable
    from tfsig_agents.fuzzy.system import FuzzySystem

__all__ = [
    "BoundPolicy",
    "FuzzyActor",
    "FuzzyPolicy",
    "FuzzySystem",
    "Knots",
    "PolicyError",
    "Population",
    "Rule",
    "Term",
    "Variable",
    "explain",
    "from_skfuzzy",
    "grid_rules",
    "summarise",
    "to_skfuzzy",
]

_MODULES = {
    "binding": ("BoundPolicy",),
    "exchange": ("from_skfuzzy", "to_skfuzzy"),
    "knots": ("Knots",),
    "policy": ("FuzzyActor", "FuzzyPolicy"),
    "population": ("Population",),
    "sets": ("PolicyError", "Term", "Variable"),
    "rule_base": ("Rule", "grid_rules"),
    "system": ("FuzzySystem",),
    "explanation": ("explain",),
    "sentences": ("summarise",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
