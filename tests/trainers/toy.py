"""A tiny vector env whose best policy is known: set each slot to 10 a / (a + b)."""

import gymnasium as gym
import numpy as np

from tfsig_gym.features import Control, Feature

TOY = "trainers.toy:Toy-v0"
LEAST_COST = 1.0


class Toy(gym.vector.VectorEnv):
    """Episodes last 6 to 11 steps, and cost 1 plus the mean squared miss."""

    features = (Feature("a[0]", "veh", 20), Feature("a[1]", "veh", 20), Feature("b", "veh", 20))
    control = Control("share", "s", 0, 10, (0, 10), slots=2)

    def __init__(self, num_envs, autoreset_mode, actions, reward, threads=1, scenario="plain"):
        self.num_envs, self.scenario = num_envs, scenario
        self.metadata = {"autoreset_mode": autoreset_mode}
        self.state_models = {1: ("a", "b")}

    def reset(self, seed):
        self.states = np.array([np.random.default_rng(s).random((13, 3)) for s in seed], np.float32)
        self.lengths, self.time = 6 + np.array(seed) % 6, 0
        return self.states[:, 0].copy(), {}

    def step(self, actions):
        a, b = np.split(self.states[:, self.time], [2], 1)
        miss = 5 * (actions.clip(-1, 1) + 1) - 10 * a / (a + b)
        costs = (LEAST_COST + (miss**2).mean(1)) / self.lengths * (self.time < self.lengths)
        self.time += 1
        truncated = self.time >= self.lengths
        return self.states[:, self.time].copy(), -costs, truncated & False, truncated, {}


gym.register("Toy-v0", vector_entry_point=Toy)
