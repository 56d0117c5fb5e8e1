"""`load_model` acts as the saved model did, and never unpickles unless it is told to."""

import copy
import json
import pickle
import zipfile

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, TQC, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.torch_layers import FlattenExtractor

from tfsig_agents.sb3 import ModelError, load_model, make_sb3_env, trained_actions

ISOLATED = "tfsig_gym:TFSig-Isolated-v0"
SMALL = {"buffer_size": 10, "policy_kwargs": {"net_arch": [8]}}
UNUSUAL = {"activation_fn": torch.nn.ELU, "net_arch": {"pi": [8, 4], "vf": [5]}}

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*-v0 is out of date")


def observations(env):
    return np.random.default_rng(0).random((40, *env.observation_space.shape), np.float32)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "ppo.zip"
    PPO("MlpPolicy", gym.make(ISOLATED), seed=0).save(path)
    return path


def altered(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for member in old.namelist():
            content = change(old.read(member)) if member == name else old.read(member)
            if content is not None:
                new.writestr(member, content)
    return target


@pytest.mark.parametrize(
    ("algorithm", "actions", "keywords"),
    [
        (PPO, "continuous", {}),
        (PPO, "discrete", {"policy_kwargs": UNUSUAL}),
        (PPO, "continuous", {"use_sde": True}),
        (A2C, "continuous", {}),
        (DQN, "discrete", SMALL),
        (QRDQN, "discrete", SMALL),
        (SAC, "continuous", SMALL),
        (TD3, "continuous", SMALL),
        (DDPG, "continuous", SMALL),
        (TQC, "continuous", SMALL),
        (MaskablePPO, "discrete", {}),
        (RecurrentPPO, "continuous", {"policy_kwargs": {"lstm_hidden_size": 4}}),
    ],
)
def test_each_algorithm_loads_without_unpickling(
    algorithm, actions, keywords, tmp_path, monkeypatch
):
    env = gym.make(ISOLATED, actions=actions)
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(policy, env, seed=0, **copy.deepcopy(keywords))
    model.save(tmp_path / "model")
    for module in (pickle, cloudpickle):
        monkeypatch.setattr(module, "loads", lambda *_: pytest.fail("unpickled"))
    generator = torch.get_rng_state()
    loaded = load_model(tmp_path / "model", env)
    assert (torch.get_rng_state() == generator).all()
    assert trained_actions(tmp_path / "model.zip") == loaded.actions == actions
    x = observations(env)
    assert (loaded.predict(x)[0] == model.predict(x, deterministic=True)[0]).all()
    assert env.action_space.contains(loaded.predict(x[0])[0])


def test_a_class_of_the_users_own_needs_trust(tmp_path):
    class Doubled(FlattenExtractor):
        def forward(self, observations):
            return 2 * observations

    env = gym.make(ISOLATED)
    model = PPO("MlpPolicy", env, policy_kwargs={"features_extractor_class": Doubled})
    model.save(tmp_path / "own.zip")
    with pytest.raises(ModelError, match=r"features_extractor_class is .*Doubled.*trust=True"):
        load_model(tmp_path / "own.zip", env)
    x, loaded = observations(env), load_model(tmp_path / "own.zip", env, trust=True)
    assert (loaded.predict(x)[0] == model.predict(x, deterministic=True)[0]).all()


def test_the_wrong_env_is_named(saved):
    with pytest.raises(ModelError, match='make the env with actions="continuous"'):
        load_model(saved, gym.make(ISOLATED, actions="discrete"))
    with pytest.raises(ModelError, match=r"observations Box\[\d+\], and this env gives Box\[3\]"):
        load_model(saved, gym.make("Pendulum-v1"))


def with_data(**changes):
    return lambda content: json.dumps(json.loads(content) | changes)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("data", lambda _: None, "has no data"),
        ("data", lambda content: content[:99], "not JSON"),
        ("data", lambda _: "[]", "no policy_class"),
        ("data", with_data(policy_class={":serialized:": "AAAA"}), "cut short"),
        ("data", with_data(policy_kwargs={"net_arch": [3]}), "cannot be rebuilt"),
        ("data", with_data(policy_kwargs=7), "not a mapping"),
        ("policy.pth", lambda _: None, "has no policy.pth"),
        ("policy.pth", lambda content: content[:999], "plain tensors"),
    ],
)
def test_a_damaged_member_is_named(saved, tmp_path, name, change, words):
    with pytest.raises(ModelError, match=rf"bad\.zip: .*{words}"):
        load_model(altered(saved, tmp_path / "bad.zip", name, change), gym.make(ISOLATED))


def test_missing_cut_and_diverged_files_are_named(saved, tmp_path):
    env, path = gym.make(ISOLATED), tmp_path / "bad.zip"
    with pytest.raises(ModelError, match="cannot be read"):
        load_model(path, env)
    for content in (b"", saved.read_bytes()[:5000]):
        path.write_bytes(content)
        with pytest.raises(ModelError, match="damaged"):
            trained_actions(path)
    model = PPO("MlpPolicy", env)
    model.policy.log_std.data[:] = torch.nan
    model.save(path)
    with pytest.raises(ModelError, match="diverged"):
        load_model(path, env)


@pytest.mark.parametrize("scenario", ["grid", "isolated"])
def test_a_masked_policy_keeps_to_the_networks_masks(scenario, tmp_path):
    envs = make_sb3_env("TFSig-Network-v0", 2, scenario=scenario)
    model = MaskablePPO("MlpPolicy", envs, n_steps=8, batch_size=16, n_epochs=1, seed=0)
    model.learn(16).save(tmp_path / "masked")
    env = gym.make("TFSig-Network-v0", scenario=scenario, actions="discrete")
    loaded, (observation, _) = load_model(tmp_path / "masked", env), env.reset(seed=0)
    stages, barred = env.setting.stages, 0
    for _ in range(30):
        action, _ = loaded.predict(observation, deterministic=False)
        masks = env.action_masks()
        assert masks[np.cumsum(stages) - stages + action].all()
        barred += (~masks).sum()
        observation, *_ = env.step(action)
    assert barred
