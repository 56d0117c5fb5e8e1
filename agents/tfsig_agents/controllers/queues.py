"""The vanishing queue and maximum queue rules, for the settings that extend greens."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.controllers.tuning import Parameters, best_of
from tfsig_agents.task import Controller, Task
from tfsig_gym.scenario.sections.extension import Extension

_NEVER = 1e9


def vanishing_queue(task: Task) -> Controller:
    """Extend by the least step until the queue that has green is gone.

    Tuning chooses what "gone" means: how little may still be queued, and how thin the traffic at
    the stop line must be, since the tail of a queue is moving before it has crossed.
    """
    queued, at_line = task.reader("green_queue_pcu"), task.reader("green_at_line_pcu")
    size = _size(task)

    def build(rows: Sequence[Parameters]) -> Controller:
        most_queued, most_at_line = np.transpose(rows)
        return _extend_while(
            task, lambda x: (queued(x) > most_queued) | (at_line(x) > most_at_line)
        )

    # Along an arterial some queue always remains, at the junctions that lag or are blocked.
    longer = (1.5, 3, 4, 6, 8, 12) if len(task.setting.site.junctions) > 1 else ()
    queues = [size * pcu for pcu in (0.01, 0.25, 0.5, 1, 2, *longer)]
    flows = [*(size * 0.125 * step for step in range(1, 17)), _NEVER]
    best = best_of(task, build, itertools.product(queues, flows))
    if longer and best[0] == max(queues):  # the best may lie beyond
        best = best_of(
            task, build, itertools.product([k * best[0] / 6 for k in range(6, 19)], flows)
        )
    flowing = f" or more than {best[1]:g} pcu are at the stop lines" * (best[1] < _NEVER)
    return Controller(build([best]).act, note=f"green while over {best[0]:g} pcu queue{flowing}")


def maximum_queue(task: Task) -> Controller:
    """Extend by the least step until the queues at red reach a tuned length."""
    waiting = task.reader("red_queue_pcu")

    def build(rows: Sequence[Parameters]) -> Controller:
        (most,) = np.transpose(rows)
        return _extend_while(task, lambda x: waiting(x) < most)

    best = best_of(task, build, [(_size(task) * 0.5 * step,) for step in range(61)])
    return Controller(build([best]).act, note=f"green until {best[0]:g} pcu queue at red")


def _size(task: Task) -> float:
    """The lanes of an average stage, over the junctions of one decision, to scale thresholds."""
    site = task.setting.site
    share = getattr(task.setting, "junctions_per_decision", 1) / len(site.junctions)
    lanes = share * sum(lane.count for lane in site.lanes)
    return lanes / max(len(j.stages) for j in site.junctions) / 2


def _extend_while(
    task: Task, holds: Callable[[NDArray[np.float32]], NDArray[np.bool_]]
) -> Controller:
    least_s = (task.setting.site.scenario.extension or Extension()).min_s
    extend = task.setting.control.to_box(least_s)
    return Controller(lambda observations: np.where(holds(observations), extend, -1.0)[..., None])
