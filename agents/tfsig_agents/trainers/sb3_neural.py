"""What the trainers of neural policies share: validation, and starting from another policy."""

import io
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from torch import Tensor

from tfsig_agents.env_names import spec_of
from tfsig_agents.fuzzy.binding import BoundPolicy
from tfsig_agents.sb3 import trained_actions
from tfsig_agents.sb3.archive import Archive
from tfsig_agents.sb3.loading import rebuilt
from tfsig_agents.sb3.normalising import statistics_for
from tfsig_agents.task import Task
from tfsig_agents.trainers.errors import TrainingError
from tfsig_agents.trainers.gradients import batch_rows
from tfsig_agents.trainers.neural import validate, validate_shared
from tfsig_agents.trainers.run import Run
from tfsig_agents.trainers.sb3_loop import SB3Trainer, env_keywords, networks
from tfsig_gym import junction_vec_env

_ZIP = "policy.zip"
_SHARED_SEEDS = 8  # to validate on: each episode has many junctions
_LESSON_EPISODES = 32
_LESSON_STRAYS = 0.1  # the share of random actions, which show the teacher's way back
_LESSON_PASSES = 100
_LESSON_BATCH = 256
_LESSON_UPDATES = (200, 2000)
_SHARED_LESSON_UPDATES = 1000  # at least: scores that compare stages are slower to learn
_LESSON_RATE = 0.005

Act = Callable[[NDArray[np.float32]], Any]


class NeuralTrainer(SB3Trainer):
    """Writes `policy.zip`. A start with the same network is copied, and any other is imitated."""

    starts_from_zip = True

    @abstractmethod
    def imitation_loss(self, policy: Any, observations: Tensor, actions: Tensor) -> Tensor:
        """How far the policy is from taking these actions."""

    def shares(self, task: Task) -> bool:
        shared = self.settings.shared
        if shared and not task.setting.per_junction:
            raise TrainingError(f"{task.env_id} has no rows of junctions; shared needs network-v1")
        return bool(task.setting.per_junction if shared is None else shared)

    def begin(self, run: Run, model: Any) -> None:
        if run.start or run.start_zip:
            rows = self.rows(run) if self.shares(run.task) else batch_rows(run, _LESSON_EPISODES)
            with closing(self._make(run, rows)) as env:
                self._follow(run, model.policy, env)
        self.offer(run, model)
        run.report("start")

    def greedy(self, model: Any) -> Act:
        """The model's best action in each row."""
        return lambda observations: model.policy.predict(observations, deterministic=True)[0]

    def offer(self, run: Run, model: Any) -> None:
        def at_any_junction(observations: NDArray[np.float32]) -> Any:
            with torch.no_grad():
                return model.policy._predict(torch.from_numpy(observations), True).numpy()

        seeds = run.validation_seeds
        if self.shares(run.task):
            seeds = seeds[: max(len(run.task.parts), 1 if run.task.on_sumo else _SHARED_SEEDS)]
            metrics = validate_shared(run.task, at_any_junction, seeds)
        else:
            metrics = validate(run.task, self.greedy(model), seeds, self.actions(run))
        run.spend(len(seeds))
        file = io.BytesIO()
        model.save(file, exclude=["_last_original_obs"])  # or it would look normalised
        run.offer_file(_ZIP, file.getvalue(), metrics["objective"], metrics)

    def _make(self, run: Run, rows: int, actions: str | None = None) -> Any:
        keywords = env_keywords(run, rows, actions or self.actions(run))
        keywords |= {"reward": "cost", "autoreset_mode": AutoresetMode.DISABLED}
        if self.shares(run.task):
            return junction_vec_env(run.task.env_id, rows, **keywords)
        return gym.make_vec(spec_of(run.task.env_id), rows, **keywords)

    def _follow(self, run: Run, policy: Any, env: Any) -> None:
        if run.start is not None:
            shared = self.shares(run.task)
            self._imitate(
                run, policy, env, _by_stage(run.start, env) if shared else run.start.bind(env)
            )
            return
        assert run.start_zip is not None
        kind = trained_actions(run.start_zip)
        same_actions = (kind == "continuous") == isinstance(policy.action_space, gym.spaces.Box)
        if not same_actions and kind == "discrete":
            raise TrainingError(
                f'{run.start_zip}: has discrete actions; leave out actions="continuous"'
            )
        with closing(self._make(run, networks(run.task), kind)) as probe:
            loaded = rebuilt(Archive(run.start_zip), probe)
        teacher = loaded.policy
        statistics = statistics_for(str(run.start_zip), loaded.traces, run.start_zip, None)
        if (
            same_actions
            and statistics.mean is None
            and type(teacher) is type(policy)
            and repr(teacher) == repr(policy)
        ):
            policy.load_state_dict(teacher.state_dict())
            return

        def act(observations: NDArray[np.float32]) -> Any:
            actions = teacher.predict(statistics.apply(observations), deterministic=True)[0]
            return actions if same_actions else env.unwrapped.to_action(actions)

        self._imitate(run, policy, env, act)

    def _imitate(self, run: Run, policy: Any, env: Any, teacher: Act) -> None:
        env.action_space.seed(int(run.rng.integers(2**32)))

        def stray(observations: NDArray[np.float32]) -> Any:
            actions, rows = teacher(observations), run.rng.random(env.num_envs) < _LESSON_STRAYS
            actions[rows] = env.action_space.sample()[rows]
            return actions

        seen = np.concatenate([x for x, _ in _play(env, stray, run.seeds(env.num_envs))])
        run.spend(getattr(env, "envs", env.num_envs))
        observations, actions = torch.tensor(seen), torch.tensor(teacher(seen))
        optimizer = torch.optim.Adam(policy.parameters(), fused=True)
        updates = int(np.clip(_LESSON_PASSES * len(seen) // _LESSON_BATCH, *_LESSON_UPDATES))
        updates = max(updates, _SHARED_LESSON_UPDATES * self.shares(run.task))
        for update in range(updates):
            optimizer.param_groups[0]["lr"] = _LESSON_RATE * (1 - update / updates)
            rows = torch.randint(len(seen), (_LESSON_BATCH,))
            self.imitation_loss(policy, observations[rows], actions[rows]).backward()
            optimizer.step()
            optimizer.zero_grad()


def _by_stage(system: Any, env: Any) -> Act:
    """A fuzzy policy on junctions' rows: the allowed stage to which it gives most.

    A tie keeps the green, as it does in the env.
    """
    features, control = env.stage_features, replace(env.setting.control, slots=1)
    score = BoundPolicy(system, features, control)
    allowed, green = map([x.name for x in features].index, ("allowed", "is_green"))

    def act(observations: NDArray[np.float32]) -> Any:
        stages = observations.reshape(len(observations), -1, len(features))
        scores = np.where(stages[..., allowed] > 0, score(stages)[..., 0], -2)
        leads = scores == scores.max(axis=1, keepdims=True)
        return (leads * (1 + stages[..., green])).argmax(axis=1)

    return act


def _play(env: Any, act: Act, seeds: list[int]) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """One episode of every row: for each step, the observations and rewards of rows still going."""
    observations, _ = env.reset(seed=seeds)
    live = np.ones(len(seeds), bool)
    while live.any():
        following, rewards, _, ended, _ = env.step(act(observations))
        yield observations[live], rewards[live]
        observations, live = following, ~ended
