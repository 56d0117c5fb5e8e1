"""`make_sb3_env` against Stable-Baselines3's own `DummyVecEnv` of monitored single envs."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize
from support import short

from tfsig_agents.sb3 import load_model, make_sb3_env
from tfsig_gym import ENV_IDS, TFSigError
from tfsig_gym.envs.vector import SignalVectorEnv
from tfsig_gym.scenario import change_scenario

ISOLATED = "TFSig-Isolated-v0"
SHORT = change_scenario("isolated", {"horizon_s": 300})

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*-v0 is out of date")


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_it_equals_monitored_single_envs(env_id):
    scenario = short(env_id, 300)
    ours = make_sb3_env(env_id, 3, seed=5, scenario=scenario)
    theirs = make_vec_env(env_id, 3, seed=5, env_kwargs={"scenario": scenario})
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    ours.action_space.seed(0)
    for _ in range(2):  # a reset in mid-episode starts the statistics afresh
        assert (ours.reset() == theirs.reset()).all()
        episodes = 0
        while episodes < 4:
            actions = np.array([ours.action_space.sample() for _ in range(3)])
            (*got, infos), (*wanted, their_infos) = ours.step(actions), theirs.step(actions)
            for a, b in zip(got, wanted, strict=True):
                np.testing.assert_array_equal(a, b, strict=True)
            for info, their, ended in zip(infos, their_infos, got[2], strict=True):
                assert bool(info) == ended
                if ended:
                    episodes += 1
                    assert info["metrics"] == pytest.approx(their["metrics"])
                    assert info["TimeLimit.truncated"] is their["TimeLimit.truncated"] is True
                    assert (info["terminal_observation"] == their["terminal_observation"]).all()
                    assert info["episode"]["l"] == their["episode"]["l"]
                    assert info["episode"]["r"] == pytest.approx(their["episode"]["r"], abs=1e-5)


def test_no_array_or_info_is_handed_out_twice():
    env = make_sb3_env(ISOLATED, 2, seed=0)
    env.reset()
    first, second = (env.step(np.zeros((2, 1))) for _ in range(2))
    assert not any(np.shares_memory(a, b) for a, b in zip(first[:3], second[:3], strict=True))
    assert len({id(info) for info in first[3] + second[3]}) == 4


def test_it_trains_and_evaluates_under_the_usual_wrappers(tmp_path):
    def make(seed):
        return VecNormalize(make_sb3_env(ISOLATED, 4, seed, scenario=SHORT, reward="cost"))

    callback = EvalCallback(make(1), eval_freq=32, best_model_save_path=tmp_path, verbose=0)
    model = PPO("MlpPolicy", make(0), n_steps=32, n_epochs=1).learn(128, callback)
    assert len(model.ep_info_buffer) >= 4
    assert callback.best_mean_reward < 0

    costs = []

    def note(local, _):
        if local["done"]:
            costs.append(local["info"]["metrics"]["objective"])

    env = make(2)
    best = load_model(tmp_path / "best_model.zip", env)
    assert evaluate_policy(best, env, 8, callback=note)[0] == pytest.approx(-np.mean(costs))
    with pytest.warns(UserWarning, match="normalised observations"):
        load_model(tmp_path / "best_model.zip", env.venv)


def test_a_vec_monitor_logs_the_metrics(tmp_path):
    env = make_sb3_env(ISOLATED, 2, 0, scenario=SHORT)
    with pytest.warns(UserWarning, match="already wrapped"):
        env = VecMonitor(env, str(tmp_path), info_keywords=("metrics",))
    env.reset()
    while not env.step(np.zeros((2, 1)))[2].any():
        pass
    env.close()
    assert "vehicle_delay_h" in (tmp_path / "monitor.csv").read_text()


def test_maskable_ppo_gets_each_rows_mask(monkeypatch, tmp_path):
    env = make_sb3_env(ISOLATED, 3, 0, actions="discrete")
    assert not env.has_attr("action_masks")
    only_own_number = np.eye(3, env.action_space.n, dtype=bool)
    monkeypatch.setattr(SignalVectorEnv, "action_masks", lambda _: only_own_number, raising=False)
    assert env.env_method("action_masks", indices=2)[0].argmax() == 2
    model = MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=24, n_epochs=1).learn(24)
    assert np.bincount(model.rollout_buffer.actions.ravel().astype(int)).tolist() == [8, 8, 8]
    model.save(tmp_path / "masked")
    for either in (env, env.envs):
        assert load_model(tmp_path / "masked", either).predict(env.reset())[0].tolist() == [0, 1, 2]


def test_attributes_and_methods_are_those_of_each_row():
    env = make_sb3_env(ISOLATED, 3, 0, record=True, render_mode="rgb_array")
    single = gym.make(ISOLATED, record=True)
    env.reset(), single.reset(seed=2)
    env.step(np.array([[1.0], [1.0], [-1.0]])), single.step([-1.0])
    assert env.render_mode == "rgb_array"
    assert env.get_attr("features", [0, 1]) == [single.features] * 2
    assert env.get_attr("action_space", 1) == [single.action_space]
    assert env.get_attr("time_s", 2) == [single.time_s] != env.get_attr("time_s", 0)
    assert env.env_method("signal_log", indices=2) == [single.signal_log()]
    with pytest.raises(TFSigError, match="as a keyword"):
        env.set_attr("demand_scale", 2)
    with pytest.raises(TFSigError, match="all rows at once"):
        env.env_method("reset", indices=0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"n_envs": 0}, "positive integer"),
        ({"seed": -1}, "non-negative"),
        ({"demand_scal": 2}, "did you mean demand_scale"),
        ({"autoreset_mode": "NextStep"}, "same step"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(TFSigError, match=words):
        make_sb3_env(ISOLATED, **{"n_envs": 2} | arguments)
