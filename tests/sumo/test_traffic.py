"""What the SUMO backend reports, against SUMO's own output, the scenario and the MCTM."""

from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import pytest
from support import play, run_fixed, site, totals

from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES, PEDESTRIANS
from tfsig_gym.registry import ENV_IDS, make_setting
from tfsig_gym.scenario import load_scenario, load_site
from tfsig_gym.sumo.calibration import measure, stated
from tfsig_gym.sumo.model import NETWORK, Model

GENERATED = [env_id for env_id in ENV_IDS if "Network" not in env_id]


def shortened(scenario, horizon_s, warmup_s=0):
    return scenario.model_copy(update={"horizon_s": horizon_s, "warmup_s": warmup_s})


def crossroads(greens_s, flows=None, horizon_s=600, **rest):
    road = {"length_m": 120, "lanes": [{"count": 1}]}
    junction = {"approaches": {"EB": road, "NB": road}, "plan": {"greens_s": greens_s}}
    flows = flows or [{"approach": "EB", "veh_h": 600}, {"approach": "NB", "veh_h": 500}]
    return site({"J": junction}, flows, horizon_s=horizon_s, **rest)


def on_sumo(scenario, **keywords):
    env, metrics = run_fixed(scenario, backend="sumo", **{"arrivals": "poisson"} | keywords)
    env.close()
    return env, metrics


def trips(folder):
    (path,) = folder.iterdir()
    return ElementTree.parse(path).findall("tripinfo")


def delay_s(trips):
    return sum(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)


@pytest.mark.parametrize("env_id", GENERATED)
def test_each_setting_runs_with_the_spaces_metrics_and_arrivals_of_the_mctm(env_id, tmp_path):
    scenario = shortened(make_setting(env_id).site.scenario, 120)
    twin = gym.make(env_id, scenario=scenario)
    keywords = {"backend": "sumo", "reward": "cost", "sumo_output": tmp_path}
    with gym.make(env_id, scenario=scenario, **keywords) as env:
        (metrics, rewards), expected = play(env, 3), play(twin, 3)[0]
    assert (env.observation_space, env.action_space) == (twin.observation_space, twin.action_space)
    assert metrics.keys() == expected.keys()
    assert list(totals(env, "demanded")) == list(totals(twin, "demanded"))
    assert list(totals(env, "demanded")) == list(totals(env, "expected"))
    assert metrics["demanded"] == len(trips(tmp_path)) > 50
    assert 3600 * metrics["vehicle_delay_h"] == pytest.approx(delay_s(trips(tmp_path)), rel=1e-3)
    assert -rewards.sum() == pytest.approx(metrics["objective"])


def test_a_starved_approach_counts_in_full_and_scores_worst(tmp_path):
    env, starved = on_sumo(crossroads([900, 10]), sumo_output=tmp_path)
    written = trips(tmp_path)
    never_inserted = [trip for trip in written if float(trip.get("depart")) < 0]
    assert starved["waiting_outside"] == len(never_inserted) > 40
    assert starved["exited"] == sum(float(trip.get("arrival")) >= 0 for trip in written)
    assert 3600 * starved["vehicle_delay_h"] == pytest.approx(delay_s(written), rel=1e-3)
    assert totals(env, "stops").sum() == sum(int(trip.get("waitingCount")) for trip in written)
    assert totals(env, "link_delay_s").sum() == pytest.approx(delay_s(written), rel=0.01)
    others = [on_sumo(crossroads(greens_s))[1] for greens_s in ([25, 22], [90, 90], [60, 15])]
    assert starved["objective"] > 1.5 * max(metrics["objective"] for metrics in others)


def test_a_warm_up_is_left_out_of_the_score():
    whole, first = (
        on_sumo(crossroads([25, 22], horizon_s=x), arrivals="fluid")[1] for x in (300, 100)
    )
    rest = on_sumo(crossroads([25, 22], horizon_s=200, warmup_s=100), arrivals="fluid")[1]
    assert rest["objective"] == pytest.approx(whole["objective"] - first["objective"], rel=1e-6)
    assert rest["demanded"] == rest["exited"] + rest["inside"] + rest["waiting_outside"]


@pytest.mark.parametrize(
    ("name", "cycles"), [("transit-priority", 8), ("pedestrian", 8), ("isolated", 6)]
)
def test_sumo_has_the_physical_quantities_of_the_scenario(name, cycles):
    scenario = load_site(name)
    found, given = measure(scenario, scenario.lanes[0], cycles), stated(scenario, scenario.lanes[0])
    assert found.saturation_pcu_h == pytest.approx(given.saturation_pcu_h, rel=0.05)
    assert found.lost_s == pytest.approx(given.lost_s, abs=1)
    assert found.jam_density_pcu_km == pytest.approx(given.jam_density_pcu_km, rel=0.1)
    assert found.free_speed_km_h == pytest.approx(given.free_speed_km_h, rel=0.05)


