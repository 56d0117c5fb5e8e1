"""Classical rules that compare a detector with a tuned threshold."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tfsig_agents.controllers.tuning import Parameters, best_of
from tfsig_agents.task import Controller, Task


def two_thresholds(
    task: Task, flag: str, measure: str, levels: Sequence[float], above: bool
) -> tuple[Controller, Parameters]:
    """Act fully while the feature `measure` is above, or below, a threshold; or else not at all.

    There is one threshold for where the feature `flag` is 0, and one for where it is 1.
    """
    flagged, measured = task.reader(flag), task.reader(measure)

    def build(rows: Sequence[Parameters]) -> Controller:
        plain, other = np.transpose(rows)

        def act(x: Any) -> Any:
            is_above = measured(x) > np.where(flagged(x) > 0.5, other, plain)
            return np.where(is_above == above, 1.0, -1.0)[..., None]

        return Controller(act)

    best = best_of(task, build, itertools.product(levels, repeat=2))
    return build([best]), best
