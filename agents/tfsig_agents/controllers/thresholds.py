"""Classical rules that compare what a detector sees with tuned thresholds."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsig_agents.controllers.tuning import Parameters, best_of, descend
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


def busy_street(task: Task) -> Controller:
    """Where the agent may give way: at each bus, the street with green keeps it while it is busy.

    The buses' street and the other have a threshold each.
    """
    truncation, with_bus, rival = map(
        task.reader, ("truncation", "fullest_with_bus_pcu", "rival_pcu")
    )

    def build(rows: Sequence[Parameters]) -> Controller:
        own, across = np.transpose(rows)

        def act(x: Any) -> Any:
            grants = np.where(truncation(x) > 0.5, rival(x) <= across, with_bus(x) > own)
            return np.where(grants, 1.0, -1.0)[..., None]

        return Controller(act)

    best = best_of(task, build, itertools.product(range(8, 17), range(12, 30, 2)))
    note = "the buses keep green while over {:g} pcu go with them, the other street while over {:g}"
    return Controller(build([best]).act, note=note.format(*best))


def gap_out(task: Task) -> Controller:
    """Under the dynamic clearance, extend a green while its fullest lanes hold enough traffic.

    Through and left-turn stages have a threshold each. The length of a walk is tuned too, and so is
    the queue that a left turn needs to be served at once.
    """
    names = "fullest", "left_stage", "left_called", "at_walk", "green_s", "next_queue"
    fullest, left_stage, left_called, at_walk, green_s, next_queue = map(task.reader, names)

    def build(rows: Sequence[Parameters]) -> Controller:
        through, left, walk_s, queue = np.transpose(rows)

        def act(x: Any) -> Any:
            busy = fullest(x) > np.where(left_stage(x) > 0.5, left, through)
            asked = [at_walk(x) > 0.5, left_called(x) > 0.5]
            yes = np.select(asked, [green_s(x) < walk_s - 0.5, next_queue(x) >= queue], busy)
            return np.where(yes, 1.0, -1.0)[..., None]

        return Controller(act)

    def neighbours(point: Parameters) -> list[Parameters]:
        moves = [size * step for step in np.diag([0.5, 0.5, 2, 1]) for size in (-4, -1, 1, 2, 4)]
        return [tuple(x.tolist()) for x in np.add(point, moves) if x.min() >= 0]

    levels, usual_s = [0.5 * k for k in range(10)], task.setting.site.scenario.signals.walk_s
    start = best_of(task, build, itertools.product(levels, levels, [usual_s], [0]))
    best = descend(task, build, start, neighbours, seeds=16)
    note = (
        "green while over {:g} vehicles a lane go through, or {:g} turn left; walks of {:g} s; "
        "a left turn waits with under {:g} queued"
    )
    return Controller(build([best]).act, note=note.format(*best))
