"""The leaderboard: train each entry by its recipe, and evaluate all on the standard seeds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tfsig_agents.arguments import checked_effort, whole
from tfsig_agents.bench.evaluation import evaluate
from tfsig_agents.bench.evaluation_file import Evaluation
from tfsig_agents.bench.jobs import Update
from tfsig_agents.bench.margins import Margins, measure_margins
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.bench.retraining import RecipeJob, train_all
from tfsig_agents.bench.stored import STANDARD_EPISODES
from tfsig_agents.controllers.classical import CLASSICAL
from tfsig_agents.env_names import find_envs, short_name
from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.settings.catalogue import named_controllers, profile_of
from tfsig_agents.settings.profile import BEST_FUZZY, POLICIES, shipped_file
from tfsig_agents.settings.recipes import TrainedPolicy
from tfsig_gym import ENV_IDS
from tfsig_gym.files import user_path
from tfsig_gym.registry import SUITES

TRAINING_RUNS = 5

_PROFILES = {env_id: profile_of(env_id) for env_id in ENV_IDS if profile_of(env_id).rivals}
#: The steps of each entry that the leaderboard trains, by env id and name.
RECIPES = {
    env_id: {
        name: list(recipe.steps)
        for name, recipe in {**own.rivals, BEST_FUZZY: own.shipped[BEST_FUZZY]}.items()
    }
    for env_id, own in _PROFILES.items()
}
#: The budgets of the policies that it takes as they ship. Their CPU seconds are not measured.
BUDGETS = {
    env_id: {name: (x.episodes(), None) for name, x in own.shipped.items() if name != BEST_FUZZY}
    for env_id, own in _PROFILES.items()
}
#: Why each env's recipes are as they are.
NOTES = {env_id: own.notes for env_id, own in _PROFILES.items()}


@dataclass(frozen=True)
class Leaderboard:
    """The evaluation, the trained entries by env id and name, and the share of their budgets."""

    evaluation: Evaluation
    entries: dict[str, dict[str, TrainedPolicy]]
    effort: float = 1.0
    #: For the envs of `suite-v1`, how far each tells controllers apart.
    margins: dict[str, Margins] = field(default_factory=dict)

    def best_fuzzy(self, env_id: str) -> FuzzySystem:
        """The policy of the row `best-fuzzy`."""
        return _best_fuzzy(env_id, self.entries[env_id])

    def ship(self, folder: Path = POLICIES) -> None:
        """Make these policies the package's controllers `best-fuzzy`."""
        for env_id in self.entries:
            self.best_fuzzy(env_id).save(shipped_file(env_id, BEST_FUZZY, folder))


def make_leaderboard(
    runs: str | os.PathLike[str],
    envs: Sequence[str] = (),
    *,
    effort: float = 1.0,
    jobs: int = 1,
    progress: Update | None = None,
    training_runs: int | None = None,
) -> Leaderboard:
    """Train what the folder `runs` lacks, and evaluate every controller.

    Args:
        runs: holds a training run for each step of each recipe. One that was cut short goes on.
        envs: ids, or "suite-v1"; by default the `-v0` envs that have recipes.
        effort: multiplies every budget. Each value needs its own folder.
        jobs: how many entries train at once. Results do not depend on it.
        progress: called with the episodes done, their total, and what is running.
        training_runs: seeds for each entry; by default five where all envs have `classical` and
            not all are `-v0`, and else one. With several, the papers' policies are trained too.
    """
    every = [env_id for env_id in SUITES["all"] if env_id in RECIPES]
    env_ids = find_envs(x for name in envs or ["all"] for x in (every if name == "all" else [name]))
    if outside := [env_id for env_id in env_ids if env_id not in RECIPES]:
        known = ", ".join(map(short_name, RECIPES))
        raise EvaluationError(f"{outside[0]} is not on the leaderboard; choose from {known}")
    effort = checked_effort(EvaluationError, effort)
    folder = user_path(runs).absolute()
    in_suite = all(_PROFILES[x].classical for x in env_ids) and not set(env_ids) <= set(every)
    count = (TRAINING_RUNS if in_suite else 1) if training_runs is None else training_runs
    count = whole(EvaluationError, "training_runs", count, 1)
    work = [
        RecipeJob(folder, x, name, effort, number)
        for number in range(count)
        for x in env_ids
        for name in [*RECIPES[x], *(_papers_policies(x) if count > 1 else ())]
    ]
    trained: dict[str, dict[str, list[TrainedPolicy]]] = {env_id: {} for env_id in env_ids}
    for own, entry in zip(work, train_all(work, jobs, progress), strict=True):
        trained[own.env_id].setdefault(own.name, []).append(entry)
    entries = {x: {name: runs[0] for name, runs in own.items()} for x, own in trained.items()}
    controllers = _controllers(trained)
    evaluation = evaluate(
        env_ids,
        controllers,
        episodes=STANDARD_EPISODES,
        reference=CLASSICAL if in_suite else "baseline",
        jobs=jobs,
        progress=progress,
    )
    for case, row in evaluation.failures:
        raise EvaluationError(f"{row.name} failed on {case.env}: {row.error}")
    margins = {
        x: measure_margins(x, _best_fuzzy(x, entries[x]), controllers["ppo"][x], jobs, progress)
        for x in env_ids
        if in_suite and x in SUITES["suite-v1"]
    }
    return Leaderboard(evaluation, entries, effort, margins)


def train_entry(runs: Path, env_id: str, name: str, effort: float = 1.0) -> TrainedPolicy:
    """Run the steps of one recipe, each from the policy of the one before."""
    return RecipeJob(runs, env_id, name, effort).run()


def _papers_policies(env_id: str) -> list[str]:
    """Those that ship for the env's default case."""
    own = _PROFILES[env_id].shipped.items()
    return [name for name, x in own if name != BEST_FUZZY and not (x.keywords or x.trained_on)]


def _best_fuzzy(env_id: str, trained: dict[str, TrainedPolicy]) -> FuzzySystem:
    return _PROFILES[env_id].shipped[BEST_FUZZY].policy(trained[BEST_FUZZY])


def _controllers(entries: dict[str, dict[str, list[TrainedPolicy]]]) -> dict[str, dict[str, Any]]:
    """For `evaluate`. The planner's row comes from its stored results."""
    found: dict[str, dict[str, Any]] = {}
    for env_id, trained in entries.items():
        other_cases = [name for name, x in _PROFILES[env_id].shipped.items() if x.keywords]
        named = [x for x in named_controllers(env_id) if x not in ("planner", *other_cases)]
        sources: dict[str, Any] = {x: x for x in named}
        sources |= {x: [entry.path for entry in runs] for x, runs in trained.items()}
        if len(trained[BEST_FUZZY]) == 1:
            sources[BEST_FUZZY] = _best_fuzzy(env_id, {BEST_FUZZY: trained[BEST_FUZZY][0]})
        for name, source in sources.items():
            found.setdefault(name, {})[env_id] = source
    return found
