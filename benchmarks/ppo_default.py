"""Does PPO, with default settings and no wrappers, beat the best fixed plan in 50,000 steps?

`python benchmarks/ppo_default.py` takes about a minute for each training seed. It exits with 1 if
any seed loses.
"""

import argparse
import sys

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings.isolated import best_fixed_plan
from tfsig_agents.task import Controller, Task

ENV_ID = "TFSig-Isolated-v0"
STEPS = 24 * 2048  # whole rollouts, since PPO would go past 50,000 to finish one


def mean_delay_h(task: Task, controller: Controller) -> float:
    return float(np.mean([x["objective"] for x in task.run(controller, evaluation_seeds(30))]))


def train(seed: int) -> Controller:
    model = PPO("MlpPolicy", gym.make(ENV_ID), seed=seed).learn(STEPS)
    return Controller(act=lambda observations: model.predict(observations, deterministic=True)[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="how many training seeds")
    seeds = range(parser.parse_args().seeds)
    torch.set_num_threads(1)
    task = Task(ENV_ID)
    fixed = mean_delay_h(task, best_fixed_plan(task))
    print(f"Vehicle-hours on the 30 standard seeds\nbest fixed plan: {fixed:.1f}")
    delays = []
    for seed in seeds:
        delays.append(mean_delay_h(task, train(seed)))
        print(f"PPO, seed {seed}: {delays[-1]:.1f} ({delays[-1] / fixed - 1:+.1%})", flush=True)
    return int(any(delay >= fixed for delay in delays))


if __name__ == "__main__":
    sys.exit(main())
