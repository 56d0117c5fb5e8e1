"""GARIC: a fuzzy actor, a neural critic and a stochastic action modifier."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from tfsig_agents.fuzzy.binding import BoundPolicy
from tfsig_agents.fuzzy.policy import FuzzyActor, FuzzyPolicy
from tfsig_agents.task import Task
from tfsig_agents.trainers.base import Count, Positive, Trainer
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.gradients import (
    Clock,
    Discount,
    FuzzySettings,
    batch_rows,
    confine,
    first_policy,
    isolated_generators,
    pack,
    reseed,
    unpack,
)
from tfsig_agents.trainers.run import Run

_OFFERS = 12
_MOST_VALIDATION_SEEDS = 256  # of CarefulGaric
_MOST_EXPONENT = 0.5  # so that one bad step cannot make the next action pure noise
_MOST_DEVIATIONS = 5.0
_MEMORY = 0.98  # of a running mean
_RUN_DECISIONS = 8192  # the most that a once-a-run update reads
_ACTOR_RATES = {"decision": 0.0005, "run": 0.03}


@dataclass(frozen=True)
class GaricSettings(FuzzySettings):
    """The settings of `garic`.

    Attributes:
        update: learn after every "decision", or once a "run" as the dissertation had to.
        tune_inputs: move the inputs' sets as well as the output's.
        slope: how the effect of the action on the value is estimated: from the "perturbation" and
            the reinforcement that followed it, or by the dissertation's sign of a "difference".
        critic_inputs: "all" of the env's features, or only those that the "policy" reads.
        envs: runs that go on side by side; each update averages over them.
        hidden: the sigmoid units of the evaluation network.
        gamma: the discount over a step of the setting's typical length.
        noise: the perturbation's deviation at zero reinforcement, as a share of the action's range.
        actor_rate: the first step size, as a share of each universe; it falls to 0 with the budget.
            None is 0.0005 for each decision, or 0.03 for each run.
        critic_rate: the step size of the evaluation network.
    """

    update: Literal["decision", "run"] = "decision"
    tune_inputs: bool = False
    slope: Literal["perturbation", "difference"] = "perturbation"
    critic_inputs: Literal["all", "policy"] = "all"
    envs: Count = 128
    hidden: Count = 20
    gamma: Discount = 0.94
    noise: Positive = 0.15
    actor_rate: Positive | None = None
    critic_rate: Positive = 0.02


class EvaluationNetwork(nn.Module):
    """The critic: v = b x + c sigmoid(a x), where x has a constant 1 added."""

    def __init__(self, inputs: int, hidden: int = 20) -> None:
        super().__init__()
        self.a = nn.Linear(inputs, hidden)
        self.b = nn.Linear(inputs, 1)
        self.c = nn.Parameter(torch.empty(hidden).uniform_(-0.1, 0.1))
        nn.init.normal_(self.a.weight, std=3 / inputs**0.5)

    def forward(self, x: Tensor) -> Tensor:
        """The value, shape (...). The gradient that reaches `a` has the sign of c in place of c."""
        z = torch.sigmoid(self.a(x))
        return self.b(x)[..., 0] + z.detach() @ self.c + (z - z.detach()) @ self.c.detach().sign()


def modify(recommended: Tensor, draws: Tensor, reinforcement: Tensor, noise: float) -> Tensor:
    """F + s exp(-r), in the Box: the better a row's last step went, the less it explores."""
    spread = torch.exp(-reinforcement.clamp(-_MOST_EXPONENT, _MOST_EXPONENT))
    return recommended + 2 * noise * spread[:, None] * draws


class _Decisions(NamedTuple):
    """Some decisions, one a row, and what came of them."""

    previous: Tensor  # the observation at the decision before
    observations: Tensor
    draws: Tensor
    rewards: Tensor
    discounts: Tensor
    following: Tensor

    def take(self, rows: Tensor) -> "_Decisions":
        return _Decisions(*(column[rows] for column in self))


