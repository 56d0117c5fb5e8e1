"""Stable-Baselines3's DQN with a dueling value, for a batch of envs."""

import copy
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3 import DQN
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from tfsig_agents.sb3.branching import BranchingDQNPolicy, choice_sizes
from tfsig_agents.sb3.shared import SharedDQNPolicy

_HUBER = 5.0  # errors beyond this, in centred rewards, count linearly


class DuelingDQN(DQN):
    """Q(s, a) = V(s) + A(s, a) - max A(s, .), summed over the choices of a `MultiDiscrete`.

    Actions differ in value by far less than states do, and one network for both loses the
    difference. The policy's network is A, which is all that acting needs; the zip leaves V out.
    Each env explores by itself, at `exploration_rate`. The replay buffer must give `discounts`.
    """

    def __init__(self, env: VecEnv, policy: Any = None, **keywords: Any) -> None:
        branches = isinstance(env.action_space, spaces.MultiDiscrete)
        policy = policy or (BranchingDQNPolicy if branches else "MlpPolicy")
        no_env: Any = None  # given an env, DQN would refuse a MultiDiscrete
        super().__init__(policy, no_env, _init_setup_model=False, **keywords)
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.n_envs = env.num_envs
        self._setup_model()
        self.set_env(env)
        (features,) = self.observation_space.shape or ()
        value = nn.Sequential(*create_mlp(features, 1, self.policy.net_arch))
        self.values = nn.ModuleDict({"now": value, "target": copy.deepcopy(value)})
        self.policy.optimizer.add_param_group({"params": list(value.parameters())})

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        self._update_learning_rate(self.policy.optimizer)
        for _ in range(gradient_steps):
            batch: Any = self.replay_buffer.sample(batch_size)
            with torch.no_grad():
                later = self.values["target"](batch.next_observations)
            values = self.values["now"](batch.observations)
            branches = self.q_net(batch.observations).split(choice_sizes(self.action_space), 1)
            for scores, chosen in zip(branches, batch.actions.split(1, 1), strict=True):
                values = values + scores.gather(1, chosen) - scores.amax(1, keepdim=True)
            targets = batch.rewards + batch.discounts * later
            self.policy.optimizer.zero_grad()
            nn.functional.huber_loss(values, targets, delta=_HUBER).backward()
            self.policy.optimizer.step()

    def save(self, path: Any, *_: Any, **__: Any) -> None:
        """Write a zip that a plain `DQN` can load."""
        optimizer = self.policy.optimizer
        self.q_net_target.load_state_dict(self.q_net.state_dict())
        self.policy.optimizer = torch.optim.Adam(self.q_net.parameters())
        try:
            super().save(path, exclude=["values"])
        finally:
            self.policy.optimizer = optimizer

    def _on_step(self) -> None:
        if self.num_timesteps % self.target_update_interval == 0:
            self.values["target"].load_state_dict(self.values["now"].state_dict())

    def _sample_action(self, *_: Any, **__: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        with torch.no_grad():
            best = self.policy(torch.as_tensor(self._last_obs)).numpy()
        others = np.random.randint(choice_sizes(self.action_space), size=best.shape)
        if isinstance(self.policy, SharedDQNPolicy):
            scorer: Any = self.q_net.q_net
            allowed = scorer.encoder.allowed(torch.as_tensor(self._last_obs)).numpy()
            others = (np.random.random(allowed.shape) * allowed).argmax(axis=1)
        actions = np.where(np.random.random(best.shape) < self.exploration_rate, others, best)
        return actions, actions
