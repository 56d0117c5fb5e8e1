"""Running a Stable-Baselines3 algorithm as a trainer: legs, validation and resuming."""

from abc import abstractmethod
from contextlib import closing
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from tfsig_agents.sb3 import make_sb3_env
from tfsig_agents.task import Task
from tfsig_agents.trainers.base import Trainer
from tfsig_agents.trainers.gradients import batch_rows, isolated_generators, pack, reseed, unpack
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.sb3_clock import ClockedEnv
from tfsig_gym.scenario.load import scenarios_in

_LEGS = 10
_MOST_EPISODES_A_ROW = 8  # in a leg
_LEAST_RATE = 0.05  # as a share of the first


def env_keywords(run: Run, rows: int, actions: str | None) -> dict[str, Any]:
    """The run's keywords, with this kind of action if one is given."""
    ours = {"threads": rows if run.task.on_sumo else 1}
    return ours | run.task.arguments | ({"actions": actions} if actions else {})


def networks(task: Task) -> int:
    return len(scenarios_in(task.keywords.get("scenario")) or [None])


class _Tally(BaseCallback):
    """The costs and the lengths of the episodes that have ended."""

    def __init__(self) -> None:
        super().__init__()
        self.costs: list[float] = []
        self.lengths: list[int] = []

    def _on_step(self) -> bool:
        for row in np.flatnonzero(self.locals["dones"]):
            info = self.locals["infos"][row]
            self.costs.append(info["metrics"]["objective"])
            self.lengths.append(info["episode"]["l"])
        return True


class SB3Trainer(Trainer):
    """Trains in legs. Each starts on fresh seeds and ends in a validation and a checkpoint.

    A checkpoint therefore needs no env's state, and a resumed run ends exactly as an unbroken one.
    The settings have `envs`, `steps`, `gamma` and `learning_rate`.
    """

    @abstractmethod
    def actions(self, run: Run) -> str | None:
        """The env keyword `actions`, or None for the env's own default."""

    @abstractmethod
    def build(self, run: Run, env: Any) -> BaseAlgorithm:
        """The untrained model. `env.venv` is a `ClockedEnv`."""

    @abstractmethod
    def begin(self, run: Run, model: Any) -> None:
        """Give the model the run's start, and offer it. A resumed run leaves this out."""

    @abstractmethod
    def offer(self, run: Run, model: Any) -> None:
        """Validate the model's policy as it stands."""

    def schedule(self, model: Any, done: float) -> None:
        """Set what changes with the share of the budget that is spent."""
        model.lr_schedule = ConstantSchedule(self.rate(done))

    def shares(self, task: Task) -> bool:
        """Whether one policy serves all junctions, each of which is a row."""
        return False

    def mixes_spaces(self, task: Task) -> bool:
        return self.shares(task)

    def rate(self, done: float) -> float:
        """The learning rate."""
        return float(self.settings.learning_rate * max(1 - done, _LEAST_RATE))

    def rows(self, run: Run) -> int:
        """How many envs to step at once."""
        return max(batch_rows(run, self.settings.envs), networks(run.task) * self.shares(run.task))

    def leg_budget(self, run: Run) -> int:
        return min(run.budget // _LEGS, run.budget - run.episodes)

    def end_leg(self, model: Any) -> Any:
        """Whatever the model must be given again, besides weights, to resume after this leg."""

    def resume(self, model: Any, saved: Any) -> None:
        """Give the model what `end_leg` returned."""

    def train(self, run: Run) -> None:
        rows, gamma = self.rows(run), self.settings.gamma
        keywords = env_keywords(run, rows, self.actions(run))
        plain = make_sb3_env(run.task.env_id, rows, per_junction=self.shares(run.task), **keywords)
        with closing(plain), isolated_generators():
            env = VecNormalize(ClockedEnv(plain, gamma), norm_obs=False, gamma=gamma)
            if run.state is None:
                reseed(run)
            model = self.build(run, env)
            model.set_logger(Logger(None, []))  # the default one leaves a folder at every call
            parts, rewards = (model.policy, model.policy.optimizer), env.ret_rms
            legs = 0
            if run.state is None:
                self.begin(run, model)
            else:
                unpack(run.state["networks"], *parts)
                rewards.mean, rewards.var, rewards.count = run.state["rewards"]
                legs, model.num_timesteps = run.state["counts"]
                self.resume(model, run.state["more"])
            while not run.spent or legs == 0:
                cost = self.leg(run, model, env)
                legs += 1
                self.offer(run, model)
                run.report(f"{model.num_timesteps:,} steps", cost)
                run.save_state(
                    {
                        "networks": pack(*parts),
                        "rewards": (rewards.mean, rewards.var, rewards.count),
                        "counts": (legs, model.num_timesteps),
                        "more": self.end_leg(model),
                    }
                )

    def leg(self, run: Run, model: BaseAlgorithm, env: VecEnv) -> float:
        """Learn from a few episodes of each row; their mean cost."""
        rows, first_step, tally = env.num_envs, model.num_timesteps, _Tally()
        envs = self.rows(run)  # an episode is one of the whole network
        episodes = rows * int(np.clip(round(self.leg_budget(run) / envs), 1, _MOST_EPISODES_A_ROW))
        reseed(run)
        env.seed(run.seeds(1)[0])
        model.set_env(env)  # makes `learn` reset it
        while len(tally.costs) < episodes:
            self.schedule(model, (run.episodes + len(tally.costs) * envs / rows) / run.budget)
            model.learn(rows * self.settings.steps, tally, None, reset_num_timesteps=False)  # type: ignore[arg-type]
        with_unfinished = (model.num_timesteps - first_step) / np.mean(tally.lengths)
        run.spend(round(with_unfinished * envs / rows))
        return float(np.mean(tally.costs))
