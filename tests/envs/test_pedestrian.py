"""The pedestrian junction: Table 4's timing, the dynamic clearance, and who gets caught."""

import gymnasium as gym
import numpy as np
import pytest
from scripted import ALWAYS, Script, spans
from support import play

from tfsig_agents.fuzzy import Knots
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings import resolve
from tfsig_agents.settings.pedestrian import SITUATIONS, situation, table_5_policy
from tfsig_agents.task import Task
from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario, load_site
from tfsig_gym.signals.dynamic_clearance import FEATURES, dynamic_clearance
from tfsig_gym.signals.monitor import violations

ID, FOOT_M = "TFSig-Pedestrian-v0", 0.3048
END, EXTEND = 0, 1


def script(*calls, actions=(END,), scenario="pedestrian"):
    site = load_site(scenario)
    return Script(site, dynamic_clearance(site), [("J1", *call) for call in calls], actions)


def make(changes=None, scenario="pedestrian", **keywords):
    return gym.make(
        ID, scenario=change_scenario(scenario, changes or {}), reward="cost", **keywords
    )


@pytest.mark.parametrize(
    ("scenario", "action", "greens_s"),
    [
        ("pedestrian", END, [12, 10, 15, 13]),
        ("pedestrian", EXTEND, [30, 10, 45, 13]),
        ("pedestrian-high", END, [15, 13, 19, 16]),
        ("pedestrian-high", EXTEND, [38, 13, 57, 16]),
    ],
)
def test_the_greens_are_those_of_table_4(scenario, action, greens_s):
    log = script((1, 0, 1), (7, 0, 1), actions=[action], scenario=scenario).run(150).log
    starts_s = np.cumsum([0, *greens_s[:3]]) + 5 * np.arange(4)
    expected = [(start, start + green_s) for start, green_s in zip(starts_s, greens_s, strict=True)]
    assert [spans(log, "J1", group)[0] for group in (4, 5, 2, 3)] == expected


def test_left_turns_without_demand_are_skipped_and_extensions_last_two_seconds():
    run = script(actions=[EXTEND, EXTEND, END]).run(45)
    assert run.decisions == [12, 14, 16, 36]
    assert spans(run.log, "J1", 2) == [(21, 36)]
    assert [spans(run.log, "J1", group) for group in (1, 3, 5, 7)] == [[]] * 4


@pytest.mark.parametrize(
    ("walkers", "ends_s"),
    [
        ([(0, 9)], 12),
        ([(0, 40)], 40),
        ([(0, 9), (6, 67)], 73),  # at 1 ft/s, from the last second of the walk
        ([(0, ALWAYS)], 74),  # a stuck detector
        ([(0, 9), (7, 67)], 12),  # too late for the walk
    ],
)
def test_the_clearance_holds_while_the_crosswalk_is_occupied(walkers, ends_s):
    log = script(*(("P4", *walker) for walker in walkers)).run(80).log
    assert spans(log, "J1", "P4", "walk")[0] == (0, 7)
    assert spans(log, "J1", "P4", "clearance")[0] == (7, ends_s)
    assert spans(log, "J1", 4)[0] == spans(log, "J1", 8)[0] == (0, ends_s)
    assert spans(log, "J1", "P8", "walk") == []


def test_the_papers_inputs():
    def seen(run):
        values = np.zeros(len(FEATURES))
        run.logic.observe(run.panel, values)
        return list(values[:4])

    def detector(run, group):
        return run.panel.detectors[run.group("J1", group).lanes[0]]

    run = script((5, 12, 1), actions=[EXTEND]).run(12)
    detector(run, 4).cars, detector(run, 8).cars = 7, 5
    detector(run, 4).departed_cars, detector(run, 8).departed_cars = 2, 1
    detector(run, 2).queued_cars, detector(run, 5).queued_cars = 10, 3
    assert seen(run) == [12 / 4, 4, 10 / 4, 2]
    assert seen(run.run(14))[2:] == [3 / 2, 1]
    assert seen(script().run(25))[3] == 4
    assert seen(script((3, 0, 1)).run(25))[3] == 3


def test_the_actions_are_end_and_extend():
    def reached_s(action, **keywords):
        env = make(demand_scale=0, **keywords)
        env.reset(seed=0)
        env.step(action)
        return env.time_s

    assert make().action_space == gym.spaces.Discrete(2)
    assert [reached_s(action) for action in (END, EXTEND)] == [32, 14]
    assert [reached_s([x], actions="continuous") for x in (-1, 0, 0.01)] == [32, 32, 14]


