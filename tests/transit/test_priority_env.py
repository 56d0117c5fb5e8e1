"""TFSig-TransitPriority-v0 on the MCTM."""

import gymnasium as gym
import numpy as np
import pytest
from support import play, site

from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings import resolve
from tfsig_agents.task import Task
from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario
from tfsig_gym.signals.monitor import violations

ID = "TFSig-TransitPriority-v0"
SIGNALS = {"min_green_s": 20, "max_green_s": 120, "yellow_s": 2, "all_red_s": 1}
BUS = {"junction": "J", "approach": "NB", "headway_s": 10_000}


def run(necessity, seed=0, **keywords):
    env = gym.make(ID, reward="cost", **keywords)
    return env, play(env, seed, lambda _: [necessity])[0]


def short(name="transit-priority", **changes):
    return change_scenario(name, {"horizon_s": 600} | changes)


def times(env, junction, group, state):
    return [t for t, *rest in env.signal_log() if rest == [junction, group, state] and t > 0]


def one_bus(first_s, veh_h, necessity, bus_lane=False):
    """A bus that needs 18 s to the stop line of a junction that has green from 106 to 166 s."""
    lanes = [{"count": 2}] + [{"bus_only": True}] * bus_lane
    junction = {"approaches": {"NB": {"lanes": lanes}, "EB": {}}, "plan": {"greens_s": [60, 40]}}
    scenario = site(
        {"J": junction},
        [{"approach": "NB", "veh_h": veh_h}],
        demand={"buses": [BUS | {"first_s": first_s}]},
        signals=SIGNALS,
        horizon_s=420,
    )
    env, metrics = run(necessity, scenario=scenario, arrivals="fluid", record=True)
    delay_s = metrics["bus_delay_h"] * 3600
    return env, metrics, delay_s, first_s + 18 + delay_s


@pytest.mark.parametrize(("first_s", "refused_s"), [(153, 43), (180, 16)])
def test_a_granted_bus_on_an_empty_road_does_not_stop(first_s, refused_s):
    assert one_bus(first_s, 0, -1)[2] == pytest.approx(refused_s)  # it leaves at 212 + 2 s
    assert one_bus(first_s, 0, 1)[2] == pytest.approx(0)


@pytest.mark.parametrize("veh_h", [1800, 2600])
def test_every_granted_bus_crosses_in_the_green_that_it_was_granted(veh_h):
    behind_a_queue = set()
    for first_s in range(110, 212, 8):
        env, metrics, delay_s, crossed_s = one_bus(first_s, veh_h, 1)
        if metrics["priority_requests"]:
            extended = metrics["priority_extensions"] == 1
            starts, ends = (times(env, "J", "NS", state) for state in ("green", "yellow"))
            cycle = sum(start <= crossed_s for start in starts)
            assert crossed_s < ends[cycle]
            assert metrics["priority_missed"] == 0
            if extended:  # the green that it checked in on lasts until it has crossed
                assert ends[cycle] == pytest.approx(max(crossed_s + 1, 166 + 106 * (cycle - 1)))
                assert crossed_s - starts[cycle - 1] > 40
            else:
                assert starts[cycle - 1] < 106 * cycle
            if delay_s > 5:
                behind_a_queue.add(extended)
    assert behind_a_queue == ({False, True} if veh_h > 2038 else {False})  # the capacity


def test_a_bus_lane_passes_the_queue_that_holds_a_bus_in_traffic():
    # At 214 s, 2600 an hour have been arriving for 196 s, and only 42 + 60 s of green have served.
    arrived = 2600 * (214 - 18) / 3600
    assert one_bus(196, 2600, -1, bus_lane=True)[2] == pytest.approx(0)
    assert one_bus(196, 2600, -1)[2] == pytest.approx(arrived - 60 - 44 * 2600 / 3600, abs=2)


@pytest.mark.parametrize("coordination", ["progressive", "simultaneous", "alternate"])
def test_refusing_every_request_is_the_fixed_plan(coordination):
    keywords = {"scenario": short(), "coordination": coordination, "record": True}
    (env, refused), (fixed_env, fixed) = run(-1, **keywords), run(1, program="fixed", **keywords)
    assert env.signal_log() == fixed_env.signal_log()
    assert refused["priority_requests"] > 0
    assert refused | {"priority_requests": 0} == pytest.approx(fixed)
    start, end = {"progressive": (20, 80), "simultaneous": (0, 60), "alternate": (63, 103)}[
        coordination
    ]
    for junction, state, second in [("J1", "green", 0), ("J2", "green", start)]:
        assert {t % 106 for t in times(env, junction, "NS", state)} == {second}
    assert {t % 106 for t in times(env, "J2", "NS", "yellow")} == {end}


def test_a_progressive_offset_carries_the_platoon_through():
    def delay_at_j2_h(coordination):
        scenario = short(junctions={"J2": {"plan": {"offset_s": 0}}})  # worked out, not given
        env, _ = run(-1, scenario=scenario, coordination=coordination, arrivals="fluid")
        link = env.site.junctions[1].links["NB"]
        return env.simulator.episodes.totals.link_delay_s[0, link] / 3600

    assert delay_at_j2_h("progressive") < 0.02 * delay_at_j2_h("simultaneous")


