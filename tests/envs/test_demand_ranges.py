"""Demand that is drawn for each episode, or set by a reset."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import play, short, site, totals

import tfsig_gym
from tfsig_agents.sb3 import make_sb3_env
from tfsig_agents.settings import resolve
from tfsig_agents.task import Task
from tfsig_gym import TFSigError
from tfsig_gym.registry import SUITES
from tfsig_gym.scenario import change_scenario

ID = "TFSig-Isolated-v0"
FLOWS = [{"approach": "EB", "veh_h": 600}, {"approach": "NB", "veh_h": 300}]


def crossing(**demand):
    return site({"J": {"approaches": {"EB": {}, "NB": {}}}}, FLOWS, demand=demand, horizon_s=360)


def make(scenario=None, **keywords):
    return gym.make(ID, scenario=scenario or crossing(), arrivals="fluid", **keywords)


def finish(envs):
    """The metrics of the episodes that a vector env has begun."""
    ended = np.zeros(1, bool)
    while not ended.all():
        *_, ended, info = envs.step(envs.action_space.sample())
    return info["metrics"]


def test_each_row_and_each_episode_draws_evenly_from_the_range():
    keywords = {"scenario": crossing(), "arrivals": "fluid", "program": "fixed"}
    envs = gym.make_vec(ID, 200, demand_scale=(0.5, 1.5), **keywords)
    envs.reset(seed=0)
    first = finish(envs)
    envs.reset()
    second = finish(envs)
    for metrics in (first, second):
        assert metrics["demanded"] == pytest.approx(90 * metrics["demand_scale"], abs=0.1)
        assert stats.kstest(metrics["demand_scale"], stats.uniform(0.5, 1).cdf).pvalue > 0.01
    assert abs(np.corrcoef(first["demand_scale"], second["demand_scale"])[0, 1]) < 0.2


def test_a_reset_option_is_the_keyword_for_one_episode():
    env = gym.make(ID, scenario=crossing(), reward="cost")
    twin = gym.make(ID, scenario=crossing(), reward="cost", demand_scale=1.7)
    usual = play(env)[0]
    assert play(env, options={"demand_scale": 1.7})[0] == pytest.approx(play(twin)[0])
    assert play(env)[0] == usual


def test_groups_of_flows_vary_on_their_own_and_on_top_of_the_scale():
    scenario = crossing(scale=[1, 2], ranges={"side": {"scale": [0, 3], "approaches": ["NB"]}})
    drawn = play(make(scenario))[0]
    scale, side = drawn["demand_scale"], drawn["demand_scale[side]"]
    assert drawn["demanded"] == pytest.approx(scale * (60 + 30 * side), abs=0.1)
    given = play(make(scenario), options={"demand_scale[side]": 4})[0]
    assert given["demanded"] == pytest.approx(scale * (60 + 30 * 4), abs=0.1)
    fixed = play(make(scenario, demand_scale=1))[0]
    assert fixed["demanded"] == pytest.approx(60 + 30 * side, abs=0.1)


def test_turning_shares_follow_the_drawn_flows():
    lanes = [{"turns": "T"}, {"turns": "L", "group": "left"}]
    junction = {"approaches": {"EB": {"lanes": lanes}, "NB": {}}}
    flows = [{"approach": "EB", "turn": turn, "veh_h": 100} for turn in "LT"]
    ranges = {"left": {"scale": [1, 3], "turns": ["L"]}}
    scenario = site({"J": junction}, flows, demand={"ranges": ranges}, horizon_s=7200)
    env = gym.make("Bare-v0", scenario=scenario, arrivals="fluid", program="fixed")
    play(env, options={"demand_scale[left]": 2})
    lanes = env.site.links[env.site.junctions[0].links["EB"]].lanes
    through, left = totals(env, "lane_passed")[list(lanes)]
    assert left / through == pytest.approx(2, rel=0.05)


def test_a_vector_env_and_sb3_take_a_value_for_each_row():
    keywords = {"scenario": crossing(), "arrivals": "fluid", "program": "fixed"}
    envs = gym.make_vec(ID, 3, **keywords)
    envs.reset(seed=0, options={"demand_scale": [0, 1, 2]})
    assert finish(envs)["demanded"] == pytest.approx([0, 90, 180], abs=0.1)

    wrapped = make_sb3_env(ID, 2, **keywords)
    wrapped.set_options([{"demand_scale": 2}, {}])
    wrapped.reset()
    assert finish(wrapped.envs)["demanded"] == pytest.approx([180, 90], abs=0.1)


def test_the_parallel_env_takes_the_option():
    env = tfsig_gym.parallel_env(scenario=short("TFSig-Network-v0", 60))
    env.reset(seed=0, options={"demand_scale": 0})
    while env.agents:
        infos = env.step(dict.fromkeys(env.agents, 0))[-1]
    assert next(iter(infos.values()))["metrics"]["demanded"] == 0


def test_an_unknown_option_warns():
    with pytest.warns(UserWarning, match="'demand_scael'; did you mean demand_scale"):
        make().reset(options={"demand_scael": 2})


@pytest.mark.parametrize("value", [-1, float("nan"), "2", [1, 2], True, 1000])
def test_a_bad_option_is_refused_and_changes_nothing(value):
    env = make()
    with pytest.raises(TFSigError, match="from 0 to 100"):
        env.reset(options={"demand_scale": value})
    assert play(env)[0]["demanded"] == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize(
    ("value", "words"),
    [((2, 1), "low to high"), ((1, 2, 3), "range of two"), ((-1, 1), "0 to 100")],
)
def test_a_bad_range_is_refused(value, words):
    with pytest.raises(TFSigError, match=words):
        make(demand_scale=value)


def test_a_range_that_fits_no_flow_is_refused():
    ranges = {"buses": {"scale": [1, 2], "classes": ["bus"]}}
    with pytest.raises(TFSigError, match=r"ranges\.buses: no flow fits"):
        change_scenario(crossing(), {"demand": {"ranges": ranges}})


@pytest.mark.parametrize("env_id", SUITES["suite-v1"][1:])
def test_what_the_centred_reward_adds_does_not_depend_on_the_actions(env_id):
    env = gym.make(env_id)
    unit = 1 / env.setting.reference.reward_scale
    steady = env.to_action(np.zeros(env.control.slots))
    (one, rewards), (other, others) = play(env, 4), play(env, 4, lambda _: steady)
    assert one["objective"] != other["objective"]
    added = one["objective"] + unit * rewards.sum()
    assert other["objective"] + unit * others.sum() == pytest.approx(added)


@pytest.mark.parametrize("env_id", SUITES["suite-v1"][1:])
def test_the_reward_is_centred_at_low_and_at_high_draws(env_id):
    setting = Task(env_id).setting
    envs = gym.make_vec(env_id, 90, program=setting.reference_program())
    envs.reset(seed=0)
    returns, ended = np.zeros(90), np.zeros(1, bool)
    while not ended.all():
        _, rewards, _, ended, info = envs.step(envs.action_space.sample())
        returns += rewards / setting.reference.reward_scale
    costs = info["metrics"]["objective"]
    drawn = sum(info["metrics"][setting.factor_names[x]] for x in setting.varied_factors)
    for third in np.split(np.argsort(drawn), 3):
        assert abs(returns[third].mean()) < 0.1 * costs[third].mean()


def test_a_demand_outside_the_range_is_centred_too():
    env = make(demand_scale=(0.8, 1.2), program="fixed")
    metrics, rewards = play(env, options={"demand_scale": 3})
    assert abs(rewards.sum() / env.setting.reference.reward_scale) < 1e-3 * metrics["objective"]


def test_a_task_runs_each_seed_at_its_own_demand():
    task = Task(ID, {"scenario": crossing(), "arrivals": "fluid"})
    for name in ("baseline", "random"):
        episodes = task.run(resolve(name, task), [1, 2], {"demand_scale": [0.5, 2]})
        assert [x["demanded"] for x in episodes] == pytest.approx([45, 180], abs=0.1)
