"""The leaderboard: train each entry by its recipe, and evaluate all on the standard seeds."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tfsig_agents.bench.evaluation import evaluate
from tfsig_agents.bench.leaderboard_recipes import BEST_FUZZY, RECIPES, Step
from tfsig_agents.bench.leaderboard_rules import pruned
from tfsig_agents.bench.results import Evaluation, EvaluationError
from tfsig_agents.bench.stored import STANDARD_EPISODES
from tfsig_agents.controllers.catalogue import find_env, recipes, setting_name, short_name
from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.trainers import train
from tfsig_agents.workers import Workers
from tfsig_gym.files import user_path

__all__ = ["Entry", "Leaderboard", "make_leaderboard", "train_entry"]

_POLICIES = Path(__file__).parent.parent / "policies"
# These are shipped for other scenarios or keywords than the env's own.
_OTHER_CASES = "paper-"

Update = Callable[[int, int, str], None]


class Entry(NamedTuple):
    """A trained policy's file, and what all the steps of its recipe cost."""

    path: Path
    episodes: int
    cpu_seconds: float


@dataclass(frozen=True)
class Leaderboard:
    """The evaluation, the trained entries by env id and name, and the share of their budgets."""

    evaluation: Evaluation
    entries: dict[str, dict[str, Entry]]
    effort: float = 1.0

    def best_fuzzy(self, env_id: str) -> FuzzySystem:
        """The policy of the row `best-fuzzy`."""
        return _readable(self.entries[env_id][BEST_FUZZY])

    def ship(self, folder: Path = _POLICIES) -> None:
        """Make these policies the package's controllers `best-fuzzy`."""
        for env_id in self.entries:
            self.best_fuzzy(env_id).save(folder / setting_name(env_id) / f"{BEST_FUZZY}.json")


def make_leaderboard(
    runs: str | os.PathLike[str],
    envs: Sequence[str] = (),
    *,
    effort: float = 1.0,
    jobs: int = 1,
    progress: Update | None = None,
) -> Leaderboard:
    """Train what the folder `runs` lacks, and evaluate every controller.

    Args:
        runs: holds a training run for each step of each recipe. One that was cut short goes on.
        envs: by default, all that have recipes.
        effort: multiplies every budget. Each value needs its own folder.
        jobs: how many entries train at once. Results do not depend on it.
        progress: called with the episodes done, their total, and what is running.
    """
    env_ids = list(dict.fromkeys(map(find_env, envs))) or list(RECIPES)
    if outside := [env_id for env_id in env_ids if env_id not in RECIPES]:
        known = ", ".join(map(short_name, RECIPES))
        raise EvaluationError(f"{outside[0]} is not on the leaderboard; choose from {known}")
    if not 0 < effort <= 1000:
        raise EvaluationError(f"effort is {effort!r}; give a number above 0, up to 1000")
    folder = user_path(runs).absolute()
    work = [_Work(folder, env_id, name, effort) for env_id in env_ids for name in RECIPES[env_id]]
    entries: dict[str, dict[str, Entry]] = {env_id: {} for env_id in env_ids}
    for own, entry in zip(work, _train_all(work, jobs, progress), strict=True):
        entries[own.env_id][own.name] = entry
    evaluation = evaluate(
        env_ids, _controllers(entries), episodes=STANDARD_EPISODES, jobs=jobs, progress=progress
    )
    for case, row in evaluation.failures:
        raise EvaluationError(f"{row.name} failed on {case.env}: {row.error}")
    return Leaderboard(evaluation, entries, effort)


def train_entry(runs: Path, env_id: str, name: str, effort: float = 1.0) -> Entry:
    """Run the steps of one recipe, each from the policy of the one before."""
    steps = RECIPES[env_id][name]
    path, episodes, seconds = None, 0, 0.0
    for number, step in enumerate(steps, 1):
        result = train(
            env_id,
            step.trainer,
            out=runs / short_name(env_id) / (name if number == 1 else f"{name}-{number}"),
            seed=number - 1,
            start=step.start() if step.start else path,
            options=step.options,
            budget=_budget(step, effort),
            resume=True,
        )
        path, episodes = result.path, episodes + result.episodes
        # The run's own total also counts compiling, and grows whenever a finished run is opened.
        seconds += result.curve[-2].cpu_seconds - result.curve[0].cpu_seconds
    assert path is not None
    return Entry(path, episodes, seconds)


class _Work(NamedTuple):
    runs: Path
    env_id: str
    name: str
    effort: float

    @property
    def budget(self) -> int:
        return sum(_budget(step, self.effort) for step in RECIPES[self.env_id][self.name])

    @property
    def title(self) -> str:
        return f"{short_name(self.env_id)} {self.name}"


def _readable(entry: Entry) -> FuzzySystem:
    return pruned(FuzzySystem.load(entry.path)).replace(note="Made by tfsig leaderboard.")


def _budget(step: Step, effort: float) -> int:
    return max(1, round(step.budget * effort))


def _train(work: _Work) -> Entry:
    return train_entry(*work)


def _train_all(work: Sequence[_Work], jobs: int, progress: Update | None) -> list[Entry]:
    update, total = progress or (lambda *_: None), sum(own.budget for own in work)
    entries: dict[int, Entry] = {}
    update(0, total, "training")
    with Workers(jobs) as workers:
        for index, entry in workers.each(_train, work):
            entries[index] = entry
            update(sum(work[k].budget for k in entries), total, f"trained {work[index].title}")
    return [entries[index] for index in range(len(work))]


def _controllers(entries: dict[str, dict[str, Entry]]) -> dict[str, dict[str, Any]]:
    """For `evaluate`. The planner's row comes from its stored results."""
    found: dict[str, dict[str, Any]] = {}
    for env_id, trained in entries.items():
        named = [x for x in recipes(env_id) if x != "planner" and not x.startswith(_OTHER_CASES)]
        sources: dict[str, Any] = {x: x for x in named}
        sources |= {x: entry.path for x, entry in trained.items()}
        sources[BEST_FUZZY] = _readable(trained[BEST_FUZZY])
        for name, source in sources.items():
            found.setdefault(name, {})[env_id] = source
    return found
