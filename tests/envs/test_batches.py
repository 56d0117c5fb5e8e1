"""The native vector env's own features, and envs in other processes."""

import functools
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers.vector import NormalizeObservation, RecordEpisodeStatistics
from stable_baselines3.common.vec_env import SubprocVecEnv
from support import play

from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario

ID = "TFSig-Isolated-v0"
SHORT = change_scenario("isolated", {"horizon_s": 600})
make = functools.partial(gym.make, f"tfsig_gym:{ID}", scenario=SHORT)


def finish(env, action=0.0):
    returns, ended = np.zeros(env.num_envs), np.zeros(1, bool)
    while not ended.all():
        _, rewards, _, ended, _ = env.step(np.full((env.num_envs, 1), action))
        returns += rewards
    return returns


def test_with_autoreset_disabled_rows_idle_until_they_are_reset():
    env = gym.make_vec(ID, 3, scenario=SHORT, reward="cost", autoreset_mode="Disabled")
    env.reset(seed=[4, 9, 4])
    returns = finish(env)
    expected = [play(make(reward="cost"), seed, lambda _: [0.0])[0] for seed in (4, 9, 4)]
    assert env.metrics() == expected
    assert -returns == pytest.approx([metrics["objective"] for metrics in expected])
    env.reset(options={"reset_mask": np.array([False, True, False])})
    assert env.time_s.tolist() == [600, 20, 600]
    assert [metrics is None for metrics in env.metrics()] == [False, True, False]


def test_every_episode_has_new_traffic_and_unseeded_envs_differ():
    env = gym.make_vec(ID, 2, scenario=SHORT, autoreset_mode="Disabled")
    returns = []
    for _ in range(3):
        env.reset()
        returns += finish(env).tolist()
    assert len(set(returns)) == 6


def test_a_single_envs_snapshot_fans_out_over_a_batch():
    env, batch = make(), gym.make_vec(ID, 3, scenario=SHORT)
    env.reset(seed=1)
    snapshot, actions = env.snapshot(), np.array([[-1.0], [0.0], [1.0]])
    batch.restore(snapshot)
    observations = batch.step(actions)[0]
    for action, observation in zip(actions, observations, strict=True):
        env.restore(snapshot)
        np.testing.assert_array_equal(env.step(action)[0], observation)
    np.testing.assert_array_equal(
        batch.restore(batch.snapshot()[[2, 2, 0]]), observations[[2, 2, 0]]
    )


def test_gymnasiums_vector_wrappers_work():
    env = RecordEpisodeStatistics(gym.make_vec(ID, 2, scenario=SHORT, reward="cost"))
    env = NormalizeObservation(env)
    env.reset(seed=0)
    infos = {}
    while not infos:
        infos = env.step(np.zeros((2, 1)))[4]
    assert infos["episode"]["r"] == pytest.approx(-infos["metrics"]["objective"])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda env: env.reset(seed=[1]), "1 seeds for 2 envs"),
        (lambda env: env.reset(seed=-1), "non-negative"),
        (lambda env: env.step(np.array([[0], [np.nan]])), r"NaN at index \[1, 0\]"),
        (lambda env: env.step(np.zeros(2)), r"needs \(2, 1\)"),
        (lambda env: env.signal_log(), "record=True"),
        (lambda env: gym.make_vec(ID, 0), "num_envs=0"),
    ],
)
def test_errors_name_the_cause(call, cause):
    env = gym.make_vec(ID, 2)
    env.reset(seed=0)
    with pytest.raises(TFSigError, match=cause):
        call(env)


def threaded_return():
    env = gym.make_vec(ID, 4, scenario=SHORT, threads=2, autoreset_mode="Disabled")
    env.reset(seed=0)
    return finish(env).sum()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_envs_run_in_other_processes_after_threads_have_run_here(method):
    here = threaded_return()
    native = gym.make_vec(ID, 2, scenario=SHORT)
    native.reset(seed=7)
    expected = native.step(np.ones((2, 1)))[0]
    remote = gym.vector.AsyncVectorEnv([make, make], context=method)
    remote.reset(seed=7)
    np.testing.assert_array_equal(remote.step(np.ones((2, 1)))[0], expected)
    remote.close()
    remote = SubprocVecEnv([make], start_method=method)
    remote.seed(7)
    remote.reset()
    np.testing.assert_array_equal(remote.step(np.ones((1, 1)))[0], expected[:1])
    remote.close()
    if method == "fork":
        context = multiprocessing.get_context(method)
        results = context.SimpleQueue()
        child = context.Process(target=lambda: results.put(threaded_return()), daemon=True)
        child.start()
        child.join(60)
        assert child.exitcode == 0
        assert results.get() == here


def test_gymnasium_counts_each_episode_once_while_rows_idle():
    plain = gym.make_vec(ID, 4, scenario=SHORT, reward="cost", autoreset_mode="Disabled")
    env, steps = RecordEpisodeStatistics(plain), np.zeros(4, int)
    env.reset(seed=0)
    env.action_space.seed(0)
    ended = np.zeros(4, bool)
    while not ended.all():
        steps += ~ended
        _, _, terminated, truncated, _ = env.step(env.action_space.sample())
        ended = np.logical_or(terminated, truncated)
    assert env.episode_count == 4
    assert len(set(steps)) > 1
    assert sorted(env.length_queue) == sorted(steps)
    assert sorted(env.return_queue) == pytest.approx(
        sorted(-x["objective"] for x in plain.metrics())
    )


def test_call_and_the_attributes_are_those_of_each_rows_single_env():
    envs = gym.make_vec(ID, 2, scenario=SHORT)
    singles = gym.make_vec(ID, 2, "sync", scenario=SHORT)
    for env in (envs, singles):
        env.reset(seed=0)
        env.step(np.array([[0.0], [1.0]]))
        env.set_attr("label", ["a", "b"])
    for name in ("time_s", "action_space", "features", "scenario", "label", "render"):
        assert envs.get_attr(name) == singles.get_attr(name)
    assert envs.call("to_action", [3.0]) == singles.call("to_action", [3.0])
    assert [len(x) for x in envs.call("snapshot")] == [1, 1]
    with pytest.raises(TFSigError, match="or as an option of reset"):
        envs.set_attr("demand_scale", 2)
    with pytest.raises(TFSigError, match="3 values for 2"):
        envs.set_attr("label", [1, 2, 3])
