"""Every way to give a controller leads to the episode that a plain loop gives."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from bench.short import ENV, SHORT
from stable_baselines3 import DQN, PPO
from support import play

from tfsig_agents.controllers import ControllerError
from tfsig_agents.env_names import find_env
from tfsig_agents.fuzzy import FuzzyPolicy, FuzzySystem
from tfsig_agents.settings import resolve
from tfsig_agents.settings.profile import shipped_policies
from tfsig_agents.task import Task

TASK = Task(ENV, SHORT)
SOURCE = """
def plain(observation):
    return [-0.5 if observation[8] * 10 > 0.5 else -1.0]

def by_name(features):
    return -0.5 if features["green_queue_pcu"] > 0.5 else -1.0

def with_env(observation, env):
    return env.to_action(plain(observation))

class Agent:
    def __init__(self, env):
        self.column = [feature.name for feature in env.features].index("green_queue_pcu")

    def predict(self, observation, deterministic=False):
        assert deterministic and self.column == 8
        return plain(observation), None
"""


def run(source, task=TASK):
    return task.run(resolve(source, task), [1, 2])


def by_hand(policy, **keywords):
    env = gym.make(ENV, **SHORT, **keywords)
    return [play(env, seed, policy)[0] for seed in (1, 2)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "pack").mkdir()
    for name in ("mine.py", "code.py", "pack/inner.py"):
        (tmp_path / name).write_text(SOURCE)
    (tmp_path / "broken.py").write_text("import nothing_like_this")
    return tmp_path


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    "source",
    ["mine:plain", "code:by_name", "pack.inner:with_env", "pack/inner.py:plain", "mine.py:Agent"],
)
def test_a_users_code(source):
    assert run(source) == by_hand(lambda x: [-0.5 if x[8] * 10 > 0.5 else -1.0])


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("mine:plan", "it defines plain, by_name"),
        ("mine.py", "say which object"),
        ("yours.py:plain", "no such file"),
        ("broken:plain", "nothing_like_this"),
        ("policy.json", "no such file"),
        ("pack", "folder without policy.json"),
        ("", "no controller is called"),
    ],
)
def test_faulty_sources(source, words):
    with pytest.raises(ControllerError, match=words):
        resolve(source, TASK)


def test_reset_and_a_recurrent_state_follow_the_episodes():
    class Counter:
        def __init__(self):
            self.seeds, self.calls = [], []

        def reset(self, seed):
            self.seeds.append(seed)

        def predict(self, observation, state=None, episode_start=None):
            self.calls.append((state, bool(episode_start[0])))
            return np.ones(1), (state or 0) + 1

    run(agent := Counter())
    assert agent.seeds == [1, 2]
    assert agent.calls[:3] == [(None, True), (1, False), (2, False)]
    assert agent.calls.count((None, True)) == 2


def test_random_is_seeded_by_the_episode_and_actions_follow_the_space():
    assert run("random") == by_hand(None)
    assert run(lambda _: 2, TASK.changed(actions="discrete")) == by_hand(lambda _: [-0.2])


def test_a_torch_module():
    torch.manual_seed(0)
    network = torch.nn.Linear(len(TASK.setting.features), 1)
    assert run(network) == by_hand(lambda x: network(torch.tensor(x)).detach().numpy())


def test_a_fuzzy_policy_by_name_file_folder_or_object(folder):
    system = FuzzySystem.load(shipped_policies(ENV)["paper"])
    system.save(folder / "run" / "policy.json")
    expected = by_hand(system.bind(gym.make(ENV)))
    for source in ("paper", "run", folder / "run" / "policy.json", system):
        assert run(source) == expected
    assert run(FuzzyPolicy(system))[0] == pytest.approx(expected[0])


@pytest.mark.parametrize(("algorithm", "actions"), [(PPO, "continuous"), (DQN, "discrete")])
def test_an_sb3_model_and_its_zip(folder, algorithm, actions):
    small = {"buffer_size": 10} if algorithm is DQN else {}
    model = algorithm("MlpPolicy", gym.make(ENV, actions=actions), seed=0, **small)
    model.save("model.zip")
    expected = by_hand(lambda x: model.predict(x, deterministic=True)[0], actions=actions)
    assert run("model.zip") == run(model) == expected


def test_short_env_names():
    assert {find_env(x) for x in ("left-turn-pair", "LeftTurnPair")} == {"TFSig-LeftTurnPair-v0"}
