"""A trainer of your own for a neural policy: evolution strategies on a small network.

tfsig train isolated --trainer examples/neural_trainer.py:Evolution --out runs/evolution
tfsig eval isolated -c runs/evolution
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.func import functional_call, vmap

from tfsig_agents.trainers import Run, Trainer


class Evolution(Trainer):
    """Tries mirrored changes to the weights on the same traffic, and moves toward the better."""

    default_budget = 10_000

    @dataclass(frozen=True)
    class Settings:
        pairs: int = 32
        noise: float = 0.1
        learning_rate: float = 0.05

    def train(self, run: Run) -> None:
        pairs, noise = self.settings.pairs, self.settings.noise
        layers = nn.Linear(len(run.features), 16), nn.Tanh(), nn.Linear(16, run.control.slots)
        policy = run.begin(nn.Sequential(*layers))
        optimizer = torch.optim.Adam(policy.parameters(), self.settings.learning_rate)
        envs = run.task.make_vec(2 * pairs)
        while not run.spent:
            weights = {name: x.detach() for name, x in policy.named_parameters()}
            moves = {name: torch.randn(pairs, *x.shape) for name, x in weights.items()}
            tried = {name: weights[name] + noise * torch.cat([x, -x]) for name, x in moves.items()}
            costs = play(envs, policy, tried, run.seeds(pairs) * 2)
            run.spend(2 * pairs)
            worse = torch.tensor(np.sign(costs[:pairs] - costs[pairs:]), dtype=torch.float32)
            for name, x in policy.named_parameters():
                x.grad = torch.tensordot(worse, moves[name], dims=1)
            optimizer.step()
            run.offer(policy)
            run.report("evolving", np.median(costs))
        envs.close()


def play(envs, policy, weights, seeds):
    """The cost of one episode in each row, which has its own weights."""
    act = vmap(lambda own, x: functional_call(policy, own, x))
    observations, _ = envs.reset(seed=seeds)
    costs, ended = np.zeros(len(seeds)), np.zeros(len(seeds), bool)
    while not ended.all():
        actions = act(weights, torch.tensor(observations)).numpy()
        observations, rewards, _, ended, _ = envs.step(actions)
        costs -= rewards
    return costs
