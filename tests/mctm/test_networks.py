"""Platoons, spillback, turns, bays, buses and pedestrians."""

import math

import numpy as np
import pytest
from support import run_fixed, site, totals

from tfsig_gym.arrivals.schedule import Schedule
from tfsig_gym.panel import BUSES, CARS, PEDESTRIANS


def balanced(metrics):
    rest = metrics["exited"] + metrics["inside"] + metrics["waiting_outside"]
    return metrics["demanded"] == pytest.approx(rest, abs=1e-8)


def pair(offset_s, second_green_s=30, flow_veh_h=900):
    def junction(eastbound, green_s, offset_s):
        plan = {"greens_s": [green_s, 60 - green_s], "offset_s": offset_s}
        return {"approaches": {"EB": eastbound, "NB": {}}, "plan": plan}

    second = junction({"from": "A", "length_m": 139}, second_green_s, offset_s)
    flows = [{"junction": "A", "approach": "EB", "veh_h": flow_veh_h}]
    return site({"A": junction({}, 30, 0), "B": second}, flows)


def test_an_offset_of_the_travel_time_carries_the_platoon_through():
    (good, with_offset), (bad, against) = run_fixed(pair(10)), run_fixed(pair(46))
    assert totals(good, "link_delay_s")[2] == pytest.approx(0, abs=1)
    assert totals(bad, "link_delay_s")[2] / against["exited"] > 25
    assert against["stops_per_vehicle"] - with_offset["stops_per_vehicle"] == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize("step_s", [0.5, 1])
def test_nobody_stops_on_an_open_road(step_s):
    road = {"approaches": {"EB": {"lanes": [{"saturation_pcu_h": 1700}]}}}
    scenario = site({"J": road}, [{"approach": "EB", "veh_h": 500}], step_s=step_s)
    assert run_fixed(scenario, arrivals="poisson")[1]["stops_per_vehicle"] == 0


def test_a_full_link_blocks_the_junction_upstream():
    env, metrics = run_fixed(pair(10, second_green_s=10, flow_veh_h=1200))
    first, _, second, _ = totals(env, "lane_passed")
    assert second == pytest.approx(3600 * 10 / 72, rel=0.03)
    assert first - second <= 0.139 * 130 * 2
    assert totals(env, "lane_spillback_s")[2] > 900
    assert metrics["waiting_outside"] > 400
    assert balanced(metrics)


@pytest.mark.parametrize("arrivals", ["fluid", "poisson"])
def test_turning_shares_reach_the_next_link(arrivals):
    mixed = {"lanes": [{"turns": "TR", "count": 2}], "turns": {"T": 3, "R": 1}}
    junctions = {
        "A": {"approaches": {"EB": {}, "NB": mixed}},
        "B": {"approaches": {"EB": {"from": "A"}, "NB": {}}},
    }
    flows = [
        {"junction": "A", "approach": "NB", "class": kind, "veh_h": 400}
        for kind in ("car", "motorcycle", "heavy")
    ]
    env, metrics = run_fixed(site(junctions, flows), arrivals=arrivals)
    passed = totals(env, "lane_passed")
    assert passed[2] == pytest.approx(passed[1] / 4, rel=0.03)
    assert balanced(metrics)


def with_bay(bay_m, through_lanes, left_veh_h=300):
    lanes = [{"turns": "L", "bay_m": bay_m, "group": "left"}, {"count": through_lanes}]
    junction = {
        "approaches": {"EB": {"length_m": 400, "lanes": lanes}, "NB": {}},
        "stages": [["left"], ["EW"], ["NS"]],
        "plan": {"greens_s": [20, 50, 20]},
    }
    flows = [
        {"approach": "EB", "turn": "L", "veh_h": left_veh_h},
        {"approach": "EB", "turn": "T", "veh_h": 400 * through_lanes},
    ]
    return site({"J": junction}, flows)


@pytest.mark.parametrize("arrivals", ["fluid", "poisson"])
@pytest.mark.parametrize("through_lanes", [1, 2])
def test_a_full_bay_holds_up_through_traffic(arrivals, through_lanes):
    short, blocked = run_fixed(with_bay(30, through_lanes, 450), arrivals=arrivals)
    long, free = run_fixed(with_bay(380, through_lanes, 350), arrivals=arrivals)
    assert totals(long, "lane_passed")[1] == pytest.approx(400 * through_lanes, rel=0.1)
    assert totals(short, "lane_passed")[1] < 0.8 * totals(long, "lane_passed")[1]
    assert totals(short, "lane_spillback_s")[0] > 1000 > totals(long, "lane_spillback_s")[0]
    assert balanced(blocked)
    assert balanced(free)


def test_whole_cars_enter_a_bay_so_that_it_is_often_empty():
    env, _ = run_fixed(with_bay(60, 2, left_veh_h=30), arrivals="poisson", record=True)
    in_bay = np.array([f.traffic["amount"][f.traffic["lane"] == 0].sum() for f in env.frames()])
    assert (in_bay == 0).mean() > 0.4
    assert np.isclose(in_bay, np.rint(in_bay), atol=1e-3).mean() > 0.95


