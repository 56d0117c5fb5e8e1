"""Classical rules that score each stage of a network, with their few parameters tuned."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.controllers.tuning import Parameters, best_on_grid
from tfsig_agents.task import Controller, Task

Values = NDArray[np.float64]

CALL_PCU = 0.25  # less than this on a detector is no vehicle
PASSAGE_S = 2.0
_HOLD = 1000.0
_LEAST_GREENS_S = (0, 10, 15)


def scoring(task: Task, score: Callable[..., Values], *names: str, **keywords: float) -> Controller:
    """A controller that scores each stage from these features, each given as [row, slot]."""
    features = task.setting.features
    columns = [
        [index for index, feature in enumerate(features) if feature.name.startswith(f"{name}[")]
        for name in names
    ]

    def act(observations: NDArray[np.float32]) -> Values:
        scores = score(
            *(observations[..., own].astype(float) * features[own[0]].scale for own in columns)
        )
        return scores / (1 + np.abs(scores))  # into the Box, in the same order

    return Controller(act, keywords)


@dataclass(frozen=True)
class StageRule:
    """`score` takes the parameters, then the features in `reads`.

    Attributes:
        axes: the values that tuning tries for each parameter, the likeliest first.
        note: the parameters in words.
    """

    score: Callable[..., Values]
    reads: str
    axes: Sequence[Sequence[float]]
    note: str
    keywords: Mapping[str, float] = field(default_factory=dict)

    def controller(self, task: Task, *rows: Parameters) -> Controller:
        """With one set of parameters, or with one for each row of a batch."""
        parameters = np.transpose(rows)[..., None]
        act = scoring(task, lambda *x: self.score(*parameters, *x), *self.reads.split()).act
        return Controller(act, self.keywords, self.note.format(*rows[0]))

    def tuned(self, task: Task) -> Controller:
        def build(rows: Sequence[Parameters]) -> Controller:
            return self.controller(task, *rows)

        return self.controller(task, best_on_grid(task, build, self.axes, self.score.__name__))


def _actuated(near_most: Values, queue_most: Values, longest_s: Values, *seen: Values) -> Values:
    """Among equal scores the logic takes the next stage in order."""
    is_green, age_s, at_line, near, queue, red_queue, lanes, pedestrians = seen
    busy = (at_line > CALL_PCU * lanes) | (near > near_most * lanes) | (queue > queue_most * lanes)
    called = (red_queue > CALL_PCU) | (pedestrians > 0)
    return np.where(is_green > 0, np.where(busy & (age_s < longest_s), 3.0, 1.0), 2.0 * called)


def _pressure(bonus: Values, least_s: Values, far: Values, beyond: Values, *seen: Values) -> Values:
    is_green, age_s, queue, moving, near, downstream, pedestrians = seen
    traffic = far * (queue + moving) + (1 - far) * np.maximum(queue, near) + pedestrians
    return traffic - beyond * downstream + is_green * (bonus + _HOLD * (age_s < least_s))


def _queue(bonus: Values, least_s: Values, flowing: Values, *seen: Values) -> Values:
    is_green, age_s, queue, near, pedestrians = seen
    return queue + pedestrians + is_green * (bonus + flowing * near + _HOLD * (age_s < least_s))


STAGE_RULES = {
    "actuated": StageRule(
        _actuated,
        "is_green age_s at_line_pcu near_pcu queue_pcu red_queue_pcu lanes pedestrians",
        ((0.5, 0.1, 1, 2), (1, 0.1, 100), (60, 20, 35)),
        "green while over {:g} pcu a lane are near or {:g} queue, for up to {:g} s",
        {"decision_s": PASSAGE_S},
    ),
    "max-pressure": StageRule(
        _pressure,
        "is_green age_s queue_pcu moving_pcu near_pcu downstream_pcu pedestrians",
        ((2, 0, 5, 10), _LEAST_GREENS_S, (0.5, 0, 1), (0.25, 0.1, 1)),
        "a change must gain {:g} pcu, after {:g} s; far traffic counts {:g} times, and that "
        "downstream {:g}",
    ),
    "longest-queue": StageRule(
        _queue,
        "is_green age_s queue_pcu near_pcu pedestrians",
        ((0, 2, 5, 10), _LEAST_GREENS_S, (2, 0, 1, 4, 8)),
        "a change must gain {:g} pcu, after {:g} s; traffic near a green counts {:g} times",
    ),
}
