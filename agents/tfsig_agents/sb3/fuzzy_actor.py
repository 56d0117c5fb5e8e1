"""A `FuzzyPolicy` as the actor of Stable-Baselines3's PPO or A2C."""

import dataclasses
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from tfsig_agents.fuzzy.policy import FuzzyActor, FuzzyPolicy
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_gym.errors import KeywordError
from tfsig_gym.features import Control, Feature


class FuzzyActorCriticPolicy(ActorCriticPolicy):
    """A Gaussian around the fuzzy policy's output, with a neural critic that sees every feature.

    `PPO(FuzzyActorCriticPolicy, env, policy_kwargs=FuzzyActorCriticPolicy.keywords(system, env))`
    trains it, and `model.policy.to_system()` is the result. `net_arch` lists the critic's layers.
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        fuzzy: dict[str, Any] | None = None,
        **keywords: Any,
    ) -> None:
        if fuzzy is None:
            raise KeywordError("give policy_kwargs=FuzzyActorCriticPolicy.keywords(system, env)")
        if not isinstance(action_space, spaces.Box) or keywords.get("use_sde"):
            raise KeywordError('a fuzzy actor needs actions="continuous", and use_sde=False')
        self._fuzzy = fuzzy
        keywords.setdefault("net_arch", [64, 64])
        keywords.setdefault("log_std_init", -1.0)
        super().__init__(observation_space, action_space, lr_schedule, **keywords)

    @staticmethod
    def keywords(
        system: FuzzySystem | FuzzyPolicy, env: Any, *, shared: bool = False, softness: float = 0.1
    ) -> dict[str, Any]:
        """The `policy_kwargs` for a policy on any kind of env; see `FuzzyPolicy` for the options.

        They are plain data, so `load_model` reads the saved model without unpickling.
        """
        features, control = (
            env.get_attr(name, 0)[0] if isinstance(env, VecEnv) else getattr(env.unwrapped, name)
            for name in ("features", "control")
        )
        system = system.to_system() if isinstance(system, FuzzyPolicy) else system
        fuzzy = {
            "system": system.to_dict(),
            "features": [dataclasses.asdict(feature) for feature in features],
            "control": dataclasses.asdict(control),
            "options": {"shared": shared, "softness": softness},
        }
        return {"fuzzy": fuzzy}

    @property
    def fuzzy(self) -> FuzzyPolicy:
        """The actor."""
        assert isinstance(self.mlp_extractor, _Networks)
        return self.mlp_extractor.actor.policy

    def to_system(self) -> FuzzySystem:
        """The actor as readable rules, with the sets where training has put them."""
        return self.fuzzy.to_system()

    def _build(self, lr_schedule: Schedule) -> None:
        """In place of the usual one, which would put a linear layer after the actor."""
        fuzzy = self._fuzzy
        actor = FuzzyActor(
            FuzzyPolicy(FuzzySystem.from_dict(fuzzy["system"]), **fuzzy["options"]),
            [Feature(**feature) for feature in fuzzy["features"]],
            Control(**fuzzy["control"]),
        )
        layers = self.net_arch["vf"] if isinstance(self.net_arch, dict) else self.net_arch
        critic = nn.Sequential(*create_mlp(self.features_dim, -1, layers, self.activation_fn))
        self.mlp_extractor = _Networks(actor, critic)  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.log_std = nn.Parameter(torch.full((actor.control.slots,), float(self.log_std_init)))
        self.value_net = nn.Linear([self.features_dim, *layers][-1], 1)
        if self.ortho_init:
            critic.apply(lambda module: self.init_weights(module, 2**0.5))
            self.init_weights(self.value_net, 1)
        keywords: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **keywords)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"fuzzy": self._fuzzy}


class _Networks(nn.Module):
    """Stands where Stable-Baselines3 has its `MlpExtractor`."""

    def __init__(self, actor: FuzzyActor, critic: nn.Module) -> None:
        super().__init__()
        self.actor, self.critic = actor, critic

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.actor(observations), self.critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.actor(observations)

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(observations)
