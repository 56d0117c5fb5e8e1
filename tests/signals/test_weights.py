"""Control by weights: the paper's equations, its detectors and the corridor's metrics."""

import gymnasium as gym
import numpy as np
import pytest
from support import play, site

from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario, load_site
from tfsig_gym.signals.monitor import violations
from tfsig_gym.signals.weights import green_rule

ID = "TFSig-MixedCorridor-v0"


def street(**changes):
    return change_scenario("slamet-riyadi", {"warmup_s": 0, "horizon_s": 600} | changes)


def physical(env, observation):
    return {f.name: x * f.scale for f, x in zip(env.features, observation, strict=True)}


@pytest.mark.parametrize(
    ("weights", "weight", "green_s"),
    [
        ({}, 0, 15),
        ({}, 50, 28),
        ({}, 89.999, 38.4),
        ({}, 90, 38.4),
        ({}, 200, 57),
        ({"medium_weight": 100}, 90, 38.4),
        ({"medium_weight": 100, "medium_green_s": 36}, 150, 50 * 26 / 100 + 36 - 5),
    ],
)
def test_equations_4_and_5(weights, weight, green_s):
    rule = green_rule(load_site(street(weights=weights)))
    assert rule.green_s(weight) == pytest.approx(green_s, abs=1e-3)


def test_a_junction_decides_as_its_cycle_starts():
    env = gym.make(ID, scenario=street(), record=True)
    env.reset(seed=0)
    # Greens of 28 and 15 s, 57 and 15 s, and 15 and 15 s.
    seen = [(env.step(a)[0], env.time_s) for a in ([-0.5, -1], [1, -1], [-1, -1], [0, 0])]
    states = [physical(env, observation) for observation, _ in seen]
    assert [time_s for _, time_s in seen] == [0, 0, 40, 51]
    assert [state["junction"] for state in states] == [0.5, 1, 1, 0]
    assert states[2]["upstream_cycle"] == pytest.approx(40)
    assert [states[3][f"last_green[{k}]"] for k in (0, 1)] == pytest.approx([28, 15])
    log = [(t, *rest) for t, junction, *rest in env.signal_log() if junction == "Sriwedari"]
    assert log[2:5] == [(28, "EW", "yellow"), (31, "EW", "red"), (32, "NS", "green")]


def test_two_groups_of_a_stage_add_their_weights():
    approaches = {way: {"lanes": [{"group": way}]} for way in ("EB", "WB", "NB")}
    junction = {"approaches": approaches, "stages": [["EB", "WB"], ["NB"]]}
    scenario = site({"J": junction}, signals={"max_green_s": 62})
    env = gym.make(ID, scenario=scenario)
    env.reset(seed=0)
    state = physical(env, env.step([-0.2, -0.8, -1])[0])  # 40 + 10, and 0
    assert [state[f"last_green[{k}]"] for k in range(3)] == pytest.approx([28, 28, 15])


def test_queue_and_occupancy_follow_from_the_flows():
    flows = [{"approach": "EB", "veh_h": 600}, {"approach": "NB", "veh_h": 3000}]
    junction = {"approaches": {"EB": {}, "NB": {}}}
    scenario = site({"J": junction}, flows, signals={"max_green_s": 62})
    env = gym.make(ID, scenario=scenario, arrivals="fluid")
    env.reset(seed=0)
    for _ in range(6):
        state = physical(env, env.step([-0.5, -0.5])[0])
    # Greens of 28 s in a cycle of 68 s: 38 s of red, and 26 s of discharge before the yellow.
    assert state["max_queue[0]"] == pytest.approx(600 / 3600 * 38 / (2 * 0.13), rel=0.15)
    assert state["occupancy[0]"] == pytest.approx(100 * 600 / 3600 * 66 / 26, rel=0.02)
    assert state["max_queue[1]"] == pytest.approx(140, rel=0.1)  # the detectors' reach
    assert state["occupancy[1]"] == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize("action", [-1, 1])
def test_greens_stay_within_the_limits_whatever_the_equations_give(action):
    scenario = street(weights={"shift_s": 70, "medium_green_s": 36})
    env = gym.make(ID, scenario=scenario, record=True)
    seen = []
    play(env, policy=lambda x: seen.append(physical(env, x)) or [action, action])
    assert violations(env.site, env.signal_log()) == []
    assert seen[-1]["last_green[0]"] == pytest.approx(62 if action < 0 else 10)


def test_the_street_carries_the_published_volumes():
    env = gym.make(ID, program="fixed", arrivals="fluid")
    metrics, _ = play(env)
    flows = env.site.demand.lane_flows_pcu_h()[0] / (0.739 * 0.2 + 0.249 + 0.012 * 1.3)
    assert flows == pytest.approx([5107, 1894, 5583, 2667, 4737, 2267], rel=0.015)
    lengths_km = np.array([0.25, 0.2, 0.6, 0.2, 0.5, 0.2])
    driven_km = metrics["mean_speed_km_h"] * metrics["total_travel_time_h"]
    assert driven_km == pytest.approx(flows @ lengths_km, rel=0.01)
    free_h = driven_km / 40
    assert metrics["total_travel_time_h"] == pytest.approx(free_h + metrics["objective"], rel=0.01)
    delays_s = [metrics[f"junction_delay_s[{j.name}]"] for j in env.site.junctions]
    passed = flows.reshape(3, 2).sum(axis=1)
    assert passed @ delays_s / 3600 == pytest.approx(metrics["objective"], rel=0.01)
    sections_s = [metrics[f"section_travel_time_s[{k}]"] for k in (1, 2, 3)]
    assert (-np.diff([*sections_s, 0]) >= np.array([250, 600, 500]) * 3.6 / 40).all()


def test_a_junction_of_one_stage_is_refused():
    with pytest.raises(TFSigError, match=r"J\.stages: one stage"):
        gym.make(ID, scenario=site({"J": {"approaches": {"EB": {}}}}))
