"""A reproduction's jobs, and the folder that keeps the finished ones.

A job is a whole training or a whole trial. It writes nothing, so a worker needs no shared disk.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfsig_agents.bench.evaluation import evaluate
from tfsig_agents.bench.evaluation_file import Evaluation
from tfsig_agents.bench.jobs import product_digest
from tfsig_agents.bench.papers.paper import Training
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.task import Task
from tfsig_agents.trainers import TrainingResult
from tfsig_agents.trainers.records import POLICY, RECORD, START
from tfsig_gym.digests import content_digest
from tfsig_gym.errors import TFSigError


def _stem(name: str, task: Task, *setup: object) -> str:
    """A file's name, which changes with anything that would change its content."""
    mark = content_digest(product_digest(), task.digest, *setup)
    return f"{'-'.join(re.findall('[a-z0-9]+', name.lower()))}-{mark[:10]}"


@dataclass(frozen=True)
class TrainingJob:
    """One training, kept as a folder that `tfsig explain` and `tfsig eval` can read."""

    paper: str
    name: str
    training: Training
    seed: int
    episodes: int

    @property
    def title(self) -> str:
        return f"{self.paper}: training {self.name}"

    def run(self) -> TrainingResult:
        keywords = self.training.task.keywords
        return self.training.recipe(keywords=keywords, seed=self.seed, budget=self.episodes)

    def path(self, out: Path) -> Path:
        stem = _stem(self.name, self.training.task, self.training.recipe, self.seed, self.episodes)
        return out / self.paper / "trainings" / stem

    def load(self, out: Path) -> TrainingResult | None:
        folder = self.path(out)
        whole = all((folder / name).exists() for name in (RECORD, POLICY))
        return TrainingResult.load(folder) if whole else None

    def save(self, out: Path, result: TrainingResult) -> None:
        folder = self.path(out)
        for name, policy in ((POLICY, result.policy), (START, result.start)):
            if policy is not None:
                policy.save(folder / name)
        result.save(folder)


@dataclass(frozen=True)
class TrialJob:
    """One evaluation, kept as the file that `tfsig eval` writes."""

    paper: str
    name: str
    task: Task
    controllers: dict[str, str | FuzzySystem]
    seed: int
    seeds: int

    @property
    def episodes(self) -> int:
        return self.seeds * len(self.controllers)

    @property
    def title(self) -> str:
        return f"{self.paper}: evaluating {self.name}"

    def run(self) -> Evaluation:
        evaluation = evaluate(
            self.task.env_id,
            self.controllers,
            episodes=self.seeds,
            seed=self.seed,
            keywords=self.task.keywords,
            baseline=False,
        )
        for _, row in evaluation.failures:
            raise EvaluationError(f"{self.paper}, {self.name}: {row.name} failed: {row.error}")
        return evaluation

    def path(self, out: Path) -> Path:
        plain = {k: x if isinstance(x, str) else x.to_dict() for k, x in self.controllers.items()}
        stem = _stem(self.name, self.task, plain, self.seed, self.seeds)
        return out / self.paper / "trials" / f"{stem}.json"

    def load(self, out: Path) -> Evaluation | None:
        path = self.path(out)
        return Evaluation.load(path) if path.exists() else None

    def save(self, out: Path, evaluation: Evaluation) -> None:
        evaluation.save(self.path(out))


PaperJob = TrainingJob | TrialJob


@dataclass(frozen=True)
class FolderStore:
    """Keeps each job's result under `out`."""

    out: Path

    def kept(self, job: PaperJob) -> TrainingResult | Evaluation | None:
        try:
            return job.load(self.out)
        except TFSigError as error:
            mend = f"Delete {job.path(self.out)} to have it made again"
            raise EvaluationError(f"{error}. {mend}") from None

    def keep(self, job: PaperJob, result: Any) -> None:
        job.save(self.out, result)
