"""The closely spaced pair: the extension, the queues, and the traffic that makes them matter."""

import gymnasium as gym
import numpy as np
import pytest
from scripted import Script, spans
from support import play

from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings import resolve
from tfsig_agents.settings.left_turn_pair import table_6_policy, untrained_policy
from tfsig_agents.task import Task
from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario, load_site
from tfsig_gym.signals.left_turn import FEATURES, left_turn_logic
from tfsig_gym.signals.monitor import violations

ID, LYONS, NOELTON, FOOT_M = "TFSig-LeftTurnPair-v0", "LyonsView", "Noelton", 0.3048
SITE = load_site("kingston-pike")


def script(calls, actions=(0,)):
    return Script(SITE, left_turn_logic(SITE), calls, actions)


def make(changes=None, **keywords):
    scenario = change_scenario("kingston-pike", changes or {})
    return gym.make(ID, scenario=scenario, reward="cost", **keywords)


@pytest.mark.parametrize(
    ("calls", "actions", "decisions_s", "yields_s"),
    [
        ([(1, 0)], [0], [111], 111),
        ([(1, 0)], [4.4, 1.5, 1.4], [111, 115, 117], 117),
        ([(1, 140)], [3, 0], [140, 143], 143),
        ([(1, 0)], [10], [111, 121, 131, 141, 151, 161], 165),
        ([(1, 0), (4, 0)], [10], [111, 121, 131], 138),
        ([(1, 0), ("P4", 0)], [10], [111, 121], 124),
        ([(1, 0), (3, 112)], [10], [111], 113),
        ([], [10], [], None),
    ],
)
def test_extensions_are_whole_seconds_inside_the_windows(calls, actions, decisions_s, yields_s):
    run = script([(LYONS, *call, 1) for call in calls], actions).run(230)
    assert run.decisions == decisions_s
    assert spans(run.log, LYONS, 2)[0] == (0, yields_s)
    assert all(run.served)


def test_the_queues_follow_the_dissertations_formulas():
    def seen(cars, calls=()):
        run, values = script(calls).run(5), np.zeros(len(FEATURES))
        for (junction, phase), count in cars.items():
            run.panel.detectors[run.group(junction, phase).lanes[0]].cars = count
        run.logic.observe(run.panel, values)
        return pytest.approx((values[0] / FOOT_M, values[1] / FOOT_M, values[2]), abs=0.7)

    upstream = {(NOELTON, 4): 3, (NOELTON, 8): 5, (NOELTON, 5): 2}
    assert seen(upstream | {(LYONS, 1): 4}) == (7 * 23, 4 * 23, 0)
    assert seen({(LYONS, 1): 4, (LYONS, 3): 1, (LYONS, 4): 2}) == (0, 6 * 23, 1)
    assert seen({(NOELTON, 4): 20}) == (300, 0, 0)
    assert seen(upstream, [(NOELTON, "P4", 0, 1)]) == (265 + 2 * 23, 0, 0)  # its worked example


def test_never_extending_is_the_actuated_controller():
    assert play(make(), policy=lambda _: [-1])[0] == pytest.approx(
        play(make(program="actuated"))[0]
    )


def test_a_full_bay_blocks_the_through_lanes_and_the_junction_upstream():
    starved = {"actuated": {"junctions": {LYONS: {"phases": {"1": {"max_green_s": 10}}}}}}
    bottomless = starved | {"traffic": {"bay_overflow_m": 1e4}}
    usual, blocked, roomy = (
        play(make(changes, program="actuated"))[0] for changes in ({}, starved, bottomless)
    )
    assert 0 < usual["spillback_s"] < usual["bay_spillback_s"] < 1350
    assert blocked["spillback_s"] > 2000
    assert blocked["waiting_outside"] > max(300, 5 * roomy["waiting_outside"])
    assert blocked["through_travel_time_s"] > 2 * roomy["through_travel_time_s"]


def test_in_traffic_phases_are_skipped_and_the_arterial_returns_early():
    env = make(program="actuated", record=True)
    play(env)
    log = env.signal_log()
    cycles = len(spans(log, LYONS, 2))
    assert 0.2 * cycles < len(spans(log, LYONS, 3)) < 0.8 * cycles
    # From the yield point, the splits start phase 1 after 43 s and Noelton's phase 6 after 44 s.
    for junction, phase, yields_s, latest_s in [(LYONS, 1, 111, 43), (NOELTON, 6, 98, 44)]:
        starts = [(start - yields_s) % 130 for start, _ in spans(log, junction, phase) if start]
        assert min(starts) + 15 < max(starts) <= latest_s


