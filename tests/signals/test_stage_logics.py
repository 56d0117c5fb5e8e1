"""The timing of fixed plans and of green extension, worked out by hand."""

import gymnasium as gym
import pytest
from support import play, run_fixed, site

from tfsig_gym import TFSigError
from tfsig_gym.scenario import Plan, change_scenario, load_site
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.signals.monitor import violations


def changes(env, group):
    return [(time_s, state) for time_s, _, name, state in env.signal_log() if name == group]


def extend(env, *seconds):
    for extension_s in seconds:
        env.step([extension_s / 10 - 1])


def test_extensions_follow_the_minimum_green_and_a_short_one_ends_it():
    env = gym.make("TFSig-Isolated-v0", record=True)
    env.reset(seed=0)
    assert env.time_s == 20
    extend(env, 4, 10.6, 3.9, 0)
    assert env.signal_log()[:2] == [(0, "J1", "EW", "green"), (0, "J1", "NS", "red")]
    assert changes(env, "EW") == [(0, "green"), (34, "yellow"), (38, "red"), (66, "green")]
    assert changes(env, "NS") == [(0, "red"), (40, "green"), (60, "yellow"), (64, "red")]


def test_the_maximum_green_cuts_an_extension_short():
    env = gym.make("TFSig-Isolated-v0", record=True)
    env.reset(seed=0)
    extend(env, 20, 20, 20, 14, 20)
    assert changes(env, "EW") == [(0, "green"), (100, "yellow"), (104, "red")]
    assert env.time_s == 126


def test_discrete_actions_are_the_documented_extensions():
    env = gym.make("TFSig-Isolated-v0", actions="discrete")
    for action, reached_s in enumerate([46, 24, 28, 32, 36, 40]):
        env.reset(seed=0)
        env.step(action)
        assert env.time_s == reached_s
    for action, cause in [(6, "outside"), (-1, "outside"), (1.0, "integers"), ([1], "shape")]:
        with pytest.raises(TFSigError, match=cause):
            env.step(action)


@pytest.mark.parametrize("step_s", [0.25, 0.7, 1.5, 3, 5])
def test_any_time_step_keeps_the_rules(step_s):
    scenario = change_scenario("isolated", {"step_s": step_s, "horizon_s": 1200})
    env = gym.make("TFSig-Isolated-v0", scenario=scenario, record=True, demand_scale=3)
    play(env)
    assert violations(env.site, env.signal_log()) == []
    log = changes(env, "EW")
    greens_s = [end - start for (start, _), (end, _) in zip(log[::3], log[1::3], strict=False)]
    assert 20 - 1e-6 <= min(greens_s) < max(greens_s) <= 100 + 1e-6


def test_a_horizon_before_the_first_decision_is_one_step():
    env = gym.make("TFSig-Isolated-v0", scenario=change_scenario("isolated", {"horizon_s": 10}))
    metrics, rewards = play(env)
    assert (metrics["duration_s"], len(rewards)) == (10, 1)


def test_a_fixed_plan_keeps_its_offset_overlap_and_walk():
    lanes = [{"turns": "L", "bay_m": 50, "group": "left"}, {"group": "EB"}]
    junction = {
        "approaches": {"EB": {"lanes": lanes}, "NB": {}},
        "crosswalks": {"S": {"length_m": 10.7, "group": "walk"}},
        "stages": [["left", "EB"], ["EB", "walk"], ["NS"]],
        "plan": {"greens_s": [10, 20, 12], "offset_s": 25},
    }
    env, _ = run_fixed(site({"J": junction}, horizon_s=70), record=True)
    assert changes(env, "left") == [(0, "red"), (25, "green"), (35, "yellow"), (39, "red")]
    assert changes(env, "EB")[2:] == [(5, "red"), (25, "green"), (61, "yellow"), (65, "red")]
    assert changes(env, "walk") == [
        (0, "dont_walk"),
        (41, "walk"),
        (48, "clearance"),
        (58, "dont_walk"),
    ]
    assert violations(env.site, env.signal_log()) == []


def test_a_plan_for_each_bin_takes_over_at_the_next_green():
    program = FixedTime([Plan(greens_s=(20, 20)), Plan(greens_s=(40, 20))])
    env, _ = run_fixed(
        change_scenario("isolated", {"horizon_s": 400}), program=program, record=True
    )
    assert changes(env, "EW")[-5:-1] == [
        (284, "red"),
        (312, "green"),
        (352, "yellow"),
        (356, "red"),
    ]


def test_a_plan_below_the_minimum_green_is_refused():
    with pytest.raises(TFSigError, match=r"green of 10 s .* need 20 s"):
        gym.make("TFSig-Isolated-v0", program=FixedTime(Plan(greens_s=(10, 30))))


@pytest.mark.parametrize(
    ("entries", "fault"),
    [
        ([(30, "NS", "green")], "is green while"),
        ([(30, "EW", "red")], "from green to red"),
        ([(30, "EW", "yellow"), (32, "EW", "red")], "2 s of yellow"),
        ([(30, "EW", "yellow"), (34, "EW", "red"), (35, "NS", "green")], "only 1 s of red"),
        (
            [(30, "EW", "yellow"), (34, "EW", "red"), (36, "NS", "green"), (50, "NS", "yellow")],
            "14 s of green",
        ),
    ],
)
def test_the_monitor_sees_each_fault(entries, fault):
    log = [(t, "J1", *rest) for t, *rest in [(0, "EW", "green"), (0, "NS", "red"), *entries]]
    (found,) = violations(load_site("isolated"), log)
    assert fault in found
