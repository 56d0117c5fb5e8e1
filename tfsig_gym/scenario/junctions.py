"""Seeded random junctions for TFSig-Isolated-v0, and the named sets of them.

What a number gives is fixed for good, as an env id is. Python promises that for `Random.random`.
"""

import math
import random
from collections.abc import Sequence
from typing import Any, TypeVar

from tfsig_gym.errors import ScenarioError
from tfsig_gym.scenario.schema import Scenario

Choice = TypeVar("Choice")

#: The numbers of the junctions in each named set.
SETS = {"junctions-train": range(64), "junctions-test": range(1000, 1016)}

_BINS = 12
_MOTORCYCLE_PCU = 0.3
_STREETS = {"EW": ("EB", "WB"), "NS": ("NB", "SB")}
#: The demand in a bin, as a share of the highest, by the share of the episode that has passed.
_SHAPES = {
    "steady": lambda _: 0.9,
    "peaked": lambda x: 0.5 + 0.5 * math.sin(math.pi * x) ** 2,
    "rising": lambda x: 0.45 + 0.55 * x,
    "falling": lambda x: 1 - 0.55 * x,
    "twice peaked": lambda x: 0.55 + 0.45 * math.sin(2 * math.pi * x) ** 2,
}


class _Draws:
    def __init__(self, number: int) -> None:
        self._next = random.Random(number).random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def one_of(self, *choices: Choice) -> Choice:
        return choices[int(self._next() * len(choices))]


def random_junction(number: int) -> Scenario:
    """The scenario `junction-NUMBER`: an hour at three or four legs, with two to four stages.

    Its lanes, turns, speed, share of motorcycles and each street's demand over time are drawn. At
    the peak, the busiest lanes of the stages would together need 50 to 80% of the time as green.
    """
    if not isinstance(number, int) or number < 0:
        raise ScenarioError(f"a junction's number is a whole number from 0, not {number!r}")
    draw = _Draws(number)
    three_legs, saturation_pcu_h = draw.between(0, 1) < 0.25, draw.one_of(1650, 1800, 1900)
    motorcycles = draw.one_of(
        0.0, round(draw.between(0.05, 0.3), 2), round(draw.between(0.3, 0.7), 2)
    )
    if three_legs:
        approaches = _three_legs(draw)
    else:
        approaches = _street(draw, "EW", 3) | _street(draw, "NS", 2)
    groups = [*dict.fromkeys(lane["group"] for x in approaches.values() for lane in x["lanes"])]
    weights = {x: draw.between(0.3, 0.6) if "left" in x else draw.between(0.7, 1.5) for x in groups}
    load = draw.between(0.5, 0.8) / sum(weights.values())
    shapes = {street: draw.one_of(*_SHAPES) for street in _STREETS}
    flows = []
    for direction, approach in approaches.items():
        shape = _SHAPES[shapes["EW" if direction in _STREETS["EW"] else "NS"]]
        for lane in approach["lanes"]:
            share = load * weights[lane["group"]] * draw.between(0.7, 1)
            pcu_h = [
                share * lane["count"] * saturation_pcu_h * shape((k + 0.5) / _BINS)
                for k in range(_BINS)
            ]
            flows += _flows(draw, direction, lane["turns"], pcu_h, motorcycles)
    return Scenario.model_validate(
        {
            "version": 1,
            "name": f"junction-{number}",
            "description": f"{3 if three_legs else 4} legs, {len(groups)} stages and "
            f"{motorcycles:.0%} motorcycles; demand is {' and '.join(shapes.values())}.",
            "step_s": 2,
            "traffic": {
                "free_speed_km_h": draw.one_of(40, 50, 60),
                "saturation_pcu_h": saturation_pcu_h,
            },
            "junctions": {"J1": {"approaches": approaches, "stages": [[x] for x in groups]}},
            "signals": {"min_green_s": draw.one_of(8, 10, 14), "max_green_s": 80},
            "demand": {"flows": flows},
        }
    )


def _street(draw: _Draws, street: str, most_lanes: int) -> dict[str, Any]:
    """Its left turns are banned, or have a bay and a stage, or each direction has its own stage."""
    kind, count = (
        draw.one_of("banned", "banned", "bays", "split"),
        draw.one_of(*range(1, most_lanes + 1)),
    )
    turns, bay_m = draw.one_of("T", "TR"), draw.one_of(60, 90, 120)
    lanes = {
        "banned": lambda _: [{"turns": turns, "count": count, "group": street}],
        "bays": lambda _: [
            {"turns": "L", "count": 1, "group": f"{street} left", "bay_m": bay_m},
            {"turns": "TR", "count": count, "group": street},
        ],
        "split": lambda direction: [{"turns": "LTR", "count": count, "group": direction}],
    }[kind]
    return {
        x: {"length_m": draw.one_of(200, 250, 350), "lanes": lanes(x)} for x in _STREETS[street]
    }


def _three_legs(draw: _Draws) -> dict[str, Any]:
    """A side road from the south. The turn into it across oncoming traffic may be banned."""
    count = draw.one_of(1, 2, 3)
    bay = [{"turns": "L", "count": 1, "group": "EW left", "bay_m": 90}] * draw.one_of(0, 1)
    return {
        "WB": {"lanes": [*bay, {"turns": "T", "count": count, "group": "EW"}]},
        "EB": {"lanes": [{"turns": "TR", "count": count, "group": "EW"}]},
        "NB": {"lanes": [{"turns": "LR", "count": draw.one_of(1, 2), "group": "NS"}]},
    }


def _flows(
    draw: _Draws, direction: str, turns: str, pcu_h: Sequence[float], motorcycles: float
) -> list[dict[str, Any]]:
    """A lane group's demand, shared among its turns and the two classes."""
    weights = {turn: 1.0 if turn == "T" else draw.between(0.1, 0.3) for turn in turns}
    per_pcu = 1 / (1 - motorcycles + motorcycles * _MOTORCYCLE_PCU) / sum(weights.values())
    return [
        {
            "approach": direction,
            "turn": turn,
            "class": kind,
            "veh_h": [round(x * per_pcu * weight * share) for x in pcu_h],
        }
        for turn, weight in weights.items()
        for kind, share in (("car", 1 - motorcycles), ("motorcycle", motorcycles))
        if share
    ]
