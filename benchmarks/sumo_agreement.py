"""Run the same controllers on the MCTM and on SUMO, and write docs/sumo-agreement.md.

    python benchmarks/sumo_agreement.py

It takes about 45 minutes of one core. Each SUMO episode is kept in the cache folder, so
a run that is stopped goes on where it was, and only what has changed is run again.
"""

import argparse
import dataclasses
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tfsig_agents.seeds import evaluation_seeds, training_seeds
from tfsig_agents.settings.catalogue import named_controllers, resolve
from tfsig_agents.task import Controller, Task
from tfsig_gym.cache import cached_json
from tfsig_gym.digests import content_digest, source_digest
from tfsig_gym.files import write_atomic
from tfsig_gym.plans import site_plans
from tfsig_gym.scenario import Site
from tfsig_gym.scenario.load import hastened
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.sumo.calibration import Physics, measure, stated
from tfsig_gym.sumo.install import sumo_version
from tfsig_gym.sumo.model import Model

PAGE = Path(__file__).parent.parent / "docs" / "sumo-agreement.md"
RUNGS, GAP = 8, 1.1  # the controllers ranked, and the least ratio between two objectives
#: By env: the number of whole episodes, and the number and horizon of those for the ranking.
PLAN = {
    "TFSig-Pedestrian-v1": (20, 5, 3600),
    "TFSig-LeftTurnPair-v1": (20, 5, 2700),
    "TFSig-TransitPriority-v1": (10, 3, 1800),
    "TFSig-Isolated-v0": (10, 3, 1200),
    "TFSig-MixedCorridor-v1": (5, 1, 600),
    "TFSig-Arterial-v1": (10, 1, 960),
}
COMPARED = ("baseline", "best-fuzzy")

Metrics = dict[str, float]


@dataclass(frozen=True)
class Both:
    """One controller's episodes on the two backends, seed by seed."""

    mctm: list[Metrics]
    sumo: list[Metrics]

    def values(self, metric: str = "objective") -> np.ndarray:
        """As [backend, seed]."""
        return np.array([[episode[metric] for episode in side] for side in (self.mctm, self.sumo)])

    def mean(self, metric: str = "objective") -> np.ndarray:
        return self.values(metric).mean(axis=1)


def kept(site: Site, what: object, work: Callable[[], Any]) -> Any:
    """The result of `work`, stored under the site's SUMO files and a description."""
    model = Model(site)
    made_by = sumo_version(), source_digest("tfsig_gym.sumo")
    key = content_digest(site.scenario.digest(), model.files, model.options, made_by, what)
    return cached_json("agreement", key, work)


def on_both(task: Task, name: str, controller: Controller, episodes: int) -> Both:
    """A controller's episode on the MCTM is part of the key, so a new policy is run afresh."""
    seeds, on_sumo = evaluation_seeds(episodes), task.changed(backend="sumo")
    mctm, sumo = task.run(controller, seeds), []
    for seed, twin in zip(seeds, mctm, strict=True):
        what = task.env_id, name, seed, twin["objective"]
        sumo.append(kept(task.setting.site, what, lambda s=seed: on_sumo.run(controller, [s])[0]))
    both = Both(mctm, sumo)
    print(
        task.env_id, name, both.mean().round(2), both.mean("mean_delay_s").round(1), file=sys.stderr
    )
    return both


def candidates(task: Task) -> dict[str, Controller]:
    """The named controllers, constant actions, and fixed plans that are stretched or lopsided."""
    names = [name for name in named_controllers(task.env_id) if name != "planner"]
    found = {
        name: resolve(name, task) for name in names if not name.startswith(("paper-", "ppo", "dqn"))
    }
    slots, site = task.setting.control.slots, task.setting.site
    for level in (-1, -0.5, 0, 0.5, 1):
        found[f"action {level:+g}"] = Controller(lambda x, a=level: np.full((len(x), slots), a))
    for first in (1, 1.25, 1.5, 2, 2.5, 3, 4):
        for rest in (1, 1.25, 1.5, 2, 2.5, 3, 4):
            plans = {
                name: plan.model_copy(
                    update={
                        "greens_s": (
                            first * plan.greens_s[0],
                            *(rest * x for x in plan.greens_s[1:]),
                        )
                    }
                )
                for name, plan in site_plans(site).items()
            }
            program = FixedTime(plans)
            found[f"greens x{first:g}, x{rest:g}"] = Controller(keywords={"program": program})
    return found


def ladder(task: Task, short: Task) -> dict[str, Controller]:
    """From the best on the MCTM down, the next controller that is clearly worse each time."""
    pool, seeds = candidates(task), training_seeds(8, np.random.default_rng(0))
    costs = {
        name: np.mean([episode["objective"] for episode in short.run(controller, seeds)])
        for name, controller in pool.items()
    }
    chosen: list[str] = []
    for name in sorted(costs, key=costs.__getitem__):
        if not chosen or costs[name] >= GAP * costs[chosen[-1]]:
            chosen.append(name)
    return {name: pool[name] for name in chosen[:RUNGS]}


def ranking(env_id: str) -> dict[str, Both]:
    task, (_, episodes, horizon_s) = Task(env_id), PLAN[env_id]
    short = task.changed(scenario=hastened(task.setting.site.scenario, horizon_s))
    return {name: on_both(short, name, x, episodes) for name, x in ladder(task, short).items()}


def whole_episodes(env_id: str) -> dict[str, Both]:
    task = Task(env_id)
    return {x: on_both(task, x, resolve(x, task), PLAN[env_id][0]) for x in COMPARED}


def usual_gains(env_id: str) -> np.ndarray:
    """What `best-fuzzy` saves on the MCTM in each of many episodes, to tell a gain from chance."""
    task, seeds = Task(env_id), evaluation_seeds(30)
    runs = (task.run(resolve(name, task), seeds) for name in COMPARED)
    return np.array([a["objective"] - b["objective"] for a, b in zip(*runs, strict=True)])


def physics(env_id: str) -> list[tuple[str, Physics, Physics]]:
    """Each different kind of lane group: its description, as stated and as measured."""
    site = Task(env_id).setting.site
    kinds = {(x.count, x.turns, x.saturation_pcu_h): x for x in site.lanes}
    return [
        (
            f"{lane.count} x {''.join(lane.turns)}",
            stated(site, lane),
            Physics(*kept(site, kind, lambda x=lane: dataclasses.astuple(measure(site, x)))),
        )
        for kind, lane in kinds.items()
    ]


def main() -> None:
    parts = {"whole": whole_episodes, "ranking": ranking, "physics": physics, "gains": usual_gains}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", action="append", choices=PLAN, help="only these; writes no page")
    parser.add_argument("--part", action="append", choices=parts, help="only these; writes no page")
    given = parser.parse_args()
    found = {
        part: {env_id: parts[part](env_id) for env_id in given.env or PLAN}
        for part in given.part or parts
    }
    if not given.env and not given.part:
        from sumo_agreement_page import page

        write_atomic(PAGE, page(PLAN, GAP, **found))
        print(f"wrote {PAGE}")


if __name__ == "__main__":
    main()
