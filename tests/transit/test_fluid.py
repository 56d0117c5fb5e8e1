"""The fluid approximation against formulas, and the MCTM against it."""

import gymnasium as gym
import numpy as np
import pytest
from support import play, run_fixed, site

from tfsig_gym import TFSigError
from tfsig_gym.fluid import departures, fluid_delay
from tfsig_gym.scenario import Plan, change_scenario

ID = "TFSig-TransitPriority-v0"


def crossroads(veh_h, **rest):
    junction = {"approaches": {"NB": {}, "EB": {}}, "plan": {"greens_s": [44, 44]}}
    return site({"J": junction}, [{"approach": "NB", "veh_h": veh_h}], **rest)


def test_departures_follow_capacity_while_there_is_a_queue_and_arrivals_after():
    arrived, capacity = [0, 1, 2, 3, 4, 5, 6], [0, 0, 0, 2, 4, 6, 8]
    assert departures(arrived, capacity).tolist() == [0, 0, 0, 2, 4, 5, 6]
    assert departures([0, 0, 0, 5, 5], [0, 2, 4, 6, 8]).tolist() == [0, 0, 0, 2, 4]


@pytest.mark.parametrize("veh_h", [400, 1000, 1500])
def test_steady_flow_gives_the_uniform_delay(veh_h):
    uniform_s = 100 * (1 - 44 / 100) ** 2 / (2 * (1 - veh_h / 3600))
    delay = fluid_delay(crossroads(veh_h, warmup_s=200, classes={"car": {"occupancy": 2}}))
    assert delay.vehicle_delay_h == pytest.approx(veh_h * uniform_s / 3600, rel=0.002)
    assert delay.person_delay_h == pytest.approx(2 * delay.vehicle_delay_h)


@pytest.mark.parametrize(
    "keywords",
    [
        {"demand_scale": 0.6, "coordination": "simultaneous"},
        {"demand_scale": 0.4, "coordination": "alternate"},
        {},  # the long queue stands outside, where it blocks nobody
        {"scenario": "ren-ai-road", "strategy": "extension"},
    ],
)
@pytest.mark.parametrize("necessity", [-1, 1])
def test_the_mctm_agrees_within_three_percent(keywords, necessity):
    scenario = change_scenario(keywords.get("scenario", "transit-priority"), {"horizon_s": 3600})
    keywords = keywords | {"scenario": scenario}
    env = gym.make(ID, arrivals="fluid", reward="cost", record=necessity == 1, **keywords)
    metrics, _ = play(env, policy=lambda _: [necessity])
    lights = {"signal_log": env.signal_log()} if necessity == 1 else {"plans": env.setting.plans}
    fluid = fluid_delay(env.site, demand_scale=keywords.get("demand_scale", 1), **lights)
    assert metrics["car_person_delay_h"] == pytest.approx(fluid.person_delay_h, rel=0.03)


def test_turning_traffic_is_carried_to_the_next_junction():
    plan = {"greens_s": [30, 30]}
    side = {"lanes": [{"turns": "TR", "count": 2}], "turns": {"T": 1, "R": 2}}
    scenario = site(
        {
            "A": {"approaches": {"EB": {}, "NB": side}, "plan": plan},
            "B": {"approaches": {"EB": {"from": "A"}, "NB": {}}, "plan": plan | {"offset_s": 9}},
        },
        [{"approach": "EB", "veh_h": 600}, {"approach": "NB", "veh_h": 600}],
    )
    fluid = fluid_delay(scenario)
    assert fluid.arrived[-1, 2] == pytest.approx(600 + 400, rel=0.03)
    assert np.all(fluid.departed <= fluid.arrived + 1e-9)
    simulated = run_fixed(scenario)[1]["vehicle_delay_h"]
    assert simulated == pytest.approx(fluid.vehicle_delay_h, rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"plans": {"K": Plan(greens_s=(20, 20))}}, "no such junction"),
        ({"plans": {"J": Plan(greens_s=(20,))}}, "1 greens for 2 stages"),
        ({"signal_log": [(0, "J", "left", "green")]}, "not a group"),
        ({"plans": {}, "signal_log": []}, "not both"),
        ({"demand_scale": float("nan")}, "demand_scale"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(TFSigError, match=cause):
        fluid_delay(crossroads(100), **arguments)
