"""Stage choice, its masks and rewards, and the PettingZoo form."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from sb3_contrib import MaskablePPO
from support import play, site

import tfsig_gym
from tfsig_agents.sb3 import make_sb3_env
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings import resolve
from tfsig_agents.task import Task
from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario, shipped_scenarios
from tfsig_gym.signals.monitor import violations

ID = "TFSig-Network-v0"
SMALL = change_scenario("grid", {"grid": {"rows": 1, "columns": 2}, "horizon_s": 400})


def uneven():
    """A junction of three stages that feeds one of two."""
    first = {"approaches": {d: {"lanes": [{"group": d}]} for d in ("EB", "NB", "SB")}}
    second = {"approaches": {"EB": {"from": "A"}, "NB": {}}}
    flows = [{"approach": d, "veh_h": 360} for d in ("EB", "NB", "SB")]
    signals = {"min_green_s": 7, "max_green_s": 22, "yellow_s": 3, "all_red_s": 1}
    return site({"A": first, "B": second}, flows, signals=signals, horizon_s=200)


def log_of(env, junction):
    return [
        (t, group, state) for t, name, group, state in env.signal_log() if name == junction and t
    ]


def test_a_choice_waits_for_the_minimum_green_and_the_maximum_forces_a_change():
    env = gym.make(ID, scenario=uneven(), record=True)
    env.reset(seed=0)
    masks = []
    for _ in range(8):
        masks.append("".join(str(int(x)) for x in env.action_masks()[:3]))
        env.step([2, 0])
    assert log_of(env, "A") == [
        (7, "EB", "yellow"),
        (10, "EB", "red"),
        (11, "SB", "green"),
        (33, "SB", "yellow"),
        (36, "SB", "red"),
        (37, "EB", "green"),
    ]
    assert masks == ["100", "111", "001", "111", "111", "111", "110", "100"]  # at 0, 5, ... 35 s
    assert log_of(env, "B")[:3] == [(22, "EW", "yellow"), (25, "EW", "red"), (26, "NS", "green")]


def test_every_allowed_choice_is_the_stage_held_at_the_next_decision():
    env, rng = gym.make(ID, scenario=uneven(), decision_s=3), np.random.default_rng(0)
    env.reset(seed=0)
    is_green = [i for i, feature in enumerate(env.features) if feature.name.startswith("is_green")]
    for _ in range(60):
        action = [rng.choice(np.flatnonzero(x)) for x in np.split(env.action_masks(), [3])]
        held = np.split(env.step(action)[0][is_green], [3])
        assert [x.argmax() for x in held] == action


@pytest.mark.parametrize("scenario", shipped_scenarios())
def test_every_shipped_scenario_runs_safely(scenario):
    env = gym.make(ID, scenario=scenario, horizon_s=300, record=True, reward="cost")
    assert play(env)[0]["exited"] > 0
    assert violations(env.site, env.signal_log()) == []


def test_the_grid_runs_on_sumo_with_the_same_spaces_and_arrivals():
    cells, cars = (gym.make(ID, scenario=SMALL, horizon_s=120, backend=x) for x in ("mctm", "sumo"))
    assert cells.observation_space == cars.observation_space
    assert play(cells)[0]["demanded"] == play(cars)[0]["demanded"]
    cars.close()


def test_bad_stages_are_named():
    env = gym.make(ID, scenario=uneven())
    env.reset(seed=0)
    for action, cause in [
        ([0, 2], "junction number 1"),
        ([-1, 0], "outside"),
        ([0.0, 1.0], "integers"),
    ]:
        with pytest.raises(TFSigError, match=cause):
            env.step(action)


def test_the_built_in_rewards_on_a_queue_worked_out_by_hand():
    """Southbound waits at red, and gains half a vehicle every 5 s."""
    junction = {"approaches": {"EB": {}, "SB": {"length_m": 14}}}
    scenario = site({"J": junction}, [{"approach": "SB", "veh_h": 360}])
    found = {}
    for reward in ("queue", "pressure", "waiting-time"):
        env = gym.make(ID, scenario=scenario, arrivals="fluid", reward=reward)
        env.reset(seed=0)
        found[reward] = [env.step([0])[1] for _ in range(3)]
    queued = np.array([0.4, 0.9, 1.4])  # the last tenth of a vehicle has only just arrived
    assert found["queue"] == pytest.approx(-queued / 10, abs=1e-4)
    assert found["pressure"] == pytest.approx(-(queued + 0.1) / 10, abs=1e-4)
    assert found["waiting-time"] == pytest.approx(-5 * queued / 100, abs=1e-4)


def queues(state):
    return [*(state.serves @ state.queued), state.stage]


def total_queue(state):
    return -state.queued.sum() / 10


def test_users_functions_see_each_junction_in_single_and_vector_envs():
    own = {"scenario": uneven(), "observation": queues, "reward": total_queue}
    usual = gym.make(ID, scenario=uneven(), reward="queue")
    single, batch = gym.make(ID, **own), gym.make_vec(ID, 2, **own)
    assert single.observation_space.shape == (7,)
    usual.reset(seed=1), single.reset(seed=1), batch.reset(seed=0)
    for _ in range(39):
        expected, reward, *_ = usual.step([1, 1])
        ours, rows = single.step([1, 1]), batch.step([[1, 1]] * 2)
        assert ours[0][[0, 1, 2, 4, 5]] == pytest.approx(15 * expected[::7], abs=1e-4)
        assert ours[1] == pytest.approx(reward) == rows[1][1]
        np.testing.assert_array_equal(rows[0][1], ours[0])
    assert reward < 0


def test_an_env_with_users_functions_is_copied_in_mid_episode():
    env = gym.make(ID, scenario=uneven(), observation=queues, reward=total_queue)
    env.reset(seed=0)
    for _ in range(8):
        env.step([0, 0])
    np.testing.assert_equal(copy.deepcopy(env).step([1, 1]), env.step([1, 1]))


def test_a_users_nan_is_named():
    env = gym.make(ID, scenario=uneven(), reward=lambda state: float("nan"))
    env.reset(seed=0)
    with pytest.raises(TFSigError, match="nan for junction A"):
        env.step([0, 0])


@pytest.mark.parametrize("batched", [False, True])
def test_maskable_ppo_takes_the_masks(batched):
    env = make_sb3_env(ID, 2, scenario=uneven()) if batched else gym.make(ID, scenario=uneven())
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    masks = model.rollout_buffer.action_masks.reshape(-1, 5)
    actions = model.rollout_buffer.actions.reshape(-1, 2).astype(int)
    assert 0 < masks.mean() < 1
    assert np.take_along_axis(masks, actions + np.array([0, 3]), axis=1).all()


@pytest.mark.parametrize("pad", [False, True])
def test_pettingzoos_own_tests_pass(pad):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(tfsig_gym.parallel_env(pad, scenario=uneven()), num_cycles=50)
        parallel_seed_test(lambda: tfsig_gym.parallel_env(pad, scenario=uneven()))


@pytest.mark.parametrize("reward", ["cost", "pressure"])
def test_the_agents_share_out_the_single_env(reward):
    agents = tfsig_gym.parallel_env(pad=True, scenario=uneven(), reward=reward)
    env = gym.make(ID, scenario=uneven(), reward=reward)
    assert agents.observation_space("A") == agents.observation_space("B")
    agents.reset(seed=2), env.reset(seed=2)
    env.action_space.seed(2)
    while agents.agents:
        action = env.action_space.sample()
        seen, rewards, _, _, infos = agents.step(dict(zip("AB", action, strict=True)))
        observation, total, _, _, info = env.step(action)
        np.testing.assert_array_equal([*seen["A"], *seen["B"]], [*observation, *[0] * 7])
        assert seen["B"] in agents.observation_space("B")
        assert sum(rewards.values()) == pytest.approx(total)
        assert infos["B"]["action_mask"].tolist() == [*env.action_masks()[3:], 0]
    assert infos["A"]["metrics"] == info["metrics"]


def test_adaptive_control_beats_the_fixed_plans_and_chance_does_not():
    task = Task(ID, {"scenario": change_scenario(SMALL, {"horizon_s": 1800})})
    cost = {
        name: np.mean([x["objective"] for x in task.run(resolve(name, task), evaluation_seeds(4))])
        for name in ("baseline", "random", "actuated", "max-pressure", "longest-queue", "paper")
    }
    assert cost.pop("random") > cost["baseline"] == max(cost.values())
