"""Learning curves."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tfsig_agents.plots.figures import GREY, PlotError, colour, new_figure, plain
from tfsig_gym.files import user_path

if TYPE_CHECKING:
    from tfsig_agents.trainers import TrainingResult

_LOG_FROM = 4.0  # the ratio of the highest cost to the lowest


def learning_curves(
    *runs: TrainingResult | str | os.PathLike[str], unit: str = "objective"
) -> Figure:
    """The cost of each run's best policy so far, and faintly its cost in training, by episodes.

    Args:
        runs: results of `train`, or their folders.
        unit: of the cost, for the axis.
    """
    from tfsig_agents.trainers import TrainingResult

    if not runs:
        raise PlotError("there is no run to draw; give a result of train or its folder")
    named: dict[str, TrainingResult] = {}
    for run in runs:
        result = run if isinstance(run, TrainingResult) else TrainingResult.load(user_path(run))
        name = f"{result.setup.get('trainer')}, seed {result.setup.get('seed')}"
        named[f"{name} ({len(named) + 1})" if name in named else name] = result
    figure, (axes,) = new_figure((7.5, 4.6 + 0.12 * len(named)))
    draw_learning(axes, named, unit)
    envs = dict.fromkeys(str(result.setup.get("env")) for result in named.values())
    axes.set_title(plain(", ".join(envs)), loc="left")
    return figure


def draw_learning(axes: Axes, runs: Mapping[str, TrainingResult], unit: str) -> None:
    """The curves of `learning_curves`, by name, on axes of your own."""
    costs, any_training = [], False
    for index, (name, result) in enumerate(runs.items()):
        points = [(x.episodes, x.best_cost, x.training_cost) for x in result.curve]
        episodes, best, training = np.array(points, float).reshape(-1, 3).T
        if np.isnan(best).all() and np.isnan(training).all():
            raise PlotError(f"{name}: the run has no costs yet; let it train for longer")
        known, label = ~np.isnan(best), plain(name)
        if known.any():
            label += f": {best[known][-1]:.4g}"
        own: dict[str, Any] = {
            "color": colour(index),
            "label": label,
            "marker": "o",
            "markersize": 4,
        }
        axes.step(episodes[known], best[known], where="post", markevery=slice(-1, None), **own)
        measured = ~np.isnan(training)
        axes.plot(episodes[measured], training[measured], color=colour(index), lw=0.8, alpha=0.35)
        costs += [*best[known], *training[measured]]
        any_training |= bool(measured.any())
    if any_training:
        axes.plot([], [], color=GREY, lw=0.8, alpha=0.6, label="on the training seeds")
    if min(costs) > 0 and max(costs) > _LOG_FROM * min(costs):  # or the start flattens the rest
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,g}")
        if max(costs) < 20 * min(costs):
            axes.yaxis.set_minor_formatter("{x:,g}")
    axes.set(xlabel="episodes simulated", ylabel=plain(unit), xlim=(0, None))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.grid(axis="y", which="both", alpha=0.25)
    title = "Best so far, on the validation seeds"
    below: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0, -0.16), "frameon": False}
    axes.legend(title=title, alignment="left", ncols=2, **below)
