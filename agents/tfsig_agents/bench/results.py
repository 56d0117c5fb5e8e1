"""What an evaluation found: episodes, and the statistics made from them."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tfsig_agents.bench.movements import Operation
from tfsig_agents.bench.statistics import Estimate, Stratum, interquartile_mean, mean_of, p_value
from tfsig_agents.controllers.classical import CAUGHT, MOST_CAUGHT
from tfsig_gym.errors import TFSigError

Metrics = dict[str, float]


class EvaluationError(TFSigError):
    """An evaluation that cannot be run as asked, or a result file that cannot be read."""


@dataclass(frozen=True)
class ControllerResult:
    """One controller in one case. If it failed, `error` says how, and it has no runs.

    Attributes:
        runs: for each training run of the method, usually one, the metrics of each seed.
        note: what tuning chose, or the size of the policy.
        change: of the mean objective against the reference's, as a share of it; below 0 is better.
        p_value: of the paired t-test against the reference.
        score: 0 at the reference and 1 at the planner. It is None if the row is not `ranked`, or
            for the reason in the case's `no_score`.
        warnings: all that it gave while it ran.
    """

    name: str
    runs: tuple[tuple[Metrics, ...], ...] = field(default=(), repr=False)
    note: str = ""
    error: str | None = None
    change: Estimate | None = None
    p_value: float | None = None
    score: float | None = None
    warnings: tuple[str, ...] = ()

    @cached_property
    def episodes(self) -> list[Metrics]:
        """The metrics of each seed, averaged over the training runs."""
        return [
            {name: sum(run[name] for run in same) / len(same) for name in same[0]}
            for same in zip(*self.runs, strict=True)
        ]

    @property
    def metrics(self) -> list[str]:
        """The names of its metrics."""
        return list(self.runs[0][0]) if self.runs else []

    @property
    def caught_share(self) -> float:
        """Of the pedestrians, those still on the crosswalk when a conflicting green starts."""
        return float(self.values(CAUGHT).mean()) if CAUGHT in self.metrics else 0.0

    @property
    def ranked(self) -> bool:
        """False if it buys its result by catching pedestrians in the road."""
        return self.caught_share <= MOST_CAUGHT

    def values(self, metric: str = "objective") -> NDArray[np.float64]:
        """A metric as [run, seed]."""
        if metric not in self.metrics:
            cause = self.error or f"it has {', '.join(self.metrics)}"
            raise EvaluationError(f"{self.name} has no metric {metric!r}; {cause}")
        return np.array([[episode[metric] for episode in run] for run in self.runs])

    def mean(self, metric: str = "objective") -> Estimate:
        """A metric's mean with its 95% interval."""
        return mean_of(self.values(metric))

    def to_dict(self) -> dict[str, Any]:
        return {
            "score": self.score,
            "objective": _plain(self.mean() if self.runs else None),
            "change": _plain(self.change),
            "p_value": self.p_value,
            "ranked": self.ranked,
            "note": self.note,
            "error": self.error,
            "warnings": self.warnings,
            "episodes": self.episodes,
            **({"runs": self.runs} if len(self.runs) > 1 else {}),
        }


@dataclass(frozen=True)
class Case:
    """One env and scenario at one point of the sweep.

    Attributes:
        keywords: the env's, with `sweep`, which holds those that differ between cases.
        unit: of the objective.
        controllers: the rows that were asked for, by name as given.
        baseline, planner: the two references, whether or not they were asked for.
        reference: the name of the row in `baseline`, from which changes and scores are measured.
        no_score: why the rows have no score, if they have none.
        warnings: those that reading the env's files gave.
        operations: the engineer's report, if it was asked for; the present plan comes first.
    """

    env: str
    keywords: dict[str, Any]
    sweep: dict[str, Any]
    scenario: str
    scenario_hash: str
    unit: str
    controllers: dict[str, ControllerResult]
    baseline: ControllerResult | None = None
    planner: ControllerResult | None = None
    no_score: str | None = None
    reference: str = "baseline"
    warnings: tuple[str, ...] = ()
    operations: dict[str, Operation] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return ", ".join([self.env, *(f"{key}={value}" for key, value in self.keywords.items())])

    @property
    def doubts(self) -> list[str]:
        """Its own warnings and its rows', the latter with their names."""
        own = (f"{row.name}: {text}" for row in self.rows for text in row.warnings)
        return [*self.warnings, *own]

    @property
    def rows(self) -> list[ControllerResult]:
        """The rows of a table: the controllers between the references, each name once."""
        first, last = (
            [row] if row and row.name not in self.controllers else []
            for row in (self.baseline, self.planner)
        )
        return [*first, *self.controllers.values(), *last]

    def compared(self) -> Self:
        """The case with the `change`, `p_value` and `score` of each row worked out."""
        zero, one = (row.values() if row and row.runs else None for row in self._references)
        no_score = self.no_score
        if zero is None:
            no_score = f"there is no result of {in_words(self.reference)}"
        elif one is None:
            failure = self.planner and self.planner.error
            no_score = no_score or failure or "there is no result of the planner"
        elif not one.mean() < zero.mean():
            no_score = f"the planner is no better than {in_words(self.reference)} here"

        def compare(row: ControllerResult) -> ControllerResult:
            if zero is None or not row.runs:
                return row
            differences, level = row.values() - zero, float(zero.mean())
            gap = None if one is None or no_score or not row.ranked else float((one - zero).mean())
            return dataclasses.replace(
                row,
                change=mean_of(differences).scaled(1 / level) if level > 0 else None,
                p_value=p_value(differences),
                score=None if gap is None else float(differences.mean()) / gap + 0.0,
            )

        baseline, planner = (row and compare(row) for row in self._references)
        rows = {name: compare(row) for name, row in self.controllers.items()}
        return dataclasses.replace(
            self, controllers=rows, baseline=baseline, planner=planner, no_score=no_score
        )

    @property
    def _references(self) -> tuple[ControllerResult | None, ControllerResult | None]:
        return self.baseline, self.planner

    def to_dict(self) -> dict[str, Any]:
        baseline, planner = (row and row.to_dict() for row in self._references)
        rows = {name: row.to_dict() for name, row in self.controllers.items()}
        own = vars(self) | {"controllers": rows, "baseline": baseline, "planner": planner}
        operations = {name: dataclasses.asdict(x) for name, x in own.pop("operations").items()}
        return own | ({"operations": operations} if operations else {})


