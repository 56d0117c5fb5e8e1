"""Whole episodes in which several envs meet the same traffic, so that luck can be told from skill.

Arrivals do not depend on actions. So from each env's reward we may take what its twins earned in
the same stretch of time: the best policy stays the same, and the luck of the arrivals drops out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]

#: What the critic is told besides the observation: the time, and three recent rates of reward.
#: Those tell of queues that reach beyond the detectors.
HINTS = 4
_MEMORIES = np.array([[0.5], [4], [4]])  # of those rates, in typical steps


@dataclass(frozen=True)
class Rollout:
    """One episode of each row, as [step, row]. A row that has ended idles, with `live` false.

    Attributes:
        times: one more than there are steps, in typical steps of the setting.
    """

    observations: Singles
    actions: NDArray[Any]
    rewards: NDArray[np.float64]
    times: NDArray[np.float64]
    live: NDArray[np.bool_]

    @classmethod
    def play(cls, env: Any, act: Callable[[Singles], NDArray[Any]], first: Singles) -> "Rollout":
        """Run a vector env without autoreset, from the observations of its reset to its end."""
        steps, times = [], [env.time_s]
        observations, live = first, np.ones(len(first), bool)
        while live.any():
            actions = act(observations)
            following, rewards, _, ended, _ = env.step(actions)
            steps.append((observations, actions, rewards, live))
            times.append(env.time_s)
            observations, live = following, ~ended
        seen, taken, paid, lived = map(np.stack, zip(*steps, strict=True))
        return cls(seen, taken, paid, np.stack(times) / env.setting.typical_step_s, lived)

    def beyond_twins(self, twins: NDArray[np.intp]) -> NDArray[np.float64]:
        """The rewards less the mean of the row's twins. `twins` are rows, as [group, member]."""
        rewards = self.rewards.copy()
        sums = np.vstack([np.zeros_like(rewards[:1]), rewards.cumsum(axis=0)])
        for group in twins if twins.shape[1] > 1 else ():
            times = self.times[:, group]
            everyone = sum(np.interp(times, self.times[:, row], sums[:, row]) for row in group)
            rewards[:, group] -= np.diff(everyone - sums[:, group], axis=0) / (len(group) - 1)
        return rewards * self.live

    def hints(self, relative: NDArray[np.float64]) -> Singles:
        """As [step, row, hint], from what came before each step. `relative` is `beyond_twins`."""
        lengths = np.diff(self.times, axis=0)[:, None]
        kept = np.exp(-lengths / _MEMORIES)
        added = np.stack([self.rewards, self.rewards, relative], axis=1) * (1 - kept)
        added /= np.maximum(lengths, 1e-6)
        rates = np.zeros_like(added)
        for step in range(1, len(rates)):
            rates[step] = kept[step - 1] * rates[step - 1] + added[step - 1]
        progress = self.times[:-1, :, None] / self.times[-1, :, None]
        return np.concatenate([rates.transpose(0, 2, 1), progress], axis=2, dtype=np.float32)

    def advantages(
        self, rewards: NDArray[np.float64], values: Singles, gamma: float, gae_lambda: float
    ) -> NDArray[np.float64]:
        """Generalised advantages, discounted by simulated time. Nothing follows the end."""
        lengths, values = np.diff(self.times, axis=0), values * self.live
        discounts = gamma**lengths
        following = np.vstack([values[1:], np.zeros_like(values[:1])])
        advantages = rewards * (1 + discounts) / 2 + discounts * following - values
        carried = discounts * gae_lambda**lengths
        for step in reversed(range(len(values) - 1)):
            advantages[step] += carried[step] * advantages[step + 1]
        return advantages
