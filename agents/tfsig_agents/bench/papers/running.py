"""`reproduce`: train and evaluate what the papers did."""

import math
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfsig_agents.arguments import whole
from tfsig_agents.bench.papers import corridor, left_turn, pedestrian, stepwise, transit
from tfsig_agents.bench.papers.paper import Measured, Paper, Training
from tfsig_agents.bench.papers.report import Findings, Reproduction
from tfsig_agents.bench.papers.work import Piece, TrainingPiece, TrialPiece, run_piece
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.bench.stored import STANDARD_EPISODES
from tfsig_agents.controllers.catalogue import find_env, suggestion
from tfsig_agents.workers import Workers
from tfsig_gym.errors import TFSigError
from tfsig_gym.files import user_path

__all__ = ["PAPERS", "QUICK", "find_papers", "reproduce"]

PAPERS = {x.PAPER.name: x.PAPER for x in (stepwise, transit, corridor, left_turn, pedestrian)}
#: The effort at which a paper takes about a minute.
QUICK = 0.1

_MOST_EFFORT = 1000
_MOST_EPISODES = 100_000
_MOST_SEED = 2**32 - 1


def find_papers(names: str | Paper | Iterable[str | Paper]) -> list[Paper]:
    """The papers that are meant by their names, their envs' names, or `all`, each once."""
    found: dict[str, Paper] = {}
    for name in [names] if isinstance(names, str | Paper) else names:
        found |= {x.name: x for x in ([name] if isinstance(name, Paper) else _named(name))}
    if not found:
        raise EvaluationError(f"no paper is given; choose from {', '.join(PAPERS)}, all")
    return list(found.values())


def _named(name: str) -> list[Paper]:
    word = str(name).strip().lower().replace("_", "-").removesuffix(".txt")
    if found := [x for x in PAPERS.values() if word in ("all", x.name, *x.aliases)]:
        return found
    try:
        env_id = find_env(word)
    except TFSigError:
        env_id = None
    for paper in PAPERS.values():
        if any(trial.task.env_id == env_id for trial in paper.trials.values()):
            return [paper]
    cause = f"{env_id} follows no paper" if env_id else f"no paper is called {name!r}"
    raise EvaluationError(f"{cause}; {suggestion(word, [*PAPERS, 'all'])}")


def reproduce(
    papers: str | Paper | Iterable[str | Paper] = "all",
    *,
    effort: float = 1.0,
    episodes: int = STANDARD_EPISODES,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int, str], None] | None = None,
) -> Reproduction:
    """Train each paper's policies afresh, run its experiments, and test its conclusions.

    Args:
        papers: names in `PAPERS`, names of their envs, or "all".
        effort: multiplies every training budget; see `QUICK`.
        episodes: the evaluation seeds of each case.
        seed: of every training, and which set of evaluation seeds. Set 0 is the standard one.
        out: a folder that keeps each finished training and trial. What it holds is not run again.
        jobs, scheduler: where they run; see `Workers`. Results do not depend on them.
        progress: called with the episodes done, their total, and what runs next.
    """
    chosen = find_papers(papers)
    if not isinstance(effort, int | float) or not 0 < effort <= _MOST_EFFORT:
        raise EvaluationError(f"effort is {effort!r}; give a number above 0, up to {_MOST_EFFORT}")
    episodes = whole(
        EvaluationError, "episodes", episodes, 2, _MOST_EPISODES
    )  # a paired test needs two
    seed = whole(EvaluationError, "seed", seed, 0, _MOST_SEED)
    trainings = [
        TrainingPiece(paper.name, name, own, seed, math.ceil(round(effort * own.budget, 6)))
        for paper in chosen
        for name, own in paper.trainings.items()
    ]
    rows = sum(len(trial.controllers) for paper in chosen for trial in paper.trials.values())
    total = sum(piece.episodes for piece in trainings) + rows * episodes
    with Workers(jobs, scheduler) as workers:
        runner = _Runner(workers, _folder(out), progress or (lambda *_: None), total)
        trained = runner.finish(trainings)
        trials = [
            TrialPiece(
                paper.name,
                name,
                trial.task,
                {
                    label: trained[paper.name][x.name].policy if isinstance(x, Training) else x
                    for label, x in trial.controllers.items()
                },
                seed,
                episodes,
            )
            for paper in chosen
            for name, trial in paper.trials.items()
        ]
        evaluated = runner.finish(trials)

    findings = {}
    for paper in chosen:
        cases = {name: own.cases[0] for name, own in evaluated[paper.name].items()}
        measured = Measured(cases, trained.get(paper.name, {}), paper.printed)
        findings[paper.name] = Findings.of(paper, measured)
    first = evaluated[trials[0].paper][trials[0].name]
    return Reproduction(findings, float(effort), seed, first.seeds, first.versions)


@dataclass
class _Runner:
    """Runs the pieces that `out` does not hold, and counts the episodes that are done."""

    workers: Workers
    out: Path | None
    progress: Callable[[int, int, str], None]
    total: int
    done: int = 0

    def finish(self, pieces: Sequence[Piece]) -> dict[str, dict[str, Any]]:
        """Each piece's result, by paper and name."""
        results: list[Any] = [self._kept(piece) for piece in pieces]
        waiting = {i: piece for i, piece in enumerate(pieces) if results[i] is None}
        self.done += sum(piece.episodes for i, piece in enumerate(pieces) if i not in waiting)
        indices = list(waiting)
        self._report(waiting.values())
        for place, result in self.workers.each(run_piece, list(waiting.values())):
            piece: Any = waiting.pop(indices[place])
            results[indices[place]] = result
            if self.out:
                piece.save(self.out, result)
            self.done += piece.episodes
            self._report(waiting.values())
        found: dict[str, dict[str, Any]] = {}
        for piece, result in zip(pieces, results, strict=True):
            found.setdefault(piece.paper, {})[piece.name] = result
        return found

    def _kept(self, piece: Piece) -> Any:
        if self.out is None:
            return None
        path = piece.path(self.out)
        try:
            return piece.load(self.out)
        except TFSigError as error:
            raise EvaluationError(f"{error}. Delete {path} to have it made again") from None

    def _report(self, waiting: Iterable[Piece]) -> None:
        if piece := next(iter(waiting), None):
            verb = "training" if isinstance(piece, TrainingPiece) else "evaluating"
            self.progress(self.done, self.total, f"{piece.paper}: {verb} {piece.name}")


def _folder(out: str | os.PathLike[str] | None) -> Path | None:
    """Find out before the work, and not after it, that it cannot be kept."""
    if out is None:
        return None
    try:
        (folder := user_path(out)).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise EvaluationError(f"{out}: is not a folder that can be written ({cause})") from None
    return folder
