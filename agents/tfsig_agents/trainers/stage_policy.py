"""The rules from which `cma-es` starts where every stage of every junction gets a score."""

from collections.abc import Sequence

from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.fuzzy.written import Ramps, from_words
from tfsig_gym.features import Control, Feature

_RAMPS: Ramps = {
    "is_green": {"no": (1, 0), "yes": (0, 1)},
    "at_line_pcu": {"busy": (0, 4)},
    "near_pcu": {"heavy": (0, 6), "light": (4, 0), "building": (0, 20)},
    "moving_pcu": {"heavy": (0, 30)},
    "red_queue_pcu": {"long": (0, 25), "short": (12, 0)},
    "longest_wait_s": {"long": (20, 150)},
    "change_s": {"long": (0, 20)},
    "room_pcu": {"tight": (6, 0)},
    "pedestrians": {"waiting": (0, 10)},
}
_RULES = [
    "is_green is yes and at_line_pcu is busy: high",
    "is_green is yes and near_pcu is heavy: high",
    "is_green is yes and near_pcu is light: low",
    "is_green is no and red_queue_pcu is long: high",
    "is_green is no and red_queue_pcu is short: low",
    "is_green is no and near_pcu is building: high",
    "is_green is no and longest_wait_s is long: high",
    "is_green is no and pedestrians is waiting: high",
    "is_green is no and change_s is long: low",
    "moving_pcu is heavy: high",
    "room_pcu is tight: low",
]
_RANGES = {
    "at_line_pcu": 10,
    "near_pcu": 30,
    "moving_pcu": 60,
    "red_queue_pcu": 60,
    "longest_wait_s": 300,
    "change_s": 40,
}
_GUARDED_RAMPS: Ramps = {
    "near_pcu": {"present": (0, 6), "light": (4, 0), "heavy": (0, 20)},
    "pedestrians": {"high": (0, 10)},
    "longest_wait_s": {"long": (40, 150)},
    "age_s": {"long": (20, 90)},
}
_GUARDED_RULES = [
    "is_green is yes and at_line_pcu is busy: high",
    "is_green is yes and near_pcu is present: high",
    "is_green is yes and near_pcu is light: low",
    "is_green is no and red_queue_pcu is long: high",
    "is_green is no and red_queue_pcu is short: low",
    "is_green is no and near_pcu is heavy: high",
    "is_green is no and longest_wait_s is long: highest",
    "is_green is no and pedestrians is high: high",
    "is_green is no and change_s is long: low",
    "moving_pcu is heavy: high",
    "room_pcu is tight: low",
    "is_green is yes and age_s is long: low",
]
_ANSWERS = {"low": 0.0, "high": 1.0}


def stage_rules(
    features: Sequence[Feature], control: Control, guarded: bool = False
) -> FuzzySystem:
    """A green is kept while traffic flows over its line; a red asks more as its queue grows.

    `guarded` rules are for networks that training never saw. They also end a green that is old, and
    put a long wait before all else, since a full turn bay can block the lanes beside it.

    The pedestrians' set is fixed, since their delay is not in the cost that would tune it.
    """
    ramps, answers, rules, ranges = _RAMPS, _ANSWERS, _RULES, _RANGES
    if guarded:
        ramps, rules = {**_RAMPS, **_GUARDED_RAMPS}, _GUARDED_RULES
        answers = {"low": 0.0, "high": 0.5, "highest": 1.0}
        ranges = _RANGES | {"age_s": 150, "longest_wait_s": 150}
    system = from_words(features, control, ramps, answers, rules)
    inputs = [
        x.replace(high=ranges.get(x.name, x.high), fixed=x.fixed or x.name == "pedestrians")
        for x in system.inputs
    ]
    return system.replace(inputs=inputs)
