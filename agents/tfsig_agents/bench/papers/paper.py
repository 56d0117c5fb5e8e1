"""What a paper's file declares: what to train, what to run, and the figures that were printed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.bench.papers.claims import Check, Claim, less
from tfsig_agents.bench.papers.fits import Fit
from tfsig_agents.bench.results import Case
from tfsig_agents.bench.statistics import mean_of
from tfsig_agents.task import Task
from tfsig_agents.trainers import TrainingResult

#: In place of a figure that the paper has and our copy of it lacks.
LOST = "lost"
#: The paper's figures by trial, controller and metric, in the metric's unit.
Printed = Mapping[tuple[str, str, str], float | str]


@dataclass(frozen=True)
class Training:
    """A policy to train on `task`, for `budget` episodes at an effort of 1.

    `recipe` takes the `keywords`, `seed` and `budget` of `train`, and must pickle.
    """

    name: str
    task: Task
    recipe: Callable[..., TrainingResult]
    budget: int


@dataclass(frozen=True)
class Trial:
    """Controllers that meet the same traffic, by the paper's names: the env's own, or trained."""

    task: Task
    controllers: Mapping[str, str | Training]


@dataclass(frozen=True)
class Cell:
    """Our figure and the printed one, if the paper has one.

    Attributes:
        margin: half of the 95% interval of ours.
        places: the decimals to show.
    """

    ours: float | str
    printed: float | str | None = None
    margin: float | None = None
    places: int = 1


@dataclass(frozen=True)
class Comparison:
    """One of the paper's tables. `header` starts with the heading of the rows' names."""

    title: str
    header: Sequence[str]
    rows: Mapping[str, Sequence[Cell]]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Measured:
    """A paper's finished trials and trainings by name, beside its printed figures."""

    cases: Mapping[str, Case]
    trainings: Mapping[str, TrainingResult]
    printed: Printed

    def values(self, trial: str, controller: str, metric: str = "objective") -> NDArray[np.float64]:
        """A metric on each seed."""
        return self.cases[trial].controllers[controller].values(metric).ravel()

    def savings(
        self, trial: str, controller: str, reference: str, metric: str = "objective"
    ) -> NDArray[np.float64]:
        """What the controller saves on each seed, in percent of the reference's mean."""
        theirs = self.values(trial, reference, metric)
        return 100 * (theirs - self.values(trial, controller, metric)) / float(theirs.mean())

    def rules(self, training: str) -> int:
        """The size of a trained policy."""
        policy = self.trainings[training].policy
        return len(policy.rules) if policy else 0

    def cell(self, trial: str, controller: str, metric: str = "objective", places: int = 1) -> Cell:
        """A metric's mean."""
        mean = float(self.values(trial, controller, metric).mean())
        return Cell(mean, self.printed.get((trial, controller, metric)), places=places)

    def saving(
        self, trial: str, controller: str, reference: str, metric: str = "objective"
    ) -> Cell:
        """The mean of `savings`, and the same worked out from the printed figures."""
        ours = mean_of(self.savings(trial, controller, reference, metric))
        own, theirs = (self.printed.get((trial, name, metric)) for name in (controller, reference))
        printed: float | str | None = LOST if LOST in (own, theirs) else None
        if isinstance(own, int | float) and isinstance(theirs, int | float):
            printed = 100 * (theirs - own) / theirs
        return Cell(ours.value, printed, None if ours.high is None else ours.high - ours.value)

    def beats(self, trial: str, controller: str, rival: str, metric: str = "objective") -> Check:
        """Whether the controller has less of a metric than its rival."""
        label = f"{trial}, {controller} below {rival}"
        if metric != "objective":
            label += f" in {metric}"
        return less(label, *(self.values(trial, name, metric) for name in (controller, rival)))


@dataclass(frozen=True)
class Paper:
    """A paper's experiments, and how their results become its tables and conclusions.

    Attributes:
        name, aliases: what a command line may call it.
        method: how our experiment is run, and where it departs from the paper's.
        fits: how its lost inputs are filled in. The trials are run under each other fit too.
        causes: why figures of comparison controllers are far from the printed ones. A key is a
            regular expression for "trial; controller; metric".
        hindsight: the choices that were made after results had been seen.
    """

    name: str
    aliases: tuple[str, ...]
    title: str
    method: str
    trials: Mapping[str, Trial]
    printed: Printed
    tables: Callable[[Measured], list[Comparison]]
    claims: Callable[[Measured], list[Claim]]
    fits: Sequence[Fit] = ()
    causes: Mapping[str, str] = field(default_factory=dict)
    hindsight: Sequence[str] = ()

    def under(self, fit: Fit) -> "Paper":
        """The same experiments on another fit of the lost inputs."""

        def moved(source: str | Training) -> str | Training:
            if isinstance(source, str):
                return source
            return replace(source, task=fit.applied(source.task))

        trials = {
            name: Trial(fit.applied(x.task), {k: moved(own) for k, own in x.controllers.items()})
            for name, x in self.trials.items()
        }
        return replace(self, name=fit.name, trials=trials, fits=())

    @property
    def other_fits(self) -> dict[str, "Paper"]:
        """By what sets each apart."""
        return {fit.other: self.under(fit) for fit in self.fits if fit.other}

    @property
    def trainings(self) -> dict[str, Training]:
        """The trainings that the trials need, each once."""
        sources = (x for trial in self.trials.values() for x in trial.controllers.values())
        return {x.name: x for x in sources if isinstance(x, Training)}
