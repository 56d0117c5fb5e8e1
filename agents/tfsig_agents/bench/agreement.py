"""How well the link model agrees with SUMO on one network: as a whole, and at each junction."""

import os
import statistics
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tfsig_agents.arguments import whole
from tfsig_agents.bench.doubts import doubts
from tfsig_agents.bench.jobs import JobRunner, Update
from tfsig_agents.bench.results import EvaluationError
from tfsig_agents.controllers.stage_rules import STAGE_RULES
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings.network import V1_ID
from tfsig_agents.tables import Table
from tfsig_agents.task import Controller, Task
from tfsig_agents.workers import Workers
from tfsig_gym.cache import cached_json
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.sumo.configured import is_sumo_network
from tfsig_gym.sumo.install import sumo_version

__all__ = ["Agreement", "measure_agreement"]

OWN = "own program"
#: Ten adaptive controllers, good and poor, as a rule and its parameters.
PANEL = {
    "actuated": ("actuated", (0.5, 1, 60)),
    "actuated, patient": ("actuated", (0.1, 0.1, 60)),
    "actuated, hasty": ("actuated", (2, 100, 20)),
    "max-pressure": ("max-pressure", (0, 0, 1, 1)),
    "max-pressure, near": ("max-pressure", (2, 0, 0.5, 0.25)),
    "max-pressure, slow": ("max-pressure", (10, 15, 1, 0.25)),
    "longest-queue": ("longest-queue", (0, 0, 0)),
    "longest-queue, holding": ("longest-queue", (0, 0, 2)),
    "longest-queue, steady": ("longest-queue", (5, 10, 4)),
    "longest-queue, slow": ("longest-queue", (10, 15, 0)),
}
_BACKENDS = "ltm", "sumo"
_CLOSE_SHARE, _CLOSE_VEHICLES = 0.25, 0.5


@dataclass(frozen=True)
class Episode:
    """`queued` is the mean number of vehicles queued at each junction."""

    delay_s: float
    jammed: bool
    queued: list[float]


