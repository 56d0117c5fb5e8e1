"""A DQN policy for actions that make several choices at once."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor


def choice_sizes(space: Any) -> list[int]:
    """How many options each choice of a `Discrete` or `MultiDiscrete` space has."""
    sizes: list[int] = np.ravel(getattr(space, "nvec", getattr(space, "n", ()))).tolist()
    return sizes


class BranchingDQNPolicy(DQNPolicy):
    """For `MultiDiscrete`: one score for each option of each choice, and each takes its best."""

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        arguments["action_space"] = spaces.Discrete(sum(choice_sizes(self.action_space)))
        return QNetwork(**arguments).to(self.device)

    def _predict(self, obs: Any, deterministic: bool = True) -> Tensor:
        branches = self.q_net(obs).split(choice_sizes(self.action_space), 1)
        return torch.stack([scores.argmax(1) for scores in branches], 1)
