"""The trainers `ppo` and `dqn`: Stable-Baselines3 models, trained on many envs at once."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np
import torch
from gymnasium import spaces
from pydantic import Field
from stable_baselines3 import DQN, PPO
from torch import Tensor
from torch.nn import functional

from tfsig_agents.sb3 import SharedDQNPolicy, SharedPolicy, make_sb3_env, trained_actions
from tfsig_agents.sb3.branching import choice_sizes
from tfsig_agents.sb3.shared import BARRED
from tfsig_agents.task import Task
from tfsig_agents.trainers.base import Count, Positive, Share, added, changed
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.gradients import Discount, pack, reseed, unpack
from tfsig_agents.trainers.paired_ppo import PairedPPO
from tfsig_agents.trainers.paired_rollouts import Rollout
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.sb3_clock import ClockedReplayBuffer, ClockedRolloutBuffer
from tfsig_agents.trainers.sb3_dueling import DuelingDQN
from tfsig_agents.trainers.sb3_loop import env_keywords, networks
from tfsig_agents.trainers.sb3_neural import Act, NeuralTrainer

Width = Annotated[int, Field(ge=1, le=4096)]
Depth = Annotated[int, Field(ge=1, le=16)]

_MOST_BUFFER_NUMBERS = 2**22  # of observations; the buffer is part of every checkpoint
_MOST_ROLLOUT_NUMBERS = 2**26  # of observations
# An episode of a network has many rows, and what a junction's choice does is soon over.
_SHARED_PPO = {
    "budget": 700,
    "envs": 8,
    "gamma": 0.985,
    "gae_lambda": 0.8,
    "width": 32,
    "samples": 24_000,
    "epochs": 2,
    "minibatches": 12,
    "learning_rate": 0.007,
    "entropy": 0.001,
}
_SHARED_DQN = {"budget": 240, "envs": 8, "width": 32}
_DOUBT = 0.2  # that imitation leaves in a discrete choice, so that learning can still change it


@dataclass(frozen=True)
class UpdateSettings:
    """How PPO learns.

    Attributes:
        envs, steps: an update reads this many steps of this many envs.
        minibatches, epochs: it splits them into this many parts, and passes over them this often.
        learning_rate: the first; it falls with the budget.
        gamma: the discount over a step of the setting's typical length.
        gae_lambda, clip_range, entropy: Stable-Baselines3's, the last as `ent_coef`.
        noise: the first deviation of continuous actions, as a share of their range. It is halved
            when training starts from a given policy.
        width, depth: the hidden layers of each network.
    """

    envs: Count = 128
    steps: Annotated[int, Field(ge=2)] = 32
    minibatches: Count = 8
    epochs: Count = 3
    learning_rate: Positive = 0.003
    gamma: Discount = 0.96
    gae_lambda: Share = 0.85
    clip_range: Positive = 0.2
    entropy: Share = 0.003
    noise: Positive = 0.25
    width: Width = 64
    depth: Depth = 2


@dataclass(frozen=True)
class PPOSettings(UpdateSettings):
    """The settings of `ppo`.

    Attributes:
        steps: by default an update reads one whole episode of each env, and `gae_lambda` too runs
            by simulated time. With a number, Stable-Baselines3's own loop runs.
        twins: how many envs meet the same traffic in whole episodes; see `paired_rollouts`.
        samples: the most steps of whole episodes that an update reads.
        shared: one network for all junctions, which scores their stages; by default where it can.
        at_pivot: from scratch, continuous actions start where the action changes its kind.
        warm_up: the share of the budget over which rollouts of such actions grow to `envs`.
            Both are for whole episodes only.
    """

    envs: Count = changed(32, released=128)
    steps: Annotated[int, Field(ge=2)] | None = changed(None, released=32)  # type: ignore[assignment]
    minibatches: Count = changed(16, released=8)
    gamma: Discount = changed(0.997, released=0.96)
    gae_lambda: Share = changed(0.995, released=0.85)
    twins: Count = added(4, released=4)
    samples: Count = added(100_000, released=100_000)
    shared: bool | None = added(None, released=None)
    at_pivot: bool = added(True, released=False)
    warm_up: Share = added(0.2, released=0)


def make_ppo(run: Run, env: Any, settings: UpdateSettings, policy: Any, **keywords: Any) -> PPO:
    """PPO with these settings; the keywords go to its policy."""
    length = settings.steps or 2  # paired rollouts use no buffer
    steps = env.num_envs * length
    parts = max(k for k in range(1, min(settings.minibatches, steps // 2) + 1) if steps % k == 0)
    deviation = settings.noise * (1 if run.start or run.start_zip else 2)  # the Box is 2 wide
    keywords |= {
        "net_arch": [settings.width] * settings.depth,
        "log_std_init": float(np.log(deviation)),
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }
    model = PPO(
        policy,
        env,
        learning_rate=settings.learning_rate,
        n_steps=length,
        batch_size=steps // parts,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        ent_coef=settings.entropy,
        policy_kwargs=keywords,
        device="cpu",
    )
    model.rollout_buffer = ClockedRolloutBuffer(env.venv, length, settings.gae_lambda)
    return model


class PPOTrainer(NeuralTrainer):
    """PPO with a neural policy, on the kind of action that the keywords or the start have."""

    Settings = PPOSettings
    settings: PPOSettings
    default_budget = 4_000

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        """Rollouts of some `steps` need other defaults than whole episodes do."""
        short = asdict(UpdateSettings()) if options and options.get("steps") is not None else {}
        super().__init__(short | dict(options or {}))

    def defaults(self, task: Task) -> dict[str, Any]:
        return dict(_SHARED_PPO) if self.shares(task) else {}

    def actions(self, run: Run) -> str | None:
        given: str | None = run.task.keywords.get("actions")
        if given or run.start_zip:
            return given or trained_actions(str(run.start_zip))
        return "discrete" if run.control.banded else None  # noise seldom crosses a middle band

    def rows(self, run: Run) -> int:
        rows = super().rows(run)
        if self.settings.steps:
            return rows
        if self.shares(run.task):  # twins run the same network
            each = rows // networks(run.task)
            return networks(run.task) * max(
                min(2, self.settings.twins), each - each % min(each, self.settings.twins)
            )
        setting = run.task.setting
        numbers = len(setting.features) * setting.site.scenario.horizon_s / setting.typical_step_s
        rows = max(1, min(rows, int(_MOST_ROLLOUT_NUMBERS // numbers)))
        return rows - rows % min(rows, self.settings.twins)

    def build(self, run: Run, env: Any) -> PPO:
        if self.shares(run.task):
            keywords = SharedPolicy.keywords(env, self.settings.width)
            model = make_ppo(run, env, self.settings, SharedPolicy, **keywords)
        else:
            model = make_ppo(run, env, self.settings, "MlpPolicy")
        fresh = not (run.start or run.start_zip)
        # Discrete choices are not hurried: one that is dropped too soon is never tried again.
        self._hurried = (
            fresh and not self.settings.steps and isinstance(env.action_space, spaces.Box)
        )
        if self._hurried and self.settings.at_pivot and run.control.pivot is not None:
            head: Any = model.policy.action_net
            torch.nn.init.constant_(head.bias, float(run.control.to_box(run.control.pivot)))
        self._paired = (
            None if self.settings.steps else PairedPPO(model.policy, self.settings, fresh)
        )
        return model

    def _envs_now(self, run: Run) -> int:
        """At first a few episodes show the way as well as many do, so the rollouts grow."""
        rows, twins = self.rows(run), self.settings.twins
        if not (self._hurried and self.settings.warm_up):
            return rows
        done = run.episodes / (self.settings.warm_up * run.budget)
        return min(rows, twins * max(2, int(done * rows / twins)))

    def greedy(self, model: Any) -> Act:
        return self._paired.player(explores=False) if self._paired else super().greedy(model)

    def leg_budget(self, run: Run) -> int:
        """Legs of the warm-up are short, since most is gained in them."""
        most = super().leg_budget(run)
        warms_up = self._envs_now(run) < self.rows(run)
        return min(most, max(2 * self.rows(run), run.episodes // 4)) if warms_up else most

    def leg(self, run: Run, model: Any, env: Any) -> float:
        if self._paired is None:
            return super().leg(run, model, env)
        if (envs := self._envs_now(run)) == self.rows(run):
            return self._paired_leg(run, model, env, envs)
        keywords = env_keywords(run, envs, self.actions(run))
        with closing(make_sb3_env(run.task.env_id, envs, **keywords)) as fewer:
            return self._paired_leg(run, model, fewer, envs)

    def _paired_leg(self, run: Run, model: Any, env: Any, envs: int) -> float:
        assert self._paired
        batch, costs = env.unwrapped.envs.unwrapped, list[float]()
        kinds, share = networks(run.task) if self.shares(run.task) else 1, envs / self.rows(run)
        size = min(envs // kinds, self.settings.twins)
        group_of_env = np.arange(envs) % kinds + kinds * (np.arange(envs) // kinds // size)
        env_of_row = getattr(batch, "env_of_row", np.arange(envs))
        members = [np.flatnonzero(group_of_env == group) for group in range(envs // size)]
        twins = np.vstack(
            [np.array([np.flatnonzero(env_of_row == k) for k in own]).T for own in members]
        )
        reseed(run)
        for _ in range(max(1, round(self.leg_budget(run) / envs))):
            first, _ = batch.reset(seed=np.array(run.seeds(len(members)))[group_of_env])
            rollout = Rollout.play(batch, self._paired.player(explores=True), first)
            self._paired.learn(rollout, twins, self.rate(run.episodes / run.budget), share)
            costs += [metrics["objective"] for metrics in batch.metrics()]
            model.num_timesteps += int(rollout.live.sum())
            run.spend(envs)
        return float(np.mean(costs))

    def end_leg(self, model: Any) -> Any:
        return self._paired and pack(self._paired, self._paired.optimizer)

    def resume(self, model: Any, saved: Any) -> None:
        if self._paired:
            unpack(saved, self._paired, self._paired.optimizer)

    def imitation_loss(self, policy: Any, observations: Tensor, actions: Tensor) -> Tensor:
        outputs = policy.action_net(policy.mlp_extractor.forward_actor(observations))
        if isinstance(policy.action_space, spaces.Box):
            return functional.mse_loss(outputs, actions)
        return _choice_loss(outputs, actions, policy.action_space)


def _unbarred(scores: Tensor) -> Tensor:
    """Doubt must not go to a choice that a shared policy bars, at its vast cost."""
    return torch.where(scores == BARRED, scores.detach().amax(1, keepdim=True) - 5, scores)


def _choice_loss(scores: Tensor, actions: Tensor, space: Any) -> Tensor:
    slots = zip(
        scores.split(choice_sizes(space), 1), actions.reshape(len(actions), -1).T, strict=True
    )
    losses = [functional.cross_entropy(_unbarred(x), y, label_smoothing=_DOUBT) for x, y in slots]
    return torch.stack(losses).mean()


@dataclass(frozen=True)
class DQNSettings:
    """The settings of `dqn`.

    Attributes:
        envs, steps: the envs, and their steps between changes of the schedules.
        batch: transitions in each update. One update follows every step of all envs.
        buffer: the most transitions that are kept; fewer if observations are long.
        learning_rate: the first; it falls with the budget.
        gamma: the discount over a step of the setting's typical length.
        return_steps: the rewards that a target sums before it bootstraps.
        target_updates: updates between two copies to the target network.
        exploration: the first share of random actions, a quarter of it from a given policy.
        last_exploration: that share from half of the budget on.
        width, depth: the hidden layers.
        shared: as for `ppo`.
    """

    envs: Count = 128
    steps: Count = 16
    batch: Count = 256
    buffer: Count = 200_000
    learning_rate: Positive = 0.002
    gamma: Discount = 0.94
    return_steps: Annotated[int, Field(ge=1, le=100)] = 3
    target_updates: Count = 25
    exploration: Share = 0.4
    last_exploration: Share = 0.1
    width: Width = 64
    depth: Depth = 2
    shared: bool | None = added(None, released=None)


class DQNTrainer(NeuralTrainer):
    """DQN on the env's discrete actions."""

    Settings = DQNSettings
    settings: DQNSettings
    default_budget = 3_000

    def defaults(self, task: Task) -> dict[str, Any]:
        return dict(_SHARED_DQN) if self.shares(task) else {}

    def actions(self, run: Run) -> str:
        if run.task.keywords.get("actions") == "continuous":
            raise TrainingError('dqn needs discrete actions; leave out actions="continuous"')
        return "discrete"

    def build(self, run: Run, env: Any) -> DQN:
        settings, rows = self.settings, env.num_envs
        self._exploration = settings.exploration / (4 if run.start or run.start_zip else 1)
        room = min(
            settings.buffer, _MOST_BUFFER_NUMBERS // env.observation_space.shape[0], 2000 * rows
        )
        shared = SharedPolicy.keywords(env, settings.width) if self.shares(run.task) else {}
        model = DuelingDQN(
            env,
            SharedDQNPolicy if shared else None,
            learning_rate=settings.learning_rate,
            buffer_size=rows,
            learning_starts=rows * settings.return_steps,
            batch_size=settings.batch,
            gamma=settings.gamma,
            train_freq=1,
            target_update_interval=settings.target_updates * rows,
            policy_kwargs={
                "net_arch": [settings.width] * settings.depth,
                "optimizer_kwargs": {"fused": True},
                **shared,
            },
            device="cpu",
        )
        model.replay_buffer = ClockedReplayBuffer(env.venv, max(room, rows), settings.return_steps)
        return model

    def imitation_loss(self, policy: Any, observations: Tensor, actions: Tensor) -> Tensor:
        return _choice_loss(policy.q_net(observations), actions, policy.action_space)

    def schedule(self, model: Any, done: float) -> None:
        super().schedule(model, done)
        rate = np.interp(done, [0, 0.5], [self._exploration, self.settings.last_exploration])
        model.exploration_rate = float(rate)

    def end_leg(self, model: Any) -> Any:
        buffer = model.replay_buffer
        # The envs are about to be reset, so no return may run on past here.
        buffer.dones[buffer.pos - 1] = 1
        arrays = {name: getattr(buffer, name) for name in ClockedReplayBuffer.ARRAYS}
        return arrays | {"pos": buffer.pos, "full": buffer.full, "values": pack(model.values)}

    def resume(self, model: Any, saved: Any) -> None:
        for name in (*ClockedReplayBuffer.ARRAYS, "pos", "full"):
            setattr(model.replay_buffer, name, saved[name])
        unpack(saved["values"], model.values)