@pytest.mark.parametrize("arrivals", ["fluid", "poisson"])
@pytest.mark.parametrize("oncoming_veh_h", [300, 900])
def test_a_permitted_turn_has_about_the_gap_acceptance_capacity(arrivals, oncoming_veh_h):
    approaches = {"EB": {"lanes": [{"turns": "L", "permitted": True}]}, "WB": {}}
    flows = [{"approach": "EB", "veh_h": 1800}, {"approach": "WB", "veh_h": oncoming_veh_h}]
    env, metrics = run_fixed(site({"J": {"approaches": approaches}}, flows), arrivals=arrivals)
    v = oncoming_veh_h / 3600
    capacity = oncoming_veh_h * math.exp(-4.5 * v) / (1 - math.exp(-2.5 * v))
    assert totals(env, "lane_passed")[0] == pytest.approx(capacity, rel=0.2)
    assert balanced(metrics)


def bus_site(bus_lane, cars_veh_h):
    lanes = [{"count": 2}] + [{"bus_only": True}] * bus_lane
    junction = {"approaches": {"EB": {"lanes": lanes}, "NB": {}}, "plan": {"greens_s": [30, 30]}}
    buses = [{"junction": "J", "approach": "EB", "headway_s": 101}]
    flows = [{"approach": "EB", "veh_h": cars_veh_h}]
    return site({"J": junction}, flows, demand={"buses": buses}, horizon_s=72 * 101)


def test_a_bus_queues_with_cars_and_passes_them_in_its_own_lane():
    _, alone = run_fixed(bus_site(False, 0))
    env, in_lane = run_fixed(bus_site(True, 1200))
    _, in_traffic = run_fixed(bus_site(False, 1200))
    assert alone["bus_mean_delay_s"] == pytest.approx(42 * 43 / (2 * 72), rel=0.03)
    assert alone["bus_stops_per_vehicle"] == pytest.approx(42 / 72, abs=0.02)
    assert in_lane["bus_mean_delay_s"] == alone["bus_mean_delay_s"]
    assert in_traffic["bus_mean_delay_s"] == pytest.approx(in_traffic["car_mean_delay_s"], rel=0.1)
    assert in_traffic["bus_stops_per_vehicle"] == pytest.approx(42 / 72 / (2 / 3), abs=0.12)
    assert in_traffic["car_delay_h"] > in_lane["car_delay_h"]
    assert in_lane["person_delay_h"] == pytest.approx(
        in_lane["car_delay_h"] + 40 * in_lane["bus_delay_h"]
    )
    detector = env.simulator.episodes.panel.detectors
    assert detector.buses_in[0, 1] == detector.buses_out[0, 1] == totals(env, "exited")[BUSES] == 72
    assert balanced(in_traffic)


def walking_site(speeds_m_s, ped_h=600):
    junction = {
        "approaches": {"EB": {"lanes": [{"turns": "TR"}], "turns": {"T": 1, "R": 1}}, "NB": {}},
        "crosswalks": {"S": {"length_m": 15, "group": "walk"}},
        "stages": [["EW", "walk"], ["NS"]],
        "plan": {"greens_s": [22, 26]},
    }
    demand = {"pedestrians": [{"crosswalk": "S", "ped_h": ped_h}], "walking_speeds_m_s": speeds_m_s}
    return site(
        {"J": junction}, [{"approach": "EB", "veh_h": 300}], demand=demand, horizon_s=36_000
    )


def test_pedestrians_have_the_textbook_delay_and_hold_up_turning_cars():
    env, metrics = run_fixed(walking_site([1.2, 1.5]), arrivals="poisson")
    assert metrics["pedestrian_delay_s"] == pytest.approx((60 - 7) ** 2 / (2 * 60), rel=0.04)
    assert metrics["pedestrians_caught_share"] == 0
    left = totals(env, "exited")[PEDESTRIANS] + totals(env, "inside")[PEDESTRIANS]
    assert metrics["pedestrians"] == left == pytest.approx(6000, rel=0.05)
    _, without = run_fixed(walking_site([1.2, 1.5], ped_h=0), arrivals="poisson")
    assert metrics["mean_delay_s"] > 1.2 * without["mean_delay_s"]


def test_slow_pedestrians_are_caught_by_the_next_green():
    _, metrics = run_fixed(walking_site([0.3, 0.8]), arrivals="poisson")
    too_slow = (15 / 27.6 - 0.3) / 0.5  # most start with the walk, 28 s before the other green
    assert metrics["pedestrians_caught_share"] == pytest.approx(too_slow, abs=0.03)


@pytest.mark.parametrize("veh_h", [360, 36_000, 200_000])
def test_arrivals_are_poisson_and_the_table_holds_the_same(veh_h):
    flows = [{"approach": "EB", "veh_h": veh_h}]
    scenario = site({"J": {"approaches": {"EB": {}}}}, flows, step_s=5, horizon_s=50_000)
    env, _ = run_fixed(scenario, arrivals="poisson")
    counts = Schedule(env.site).counts(int(env.simulator.episodes.panel.key[0]))
    assert counts.sum() == totals(env, "demanded")[CARS]
    assert counts.mean() == pytest.approx(veh_h / 720, rel=0.04)
    assert counts.var() == pytest.approx(veh_h / 720, rel=0.06)
