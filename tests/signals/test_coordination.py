"""Coordinated green extension: its timing worked out by hand, and the traffic that it moves."""

import gymnasium as gym
import numpy as np
import pytest
from support import play, totals

from tfsig_gym import TFSigError
from tfsig_gym.scenario import Plan, change_scenario
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.signals.monitor import violations

SYSTEMS = ["progressive", "simultaneous", "alternate", "independent"]


def make(changes=None, scenario="arterial", **keywords):
    scenario = change_scenario(scenario, {"horizon_s": 900} | (changes or {}))
    return gym.make("TFSig-Arterial-v0", scenario=scenario, **keywords)


def greens(env, junction, group):
    """The start and end of each green; the last may end with the log."""
    log = [(t, state) for t, *name, state in env.signal_log() if name == [junction, group]]
    ends = [t for t, _ in log[1:]] + [env.time_s]
    return [(t, end) for (t, state), end in zip(log, ends, strict=True) if state == "green"]


def extend(env, *seconds):
    env.reset(seed=0)
    return [env.step([extension_s / 10 - 1])[0] for extension_s in seconds]


def flows(**veh_h):
    return {"demand": {"flows": [{"approach": a, "veh_h": rate} for a, rate in veh_h.items()]}}


@pytest.mark.parametrize(
    ("coordination", "shown"),
    [
        ("progressive", [("J2", "EW", 10), ("J3", "EW", 26)]),
        ("simultaneous", [("J2", "EW", 0), ("J3", "EW", 0)]),
        ("alternate", [("J2", "NS", 0), ("J3", "EW", 0)]),
    ],
)
def test_followers_repeat_the_leaders_greens(coordination, shown):
    env = make(coordination=coordination, record=True)
    extend(env, 10, 0, 4, 0, 20, 0, 0, 0)
    assert greens(env, "J1", "EW")[:2] == [(0, 30), (66, 106)]
    for junction, group, lag_s in shown:
        assert greens(env, junction, group)[:2] == [(lag_s, 30 + lag_s), (66 + lag_s, 106 + lag_s)]


def test_the_cross_green_is_not_decided_until_the_arterials_has_ended_everywhere():
    env = make(scenario="jin-ma-road", record=True)  # offsets of 14 s and 18 s
    extend(env, 0)
    assert env.time_s == 20 + 14 + 18


def test_the_wave_runs_with_the_busier_direction_unless_offsets_are_given():
    env = make(flows(EB=300, WB=900), record=True)
    extend(env, 10, 0, 0)
    assert [greens(env, j, "EW")[0] for j in ("J3", "J2", "J1")] == [(0, 30), (16, 46), (26, 56)]
    env = make({"extension": {"offsets_s": {"J1": 8, "J2": 4, "J3": 10}}}, record=True)
    extend(env, 10, 0, 0)
    assert [greens(env, j, "EW")[0] for j in ("J1", "J2", "J3")] == [(4, 34), (0, 30), (6, 36)]


def test_independent_junctions_decide_in_turn_and_the_observation_says_which():
    env = make(coordination="independent", record=True)
    assert [x[-1] for x in extend(env, 20, 4, 0, 0, 0)] == [0.5, 1, 0.5, 0, 1]
    assert [greens(env, j, "EW")[0][1] for j in ("J1", "J2", "J3")] == [40, 24, 20]


def test_a_coordinated_observation_sums_the_junctions():
    queues = []
    for coordination in ("independent", "simultaneous"):
        env = make(coordination=coordination, arrivals="fluid")
        env.reset(seed=0)
        while env.time_s < 60:
            observation = env.step([1.0])[0]
        queues.append(observation[2] * env.features[2].scale)
    assert queues[1] == pytest.approx(3 * queues[0]) and queues[0] > 5


AWKWARD = {
    "step_s": 1.5,
    "signals": {"min_green_s": 6, "max_green_s": 30},
    "junctions": {
        "J2": {
            "all_red_s": 5,
            "crosswalks": {"E": {"length_m": 15, "group": "walk"}},
            "stages": [["EW"], ["NS", "walk"]],
        },
        "J3": {"all_red_s": 0, "approaches": {"EB": {"length_m": 1500}}},
    },
}


