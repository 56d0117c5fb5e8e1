"""What the agent of a `-v1` id may do beyond its paper's controller, and the limits of that."""

import gymnasium as gym
import numpy as np
import pytest
from scripted import ALWAYS, Script, spans
from support import play, short

from tfsig_gym.registry import SUITES, make_setting
from tfsig_gym.scenario import change_scenario, load_site
from tfsig_gym.signals.dynamic_clearance import dynamic_clearance
from tfsig_gym.signals.left_turn import FEATURES, left_turn_logic
from tfsig_gym.signals.monitor import violations

LATER = SUITES["suite-v1"][1:]


def logged(env_id, action):
    env = gym.make(env_id, scenario=short(env_id), actions="continuous", record=True, reward="cost")
    metrics, _ = play(env, policy=lambda _: np.full(env.control.slots, action))
    return env, metrics, env.signal_log()


def lengths_s(log, junction, group, state="green"):
    return [end - start for start, end in spans(log, junction, group, state) if end is not None]


@pytest.mark.parametrize("action", [-1, 1])
@pytest.mark.parametrize("env_id", LATER)
def test_the_extreme_actions_break_no_rule_and_starve_nobody(env_id, action):
    env, metrics, log = logged(env_id, action)
    assert violations(env.site, log) == []
    assert metrics.get("pedestrians_caught_share", 0) == 0 or "LeftTurn" in env_id
    late = {(junction, group) for time_s, junction, group, state in log if time_s > 300}
    vehicles = {(env.site.junctions[x.junction].name, x.name) for x in env.site.groups if x.lanes}
    assert vehicles <= late


@pytest.mark.parametrize("env_id", LATER)
def test_more_observations_follow_the_first_versions_and_change_no_traffic(env_id):
    def episode(observations):
        env, seen = gym.make(env_id, scenario=short(env_id), observations=observations), []
        metrics, _ = play(env, policy=lambda x: seen.append(x) or env.action_space.sample())
        return metrics, np.array(seen)

    (metrics, basic), (same, extended) = episode("basic"), episode("extended")
    assert same == pytest.approx(metrics)
    assert basic.shape[1] == len(make_setting(env_id.replace("-v1", "-v0")).features)
    np.testing.assert_array_equal(extended[:, : basic.shape[1]], basic)
    assert (extended[:, basic.shape[1] :].std(axis=0) > 0).mean() > 0.8


@pytest.mark.parametrize(("action", "left_s", "walk_s"), [(0, 5, 7), (1, 20, 38)])
def test_the_agent_times_left_turns_and_walks_within_their_limits(action, left_s, walk_s):
    site = load_site("pedestrian-v1")
    calls = [("J1", 1, 0, ALWAYS), ("J1", "P4", 0, 3)]
    log = Script(site, dynamic_clearance(site), calls, [action]).run(400).log
    assert set(lengths_s(log, "J1", 1)) == {left_s}
    assert lengths_s(log, "J1", "P4", "walk") == [walk_s]


@pytest.mark.parametrize("backend", ["mctm", "sumo"])
def test_the_time_to_clear_counts_down_a_walkers_crossing(backend):
    people = {"pedestrians": [{"crosswalk": "E", "ped_h": 30}], "walking_speeds_m_s": [0.5, 0.5]}
    scenario = change_scenario("pedestrian-v1", {"horizon_s": 200, "demand": people})
    with gym.make(
        "TFSig-Pedestrian-v1", scenario=scenario, backend=backend, arrivals="fluid"
    ) as env:
        names, seen = [x.name for x in env.features], []
        scales = [x.scale for x in env.features]

        def extend(observation):
            seen.append(dict(zip(names, observation * scales, strict=True)) | {"at": env.time_s})
            return 1

        play(env, policy=extend, options={"demand_scale[pedestrians]": 1})
    first = next(x for x in seen if x["crossing"])
    assert first["green_s"] + first["clearing_s"] == pytest.approx(20.4216 / 0.5, abs=2.5)
    assert all(x["clearing_s"] < 2.5 for x in seen if not x["crossing"])
    assert {round(x["waiting_across"]) for x in seen if x["at"] < first["at"]} == {0, 1}


def test_a_left_turn_never_waits_twice_in_a_row():
    site = load_site("pedestrian-v1")
    log = Script(site, dynamic_clearance(site), [("J1", 1, 0, ALWAYS)], [0]).run(600).log
    through, left = len(spans(log, "J1", 2)), len(spans(log, "J1", 1))
    assert left == pytest.approx(through / 2, abs=0.5)


def test_running_free_the_arterial_yields_after_its_minimum_and_by_its_maximum():
    site = load_site("kingston-pike-v1")
    least_s = site.scenario.actuated.junctions["LyonsView"].phases["2"].min_green_s
    for action, ends_s in [(0, least_s), (10, site.scenario.signals.max_green_s)]:
        run = Script(site, left_turn_logic(site), [("LyonsView", 4, 0, 1)], [action]).run(300)
        assert spans(run.log, "LyonsView", 2)[0] == (0, ends_s)


def left_turn(key, calls, actions=(0,)):
    site = load_site(change_scenario("kingston-pike", {"left_turn": {key: True} if key else {}}))
    return Script(site, left_turn_logic(site), calls, actions)


def observed(run):
    values = np.zeros(len(FEATURES))
    run.logic.observe(run.panel, values)
    return dict(zip((x.name for x in FEATURES), values, strict=True))


def test_the_upstream_queue_can_count_only_at_red():
    def queue_m(key):
        run = left_turn(key, []).run(5)
        run.panel.detectors[run.group("Noelton", 4).lanes[0]].cars = 3
        return observed(run)["upstream_queue"]

    assert queue_m(None) > 20 > queue_m("upstream_at_red") == 0


def test_an_extension_can_be_held_to_whole_splits():
    def yields_s(key):
        run = left_turn(key, [("LyonsView", 1, 0, 1)], [10]).run(230)
        return spans(run.log, "LyonsView", 2)[0][1]

    assert 111 < yields_s("whole_splits") < yields_s(None) == 165


def test_under_shared_decisions_the_second_junction_repeats_the_first():
    env_id = "TFSig-TransitPriority-v1"
    env = gym.make(env_id, scenario=short(env_id), record=True)
    play(env)
    first, second = (lengths_s(env.signal_log(), name, "NS")[1:6] for name in ("J1", "J2"))
    assert len(set(first)) > 2
    assert first == second
