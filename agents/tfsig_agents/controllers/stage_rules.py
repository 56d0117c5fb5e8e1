"""Classical rules that score each stage of a network, with their few parameters tuned."""

from collections.abc import Callable, Sequence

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


def _tuned(
    task: Task,
    score: Callable[..., Values],
    names: str,
    axes: Sequence[Sequence[float]],
    note: str,
    **keywords: float,
) -> Controller:
    """`score` takes the parameters, then the features. Each axis has its likeliest value first."""

    def build(rows: Sequence[Parameters]) -> Controller:
        parameters = np.transpose(rows)[..., None]
        return scoring(task, lambda *x: score(*parameters, *x), *names.split(), **keywords)

    best = best_on_grid(task, build, axes, score.__qualname__)
    return Controller(build([best]).act, keywords, note.format(*best))


def tuned_actuated(task: Task) -> Controller:
    """Among equal scores the logic takes the next stage in order."""

    def score(
        near_most: Values, queue_most: Values, longest_s: Values, *features: Values
    ) -> Values:
        is_green, age_s, at_line, near, queue, red_queue, lanes, pedestrians = features
        busy = (
            (at_line > CALL_PCU * lanes) | (near > near_most * lanes) | (queue > queue_most * lanes)
        )
        called = (red_queue > CALL_PCU) | (pedestrians > 0)
        return np.where(is_green > 0, np.where(busy & (age_s < longest_s), 3.0, 1.0), 2.0 * called)

    names = "is_green age_s at_line_pcu near_pcu queue_pcu red_queue_pcu lanes pedestrians"
    axes = (0.5, 0.1, 1, 2), (1, 0.1, 100), (60, 20, 35)
    note = "green while over {:g} pcu a lane are near or {:g} queue, for up to {:g} s"
    return _tuned(task, score, names, axes, note, decision_s=PASSAGE_S)


def tuned_max_pressure(task: Task) -> Controller:
    def score(
        bonus: Values, least_s: Values, far: Values, beyond: Values, *features: Values
    ) -> Values:
        is_green, age_s, queue, moving, near, downstream, pedestrians = features
        traffic = far * (queue + moving) + (1 - far) * np.maximum(queue, near) + pedestrians
        return traffic - beyond * downstream + is_green * (bonus + _HOLD * (age_s < least_s))

    names = "is_green age_s queue_pcu moving_pcu near_pcu downstream_pcu pedestrians"
    axes = (2, 0, 5, 10), _LEAST_GREENS_S, (0.5, 0, 1), (0.25, 0.1, 1)
    note = (
        "a change must gain {:g} pcu, after {:g} s; far traffic counts {:g} times, and that "
        "downstream {:g}"
    )
    return _tuned(task, score, names, axes, note)


def tuned_longest_queue(task: Task) -> Controller:
    def score(bonus: Values, least_s: Values, flowing: Values, *features: Values) -> Values:
        is_green, age_s, queue, near, pedestrians = features
        return queue + pedestrians + is_green * (bonus + flowing * near + _HOLD * (age_s < least_s))

    names = "is_green age_s queue_pcu near_pcu pedestrians"
    axes = (0, 2, 5, 10), _LEAST_GREENS_S, (2, 0, 1, 4, 8)
    note = "a change must gain {:g} pcu, after {:g} s; traffic near a green counts {:g} times"
    return _tuned(task, score, names, axes, note)