@pytest.mark.parametrize("coordination", SYSTEMS)
@pytest.mark.parametrize("changes", [{}, AWKWARD], ids=["shipped", "awkward"])
@pytest.mark.parametrize("choices", [[-1], [1], [-1, -0.6, 1, 1]])
def test_no_actions_break_a_limit_at_any_junction(coordination, changes, choices):
    env, rng = make(changes, coordination=coordination, record=True), np.random.default_rng(0)
    play(env, policy=lambda _: [rng.choice(choices)])
    assert violations(env.site, env.signal_log()) == []
    for junction in ("J1", "J2", "J3"):
        lengths_s = [end - start for g in ("EW", "NS") for start, end in greens(env, junction, g)]
        assert len(lengths_s) > 7
        assert max(lengths_s) <= env.scenario.signals.max_green_s + 1e-6


def test_a_progressive_offset_carries_a_platoon_through_without_stopping():
    found = {}
    for coordination in ("progressive", "simultaneous"):
        env = make(flows(EB=1000), coordination=coordination, arrivals="fluid")
        found[coordination] = play(env, policy=lambda _: [-1.0])[0]
    wave = found["progressive"]
    assert wave["junction_delay_s[J1]"] > 10
    assert wave["junction_delay_s[J2]"] == wave["junction_delay_s[J3]"] == 0
    assert wave["section_travel_time_s[2]"] == pytest.approx((139 + 222) / (50 / 3.6))
    assert found["simultaneous"]["stops_per_vehicle"] > 1.5 * wave["stops_per_vehicle"]


def test_a_full_link_blocks_the_junction_upstream():
    plans = {"J1": Plan(greens_s=(600, 20)), "J2": Plan(greens_s=(20, 600), offset_s=600)}
    env = make(flows(EB=2000) | {"horizon_s": 500}, program=FixedTime(plans), arrivals="fluid")
    metrics, _ = play(env)
    assert totals(env, "lane_passed")[0] == pytest.approx(0.139 * 130 * 2, rel=0.01)
    assert metrics["spillback_s"] > 300 and metrics["waiting_outside"] > 100


THREE_STAGES = {"junctions": {"J2": {"stages": [["EW"], ["NS"], ["NS"]]}}}
CROSS_FIRST = {"junctions": {"J2": {"stages": [["NS"], ["EW"]]}}}
APART = {"junctions": {"J2": {"approaches": {"EB": {"from": None}, "WB": {"from": None}}}}}


@pytest.mark.parametrize(
    ("changes", "keywords", "cause"),
    [
        ({}, {"scenario": "isolated"}, "use TFSig-Isolated-v0"),
        ({}, {"coordination": "wave"}, "'progressive', 'simultaneous'"),
        (APART, {}, "no straight road"),
        (THREE_STAGES, {}, "J2.stages: has 3 stages"),
        (CROSS_FIRST, {}, "arterial's stage first"),
        ({"extension": {"offsets_s": {"J1": 0}}}, {}, "each of J1, J2, J3"),
        (AWKWARD | {"signals": {"min_green_s": 6, "max_green_s": 12}}, {}, "raise signals.max"),
    ],
)
def test_what_does_not_suit_is_refused(changes, keywords, cause):
    with pytest.raises(TFSigError, match=cause):
        make(changes, **keywords)


@pytest.mark.parametrize("changes", [THREE_STAGES, CROSS_FIRST])
def test_independent_control_takes_any_stages(changes):
    env = make(changes, coordination="independent", record=True)
    play(env)
    assert violations(env.site, env.signal_log()) == []


def test_the_field_timings_cost_what_the_paper_reports():
    env = gym.make("TFSig-Arterial-v0", scenario="jin-ma-road", program="fixed", arrivals="fluid")
    assert play(env)[0]["objective"] == pytest.approx(303.41, rel=0.01)
