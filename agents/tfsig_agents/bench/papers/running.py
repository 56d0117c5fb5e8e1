"""`reproduce`: train and evaluate what the papers did."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tfsig_agents.arguments import checked_effort, whole, writable_folder
from tfsig_agents.bench.jobs import JobRunner
from tfsig_agents.bench.papers import corridor, left_turn, pedestrian, stepwise, transit
from tfsig_agents.bench.papers.jobs import FolderStore, PaperJob, TrainingJob, TrialJob
from tfsig_agents.bench.papers.paper import Measured, Paper, Training
from tfsig_agents.bench.papers.report import Findings, Reproduction
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.bench.stored import STANDARD_EPISODES
from tfsig_agents.env_names import find_env, setting_name
from tfsig_agents.workers import Workers
from tfsig_gym.errors import TFSigError, suggestion
from tfsig_gym.registry import SUITES

PAPERS = {x.PAPER.name: x.PAPER for x in (stepwise, transit, corridor, left_turn, pedestrian)}
#: The effort at which a paper takes about a minute.
QUICK = 0.1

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
    if found := [x for x in PAPERS.values() if word in (*SUITES, x.name, *x.aliases)]:
        return found
    try:
        env_id = find_env(word)
    except TFSigError:
        env_id = None
    for paper in PAPERS.values() if env_id else ():
        settings = {setting_name(trial.task.env_id) for trial in paper.trials.values()}
        if setting_name(str(env_id)) in settings:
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
        out: a folder that keeps each finished training and trial. What it holds is not run
            again, unless the scenario or our code has changed.
        jobs, scheduler: where they run; see `Workers`. Results do not depend on them.
        progress: called with the episodes done, their total, and what runs next.
    """
    asked = find_papers(papers)
    others = {paper.name: paper.other_fits for paper in asked}
    chosen = [x for paper in asked for x in (paper, *others[paper.name].values())]
    effort = checked_effort(EvaluationError, effort)
    episodes = whole(
        EvaluationError, "episodes", episodes, 2, _MOST_EPISODES
    )  # a paired test needs two
    seed = whole(EvaluationError, "seed", seed, 0, _MOST_SEED)
    trainings = [
        TrainingJob(paper.name, name, own, seed, math.ceil(round(effort * own.budget, 6)))
        for paper in chosen
        for name, own in paper.trainings.items()
    ]
    rows = sum(len(trial.controllers) for paper in chosen for trial in paper.trials.values())
    total = sum(job.episodes for job in trainings) + rows * episodes
    store = None if out is None else FolderStore(writable_folder(EvaluationError, out))
    with Workers(jobs, scheduler) as workers:
        runner = JobRunner(workers, total, progress, store)
        trained = _finish(runner, trainings)
        trials = [
            TrialJob(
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
        evaluated = _finish(runner, trials)

    def measured(paper: Paper) -> Measured:
        cases = {name: own.cases[0] for name, own in evaluated[paper.name].items()}
        return Measured(cases, trained.get(paper.name, {}), paper.printed)

    findings = {
        x.name: Findings.of(x, measured(x), {k: measured(y) for k, y in others[x.name].items()})
        for x in asked
    }
    first = evaluated[trials[0].paper][trials[0].name]
    return Reproduction(findings, effort, seed, first.seeds, first.versions)


def _finish(runner: JobRunner, jobs: Sequence[PaperJob]) -> dict[str, dict[str, Any]]:
    """Each job's result, by paper and name."""
    found: dict[str, dict[str, Any]] = {}
    for job, result in zip(jobs, runner.finish(jobs), strict=True):
        found.setdefault(job.paper, {})[job.name] = result
    return found
