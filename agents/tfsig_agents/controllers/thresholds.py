"""Classical rules that compare what a detector sees with tuned thresholds."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsig_agents.controllers.tuning import Parameters, best_of
from tfsig_agents.task import Controller, Task


def limited_priority(task: Task) -> Controller:
    """Grant a bus's request unless the other street holds more than a limit, or the green is long.

    Extensions and truncations have a limit each.
    """
    truncation, rival, green_s = map(task.reader, ("truncation", "rival_pcu", "green_s"))
    refusal = task.setting.control.to_box(task.setting.control.levels[-2])

    def build(rows: Sequence[Parameters]) -> Controller:
        extending, truncating, longest_s = np.transpose(rows)

        def act(x: Any) -> Any:
            extends = (rival(x) <= extending) & (green_s(x) <= longest_s)
            grants = np.where(truncation(x) > 0.5, rival(x) <= truncating, extends)
            return np.where(grants, 1.0, refusal)[..., None]

        return Controller(act)

    most_s = task.setting.site.scenario.signals.max_green_s
    limits = (24, 40, 48, 56, 64, 96), (0, 12, 16, 20, 24, 28, 32, 48)
    best = best_of(task, build, itertools.product(*limits, [most_s * x for x in (0.5, 0.7, 1)]))
    note = "extends with up to {:g} pcu across, truncates with up to {:g}, extends up to {:g} s"
    return Controller(build([best]).act, note=note.format(*best))


def gap_out(task: Task) -> Controller:
    """Under the dynamic clearance, extend a green while its fullest lanes hold enough traffic.

    Through and left-turn stages have a threshold each. As in actuated control, every call is
    served and a walk has the scenario's length.
    """
    names = "fullest", "left_stage", "left_called", "at_walk"
    fullest, left_stage, left_called, at_walk = map(task.reader, names)

    def build(rows: Sequence[Parameters]) -> Controller:
        through, left = np.transpose(rows)

        def act(x: Any) -> Any:
            busy = fullest(x) > np.where(left_stage(x) > 0.5, left, through)
            yes = (left_called(x) > 0.5) | (busy & (at_walk(x) < 0.5))
            return np.where(yes, 1.0, -1.0)[..., None]

        return Controller(act)

    best = best_of(task, build, itertools.product([0.5 * k for k in range(10)], repeat=2))
    note = "green while over {:g} vehicles a lane go through, or {:g} turn left"
    return Controller(build([best]).act, note=note.format(*best))
