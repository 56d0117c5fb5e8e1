"""The demo's figure: how training went, and how the result compares."""

from matplotlib.figure import Figure

from tfsig_agents.bench.evaluation_file import Evaluation
from tfsig_agents.plots.figures import GREY, colour, new_figure
from tfsig_agents.plots.learning import draw_learning
from tfsig_agents.trainers import TrainingResult


def demo_figure(result: TrainingResult, evaluation: Evaluation, name: str) -> Figure:
    """A run's learning curve beside an evaluation in which its policy is called `name`."""
    (case,) = evaluation.cases
    unit = f"{case.unit} of delay"
    figure, (left, right) = new_figure((12, 4.2), 1, 2)
    draw_learning(left, {name: result}, unit)
    left.locator_params(axis="x", nbins=5)
    left.set_title("Training")

    rows = sorted(case.rows, key=lambda row: row.mean().value)
    means = [row.mean() for row in rows]
    bars = right.barh(
        [row.name + "\n(knows the future)" * (row.name == "planner") for row in rows],
        [mean.value for mean in means],
        xerr=[(mean.high or mean.value) - mean.value for mean in means],
        color=[colour(0) if row.name == name else GREY for row in rows],
    )
    right.bar_label(bars, fmt="%.1f", padding=4)
    right.margins(x=0.1)
    right.set(title=f"{len(evaluation.seeds)} unseen seeds, with 95% intervals", xlabel=unit)
    return figure