@dataclass(frozen=True)
class Aggregate:
    """A controller's interquartile means over envs and training runs, at one point of the sweep.

    Attributes:
        envs, scored_envs: how many envs `change` and `score` cover.
        runs: the most training runs that it has in one env.
    """

    name: str
    sweep: dict[str, Any]
    envs: int
    scored_envs: int
    runs: int
    change: Estimate | None
    score: Estimate | None

    @property
    def label(self) -> str:
        return ", ".join([self.name, *(f"{key}={value}" for key, value in self.sweep.items())])


@dataclass(frozen=True, repr=False)
class EvaluationData:
    """The figures of an `Evaluation`, from which its tables and files are made.

    Attributes:
        seeds: the env seeds that every controller met, in the order of its episodes.
        versions: of the software that made the results.
    """

    cases: tuple[Case, ...]
    seeds: tuple[int, ...]
    versions: dict[str, str]

    @property
    def names(self) -> list[str]:
        """The controllers that were asked for."""
        return list(dict.fromkeys(name for case in self.cases for name in case.controllers))

    @property
    def reference(self) -> str:
        """The name of the cases' reference, if they have the same."""
        names = {case.reference for case in self.cases}
        return names.pop() if len(names) == 1 else "each env's reference"

    @property
    def failures(self) -> list[tuple[Case, ControllerResult]]:
        """The rows whose controller raised an error."""
        return [(case, row) for case in self.cases for row in case.rows if row.error]

    def __getitem__(self, name: str) -> ControllerResult:
        if len(self.cases) > 1:
            raise EvaluationError(f"there are several cases; use cases[i].controllers[{name!r}]")
        return {row.name: row for row in self.cases[0].rows}[name]

    @cached_property
    def groups(self) -> list[list[Case]]:
        """The cases of each env and point of the sweep: one, or one for each of its scenarios."""
        found: dict[str, list[Case]] = {}
        for case in self.cases:
            found.setdefault(repr((case.env, case.sweep)), []).append(case)
        return list(found.values())

    @cached_property
    def aggregates(self) -> list[Aggregate]:
        """Empty unless there are several envs or several training runs."""
        points: dict[str, list[Case]] = {}
        for case in self.cases:
            points.setdefault(repr(case.sweep), []).append(case)
        runs = max(len(row.runs) for case in self.cases for row in case.rows)
        if len(points) == len(self.groups) and runs <= 1:
            return []
        found = [aggregate_of(name, cases) for cases in points.values() for name in self.names]
        return [aggregate for aggregate in found if aggregate.envs]

    @property
    def ranking(self) -> list[Aggregate]:
        """The aggregates that cover every env, the best first at each point of the sweep."""
        points = [repr(x.sweep) for x in self.aggregates]
        envs = Counter(repr(case.sweep) for case in self.cases if case.baseline)
        whole = [x for x in self.aggregates if x.envs >= envs[repr(x.sweep)]]
        return sorted(
            whole, key=lambda x: (points.index(repr(x.sweep)), x.change and x.change.value)
        )

    def records(self) -> Iterator[dict[str, Any]]:
        """One flat dict for each episode, as `pandas.DataFrame` takes them."""
        for case in self.cases:
            for row in case.rows:
                for run, episodes in enumerate(row.runs):
                    place = {
                        "env": case.env,
                        **case.sweep,
                        "scenario_name": case.scenario,
                        "controller": row.name,
                        "run": run,
                    }
                    for seed, metrics in zip(self.seeds, episodes, strict=True):
                        yield place | {"seed": seed} | metrics


def in_words(reference: str) -> str:
    return "the baseline" if reference == "baseline" else reference


def _plain(estimate: Estimate | None) -> dict[str, Any] | None:
    return None if estimate is None else dataclasses.asdict(estimate)


def aggregate_of(name: str, cases: Sequence[Case]) -> Aggregate:
    gains, scores = [], []
    for case in cases:
        row = case.controllers.get(name)
        if row and row.change and row.ranked and case.baseline:
            (zero,) = case.baseline.values()
            gains.append(Stratum(row.values(), zero, 0 * zero))
            if row.score is not None and case.planner:
                scores.append(Stratum(row.values(), zero, case.planner.values()[0]))
    return Aggregate(
        name,
        cases[0].sweep,
        envs=len(gains),
        scored_envs=len(scores),
        runs=max((len(stratum.costs) for stratum in gains), default=0),
        change=interquartile_mean(gains).scaled(-1) if gains else None,
        score=interquartile_mean(scores) if scores else None,
    )
