"""CPU seconds of training until a policy is as good as `classical`, on the run's validation seeds.

`best-fuzzy` is the first step of that policy's recipe, and `ppo` has its defaults. Each figure is
the median over the seeds. Results are kept in --runs; empty that folder after a change to the code.
"""

import argparse
import math
import os
import statistics
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from real_networks import kept

from tfsig_agents import Task, resolve
from tfsig_agents.seeds import training_seeds
from tfsig_agents.settings.catalogue import profile_of
from tfsig_agents.tables import Table
from tfsig_agents.trainers.records import Progress
from tfsig_gym.registry import SUITES

TRAINERS, VALIDATION_SEEDS = ("best-fuzzy", "ppo"), 48


class Reached(Exception):
    """Ends a run, with the CPU seconds that it has taken."""


def seconds(env_id: str, name: str, seed: int) -> float:
    task, profile = Task(env_id), profile_of(env_id)
    seeds = training_seeds(VALIDATION_SEEDS, np.random.default_rng(seed))
    aim = statistics.fmean(x["objective"] for x in task.run(resolve("classical", task), seeds))

    def watch(point: Progress) -> None:
        if point.best_cost is not None and point.best_cost <= aim:
            raise Reached(point.cpu_seconds)

    step = {**profile.shipped, **profile.rivals}[name].steps[0]
    step.run(env_id, budget=2)  # so that no run pays for compiling
    try:
        step.run(env_id, seed=seed, progress=watch)
    except Reached as reached:
        return float(reached.args[0])
    return math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("envs", nargs="*", default=SUITES["suite-v1"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--runs", type=Path, default=Path("runs/time-to-classical"))
    given = parser.parse_args()

    def median_s(env_id: str, name: str) -> float:
        return statistics.median(
            kept(given.runs / f"{env_id}-{name}-{k}.json", lambda k=k: seconds(env_id, name, k))
            for k in range(given.seeds)
        )

    found = {x: [median_s(x, name) for name in TRAINERS] for x in given.envs}
    found["Median"] = np.median(list(found.values()), axis=0).tolist()
    rows = [
        [env_id, *("never" if math.isinf(x) else f"{x:.1f}" for x in own)]
        for env_id, own in found.items()
    ]
    print(Table("", ["CPU seconds", *TRAINERS], rows).markdown())


if __name__ == "__main__":
    main()
