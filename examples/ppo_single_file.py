"""PPO in one file, on the native vector env. It saves a network that `tfsig eval` reads.

python examples/ppo_single_file.py [UPDATES]
"""

import sys
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import tfsig_gym  # noqa: F401
from tfsig_agents import evaluate


@dataclass
class Settings:
    updates: int = 120
    env_id: str = "TFSig-Isolated-v0"
    seed: int = 0
    envs: int = 128
    steps: int = 64  # of each env in a rollout
    minibatches: int = 8
    epochs: int = 3
    learning_rate: float = 3e-3
    gamma: float = 0.96
    gae_lambda: float = 0.85
    clip: float = 0.2


def network(inputs: int, outputs: int) -> nn.Sequential:
    hidden = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()
    return nn.Sequential(*hidden, nn.Linear(64, outputs))


def train(settings: Settings) -> nn.Sequential:
    """The actor, which gives a score for each discrete action."""
    torch.manual_seed(settings.seed)
    envs = gym.make_vec(settings.env_id, settings.envs, actions="discrete")
    features, choices = envs.single_observation_space.shape[0], int(envs.single_action_space.n)
    actor, critic = network(features, choices), network(features, 1)
    parameters = [*actor.parameters(), *critic.parameters()]
    optimizer = torch.optim.Adam(parameters, settings.learning_rate)
    shape = settings.steps, settings.envs
    seen = torch.zeros(settings.steps + 1, settings.envs, features)
    actions, rewards = torch.zeros(shape, dtype=torch.long), torch.zeros(shape)
    ended = torch.zeros(settings.steps + 1, settings.envs, dtype=torch.bool)
    seen[-1] = torch.tensor(envs.reset(seed=settings.seed)[0])

    for update in range(settings.updates):
        optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - update / settings.updates)
        seen[0], ended[0], costs = seen[-1], ended[-1], []
        with torch.no_grad():
            for step in range(settings.steps):
                actions[step] = torch.multinomial(actor(seen[step]).softmax(1), 1)[:, 0]
                observations, paid, _, truncated, info = envs.step(actions[step].numpy())
                seen[step + 1], rewards[step] = torch.tensor(observations), torch.tensor(paid)
                ended[step + 1] = torch.tensor(truncated)
                if "metrics" in info:
                    costs += info["metrics"]["objective"][truncated].tolist()
            values, advantages = (
                critic(seen)[..., 0],
                torch.zeros(settings.steps + 1, settings.envs),
            )
            for step in reversed(range(settings.steps)):
                surprise = rewards[step] + settings.gamma * values[step + 1] - values[step]
                later = settings.gamma * settings.gae_lambda * advantages[step + 1]
                advantages[step] = (surprise + later) * ~ended[step]

            real = ~ended[:-1]  # the step after an episode's last only resets the env
            x, taken, gains = seen[:-1][real], actions[real][:, None], advantages[:-1][real]
            returns, before = gains + values[:-1][real], actor(x).log_softmax(1).gather(1, taken)
            gains = ((gains - gains.mean()) / gains.std())[:, None]

        for _ in range(settings.epochs):
            for rows in torch.randperm(len(x)).chunk(settings.minibatches):
                ratio = (actor(x[rows]).log_softmax(1).gather(1, taken[rows]) - before[rows]).exp()
                clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
                gain = torch.min(ratio * gains[rows], clipped * gains[rows]).mean()
                error = nn.functional.mse_loss(critic(x[rows])[:, 0], returns[rows])
                optimizer.zero_grad()
                (error - gain).backward()
                nn.utils.clip_grad_norm_(parameters, 0.5)
                optimizer.step()
        if len(costs) > settings.envs // 4:
            print(f"update {update}: {np.mean(costs):.1f} vehicle-hours")
    return actor


if __name__ == "__main__":
    settings = Settings(*map(int, sys.argv[1:]))
    actor = train(settings)
    example = torch.zeros(1, actor[0].in_features)
    torch.export.save(torch.export.export(actor, (example,)), "ppo.pt2")
    print(evaluate(settings.env_id, "ppo.pt2", episodes=5))
