"""Discounting by simulated time in Stable-Baselines3, which itself discounts by steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn
from torch import Tensor

from tfsig_agents.sb3 import SignalVecEnv
from tfsig_agents.trainers.gradients import Clock


class ClockedEnv(VecEnvWrapper):
    """Keeps the `discounts` of the last step, for the buffers below."""

    def __init__(self, venv: SignalVecEnv, gamma: float) -> None:
        super().__init__(venv)
        self.clock = Clock(venv.envs, gamma)
        self.discounts = np.ones(self.num_envs, np.float32)

    def reset(self) -> VecEnvObs:
        observations = self.venv.reset()
        self.clock.start()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        rewards, self.discounts = self.clock.discount(rewards, restarted=ended)
        return observations, rewards, ended, infos


class ClockedRolloutBuffer(RolloutBuffer):
    """Generalised advantages with a discount for each step."""

    def __init__(self, env: ClockedEnv, steps: int, gae_lambda: float) -> None:
        spaces = env.observation_space, env.action_space
        super().__init__(steps, *spaces, "cpu", gae_lambda, n_envs=env.num_envs)
        self._env = env
        self.discounts = np.ones((steps, env.num_envs), np.float32)

    def add(self, *args: Any, **keywords: Any) -> None:
        self.discounts[self.pos] = self._env.discounts
        super().add(*args, **keywords)

    def compute_returns_and_advantage(self, last_values: Tensor, dones: NDArray[Any]) -> None:
        following = np.vstack([self.values[1:], last_values.numpy().ravel()])
        discounts = self.discounts * (1 - np.vstack([self.episode_starts[1:], dones]))
        surprises = self.rewards + discounts * following - self.values
        later = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            later = surprises[step] + discounts[step] * self.gae_lambda * later
            self.advantages[step] = later
        self.returns = self.advantages + self.values


class ClockedReplayBuffer(ReplayBuffer):
    """Returns over up to `return_steps` steps, with a discount for each.

    A return stops where `dones` is set, and always bootstraps: episodes end only by truncation.
    """

    #: With `pos` and `full`, all that the buffer holds.
    ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "discounts")

    def __init__(self, env: ClockedEnv, size: int, return_steps: int) -> None:
        spaces = env.observation_space, env.action_space
        super().__init__(size, *spaces, "cpu", env.num_envs, handle_timeout_termination=False)
        self._env, self._return_steps = env, return_steps
        self.discounts = np.ones_like(self.rewards)

    def add(self, *args: Any, **keywords: Any) -> None:
        self.discounts[self.pos] = self._env.discounts
        super().add(*args, **keywords)

    def _get_samples(self, batch_inds: NDArray[Any], env: Any = None) -> ReplayBufferSamples:
        rows, last = np.random.randint(self.n_envs, size=len(batch_inds)), batch_inds
        returns, discounts = self.rewards[last, rows], self.discounts[last, rows]
        for _ in range(self._return_steps - 1):
            after = (last + 1) % self.buffer_size
            goes_on = (self.dones[last, rows] == 0) & (after != self.pos)
            last = np.where(goes_on, after, last)
            returns = returns + goes_on * discounts * self.rewards[last, rows]
            discounts = np.where(goes_on, discounts * self.discounts[last, rows], discounts)
        parts = (
            self.observations[batch_inds, rows],
            self.actions[batch_inds, rows],
            self.next_observations[last, rows],
            np.zeros_like(returns)[:, None],
            returns[:, None],
            discounts[:, None],
        )
        return ReplayBufferSamples(*map(self.to_torch, parts))
