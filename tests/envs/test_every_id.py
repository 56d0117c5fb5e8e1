"""The contract that every registered id keeps."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import DictInfoToList
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from support import play, short

from tfsig_gym import ENV_IDS, TFSigError
from tfsig_gym.signals.monitor import violations

pytestmark = pytest.mark.parametrize("env_id", ENV_IDS)


@pytest.mark.parametrize("actions", [None, "discrete", "continuous"])
def test_the_checkers_pass_without_warnings(env_id, actions):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*-v0 is out of date")  # Gymnasium's, for any older id
        check_env(gym.make(env_id, actions=actions), skip_render_check=actions is not None)
        check_sb3_env(gym.make(env_id, actions=actions))


@pytest.mark.parametrize("arrivals", ["poisson", "fluid"])
@pytest.mark.parametrize("demand_scale", [0, 1, 3])
def test_nobody_disappears_and_the_return_is_the_objective(env_id, arrivals, demand_scale):
    env = gym.make(env_id, arrivals=arrivals, demand_scale=demand_scale, reward="cost")
    metrics, rewards = play(env)
    assert all(type(value) is float and np.isfinite(value) for value in metrics.values())
    accounted = metrics["exited"] + metrics["inside"] + metrics["waiting_outside"]
    assert metrics["demanded"] == pytest.approx(accounted, abs=1e-6)
    assert -rewards.sum() == pytest.approx(metrics["objective"])
    assert metrics["duration_s"] == env.scenario.horizon_s
    assert metrics["mean_delay_s"] * metrics["demanded"] == pytest.approx(
        metrics["vehicle_delay_h"] * 3600
    )
    if demand_scale == 3:
        assert metrics["waiting_outside"] > 0


@pytest.mark.parametrize("demand_scale", [1, 3])
def test_random_actions_break_no_signal_rule(env_id, demand_scale):
    env = gym.make(env_id, scenario=short(env_id), demand_scale=demand_scale, record=True)
    metrics, _ = play(env)
    log = env.signal_log()
    assert violations(env.site, log) == []
    assert sum(time_s == 0 for time_s, *_ in log) == len(env.site.groups) < len(log) / 5
    assert metrics == play(gym.make(env_id, scenario=short(env_id), demand_scale=demand_scale))[0]


def test_a_seed_fixes_the_arrivals_whatever_the_actions(env_id):
    env = gym.make(env_id, demand_noise=0.2, detector_noise=0.2)
    least = env.to_action(-np.ones(env.control.slots))
    first, again, other = play(env, 1)[0], play(env, 1)[0], play(env, 2)[0]
    steady = play(env, 1, lambda _: least)[0]
    assert first == again
    assert first["demanded"] == pytest.approx(steady["demanded"])
    assert first["objective"] != steady["objective"]
    assert first["demanded"] != other["demanded"]


def test_at_one_demand_the_centred_return_is_one_rising_line_of_the_cost(env_id):
    env = gym.make(env_id)
    demand = dict.fromkeys(env.setting.factor_names, 1.1) if env.setting.varied_factors else None
    episodes = [play(env, seed, options=demand) for seed in range(3)]
    costs, returns = [m["objective"] for m, _ in episodes], [r.sum() for _, r in episodes]
    slope, intercept = np.polyfit(costs, returns, 1)
    assert slope < 0
    assert returns == pytest.approx(slope * np.array(costs) + intercept)


def test_observations_are_bounded_and_of_order_one(env_id):
    env, seen = gym.make(env_id), []
    play(env, policy=lambda observation: seen.append(observation) or env.action_space.sample())
    assert all(observation in env.observation_space for observation in seen)
    assert len({feature.name for feature in env.features}) == len(seen[0])
    assert 0.03 < np.mean(seen) < 1.5


def test_detector_noise_changes_observations_only(env_id):
    def observations(noise):
        env, seen = gym.make(env_id, scenario=short(env_id), detector_noise=noise), []
        metrics, _ = play(env, policy=lambda x: seen.append(x) or env.action_space.sample())
        return np.array(seen)[-5:], metrics["exited"] + metrics["inside"] + metrics[
            "waiting_outside"
        ]

    (exact, heads), (noisy, noisy_heads) = observations(0), observations(0.3)
    assert not np.array_equal(exact, noisy)
    assert heads == pytest.approx(noisy_heads)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_each_row_equals_a_single_env_across_resets(env_id, mode):
    keywords = {"scenario": short(env_id, 300), "detector_noise": 0.1}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, threads=2, **keywords)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **keywords)
    native, singles = DictInfoToList(native), DictInfoToList(singles)
    np.testing.assert_array_equal(native.reset(seed=np.int64(5))[0], singles.reset(seed=5)[0])
    native.action_space.seed(0)
    ends = 0
    while ends < 8:
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        ends += ours[3].sum()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_and_snapshots_go_on_alike(env_id, duplicate):
    env = gym.make(env_id)
    env.reset(seed=3)
    env.action_space.seed(3)
    actions = [env.action_space.sample() for _ in range(16)]
    for action in actions[:8]:
        observation = env.step(action)[0]
    twin, snapshot = duplicate(env), env.snapshot()
    expected = [env.step(action) for action in actions[8:]], env.reset()
    np.testing.assert_equal(([twin.step(action) for action in actions[8:]], twin.reset()), expected)
    np.testing.assert_array_equal(env.restore(snapshot), observation)
    np.testing.assert_equal(([env.step(action) for action in actions[8:]], env.reset()), expected)
    with pytest.raises(TFSigError, match="same id and keywords"):
        gym.make(env_id, demand_scale=0.5).restore(snapshot)


def test_bad_actions_are_refused_and_cost_nothing(env_id):
    env, twin = (gym.make(env_id, actions="continuous") for _ in range(2))
    shape = env.action_space.shape
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(np.zeros(shape))
    env.reset(seed=0), twin.reset(seed=0)
    for action, cause in [
        (np.full(shape, np.nan), "NaN"),
        (np.zeros(shape[0] + 1), "shape"),
        (np.zeros((1, *shape)), "shape"),
        ("green", "numbers"),
        (None, "numbers"),
    ]:
        with pytest.raises(TFSigError, match=cause):
            env.step(action)
    for outside, edge in [(7.0, 1.0), (-np.inf, -1.0)]:
        np.testing.assert_equal(env.step(np.full(shape, outside)), twin.step(np.full(shape, edge)))
    play(env)
    with pytest.raises(ResetNeeded, match="ended"):
        env.step(np.zeros(shape))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"demand_scael": 2}, "did you mean demand_scale"),
        ({"demand_scale": -1}, "demand_scale=-1"),
        ({"reward": "delay"}, "'centred'.* 'cost'"),
        ({"scenario": "nowhere"}, "no scenario file"),
        ({"program": "magic"}, "one of: .*fixed"),
    ],
)
def test_bad_keywords_are_named(env_id, keywords, cause):
    with pytest.raises(TFSigError, match=cause):
        gym.make(env_id, **keywords)
