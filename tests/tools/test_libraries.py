"""Other libraries take these envs as they are. `make test-tools` installs them and runs this."""

import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import play, short

from tfsig_agents import Task, evaluate, resolve
from tfsig_agents.seeds import evaluation_seeds
from tfsig_gym import ENV_IDS

ID = "TFSig-Isolated-v0"


def run(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_torchrl_makes_and_checks_each_env(env_id):
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(env_id, scenario=short(env_id, 300), reward="cost")
    check_env_specs(env)
    rollout = env.rollout(10_000)
    assert rollout["next", "truncated"][-1].all()
    assert rollout["next", "reward"].sum() < 0


def test_torchrl_repeats_actions_itself_and_wraps_the_native_batch():
    from torchrl.envs import GymEnv, GymWrapper

    env = GymEnv(ID, frame_skip=3)
    env.step(env.reset().set("action", torch.zeros(1)))
    assert env.unwrapped.time_s == 20 + 3 * 10
    batch = GymWrapper(gym.make_vec(ID, 4, scenario=short(ID, 300), autoreset_mode="SameStep"))
    rollout = batch.rollout(40, break_when_any_done=False)
    assert rollout["observation"].shape == (4, 40, 14)
    assert rollout["next", "done"].any(dim=1).all()


def test_tianshou_collects_and_learns():
    from tianshou.algorithm import DQN
    from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.trainer import OffPolicyTrainerParams
    from tianshou.utils.net.common import Net

    def make():
        return gym.make(ID, scenario=short(ID, 300), actions="discrete", reward="cost")

    envs, net = DummyVectorEnv([make] * 3), Net(state_shape=14, action_shape=6, hidden_sizes=[8])
    policy = DiscreteQLearningPolicy(model=net, action_space=make().action_space, eps_training=0.5)
    algorithm, buffer = DQN(policy=policy, optim=AdamOptimizerFactory()), VectorReplayBuffer(900, 3)
    collector, before = Collector(algorithm, envs, buffer), next(net.parameters()).clone()
    stats = collector.collect(n_episode=3, reset_before_collect=True)
    batch, _ = buffer.sample(0)
    costs = batch.info.metrics.objective[batch.truncated]
    assert sorted(-stats.returns) == pytest.approx(sorted(costs))
    algorithm.run_training(
        OffPolicyTrainerParams(
            training_collector=collector,
            max_epochs=1,
            epoch_num_steps=150,
            collection_step_num_env_steps=30,
            batch_size=16,
        )
    )
    assert not torch.equal(before, next(net.parameters()))


def test_the_minari_example_records_classical_with_its_metrics(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert "s of delay" in run(Path(__file__).parents[2] / "examples" / "minari_dataset.py", 2)
    dataset, task = minari.load_dataset("tfsig/isolated/classical-v0"), Task(ID)
    expected = [x["objective"] for x in task.run(resolve("classical", task), [0, 1])]
    assert [x.infos["metrics"]["objective"][-1] for x in dataset] == pytest.approx(expected)
    actions = iter(dataset[0].actions)
    metrics, _ = play(dataset.recover_environment(), 0, lambda _: next(actions))
    assert metrics["objective"] == pytest.approx(expected[0])


@pytest.mark.parametrize(
    "more", ["", "frame_stack: 3", "env_wrapper: gymnasium.wrappers.FlattenObservation"]
)
def test_an_rl_zoo_model_scores_as_the_zoo_itself_runs_it(more, tmp_path, monkeypatch):
    from rl_zoo3.utils import create_test_env, get_saved_hyperparams
    from stable_baselines3 import PPO

    monkeypatch.chdir(tmp_path)
    own = "policy: MlpPolicy", "n_timesteps: 1024", "n_steps: 256", "normalize: true", more
    Path("zoo.yml").write_text("\n  ".join([f"{ID}:", *own]))
    options = "--gym-packages tfsig_gym --conf-file zoo.yml --eval-freq 512 --eval-episodes 1"
    run("-m", "rl_zoo3.train", "--algo", "ppo", "--env", ID, "--seed", 0, *options.split())
    folder = Path("logs", "ppo", f"{ID}_1")
    paths = [os.fspath(folder / name) for name in (f"{ID}.zip", "best_model.zip")]
    found = evaluate(ID, paths, episodes=1, baseline=False)
    if "env_wrapper" in more:
        assert "RL Zoo trained it with env_wrapper" in found[paths[0]].error
        found = evaluate(
            ID, paths, episodes=1, baseline=False, wrapper=gym.wrappers.FlattenObservation
        )
    settings, statistics = get_saved_hyperparams(str(folder / ID), test_mode=True)
    for path in paths:
        env = create_test_env(ID, stats_path=statistics, hyperparams=settings, should_render=False)
        env.seed(evaluation_seeds(1)[0])
        model, observations, ended = PPO.load(path), env.reset(), np.zeros(1, bool)
        while not ended[0]:
            observations, _, ended, infos = env.step(
                model.predict(observations, deterministic=True)[0]
            )
        assert found[path].error is None
        assert found[path].mean().value == infos[0]["metrics"]["objective"]
    assert found[paths[0]].warnings == ()