@pytest.mark.parametrize("demand_scale", [0.3, 1, 2])
def test_random_actions_keep_the_minimums_of_tables_4_and_5(demand_scale):
    minimums_s = {(LYONS, "2", "green"): 15, (NOELTON, "2", "green"): 18}
    minimums_s[NOELTON, "6", "green"] = 18
    for junction, groups, walk_s, clearance_s in [
        (LYONS, ["P2"], 5, 20),
        (LYONS, ["P4"], 5, 15),
        (NOELTON, ["P2", "P6"], 8, 10),
        (NOELTON, ["P4", "P8"], 4, 21),
    ]:
        for group in groups:
            minimums_s[junction, group, "walk"] = walk_s
            minimums_s[junction, group, "clearance"] = clearance_s
    busy = {"demand": {"pedestrians": [{"crosswalk": leg, "ped_h": 20} for leg in "NESW"]}}
    env = make(busy, demand_scale=demand_scale, record=True)
    play(env)
    assert violations(env.site, env.signal_log(), minimums_s) == []
    assert spans(env.signal_log(), LYONS, "P4", "walk")


def test_the_volume_cases_scale_the_named_movements_alone():
    base, high = (SITE.demand.lane_flows_pcu_h(scale)[0] for scale in (1, 1.2))
    growth = {
        (SITE.junctions[group.junction].name, group.name): (high / base)[group.lanes[0]]
        for group in SITE.groups
        if group.lanes
    }
    for name in [(NOELTON, "4"), (NOELTON, "8"), (LYONS, "3"), (LYONS, "4"), (LYONS, "B")]:
        assert growth[name] == pytest.approx(1.2)
    assert growth[NOELTON, "6"] == growth[NOELTON, "1"] == growth[LYONS, "2"] == 1
    assert 1.15 < growth[LYONS, "1"] < 1.25
    assert 1.15 < growth[NOELTON, "5"] < 1.25


def test_the_metrics_and_the_objective():
    metrics = play(make(program="actuated"))[0]
    weighted = 0.9 * metrics["mean_delay_s"] + 0.1 * metrics["stops_per_vehicle"]
    assert metrics["objective"] == pytest.approx(weighted)
    alone = [{"junction": NOELTON, "approach": "WB", "turn": "T", "veh_h": 500}]
    free = play(make({"demand": {"flows": alone, "pedestrians": []}}, arrivals="fluid"))[0]
    assert free["mean_speed_km_h"] == pytest.approx(52)
    assert free["through_travel_time_s"] == pytest.approx((250 + 101.8) / (52 / 3.6))
    assert free["stopped_delay_s"] == free["spillback_s"] == 0


def test_the_rule_tables_and_table_6():
    def extension_s(policy, qu_ft, qd_ft, side):
        return float(policy([qu_ft * FOOT_M, qd_ft * FOOT_M, side]))

    peaks_ft, policy = (30, 90, 150, 210), untrained_policy()
    table_2 = [[4, 6, 8, 10], [2, 4, 6, 8], [0, 2, 4, 6], [0, 0, 2, 4]]
    table_3 = [[6, 8, 10, 10], [4, 6, 8, 10], [2, 4, 6, 8], [0, 2, 4, 6]]
    for side, table in [(1, table_2), (0, table_3)]:
        ours = [[extension_s(policy, qu, qd, side) for qu in peaks_ft] for qd in peaks_ft]
        np.testing.assert_allclose(ours, table, atol=1e-3)
    assert extension_s(policy, 60, 0, 1) == pytest.approx(5)
    # The rule for "short" alone, at a strength of 0.4.
    short = table_6_policy().replace(rules=[r for r in policy.rules if r.then == "short"])
    assert extension_s(short, 0, 66, 1) == pytest.approx(5.031803, abs=1e-4)


def test_the_baseline_has_about_the_dissertations_delay():
    task = Task(ID)
    episodes = task.run(resolve("baseline", task), evaluation_seeds(30))
    assert np.mean([m["mean_delay_s"] for m in episodes]) == pytest.approx(30.85, rel=0.1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"left_turn": None}, "extends: kingston-pike"),
        ({"actuated": None}, "actuated.junctions.LyonsView is missing"),
        ({"actuated": {"junctions": {LYONS: {"coordination": None}}}}, "coordination is missing"),
        ({"left_turn": {"upstream": {"junction": "Elm"}}}, "no junction 'Elm'"),
        ({"left_turn": {"upstream": {"junction": LYONS}}}, "one junction"),
        ({"left_turn": {"upstream": {"side": [2]}}}, "'2' is not one of the non-coordinated"),
        ({"left_turn": {"downstream": {"left": 3}}}, "the road that comes from Noelton"),
    ],
)
def test_a_scenario_that_does_not_suit_is_refused(changes, cause):
    with pytest.raises(TFSigError, match=cause):
        make(changes)


def test_the_trained_policy_beats_the_untrained_one_in_heavy_traffic():
    task = Task(ID, {"demand_scale": 1.2})
    untrained, trained = (
        np.mean([m["objective"] for m in task.run(resolve(name, task), evaluation_seeds(30))])
        for name in ("untrained", "paper")
    )
    assert trained < 0.9 * untrained
