"""`fit`: search for the values under which a paper's comparison figures come back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tfsig_agents.bench.jobs import JobRunner, Update
from tfsig_agents.bench.papers.fits import Fit, Values, log_error
from tfsig_agents.bench.papers.paper import Paper
from tfsig_agents.bench.papers.running import PAPERS
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.settings.catalogue import resolve
from tfsig_agents.workers import Workers
from tfsig_gym.errors import ScenarioError, suggestion

#: A fit whose error is lower by less than this is no better. Printed figures hold no more.
EQUALLY_GOOD = 0.01
SEEDS = tuple(range(16))

_STEP_SHARES = (1, 0.5)

#: Our figure and the printed one, by trial, controller and metric.
Figures = dict[tuple[str, str, str], tuple[float, float]]

FITS = {fit.name: (paper, fit) for paper in PAPERS.values() for fit in paper.fits}


@dataclass(frozen=True)
class Fitted:
    """Values of a fit's parameters, and the figures that they give."""

    values: dict[str, float]
    figures: Figures

    @property
    def error(self) -> float:
        """The root mean square of the logarithms of ours over the printed."""
        return float(np.sqrt(np.mean([log_error(*x) ** 2 for x in self.figures.values()])))


def find_fit(name: str) -> tuple[Paper, Fit]:
    if name not in FITS:
        raise EvaluationError(f"no fit is called {name!r}; {suggestion(name, FITS)}")
    return FITS[name]


def measure(name: str, values: Values) -> Fitted:
    """Run the comparison controllers, each tuned for these values, on training seeds."""
    paper, own = find_fit(name)
    figures: Figures = {}
    for label, trial in paper.trials.items():
        if not own.covers(trial.task) or any(word in label for word in own.left_out):
            continue
        task = own.applied(trial.task, values).changed(**own.keywords)
        seeds = SEEDS[:1] if task.setting.keywords.arrivals == "fluid" else SEEDS
        for controller in (x for x in own.controllers if x in trial.controllers):
            episodes = task.run(resolve(trial.controllers[controller], task), seeds)
            for key in ((label, controller, metric) for metric in own.metrics):
                if isinstance(printed := paper.printed.get(key), float | int):
                    figures[key] = float(np.mean([x[key[2]] for x in episodes])), printed
    return Fitted(dict(values), figures)


def fit(
    name: str,
    start: Mapping[str, float] | None = None,
    jobs: int = 1,
    progress: Update | None = None,
) -> Fitted:
    """Step one value at a time, and then by half steps, while that lowers the error.

    The search begins at the shipped values, with `start` in place of some.
    """
    own = find_fit(name)[1]
    for key in (key for key in start or {} if key not in own.parameters):
        raise EvaluationError(f"{name} has no value {key!r}; {suggestion(key, own.parameters)}")
    best = measure(name, own.values | dict(start or {}))
    with Workers(jobs) as workers:
        for share in _STEP_SHARES:
            while True:
                work = [_Try(name, x) for x in _neighbours(own, best.values, share)]
                found = JobRunner(workers, len(work), progress).finish(work)
                better = min(filter(None, found), key=lambda x: x.error, default=best)
                if better.error > best.error - EQUALLY_GOOD:
                    break
                best = better
    return best


def _neighbours(own: Fit, values: Values, share: float) -> Iterator[Values]:
    for name, parameter in own.parameters.items():
        for sign in (-1, 1):
            if (value := round(values[name] + sign * share * parameter.step, 6)) > 0:
                yield {**values, name: value}


@dataclass(frozen=True)
class _Try:
    name: str
    values: Values
    episodes = 1

    @property
    def title(self) -> str:
        return ", ".join(f"{name} {value:g}" for name, value in self.values.items())

    def run(self) -> Fitted | None:
        try:
            return measure(self.name, self.values)
        except ScenarioError:  # the step has left what a scenario may hold
            return None
