"""The controllers of TFSig-MixedCorridor-v0."""

from tfsig_agents.controllers.base import Controller, Recipe
from tfsig_agents.controllers.catalogue import resolve
from tfsig_agents.controllers.corridor_plans import best_corridor_plans
from tfsig_agents.fuzzy.sets import Variable
from tfsig_agents.fuzzy.system import FuzzySystem, grid_rules

__all__ = ["CONTROLLERS", "untuned_rules"]

_LEVELS = ("low", "medium", "high", "very high")
_WEIGHTS = ("very very low", "very low", "low", "medium", "high", "very high", "very very high")
_VVL, _VL, _L, _M, _H, _VH, _VVH = _WEIGHTS
# The paper's Figure 4: a row for each occupancy and a column for each queue.
_TABLE = (
    (_VVL, _L, _M, _H),
    (_VL, _L, _H, _VH),
    (_L, _M, _H, _VVH),
    (_M, _H, _VH, _VVH),
)


def untuned_rules() -> FuzzySystem:
    """The paper's 16 rules and centre of sums. Its sets are lost, so these are evenly spaced."""
    return FuzzySystem(
        defuzzifier="centre_of_sums",
        inputs=(
            Variable(name="max_queue", unit="m", high=150).evenly(_LEVELS),
            Variable(name="occupancy", unit="%", high=100).evenly(_LEVELS),
        ),
        output=Variable(name="weight", high=100).evenly(_WEIGHTS),
        rules=tuple(grid_rules({"occupancy": _LEVELS, "max_queue": _LEVELS}, _TABLE)),
    )


CONTROLLERS = {
    "baseline": Recipe(
        "the scenario's fixed plans, or else Webster's",
        lambda _: Controller(keywords={"program": "fixed"}),
    ),
    "webster": Recipe(
        "the Webster/IHCM formula at each junction, with no offsets",
        lambda _: Controller(keywords={"program": "webster"}),
    ),
    "best-fixed": Recipe(
        "the best fixed plans with a common cycle and offsets",
        lambda task: best_corridor_plans(task, "progressive"),
    ),
    "untuned": Recipe(
        "the paper's 16 rules on evenly spaced sets", lambda task: resolve(untuned_rules(), task)
    ),
}
