"""The planner's results on the standard seeds, which ship so that a score costs nothing."""

import hashlib
import json
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from tfsig_agents.bench.evaluation_file import read_versioned
from tfsig_agents.bench.jobs import JobRunner
from tfsig_agents.bench.results import ControllerResult, Metrics
from tfsig_agents.env_names import folder_name
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings.catalogue import named_controllers, resolve, search_for
from tfsig_agents.settings.profile import shipped_policies
from tfsig_agents.task import Task
from tfsig_agents.workers import Workers
from tfsig_gym.files import write_atomic

STANDARD_EPISODES = 30

_FOLDER = Path(__file__).parent / "planner_results"
_FORMAT, _VERSION = "tfsig-planner-results", 1
_MEND = "add the controller planner to run it"


def stored_planner(task: Task, seeds: Sequence[int]) -> ControllerResult | str:
    """The planner's row if it is stored for this task and these seeds, or else the reason."""
    if "planner" not in named_controllers(task.env_id):
        return "the planner does not cover this env"
    if not task.setting.in_memory:
        return "the planner runs only on the MCTM"
    stored = read_stored(task.env_id)
    if stored is None or task.keywords.get("program") or stored["setting"] != _setting(task):
        return f"no planner result is stored for this scenario and these keywords; {_MEND}"
    by_seed = dict(zip(stored["seeds"], stored["episodes"], strict=True))
    if not by_seed.keys() >= set(seeds):
        return f"planner results are stored for the {len(by_seed)} standard seeds only; {_MEND}"
    if stored.get("search") != _search(task):
        return f"the planner's search has changed since its results were stored; {_MEND}"
    if not math.isclose(stored["probe"], _probe(task.env_id), rel_tol=1e-6):
        return f"the simulator has changed since the planner's results were stored; {_MEND}"
    return ControllerResult("planner", (tuple(by_seed[seed] for seed in seeds),))


def read_stored(env_id: str) -> dict[str, Any] | None:
    """The content of an env's file, if it has one."""
    path = _path(env_id)
    return read_versioned(path, _FORMAT, _VERSION) if path.exists() else None


def store(env_id: str, workers: Workers) -> tuple[float, float]:
    """Plan the standard seeds into the package; an episode's mean objective and CPU seconds."""
    seeds = evaluation_seeds(STANDARD_EPISODES)
    jobs = [_PlanJob(env_id, seed) for seed in seeds]
    episodes, seconds = zip(*JobRunner(workers, len(jobs)).finish(jobs), strict=True)
    head = {
        "format": _FORMAT,
        "version": _VERSION,
        "setting": _setting(Task(env_id)),
        "search": _search(Task(env_id)),
        "probe": _probe(env_id),
        "seeds": seeds,
    }
    lines = ",\n".join(map(json.dumps, episodes))
    write_atomic(_path(env_id), f'{json.dumps(head)[:-1]}, "episodes": [\n{lines}\n]}}\n')
    return fmean(metrics["objective"] for metrics in episodes), fmean(seconds)


@dataclass(frozen=True)
class _PlanJob:
    env_id: str
    seed: int
    title = "planning"
    episodes = 1

    def run(self) -> tuple[Metrics, float]:
        task, started = Task(self.env_id), time.process_time()
        (metrics,) = task.run(resolve("planner", task), [self.seed])
        return metrics, time.process_time() - started


def _path(env_id: str) -> Path:
    return _FOLDER / f"{folder_name(env_id)}.json"


def _setting(task: Task) -> str:
    """The scenario and the keywords that can move a result."""
    return task.changed(reward="cost", record=False).setting.fingerprint()


def _search(task: Task) -> Any:
    """With the file of a shipped policy that guides it."""
    search = search_for(task)
    guide = shipped_policies(task.env_id).get(search.guide or "")
    rules = (
        {
            "guide_file": hashlib.sha256(
                json.dumps(json.loads(guide.read_bytes())).encode()
            ).hexdigest()
        }
        if guide
        else {}
    )
    return json.loads(json.dumps(vars(search) | rules))


def _probe(env_id: str) -> float:
    """The cost of random actions, which moves with any change to the simulator or the logic."""
    task = Task(env_id)
    return task.run(resolve("random", task), evaluation_seeds(1))[0]["objective"]
