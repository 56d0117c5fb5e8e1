"""The demo's figure: how training went, and how the result compares."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tfsig_agents.bench.results import Evaluation
from tfsig_agents.trainers import TrainingResult
from tfsig_gym.files import atomic_path

__all__ = ["save_figure"]

_OURS, _OTHERS = "#0072b2", "#8a8f98"


def save_figure(result: TrainingResult, evaluation: Evaluation, name: str, path: Path) -> None:
    """Draw a run's learning curve beside an evaluation in which its policy is called `name`."""
    figure = Figure((11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    _curve(left, result, evaluation.cases[0].unit)
    _comparison(right, evaluation, name)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130)


def _curve(axes: Axes, result: TrainingResult, unit: str) -> None:
    points = [(x.episodes, x.best_cost) for x in result.curve if x.best_cost is not None]
    episodes, costs = zip(*points, strict=True)
    axes.step(episodes, costs, where="post", color=_OURS)
    gained = [cost for cost in costs if cost < costs[0]]
    if len(set(gained)) > 1:  # a policy without rules is so bad that it would flatten the rest
        room = 0.25 * (gained[0] - gained[-1])
        axes.set_ylim(gained[-1] - room, gained[0] + room)
    axes.set(title="The best policy so far, on validation seeds", xlabel="episodes", ylabel=unit)


def _comparison(axes: Axes, evaluation: Evaluation, name: str) -> None:
    (case,) = evaluation.cases
    rows = sorted(case.rows, key=lambda row: row.mean().value)
    means = [row.mean() for row in rows]
    bars = axes.barh(
        [row.name + " (knows the future)" * (row.name == "planner") for row in rows],
        [mean.value for mean in means],
        xerr=[(mean.high or mean.value) - mean.value for mean in means],
        color=[_OURS if row.name == name else _OTHERS for row in rows],
    )
    axes.bar_label(bars, fmt="%.1f", padding=4)
    axes.margins(x=0.08)
    title = f"{len(evaluation.seeds)} unseen seeds, with 95% intervals"
    axes.set(title=title, xlabel=f"{case.unit} of delay")