class _Learner(nn.Module):
    """The two networks, and one step of learning for both."""

    size: Tensor  # the running mean square of the internal reinforcement
    columns: Tensor

    def __init__(self, actor: FuzzyActor, features: int, settings: GaricSettings) -> None:
        super().__init__()
        self.actor, self.settings = actor, settings
        columns = torch.arange(features) if settings.critic_inputs == "all" else actor.columns
        self.register_buffer("columns", columns.unique())
        self.register_buffer("size", torch.zeros(()))
        self.critic = EvaluationNetwork(len(self.columns), settings.hidden)
        actor.policy.input_shifts.requires_grad_(settings.tune_inputs)
        groups = [{"params": list(net.parameters())} for net in (actor, self.critic)]
        self.optimizer = torch.optim.Adam(groups, settings.critic_rate, fused=True)

    def value(self, observations: Tensor) -> Tensor:
        return self.critic(observations[:, self.columns])

    def learn(self, seen: _Decisions, recommended: Tensor) -> Tensor:
        """Update both networks; return each decision's reinforcement, in standard deviations."""
        value = self.value(seen.observations)
        with torch.no_grad():
            # The internal reinforcement. No state is a failure: episodes end when time is up.
            surprise = seen.rewards + seen.discounts * self.value(seen.following) - value
            self.size.lerp_(surprise.square().mean(), 1 - _MEMORY if self.size else 1.0)
            surprise /= self.size.sqrt() + 1e-12
            surprise.clamp_(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
            if self.settings.slope == "difference":
                rise = value - self.value(seen.previous)
                slope = torch.sign(rise[:, None] * (recommended - self.actor(seen.previous)))
            else:
                slope = seen.draws * (surprise - surprise.mean() * (len(surprise) > 1))[:, None]
        self.optimizer.zero_grad()
        (-(surprise * value + (slope * recommended).sum(-1)).mean()).backward()
        self.optimizer.step()
        return surprise


class Garic(Trainer):
    """Tunes the sets of a fuzzy policy by reinforcement, on a batch of envs."""

    Settings = GaricSettings
    settings: GaricSettings
    default_budget = 5_000

    def defaults(self, task: Task) -> dict[str, Any]:
        """The rules that score stages have fixed outputs, "low" and "high"."""
        return {"tune_inputs": True} if task.scores_stages else {}

    def train(self, run: Run) -> None:
        settings = self.settings
        system = first_policy(run, settings)
        policy = FuzzyPolicy(system, shared=settings.shared, softness=settings.softness)
        if not (len(policy.output_shifts) or settings.tune_inputs):
            raise TrainingError("the policy's output sets are fixed; set the option tune_inputs")
        run.begin(system)
        rows = batch_rows(run, settings.envs)
        rows += rows % 2 * (settings.update == "run")
        threads = run.task.keywords.get("threads", rows if run.task.on_sumo else 1)
        env = run.task.make_vec(rows, reward="centred", threads=threads)
        with closing(env), isolated_generators():
            torch.default_generator.manual_seed(run.seed % 2**63)
            actor = FuzzyActor(policy, run.features, run.control)
            self._rounds(run, env, _Learner(actor, len(run.features), settings))

    def _rounds(self, run: Run, env: Any, learner: _Learner) -> None:
        settings, policy = self.settings, learner.actor.policy
        rate = settings.actor_rate or _ACTOR_RATES[settings.update]
        play = self._by_decision if settings.update == "decision" else self._by_run
        number, offered, last = 0, run.episodes, torch.zeros(env.num_envs)
        if run.state:
            unpack(run.state["networks"], learner, learner.optimizer)
            number, offered = run.state["counts"]
            last = torch.tensor(run.state["reinforcement"])
        while not run.spent or number == 0:
            reseed(run)
            left = max(1 - run.episodes / run.budget, 0.05)
            learner.optimizer.param_groups[0]["lr"] = rate * left
            cost = play(run, env, learner, last)
            confine(policy)
            run.spend(env.num_envs)
            number += 1
            if run.spent or run.episodes - offered >= run.budget / _OFFERS:
                offered = run.episodes
                run.offer(policy.to_system())
            run.report(f"run {number}", cost)
            networks = pack(learner, learner.optimizer)
            run.save_state(
                {"networks": networks, "counts": (number, offered), "reinforcement": last.numpy()}
            )

    def _by_decision(self, run: Run, env: Any, learner: _Learner, last: Tensor) -> float:
        """One run of each row, learning after every decision; the mean cost."""
        episodes = _Episodes(env, run.seeds(env.num_envs), self.settings.gamma)
        last.zero_()  # a start state has no reinforcement
        for observations in episodes:
            recommended = learner.actor(observations)
            draws = torch.randn(recommended.shape)
            actions = modify(recommended.detach(), draws, last, self.settings.noise)
            seen, rows = episodes.step(actions, draws)
            last[rows] = learner.learn(seen, recommended[rows])
        return float(episodes.costs.mean())

    def _by_run(self, run: Run, env: Any, learner: _Learner, last: Tensor) -> float:
        """One run of each row under one perturbation, then one update; the mean cost.

        Rows come in pairs with the same traffic and opposite perturbations. The external
        reinforcement of all of a row's decisions is the cost that it avoided against its partner.
        """
        pairs, noise = env.num_envs // 2, self.settings.noise
        episodes = _Episodes(env, run.seeds(pairs) * 2, self.settings.gamma)
        draws = torch.randn(pairs, run.control.slots)
        draws = torch.cat([draws, -draws])
        compiled = BoundPolicy(learner.actor.policy.to_system(), run.features, run.control)
        steps = [
            episodes.step(modify(torch.tensor(compiled(x.numpy())), draws, last, noise), draws)
            for x in episodes
        ]
        rows = torch.cat([rows for _, rows in steps])
        seen = _Decisions(*map(torch.cat, zip(*(seen for seen, _ in steps), strict=True)))
        avoided = torch.tensor(np.roll(episodes.costs, pairs) - episodes.costs).float()
        avoided /= avoided.std() + 1e-12
        sample = torch.randperm(len(rows))[:_RUN_DECISIONS]
        seen, rows = (
            seen._replace(rewards=avoided[rows]).take(sample),
            rows[sample],
        )
        surprise = learner.learn(seen, learner.actor(seen.observations))
        last.zero_().scatter_reduce_(0, rows, surprise, "mean", include_self=False)
        return float(episodes.costs.mean())


class CarefulGaric(Garic):
    """Compares its policies on more seeds: for envs where a few cannot tell them apart."""

    default_budget = 9_000

    def train(self, run: Run) -> None:
        run.validation_seeds = run.seeds(min(max(run.budget // 20, 1), _MOST_VALIDATION_SEEDS))
        super().train(run)


class _Episodes:
    """One episode of every row. Iterating gives the observations until all rows have ended."""

    def __init__(self, env: Any, seeds: list[int], gamma: float) -> None:
        self._env = env
        self._now = self._before = torch.from_numpy(env.reset(seed=seeds)[0])
        self._live = torch.arange(len(seeds))
        self._clock = Clock(env, gamma)
        self.costs = np.zeros(len(seeds))

    def __iter__(self) -> Iterator[Tensor]:
        while len(self._live):
            yield self._now

    def step(self, actions: Tensor, draws: Tensor) -> tuple[_Decisions, Tensor]:
        """The decisions of the rows that had not ended, and which rows those are."""
        observations, rewards, _, ended, info = self._env.step(actions.numpy())
        if "metrics" in info:
            self.costs += info["metrics"]["objective"] * info["_metrics"]
        following, rows = torch.from_numpy(observations), self._live
        paid, discounts = map(torch.from_numpy, self._clock.discount(rewards))
        seen = _Decisions(self._before, self._now, draws, paid, discounts, following)
        self._before, self._now = self._now, following
        self._live = torch.from_numpy(np.flatnonzero(~ended))
        return seen if len(rows) == len(ended) else seen.take(rows), rows
