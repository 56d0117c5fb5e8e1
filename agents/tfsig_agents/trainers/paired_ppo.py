"""PPO's update for paired rollouts, on the actor of a Stable-Baselines3 policy."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from tfsig_agents.sb3.branching import choice_sizes
from tfsig_agents.sb3.shared import JunctionValue, SharedPolicy
from tfsig_agents.trainers.paired_rollouts import HINTS, Rollout, Singles
from tfsig_agents.trainers.quick_layers import in_numpy, quick

_LEAST_WEIGHT = 0.1  # of a rollout in the running means
_LEAST_DEVIATION = 0.05  # of a feature, so that one that hardly varies is not blown up
_MOST_GRADIENT = 0.5
_AT_ONCE = 4096  # rows, so that a network's sums stay in the cache
_FORCED_WEIGHT = 0.25
_SHORTER_VIEW = 0.1  # the most by which `gae_lambda` is lowered, as a share of it


class PairedPPO(nn.Module):
    """Trains the policy's actor with a critic of its own, which also reads the rollout's hints.

    Both learn on standardised inputs. Between updates their first layers take plain ones, so the
    policy needs no statistics beside it.
    """

    means: Tensor
    deviations: Tensor
    scale: Tensor  # of the critic's output
    rollouts: Tensor

    def __init__(self, policy: Any, settings: Any, fresh: bool) -> None:
        """`settings` are `PPOSettings`. The weights of a `fresh` policy mean nothing yet."""
        super().__init__()
        self.settings, self._fresh, self._space = settings, fresh, policy.action_space
        self.log_std = getattr(policy, "log_std", None)
        inputs = policy.observation_space.shape[0] + HINTS
        self.actor: nn.Module
        self.critic: nn.Module
        if isinstance(policy, SharedPolicy):  # it scales its observations itself
            self.actor, self._plain = policy.mlp_extractor.policy_net, inputs - HINTS
            self.critic = JunctionValue(policy.layout, policy.width, HINTS)
            self._firsts: list[Any] = [self.critic.head[0]]
            self._last: Any = [self.critic.head[-1]]
        else:
            self.actor = quick([*policy.mlp_extractor.policy_net, policy.action_net])
            self.critic = quick(create_mlp(inputs, 1, policy.net_arch, nn.Tanh))
            self.critic.apply(lambda layer: policy.init_weights(layer, 2**0.5))
            self._plain, self._firsts, self._last = 0, [self.critic[0]], [self.critic[-1]]
        self.shortcut = nn.Linear(inputs - self._plain, 1)
        nn.init.zeros_(self.shortcut.weight)
        self.register_buffer("means", torch.zeros(inputs))
        self.register_buffer("deviations", torch.ones(inputs))
        self.register_buffer("scale", torch.zeros(()))
        self.register_buffer("rollouts", torch.zeros(()))
        self.optimizer = torch.optim.Adam(self.parameters(), eps=1e-5, fused=True)

    def player(self, *, explores: bool) -> Callable[[Singles], NDArray[Any]]:
        """The policy until the next update. It draws its actions, or takes the likeliest."""
        outputs = in_numpy(self.actor) if isinstance(self.actor, nn.Sequential) else self._outputs
        if self.log_std is not None:
            deviations = self.log_std.detach().exp().numpy()

            def noise(rows: int) -> Singles:
                return (deviations * np.random.randn(rows, len(deviations))).astype(np.float32)

            return (lambda x: outputs(x) + noise(len(x))) if explores else outputs
        ends = np.cumsum(choice_sizes(self._space))[:-1]

        def choose(observations: Singles) -> NDArray[Any]:
            scores: NDArray[Any] = outputs(observations)
            scores = scores + np.random.gumbel(size=scores.shape) if explores else scores
            if isinstance(self._space, spaces.Discrete):
                return scores.argmax(axis=1)
            return np.stack(
                [slot.argmax(axis=1) for slot in np.split(scores, ends, axis=1)], axis=1
            )

        return choose

    @torch.no_grad()
    def _outputs(self, observations: Singles) -> Singles:
        return self.actor(torch.from_numpy(observations)).numpy()

    def learn(self, rollout: Rollout, twins: NDArray[np.intp], rate: float, share: float) -> None:
        """One update from a rollout that `player` has played, exploring.

        One that has only a `share` of the usual envs is split less, may move further, and
        leans more on the critic, since long sums of rewards need many episodes.
        """
        settings, live = self.settings, rollout.live
        rewards = rollout.beyond_twins(twins)
        inputs = torch.from_numpy(
            np.hstack([rollout.observations[live], rollout.hints(rewards)[live]])
        )
        values = np.zeros(live.shape, np.float32)
        with torch.no_grad():
            values[live] = (
                self.scale * torch.cat([*map(self._values, inputs.split(_AT_ONCE))])
            ).numpy()
        carried = settings.gae_lambda * (1 - _SHORTER_VIEW * (1 - share))
        gains = rollout.advantages(rewards, values, settings.gamma, carried)[live]
        read = np.s_[:] if len(gains) <= settings.samples else self._some(inputs)
        inputs, gains, actions = (
            inputs[read],
            gains[read],
            torch.from_numpy(rollout.actions[live][read]),
        )
        with torch.no_grad():
            before, _ = self._log_chances(inputs, actions)
        advantages = torch.from_numpy((gains - gains.mean()) / (gains.std() + 1e-12)).float()
        returns = torch.from_numpy(gains + values[live][read]).float()
        self.optimizer.param_groups[0]["lr"] = rate
        parts = math.ceil(settings.minibatches * share**0.5)
        clip = settings.clip_range * (2 - share)
        with self._standardised(inputs, returns):
            inputs, returns = (inputs - self.means) / self.deviations, returns / self.scale
            for _ in range(settings.epochs):
                for rows in torch.randperm(len(inputs)).chunk(parts):
                    self._step(
                        *(x[rows] for x in (inputs, actions, before, advantages, returns)),
                        clip=clip,
                    )

    def _some(self, inputs: Tensor) -> NDArray[np.intp]:
        """Most are steps at which a junction had a choice; the critic needs a few of the others."""
        weights = np.ones(len(inputs))
        if self._plain:
            encoder: Any = self.actor.encoder
            weights[encoder.allowed(inputs[:, :-HINTS]).sum(1).numpy() < 2] = _FORCED_WEIGHT
        keys = np.random.exponential(size=len(inputs)) / weights
        return np.argpartition(keys, self.settings.samples)[: self.settings.samples]

    def _step(
        self,
        inputs: Tensor,
        actions: Tensor,
        before: Tensor,
        advantages: Tensor,
        returns: Tensor,
        *,
        clip: float,
    ) -> None:
        now, entropy = self._log_chances(inputs, actions)
        ratios = (now - before).exp()
        gain = torch.min(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages).mean()
        error = nn.functional.mse_loss(self._values(inputs), returns)
        self.optimizer.zero_grad()
        (error / 2 - gain - self.settings.entropy * entropy).backward()
        nn.utils.clip_grad_norm_(self.parameters(), _MOST_GRADIENT, foreach=True)
        self.optimizer.step()

    def _values(self, inputs: Tensor) -> Tensor:
        return (self.critic(inputs) + self.shortcut(inputs[:, self._plain :]))[:, 0]

    def _log_chances(self, inputs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Of each action, and the mean entropy; both up to a constant."""
        outputs = self.actor(inputs[:, :-HINTS])
        if self.log_std is not None:
            misses = (actions - outputs) / self.log_std.exp()
            return -(misses**2 / 2 + self.log_std).sum(1), self.log_std.sum()
        sizes = choice_sizes(self._space)
        logs = torch.cat([slot.log_softmax(1) for slot in outputs.split(sizes, 1)], 1)
        chosen = actions.reshape(len(actions), -1) + torch.tensor([0, *sizes[:-1]]).cumsum(0)
        return logs.gather(1, chosen).sum(1), -(logs.exp() * logs).sum(1).mean()

    @contextmanager
    def _standardised(self, inputs: Tensor, returns: Tensor) -> Iterator[None]:
        """Take in these data's sizes; inside, the networks work in those and give the same."""
        first, weight = not self.rollouts, max(1 / (self.rollouts.item() + 1), _LEAST_WEIGHT)
        scaled = slice(self._plain, None)
        means, deviations = self.means[scaled], self.deviations[scaled]
        # Each first layer, its columns that read standardised inputs, and which inputs those are.
        layers = [
            (x, slice(-len(means), None), slice(None)) for x in (*self._firsts, self.shortcut)
        ]
        actor = [] if self._plain else [(self.actor[0], slice(None), slice(-HINTS))]  # type: ignore[index]
        with torch.no_grad():
            self.rollouts += 1
            means.lerp_(inputs[:, scaled].mean(0), weight)
            floor = torch.full_like(means, _LEAST_DEVIATION)
            floor[-HINTS:] = 1e-3
            deviations.lerp_(inputs[:, scaled].std(0, correction=0) + floor, weight)
            scale = self.scale.lerp(returns.square().mean().sqrt() + 1e-9, min(1, 2 * weight))
            for layer in () if first else (*self._last, self.shortcut):
                layer.weight *= self.scale / scale
                layer.bias *= self.scale / scale
            self.scale.copy_(scale)
            for layer, columns, read in actor * (not self._fresh) if first else actor + layers:
                layer.bias += layer.weight[:, columns] @ means[read]
                layer.weight[:, columns] *= deviations[read]
        try:
            yield
        finally:
            with torch.no_grad():
                for layer, columns, read in actor + layers:
                    layer.weight[:, columns] /= deviations[read]
                    layer.bias -= layer.weight[:, columns] @ means[read]
