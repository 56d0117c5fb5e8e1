"""PPO on whole episodes, of which several meet the same traffic."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from support import short

from tfsig_agents.trainers import train
from tfsig_agents.trainers.paired_ppo import PairedPPO
from tfsig_agents.trainers.paired_rollouts import Rollout
from tfsig_agents.trainers.quick_layers import in_numpy, quick
from tfsig_agents.trainers.sb3 import PPOSettings, PPOTrainer


def rollout(times, rewards):
    times, rewards = np.array(times, float).T, np.array(rewards, float).T
    return Rollout(None, None, rewards, times, np.diff(times, axis=0) > 0)


def test_a_twins_reward_is_taken_over_the_same_time_whatever_its_steps():
    played = rollout([[0, 1, 2, 4], [0, 2, 4, 4]], [[1, 2, 10], [4, 6, 0]])
    beyond = played.beyond_twins(np.array([[0, 1]]))
    assert beyond.T.tolist() == [[1 - 2, 2 - 2, 10 - 6], [4 - 3, 6 - 10, 0]]
    assert (played.beyond_twins(np.array([[0], [1]])) == played.rewards).all()


def test_advantages_are_discounted_by_time_and_stop_at_the_end():
    played = rollout([[0, 1, 3, 3]], [[4, 8, 0]])
    found = played.advantages(played.rewards, np.array([[1], [2], [99]]), 0.5, 0.5)
    last = 8 * (1 + 0.25) / 2 - 2
    assert found.ravel().tolist() == [4 * 0.75 + 0.5 * 2 - 1 + 0.25 * last, last, 0]


def test_the_critics_hints_hold_nothing_of_the_step_to_come():
    def hints(last):
        played = rollout([[0, 1, 2, 3]], [[1, 2, last]])
        return played.hints(played.rewards)

    assert (hints(3) == hints(300)).all()
    assert hints(3)[1, 0, 0] == pytest.approx(1 - np.exp(-2))


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        ("TFSig-Isolated-v0", {}),
        ("TFSig-Isolated-v0", {"actions": "discrete"}),
        ("TFSig-Network-v0", {"scenario": short("TFSig-Arterial-v0", 300)}),
    ],
)
def test_standardising_leaves_a_policy_as_it_was_and_the_chances_are_those_of_sb3(env_id, keywords):
    keywords = {"scenario": short("TFSig-Isolated-v0", 300)} | keywords
    policy = PPO("MlpPolicy", gym.make(env_id, **keywords), seed=0).policy
    policy.net_arch = [8]
    learner = PairedPPO(policy, PPOSettings(epochs=1, minibatches=1), fresh=False)
    envs = gym.make_vec(env_id, 2, autoreset_mode="Disabled", **keywords)
    played = Rollout.play(envs, learner.player(explores=True), envs.reset(seed=[5, 5])[0])
    x, actions = (torch.tensor(part[played.live]) for part in (played.observations, played.actions))
    before = policy.evaluate_actions(x, actions)[1]
    for _ in range(2):
        learner.learn(played, np.array([[0, 1]]), rate=0.0, share=1)
    torch.testing.assert_close(policy.evaluate_actions(x, actions)[1], before, atol=1e-4, rtol=0)
    own = learner._log_chances(torch.nn.functional.pad(x, (0, 4)), actions)[0]
    torch.testing.assert_close(own - own[0], before - before[0], atol=1e-4, rtol=0)


def test_with_steps_the_other_defaults_are_those_for_short_rollouts():
    assert PPOTrainer().settings.gamma == 0.997
    settings = PPOTrainer({"steps": "64", "envs": 4}).settings
    assert (settings.steps, settings.envs, settings.gamma) == (64, 4, 0.96)


def test_the_quick_layers_give_torchs_outputs_and_slopes():
    torch.manual_seed(0)
    plain = torch.nn.Sequential(torch.nn.Linear(3, 8), torch.nn.Tanh(), torch.nn.Linear(8, 2))
    x = 5 * torch.randn(20, 3)
    slopes = [
        torch.autograd.grad(f(x).square().sum(), plain[0].weight) for f in (plain, quick(plain))
    ]
    torch.testing.assert_close(*slopes, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(in_numpy(plain)(x.numpy()), plain(x).detach(), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "actions", "sizes"),
    [({}, None, (8, 32)), ({"warm_up": 0}, None, (32, 32)), ({}, "discrete", (32, 32))],
)
def test_rollouts_of_continuous_actions_grow(monkeypatch, options, actions, sizes):
    seen = []
    monkeypatch.setattr(PairedPPO, "learn", lambda _, played, *rest: seen.append(played))
    keywords = {"scenario": short("TFSig-Isolated-v0", 100), "actions": actions}
    train("TFSig-Isolated-v0", "ppo", keywords=keywords, budget=400, options=options)
    assert (seen[0].live.shape[1], seen[-1].live.shape[1]) == sizes
    if actions is None:  # 4 s, below which a green ends
        assert np.mean([x.actions.mean() for x in seen]) == pytest.approx(-0.6, abs=0.05)
