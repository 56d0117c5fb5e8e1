"""Training policies from their recipes: those that ship, and the leaderboard's other entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tfsig_agents.bench.jobs import JobRunner, Update
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.env_names import short_name
from tfsig_agents.settings.catalogue import profile_of
from tfsig_agents.settings.recipes import PolicyRecipe, TrainedPolicy
from tfsig_agents.workers import Workers
from tfsig_gym.errors import suggestion


@dataclass(frozen=True)
class RecipeJob:
    """One policy, trained into its own folder under `runs`, from which it also resumes."""

    runs: Path
    env_id: str
    name: str
    effort: float = 1.0
    number: int = 0  # of the training run

    @property
    def recipe(self) -> PolicyRecipe:
        profile = profile_of(self.env_id)
        return {**profile.rivals, **profile.shipped}[self.name]

    @property
    def title(self) -> str:
        return f"training {short_name(self.env_id)} {self.name}"

    @property
    def episodes(self) -> int:
        return self.recipe.episodes(self.effort)

    @property
    def folder(self) -> Path:
        return (
            self.runs
            / short_name(self.env_id)
            / (self.name + f"-run{self.number}" * bool(self.number))
        )

    def run(self) -> TrainedPolicy:
        return self.recipe.train(self.env_id, self.folder, self.effort, self.number)


def shipped_names(env_id: str, wanted: Sequence[str] = ()) -> list[str]:
    """The wanted policies of an env, or all that ship for it."""
    known = list(profile_of(env_id).shipped)
    for name in (name for name in wanted if name not in known):
        raise EvaluationError(f"{env_id} ships no policy {name!r}; {suggestion(name, known)}")
    return list(dict.fromkeys(wanted)) or known


def train_all(work: Sequence[RecipeJob], jobs: int, progress: Update | None) -> list[TrainedPolicy]:
    with Workers(jobs) as workers:
        return JobRunner(workers, sum(job.episodes for job in work), progress).finish(work)