def test_each_approach_and_lane_group_discharges_at_its_own_saturation_flow():
    def road(**rest):
        return {"length_m": 150, "lanes": [{"count": 1, **rest}]}

    plan = {"greens_s": [60, 10]}
    junctions = {
        "A": {"approaches": {"EB": road(), "NB": road()}, "plan": {"greens_s": [900, 10]}},
        "B": {
            "approaches": {"EB": road(saturation_pcu_h=1300) | {"from": "A"}, "NB": road()},
            "plan": plan,
        },
    }
    flows = [{"approach": "EB", "veh_h": 1700}]
    env, _ = on_sumo(site(junctions, flows, warmup_s=82, horizon_s=8 * 82))
    before = env.unwrapped.simulator.episodes.before.lane_passed[0]
    assert (totals(env, "lane_passed") - before)[2] == pytest.approx(8 * 60 * 1300 / 3600, rel=0.06)


@pytest.mark.parametrize("name", ["pedestrian", "kingston-pike", "ren-ai-road"])
def test_fixed_plans_cost_about_the_same_on_both_backends(name):
    scenario = shortened(load_scenario(name), 600)
    (env, found), (twin, expected) = on_sumo(scenario), run_fixed(scenario, arrivals="poisson")
    assert found["mean_delay_s"] == pytest.approx(expected["mean_delay_s"], rel=0.25)
    assert totals(env, "lane_passed").sum() == pytest.approx(
        totals(twin, "lane_passed").sum(), 0.05
    )
    for stream, tolerance in ((PEDESTRIANS, 0.15), (BUSES, 0.25)):
        waits_s = (totals(x, "delay_s")[stream] for x in (env, twin))
        assert next(waits_s) == pytest.approx(next(waits_s), rel=tolerance)


def test_detectors_count_what_the_frames_show():
    flows = [
        {"approach": approach, "class": kind, "veh_h": 500}
        for approach in ("EB", "NB")
        for kind in ("car", "motorcycle")
    ]
    scenario = crossroads([25, 22], flows, horizon_s=150, detector_m=60)
    with gym.make("TFSig-Isolated-v0", scenario=scenario, backend="sumo") as env:
        env.reset(seed=0)
        simulator, ended, abreast = env.unwrapped.simulator, False, False
        seen = simulator.episodes.panel.detectors
        while not ended:
            ended = env.step([0.0])[3]
            traffic = simulator.frame(0).traffic
            for lane in range(2):
                own = traffic[(traffic["lane"] == lane) & (traffic["front_m"] >= 0)]
                near, at_line = own[own["front_m"] <= 60], own[own["front_m"] <= 14]
                cars, motorcycles = (near[near["stream"] == x] for x in (CARS, MOTORCYCLES))
                assert (seen.cars[0, lane], seen.motorcycles[0, lane]) == (
                    len(cars),
                    len(motorcycles),
                )
                assert seen.queued_cars[0, lane] == cars["queued"].sum()
                assert seen.queued_motorcycles[0, lane] == motorcycles["queued"].sum()
                pcu = np.where(at_line["stream"] == CARS, 1, 0.3).sum()
                assert seen.at_line_pcu[0, lane] == pytest.approx(pcu)
                abreast |= bool((np.diff(np.sort(motorcycles["front_m"])) < 1).any())
    before_lines = np.count_nonzero(traffic["front_m"] >= 0) + totals(env, "waiting_outside").sum()
    departed = seen.departed_cars.sum() + seen.departed_motorcycles.sum()
    assert departed == totals(env, "demanded").sum() - before_lines
    assert abreast


def test_buses_keep_to_their_lane_and_check_in_and_out():
    scenario = shortened(load_scenario("ren-ai-road"), 200)
    env, _ = run_fixed(scenario, backend="sumo", record=True, demand_scale=0.2)
    lanes, seen = env.unwrapped.site.lanes, env.unwrapped.simulator.episodes.panel.detectors
    traffic = np.concatenate([frame.traffic for frame in env.unwrapped.frames()])
    in_bus_lane = np.array([lane.bus_only for lane in lanes])
    assert np.array_equal(traffic["stream"] == BUSES, in_bus_lane[traffic["lane"]])
    last = env.unwrapped.simulator.frame(0).traffic
    env.close()
    in_zone = last[(last["stream"] == BUSES) & (last["front_m"] >= 0) & (last["front_m"] <= 139)]
    waiting = np.bincount(in_zone["lane"], minlength=len(lanes))
    assert list(seen.buses_in[0] - seen.buses_out[0]) == list(waiting)
    assert seen.buses_out[0, in_bus_lane].min() >= 2