@pytest.mark.parametrize("step_s", [1, 2])
def test_under_random_actions_nobody_is_caught_even_if_all_walk_at_1_ft_s(step_s):
    slow = {"step_s": step_s, "demand": {"walking_speeds_m_s": [FOOT_M, FOOT_M]}}
    env = make(slow, "pedestrian-crowded", demand_scale=3, record=True)
    metrics, log = play(env)[0], env.signal_log()
    assert metrics["pedestrians"] > 1500
    assert metrics["pedestrians_caught_share"] == 0
    assert max(end - start for start, end in spans(log, "J1", 4) if end) >= 6 + 67
    least_s = {"4": 12, "8": 12, "2": 15, "6": 15, "3": 13, "7": 13, "1": 10, "5": 10}
    assert violations(env.site, log, {("J1", g, "green"): s for g, s in least_s.items()}) == []


def test_short_clearances_catch_slow_pedestrians():
    def caught(changes=None, **keywords):
        return play(make(changes, "pedestrian-crowded", **keywords))[0]["pedestrians_caught_share"]

    assert caught() == caught(program="actuated-slowest") == 0
    assert caught(program="actuated") > 0.05
    assert caught({"pedestrian": {"max_clearance_s": 16}}) > 0.05


@pytest.mark.parametrize(
    ("program", "clearances_s"), [("actuated", (16, 19)), ("actuated-slowest", (54, 67))]
)
def test_nema_keeps_the_minimums_of_table_3_in_traffic(program, clearances_s):
    greens_s = dict(zip("13572468", (5, 8, 8, 5, 15, 12, 15, 16), strict=True))
    minimums_s = {("J1", group, "green"): green_s for group, green_s in greens_s.items()}
    for group, clearance_s in zip(("P2", "P4", "P6", "P8"), 2 * clearances_s, strict=True):
        minimums_s["J1", group, "clearance"] = clearance_s
    env = make(program=program, record=True)
    play(env)
    assert violations(env.site, env.signal_log(), minimums_s) == []


def test_the_objective_and_the_walking_speeds():
    metrics = play(make())[0]
    delays_s = metrics["pedestrian_delay_s"] + metrics["mean_delay_s"]
    assert metrics["objective"] == pytest.approx(
        0.3 * delays_s + 0.4 * metrics["stops_per_vehicle"]
    )
    feet = np.array(load_site("pedestrian").scenario.demand.walking_speeds_m_s) / FOOT_M
    mean = (feet[:-1] + feet[1:]).mean() / 2
    assert (feet[0], mean, feet[-1]) == pytest.approx((1, 3, 8), abs=0.01)


def test_the_fuzzy_controller_has_table_2s_rules_and_forty_parameters():
    policy = table_5_policy()
    assert len(Knots(policy, shared=True)) == 40
    for headway_s in (0.5, 3):
        table = [[float(policy([x, headway_s, z, 1])) for x in (1, 6, 9)] for z in (1, 3, 6)]
        assert table == [[END, EXTEND, EXTEND], [END, END, EXTEND], [END, END, END]]
    # Moderate overtakes sparse at 3.72, 3.27, 4.63 and 3.93 vehicles a lane.
    assert [float(policy([3.8, 3, 0, process])) for process in (1, 2, 3, 4)] == [1, 1, 0, 0]


@pytest.mark.parametrize("scenario", SITUATIONS)
def test_the_tuned_controller_beats_nema_at_1_ft_s_as_safely(scenario):
    task = Task(ID, {"scenario": scenario})
    assert situation(task) == scenario
    nema, tuned = (task.run(resolve(x, task), evaluation_seeds(8)) for x in ("baseline", "paper"))
    for theirs, ours in zip(nema, tuned, strict=True):
        assert ours["delay_per_user_s"] < 0.8 * theirs["delay_per_user_s"]
        assert ours["pedestrians_caught_share"] == theirs["pedestrians_caught_share"] == 0


def stages(*groups):
    return {"junctions": {"J1": {"stages": groups}}}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pedestrian": None}, "extends: pedestrian"),
        ({"actuated": None}, "actuated.junctions.J1 is missing"),
        ({"signals": {"min_green_s": 11}}, r"streets\[1\] has a green below"),
        (stages([3], [7], [4, 8, "P4", "P8"], [1, 5], [2, 6, "P2", "P6"]), "give four"),
        (stages([4, 8, "P4", "P8"], [1, 5], [2, 6, "P2", "P6"], [3, 7]), "is for left turns"),
    ],
)
def test_a_scenario_that_does_not_suit_is_refused(changes, cause):
    with pytest.raises(TFSigError, match=cause):
        make(changes)