@dataclass(frozen=True)
class Agreement:
    """`episodes` are by controller, then by backend. Its figures are medians over them."""

    network: str
    junctions: list[str]
    episodes: dict[str, dict[str, list[Episode]]]
    warnings: list[str]

    def delays_s(self, controller: str) -> tuple[float, float]:
        """On the link model and on SUMO."""
        own = self.episodes[controller]
        model, sumo = (statistics.median(x.delay_s for x in own[name]) for name in _BACKENDS)
        return model, sumo

    @property
    def tau(self) -> float:
        """Kendall's, of the adaptive controllers: 1 if both rank them alike, and -1 if reversed."""
        model, sumo = (np.sign(x[:, None] - x) for x in np.transpose([*map(self.delays_s, PANEL)]))
        return float((model * sumo).sum() / max(1, np.sqrt((model**2).sum() * (sumo**2).sum())))

    def queues(self, *controllers: str) -> list[tuple[float, float]]:
        """By junction, on the link model and on SUMO."""
        model, sumo = (
            np.median([x.queued for own in controllers for x in self.episodes[own][name]], axis=0)
            for name in _BACKENDS
        )
        return list(zip(model.tolist(), sumo.tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        return {"version": 1, "tau": self.tau, **asdict(self)}

    def tables(self) -> list[Table]:
        count = len(self.episodes[OWN]["sumo"])
        rows = [
            [name, *_compared(*self.delays_s(name)), _jams(own)]
            for name, own in self.episodes.items()
        ]
        whole_network = Table(
            f"Delay in seconds a vehicle on {self.network}, the median of {count} episodes",
            ["controller", "model", "SUMO", "difference", "jammed: model, SUMO"],
            rows,
            [f"Kendall's tau over the {len(PANEL)} adaptive controllers is {self.tau:.2f}."],
            warnings=self.warnings,
        )
        pairs = zip(self.junctions, self.queues(OWN), self.queues(*PANEL), strict=True)
        junctions = Table(
            "Vehicles queued at each junction, on average",
            ["junction", "own: model", "SUMO", "adaptive: model", "SUMO", "agreement"],
            [
                [name, *(f"{x:.1f}" for x in (*own, *adaptive)), _verdict(own, adaptive)]
                for name, own, adaptive in pairs
            ],
            [
                f"Close is within {_CLOSE_SHARE:.0%}, or within {_CLOSE_VEHICLES} vehicles. "
                "Elsewhere, believe only what a policy shows on SUMO."
            ],
        )
        return [whole_network, junctions]


def _compared(model: float, sumo: float) -> list[str]:
    return [f"{model:.1f}", f"{sumo:.1f}", f"{model / sumo - 1:+.0%}" if sumo else ""]


def _jams(episodes: Mapping[str, list[Episode]]) -> str:
    return ", ".join(str(sum(x.jammed for x in episodes[name])) for name in _BACKENDS)


def _verdict(*pairs: tuple[float, float]) -> str:
    off = [a - b for a, b in pairs if abs(a - b) > max(_CLOSE_VEHICLES, _CLOSE_SHARE * b)]
    return "close" if not off else "too short" if max(off, key=abs) < 0 else "too long"


@dataclass(frozen=True)
class _Job:
    task: Task
    controller: str
    seed: int
    episodes = 1

    @property
    def title(self) -> str:
        return f"{self.controller} on {self.task.keywords['backend']}"

    def run(self) -> Episode:
        if not self.task.on_sumo:
            return self._play()
        made_by = sumo_version(), source_digest("tfsig_gym"), source_digest("tfsig_agents")
        key = content_digest(self.task.digest, self.controller, self.seed, made_by)
        return Episode(**cached_json("agreement", key, lambda: asdict(self._play())))

    def _play(self) -> Episode:
        controller = Controller(keywords={"program": "own"})
        if self.controller != OWN:
            rule, parameters = PANEL[self.controller]
            controller = STAGE_RULES[rule].controller(self.task, parameters)
        with closing(self.task.make(controller, step_info=True)) as env:
            infos = list(self.task.play(controller, env, self.seed))
        queued, metrics = (
            np.mean([x["step"]["junction_queued"] for x in infos], axis=0),
            infos[-1]["metrics"],
        )
        return Episode(metrics["mean_delay_s"], bool(metrics["jammed"]), queued.tolist())


def measure_agreement(
    scenario: str | os.PathLike[str],
    keywords: Mapping[str, Any] | None = None,
    *,
    episodes: int = 3,
    jobs: int = 1,
    progress: Update | None = None,
) -> Agreement:
    """Run a SUMO network's own program and ten adaptive controllers on both backends.

    SUMO's episodes are cached, so a second call goes on from them, also with other `physics`.
    """
    given = {**(keywords or {}), "scenario": scenario}
    if not is_sumo_network(scenario) or "backend" in given or Task(V1_ID, given).parts[1:]:
        raise EvaluationError("give one SUMO network, as a .sumocfg, and no backend")
    seeds = evaluation_seeds(whole(EvaluationError, "episodes", episodes, 1, 1000))
    on_sumo = {name: x for name, x in given.items() if not name.startswith("physics")}
    tasks = [
        Task(V1_ID, x | {"backend": name})
        for name, x in zip(_BACKENDS, (given, on_sumo), strict=True)
    ]
    work = [_Job(x.loaded(), name, seed) for x in tasks for name in (OWN, *PANEL) for seed in seeds]
    with doubts() as heard, Workers(jobs) as workers:
        tasks[0].make_vec(1).close()
        results = JobRunner(workers, len(work), progress).finish(work)
    found: dict[str, dict[str, list[Episode]]] = {}
    for job, result in zip(work, results, strict=True):
        found.setdefault(job.controller, {}).setdefault(job.task.keywords["backend"], []).append(
            result
        )
    setting: Any = tasks[0].setting
    return Agreement(os.fspath(scenario), [x.name for x in setting.junctions], found, list(heard))
