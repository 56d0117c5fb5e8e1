"""Webster's formula applied anew in each cycle, for the setting that weighs signal groups."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsig_agents.controllers.tuning import Parameters, best_of
from tfsig_agents.task import Controller, Task
from tfsig_gym.signals.weights import green_rule


def equal_saturation(task: Task) -> Controller:
    """Give each group the green that it used in the last cycle, and a tuned margin on top.

    The margin is a share of that green and some seconds, as in systems that aim at one degree of
    saturation. The main road has its own.
    """
    setting, slots = task.setting, range(task.setting.control.slots)
    readers = {
        name: [task.reader(f"{name}[{slot}]") for slot in slots] for name in ("needed", "main")
    }
    weights = np.linspace(0, 100, 201)
    rule = green_rule(setting.site)
    greens_s = np.maximum.accumulate([rule.green_s(2 * weight) for weight in weights])

    def build(rows: Sequence[Parameters]) -> Controller:
        main_share, main_s, cross_share, cross_s = np.transpose(rows)[..., None]

        def act(x: Any) -> Any:
            needed_s, main = (np.stack([read(x) for read in own], -1) for own in readers.values())
            wanted_s = np.where(
                main > 0.5, main_share * needed_s + main_s, cross_share * needed_s + cross_s
            )
            return setting.control.to_box(np.interp(wanted_s, greens_s, weights))

        return Controller(act)

    margins = list(itertools.product((1.0, 1.1, 1.2, 1.35), (2.0, 4.0, 7.0, 11.0)))
    best = best_of(task, build, [a + b for a, b in itertools.product(margins, repeat=2)])
    note = "the last cycle's need times {:g} plus {:g} s on the main road, {:g} and {:g} s across"
    return Controller(build([best]).act, note=note.format(*best))
