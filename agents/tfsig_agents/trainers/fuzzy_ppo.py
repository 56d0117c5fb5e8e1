"""The trainer `fuzzy-ppo`: PPO with a fuzzy policy as its actor."""

from dataclasses import dataclass
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

from tfsig_agents.sb3 import FuzzyActorCriticPolicy
from tfsig_agents.trainers.base import Count
from tfsig_agents.trainers.gradients import FuzzySettings, confine, first_policy
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.sb3 import UpdateSettings, make_ppo
from tfsig_agents.trainers.sb3_loop import SB3Trainer


@dataclass(frozen=True)
class FuzzyPPOSettings(UpdateSettings, FuzzySettings):
    """The settings of `fuzzy-ppo`. The learning rate of a point is a share of its universe."""

    minibatches: Count = 4
    epochs: Count = 2


class FuzzyPPO(SB3Trainer):
    """Tunes every point that is not fixed. Only the fuzzy policy is kept, as `policy.json`."""

    Settings = FuzzyPPOSettings
    settings: FuzzyPPOSettings
    default_budget = 3_000

    def actions(self, run: Run) -> str:
        return "continuous"

    def build(self, run: Run, env: VecEnv) -> PPO:
        settings = self.settings
        keywords = FuzzyActorCriticPolicy.keywords(
            first_policy(run, settings), env, shared=settings.shared, softness=settings.softness
        )
        return make_ppo(run, env, settings, FuzzyActorCriticPolicy, **keywords)

    def begin(self, run: Run, model: Any) -> None:
        run.begin(first_policy(run, self.settings))

    def schedule(self, model: Any, done: float) -> None:
        super().schedule(model, done)
        confine(model.policy.fuzzy)

    def offer(self, run: Run, model: Any) -> None:
        run.offer(model.policy.to_system())
