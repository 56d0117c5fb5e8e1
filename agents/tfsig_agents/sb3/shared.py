"""Policies that score a junction's stages one by one, so that one network fits any junction."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

#: The score of a stage that cannot be chosen.
BARRED = -1e4


class StageEncoder(nn.Module):
    """Describes each stage of a row, and the junction as a whole. Padding is left out.

    `layout` is the features of a stage, and the places of `is_green` and `allowed` among them.
    """

    def __init__(self, layout: tuple[int, int, int], width: int) -> None:
        super().__init__()
        self.each, self._green, self._allowed = layout
        self.describe = nn.Linear(self.each, width)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As [row, stage, width], [row, 2 * width], and whether each stage may be chosen."""
        stages = observations.unflatten(-1, (-1, self.each))
        there = stages.amax(-1, keepdim=True) > 0
        own = torch.relu(self.describe(torch.log1p(4 * stages))) * there
        green = (own * stages[..., self._green, None]).sum(-2)
        whole = torch.cat([own.sum(-2) / there.sum(-2).clamp(min=1), green], -1)
        return own, whole, self.allowed(observations)

    def allowed(self, observations: Tensor) -> Tensor:
        return observations[..., self._allowed :: self.each] > 0


class StageScorer(nn.Module):
    """A score for each stage, from its own traffic and from the junction's."""

    def __init__(self, layout: tuple[int, int, int], width: int) -> None:
        super().__init__()
        self.encoder = StageEncoder(layout, width)
        self.own, self.whole = nn.Linear(width, width), nn.Linear(2 * width, width, bias=False)
        self.score = nn.Linear(width, 1, bias=False)

    def forward(self, observations: Tensor) -> Tensor:
        own, whole, allowed = self.encoder(observations)
        scores = self.score(torch.relu(self.own(own) + self.whole(whole)[..., None, :]))[..., 0]
        return scores.masked_fill(~allowed, BARRED)


class JunctionValue(nn.Module):
    """The value of a row. `more` numbers follow its observation."""

    def __init__(self, layout: tuple[int, int, int], width: int, more: int = 0) -> None:
        super().__init__()
        self.encoder, self._more = StageEncoder(layout, width), more
        self.head = nn.Sequential(
            nn.Linear(2 * width + more, width), nn.Tanh(), nn.Linear(width, 1)
        )

    def forward(self, inputs: Tensor) -> Tensor:
        observations, more = inputs.split([inputs.shape[-1] - self._more, self._more], -1)
        return self.head(torch.cat([self.encoder(observations)[1], more], -1))


class _Heads(nn.Module):
    """In the place of Stable-Baselines3's `MlpExtractor`."""

    latent_dim_vf = 1

    def __init__(self, layout: tuple[int, int, int], width: int, stages: int) -> None:
        super().__init__()
        self.latent_dim_pi = stages
        self.policy_net, self.value_net = StageScorer(layout, width), JunctionValue(layout, width)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.policy_net(observations), self.value_net(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.policy_net(observations)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.value_net(observations)


class SharedPolicy(ActorCriticPolicy):
    """For PPO or A2C on the rows of TFSig-Network-v1. Its weights fit any number of stages."""

    def __init__(self, *args: Any, layout: Any, width: int = 32, **keywords: Any) -> None:
        self.layout, self.width = tuple(layout), width
        super().__init__(*args, **keywords | {"ortho_init": False})

    @staticmethod
    def keywords(env: Any, width: int = 32) -> dict[str, Any]:
        """The `policy_kwargs` for an env from `make_sb3_env(..., per_junction=True)`."""
        names = [feature.name for feature in env.get_attr("setting", 0)[0].stage_features]
        return {
            "layout": [len(names), names.index("is_green"), names.index("allowed")],
            "width": width,
        }

    def _build_mlp_extractor(self) -> None:
        stages = self.features_dim // self.layout[0]
        self.mlp_extractor = _Heads(self.layout, self.width, stages)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the scores are the logits
        own = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **own)


class SharedDQNPolicy(DQNPolicy):
    """The same for DQN; it takes `SharedPolicy.keywords` too."""

    def __init__(self, *args: Any, layout: Any, width: int = 32, **keywords: Any) -> None:
        self.layout, self.width = tuple(layout), width
        super().__init__(*args, **keywords)

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = StageScorer(self.layout, self.width).to(self.device)  # type: ignore[assignment]
        return network