def test_junctions_are_back_on_their_offsets_two_cycles_after_the_last_grant():
    env = gym.make(ID, scenario=short("ren-ai-road", horizon_s=1200), record=True)
    progress = [feature.name for feature in env.features].index("progress")
    play(env, policy=lambda observation: [1 if observation[progress] < 0.5 else -1])
    fixed = run(1, scenario=env.scenario, program="fixed", record=True)[0].signal_log()
    assert violations(env.site, env.signal_log()) == []
    assert env.signal_log() != fixed
    settled_s = 600 + 2 * 116
    assert [x for x in env.signal_log() if x[0] > settled_s] == [
        x for x in fixed if x[0] > settled_s
    ]


@pytest.mark.parametrize("strategy", ["extension", "truncation", "both"])
def test_a_strategy_grants_its_own_kind_within_the_green_limits(strategy):
    scenario = short("ren-ai-road", horizon_s=1200)
    env, metrics = run(1, scenario=scenario, strategy=strategy, record=True)
    assert (metrics["priority_extensions"] > 0) == (strategy != "truncation")
    assert (metrics["priority_truncations"] > 0) == (strategy != "extension")
    assert violations(env.site, env.signal_log()) == []
    starts, ends = (np.array(times(env, "Hangzhou", "EW", x)) for x in ("green", "yellow"))
    assert max(ends - starts[: len(ends)]) <= 120


def test_load_factors_weigh_the_same_delays():
    usual, loaded = (
        run(1, scenario=short())[1],
        run(1, scenario=short(), bus_load=60, car_load=1)[1],
    )
    assert usual["bus_person_delay_h"] == pytest.approx(40 * usual["bus_delay_h"])
    assert usual["car_person_delay_h"] == pytest.approx(2 * usual["car_delay_h"])
    assert loaded["objective"] == pytest.approx(60 * usual["bus_delay_h"] + usual["car_delay_h"])
    assert loaded["objective"] == pytest.approx(loaded["person_delay_h"])


def test_minor_scale_changes_the_cross_streets_alone():
    usual, more = (run(-1, scenario=short(), arrivals="fluid", minor_scale=x)[1] for x in (1, 1.2))
    assert more["demanded"] - usual["demanded"] == pytest.approx(4 * 240 / 6)
    assert more["bus_delay_h"] == usual["bus_delay_h"]


@pytest.mark.parametrize(
    ("keywords", "paper"),
    [
        ({}, 1001.7),
        ({"coordination": "simultaneous"}, 1027.2),
        ({"coordination": "alternate"}, 2630.6),
        ({"demand_scale": 0.8}, 273.6),
        ({"minor_scale": 0.8}, 956.8),
        ({"minor_scale": 1.2}, 2343.6),
        ({"scenario": "ren-ai-road"}, 260.7),
    ],
)
def test_the_fitted_demand_gives_the_papers_car_delay_without_priority(keywords, paper):
    metrics = run(-1, arrivals="fluid", **keywords)[1]
    assert metrics["car_person_delay_h"] == pytest.approx(paper, rel=0.015)


def test_a_scenario_without_plans_gets_webster_plans_with_one_cycle():
    scenario = short(junctions={"J1": {"plan": None}, "J2": {"plan": None}})
    first, second = run(1, scenario=scenario)[0].setting.plans.values()
    assert sum(first.greens_s) == sum(second.greens_s)
    assert second.offset_s - first.offset_s == 20


@pytest.mark.parametrize(
    ("changes", "keywords", "cause"),
    [
        ({"demand": {"buses": []}}, {}, "no bus line"),
        ({"junctions": {"J2": {"plan": {"greens_s": [50, 40]}}}}, {}, "needs one cycle"),
        (
            {
                "junctions": {
                    "J2": {"stages": [["NS"], ["EW"], ["EW"]], "plan": {"greens_s": [57, 20, 20]}}
                }
            },
            {"coordination": "alternate"},
            "swaps two greens",
        ),
        (
            {
                "junctions": {
                    "J2": {"approaches": {"EB": None, "WB": None}, "stages": [], "plan": None}
                }
            },
            {},
            "one stage",
        ),
        ({}, {"strategy": "insertion"}, "'extension', 'truncation' or 'both'"),
        ({}, {"bus_load": -1}, "bus_load=-1"),
    ],
)
def test_what_does_not_suit_is_refused(changes, keywords, cause):
    with pytest.raises(TFSigError, match=cause):
        gym.make(ID, scenario=short(**changes), **keywords)


def test_the_shipped_policy_beats_both_baselines_and_costs_little_at_high_demand():
    def cost(name, **keywords):
        task = Task(ID, keywords)
        episodes = task.run(resolve(name, task), evaluation_seeds(30))
        return np.mean([metrics["objective"] for metrics in episodes])

    assert cost("paper") < cost("baseline") < cost("unconditional")
    paper, baseline, unconditional = (
        cost(name, demand_scale=1.2) for name in ("paper", "baseline", "unconditional")
    )
    assert paper < 1.005 * baseline < 0.8 * unconditional