def test_pedestrians_wait_for_the_walk_and_cross_at_their_own_speed():
    junction = {
        "approaches": {"EB": {}, "NB": {}},
        "crosswalks": {"S": {"length_m": 24, "group": "P"}},
        "stages": [["NS"], ["EW", "P"]],
        "plan": {"greens_s": [320, 40]},
    }
    people = {"pedestrians": [{"crosswalk": "S", "ped_h": 6}], "walking_speeds_m_s": [0.8, 0.8]}
    scenario = site({"J": junction}, demand=people | {"bin_s": 400}, horizon_s=400)
    env, metrics = on_sumo(scenario, arrivals="fluid", record=True)
    progress = np.concatenate([frame.pedestrians["progress"] for frame in env.unwrapped.frames()])
    assert metrics["pedestrians"] == 1  # who arrives at 300 s; the walk starts at 326 s
    assert metrics["pedestrian_delay_s"] == pytest.approx(26, abs=1)
    crossing = progress[progress >= 0]
    assert len(crossing) == pytest.approx(24 / 0.8, abs=1)
    assert crossing.min() < 0.1 < 0.9 < crossing.max()


@pytest.mark.parametrize(("drive_on", "turn"), [("right", "L"), ("left", "R")])
def test_a_permitted_turn_yields_to_oncoming_traffic(drive_on, turn):
    approaches = {"EB": {"lanes": [{"turns": turn, "permitted": True}]}, "WB": {}, "NB": {}}
    junction = {"approaches": approaches, "plan": {"greens_s": [900, 10]}}
    passed = []
    for oncoming in (0, 1500):
        flows = [{"approach": "EB", "veh_h": 1500}, {"approach": "WB", "veh_h": oncoming}]
        env, _ = on_sumo(site({"J": junction}, flows, horizon_s=300, drive_on=drive_on))
        passed.append(totals(env, "lane_passed")[0])
    assert passed[0] > 90
    assert 5 < passed[1] < 0.5 * passed[0]


def test_a_full_bay_spills_back_and_holds_as_many_cars_as_its_length():
    lanes = [{"turns": "L", "bay_m": 46, "group": "left"}, {"turns": "T", "count": 2}]
    junction = {
        "approaches": {"EB": {"lanes": lanes}, "NB": {}},
        "stages": [["EW"], ["left"], ["NS"]],
        "plan": {"greens_s": [400, 10, 10]},
    }
    flows = [{"approach": "EB", "turn": turn, "veh_h": 360} for turn in "LT"]
    env, _ = on_sumo(site({"J": junction}, flows, horizon_s=200), arrivals="fluid")
    assert env.unwrapped.simulator.episodes.panel.detectors.queued_cars[0, 0] == 6  # of 7.7 m
    assert totals(env, "lane_spillback_s")[0] == pytest.approx(200 - 75, abs=25)


@pytest.mark.parametrize("drive_on", ["right", "left"])
def test_awkward_roads_are_built_and_let_everyone_through(drive_on):
    """A T-junction, one-way legs, a lane drop, two bays, a bus lane that ends, and crosswalks."""
    bays = [{"turns": "L", "bay_m": 30}, {"count": 3}, {"turns": "R", "bay_m": 60}]
    junctions = {
        "<A & B>": {
            "approaches": {
                "EB": {"lanes": [*bays, {"bus_only": True}], "turns": {"L": 1, "T": 2, "R": 1}},
                "NB": {"lanes": [{"turns": "LR", "count": 2}]},
            },
            "crosswalks": {leg: {"length_m": 12, "group": "P"} for leg in "NESW"},
            "stages": [["EW"], ["NS"], ["P"]],
        },
        "C": {
            "approaches": {
                "EB": {"from": "<A & B>", "length_m": 60, "lanes": [{"count": 1}]},
                "SB": {},
            }
        },
    }
    flows = [{"approach": x, "veh_h": [400, 0, 0, 0]} for x in ("EB", "NB", "SB")]
    demand = {
        "bin_s": 100,
        "pedestrians": [{"crosswalk": leg, "ped_h": [100, 0, 0, 0]} for leg in "NESW"],
        "buses": [{"junction": "<A & B>", "approach": "EB", "headway_s": 1000, "jitter": 0}],
    }
    scenario = site(junctions, flows, demand=demand, horizon_s=400, drive_on=drive_on)
    env, _ = on_sumo(scenario, arrivals="fluid")
    assert list(totals(env, "exited")) == list(totals(env, "demanded")) == [33, 0, 1, 12]


def test_the_network_is_built_once(tmp_path, monkeypatch):
    monkeypatch.setenv("TFSIG_CACHE_DIR", str(tmp_path))
    first = Model(load_site("isolated")).files[NETWORK]
    monkeypatch.setattr("tfsig_gym.sumo.network.run_tool", None)
    assert Model(load_site("isolated")).files[NETWORK] == first
