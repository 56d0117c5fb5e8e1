"""Training policies from their recipes: those that ship, and the leaderboard's other entries."""

import io
import json
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tfsig_agents.bench.jobs import JobRunner, Update
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.env_names import short_name
from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.settings.catalogue import profile_of
from tfsig_agents.settings.profile import shipped_file
from tfsig_agents.settings.recipes import PolicyRecipe, TrainedPolicy
from tfsig_agents.workers import Workers
from tfsig_gym.errors import suggestion
from tfsig_gym.files import write_atomic

_OF_THE_RUN = ("start_time", "lr_schedule", "tensorboard_log", "_last_obs", "_last_episode_starts")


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

    def deliver(self, trained: TrainedPolicy, ship: bool) -> bool:
        """Save the policy beside its runs, and perhaps in the package; whether it was there."""
        ending = self.recipe.ending
        own, shipped = (
            Path(f"{self.folder}{ending}"),
            shipped_file(self.env_id, self.name, ending=ending),
        )
        if ending == ".json":
            self.recipe.policy(trained).save(own)
        else:
            write_atomic(own, _portable(trained.path))
        read = FuzzySystem.load if ending == ".json" else Path.read_bytes
        same = shipped.exists() and read(shipped) == read(own)
        if ship:
            write_atomic(shipped, own.read_bytes())
        return same


def _portable(path: Path) -> bytes:
    """A Stable-Baselines3 zip without what tells of the machine and the hour that made it."""
    file = io.BytesIO()
    with zipfile.ZipFile(path) as whole, zipfile.ZipFile(file, "w") as kept:
        for name in sorted(set(whole.namelist()) - {"system_info.txt"}):
            content = whole.read(name)
            if name == "data":
                data = {key: x for key, x in json.loads(content).items() if key not in _OF_THE_RUN}
                content = re.sub(r" at 0x[0-9a-f]+", "", json.dumps(data, indent=1)).encode()
            kept.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def shipped_names(env_id: str, wanted: Sequence[str] = ()) -> list[str]:
    """The wanted policies of an env, or all that ship for it."""
    known = list(profile_of(env_id).shipped)
    for name in (name for name in wanted if name not in known):
        raise EvaluationError(f"{env_id} ships no policy {name!r}; {suggestion(name, known)}")
    return list(dict.fromkeys(wanted)) or known


def train_all(work: Sequence[RecipeJob], jobs: int, progress: Update | None) -> list[TrainedPolicy]:
    with Workers(jobs) as workers:
        return JobRunner(workers, sum(job.episodes for job in work), progress).finish(work)
