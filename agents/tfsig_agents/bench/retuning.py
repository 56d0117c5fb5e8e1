"""Tuning the classical controllers of `suite-v1` afresh, for the results that ship."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from tfsig_agents.bench.jobs import JobRunner, Update
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.controllers.classical import CLASSICAL
from tfsig_agents.controllers.tuning import SHIPPED, tuning_afresh
from tfsig_agents.settings.catalogue import profile_of, resolve
from tfsig_agents.task import Task
from tfsig_agents.workers import Workers
from tfsig_gym.files import write_atomic


@dataclass(frozen=True)
class TuningJob:
    env_id: str
    episodes = 1

    @property
    def title(self) -> str:
        return f"tuning {self.env_id}"

    def run(self) -> tuple[str, dict[str, list[float]]]:
        """What `classical` is, in words, and the result of every search that led to it."""
        with tuning_afresh() as found:
            return resolve(CLASSICAL, Task(self.env_id)).note, found


def retune(env_ids: Sequence[str], jobs: int, progress: Update | None = None) -> dict[str, str]:
    """Replace the package's results for these envs; what `classical` is in each."""
    for env_id in (env_id for env_id in env_ids if not profile_of(env_id).classical):
        raise EvaluationError(f"{env_id} has no controller {CLASSICAL}; give envs of suite-v1")
    with Workers(jobs) as workers:
        found = JobRunner(workers, len(env_ids), progress).finish([*map(TuningJob, env_ids)])
    content = json.loads(SHIPPED.read_text("utf-8"))
    content["results"] |= {x: own for x, (_, own) in zip(env_ids, found, strict=True)}
    lines = (
        f"{json.dumps(x)}: {json.dumps(own)}" for x, own in sorted(content.pop("results").items())
    )
    body = ",\n".join(lines)
    write_atomic(SHIPPED, f'{json.dumps(content)[:-1]}, "results": {{\n{body}\n}}}}\n')
    return {x: note for x, (note, _) in zip(env_ids, found, strict=True)}
