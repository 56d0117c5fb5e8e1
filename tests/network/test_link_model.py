"""The link model, against formulas, the MCTM and SUMO, one piece of road at a time."""

import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from network.sumo_sites import FLOWS, USUAL, built, cross, streets
from support import play, run_fixed, site

from tfsig_agents import Task, resolve
from tfsig_gym import TFSigError, junction_vec_env
from tfsig_gym.errors import TFSigWarning
from tfsig_gym.ltm import conversion
from tfsig_gym.signals.monitor import violations
from tfsig_gym.sumo.importing import generate_network

ID = "TFSig-Network-v1"
#: Drivers who are all alike and reach their speed at once, as in the formula and the MCTM.
IDEAL = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0" accel="50" decel="50" tau="1.46"/>'


def own(config, backend="ltm", seed=0, **keywords):
    keywords = {"program": "own", "reward": "cost"} | keywords
    with gym.make(ID, scenario=config, backend=backend, **keywords) as env:
        return play(env, seed)[0]


def both(config, metric="mean_delay_s"):
    """The model's mean over a few seeds, and SUMO's."""
    return [np.mean([own(config, x, seed)[metric] for seed in range(3)]) for x in ("ltm", "sumo")]


def flow(start, end, rate, **more):
    extra = "".join(f' {name}="{value}"' for name, value in more.items())
    return (
        f'<flow id="{start}{end}" from="{start}" to="{end}" end="600" period="exp({rate / 3600})" '
        f'departSpeed="max"{extra}/>'
    )


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return generate_network(7, tmp_path_factory.mktemp("town"), duration_s=400).configuration


@pytest.mark.parametrize(("green_s", "flow_veh_h"), [(30, 300), (30, 600), (60, 900)])
def test_one_lane_has_the_uniform_delay_and_that_of_the_mctm(tmp_path, green_s, flow_veh_h):
    cycle_s = green_s + 42
    routes = (
        IDEAL + f'<flow id="w" from="WC" to="CE" vehsPerHour="{flow_veh_h + 1}" departSpeed="max"/>'
    )
    config = cross(
        tmp_path, f"rG {green_s}, rr 6, Gr 30, rr 6", routes, end=50 * cycle_s, step_length=0.1
    )
    # The formula's queue is a fluid, whose first vehicle is half across after half a headway.
    found = own(config, physics={"start_loss_s": 1})["mean_delay_s"]
    formula = cycle_s * (1 - green_s / cycle_s) ** 2 / (2 * (1 - flow_veh_h / 1800))
    one = {"lanes": [{"count": 1}]}
    junction = {"approaches": {"EB": one, "NB": one}, "plan": {"greens_s": [green_s, 30]}}
    flows = [{"approach": "EB", "veh_h": flow_veh_h}]
    cells = run_fixed(site({"J": junction}, flows, horizon_s=40 * cycle_s))[1]["mean_delay_s"]
    assert found == pytest.approx(formula, rel=0.05)
    assert found == pytest.approx(cells, rel=0.05)


@pytest.mark.parametrize(
    "kind", ["", 'length="4.3" minGap="1.5"', 'vClass="truck"', 'tau="1.6"', 'vClass="bicycle"']
)
def test_a_vehicle_type_sets_the_capacity_as_on_sumo(tmp_path, kind):
    routes = f'<vType id="t" {kind}/>' + flow("WC", "CE", 2400, type="t")
    model, sumo = both(cross(tmp_path, routes=routes), "exited")
    assert model == pytest.approx(sumo, rel=0.1)


@pytest.mark.parametrize("step_s", [1, 0.5])
def test_a_plain_crossing_has_the_metrics_of_sumo(tmp_path, step_s):
    config = cross(tmp_path, step_length=step_s)
    model, sumo = own(config), own(config, "sumo")
    assert model.keys() == sumo.keys() - {"fuel_kg", "co2_kg"}
    assert model["demanded"] == sumo["demanded"]
    for name in ("mean_delay_s", "mean_travel_time_s", "stops_per_vehicle"):
        assert model[name] == pytest.approx(sumo[name], rel=0.15), name
    assert model["mean_waiting_s"] == pytest.approx(sumo["mean_waiting_s"], abs=1.5)  # some creep


def test_the_detectors_see_what_those_of_sumo_see(tmp_path):
    config, means = (
        cross(
            tmp_path, "Grr 20, yrr 3, rGG 20, ryy 3", lanes=2, routes=USUAL.replace("400", "600")
        ),
        [],
    )
    for backend in ("ltm", "sumo"):
        with gym.make(ID, scenario=config, backend=backend, reward="cost") as env:
            env.reset(seed=0)
            means.append(np.mean([env.step([k // 5 % 2])[0] for k in range(119)], axis=0))
    assert means[0] == pytest.approx(means[1], rel=0.2, abs=0.02)


SIDE_ROADS = {
    "priority": ("priority", [("WC", "CE", 600), ("EC", "CW", 500), ("NC", "CS", 150)]),
    "stop sign": ("priority_stop", [("WC", "CE", 500), ("NC", "CS", 200)]),
    "from the right": (
        "right_before_left",
        [(a + "C", "C" + b, 250) for a, b in ("WE", "NS", "EW")],
    ),
    "permitted turn": ("traffic_light", [("WC", "CN", 150), ("WC", "CE", 200), ("EC", "CW", 450)]),
    "roundabout": ("roundabout", [(a + "C", "C" + b, 300) for a, b in ("WE", "NS", "EN", "SW")]),
}


@pytest.mark.parametrize("name", SIDE_ROADS)
def test_those_who_yield_wait_about_as_long_as_on_sumo(tmp_path, name):
    kind, moves = SIDE_ROADS[name]
    even = [
        f'<flow id="{k}" from="{a}" to="{b}" end="600" vehsPerHour="{rate + 7 * k}" '
        'departSpeed="max"/>'
        for k, (a, b, rate) in enumerate(moves)
    ]
    config = streets(tmp_path, kind, "".join(even))
    model, sumo = both(config)
    assert model == pytest.approx(sumo, rel=0.35)
    apart_h = sum(own(streets(tmp_path, kind, x))["vehicle_delay_h"] for x in even)
    assert own(streets(tmp_path, kind, "".join(even)))["vehicle_delay_h"] > 1.1 * apart_h


def side_road_before_a_signal(folder, apart_m, routes):
    """A road from W to E passes the side roads N and S at C, and then a signal."""
    places = {"W": (-300, 0), "C": (0, 0), "N": (0, 150), "S": (0, -150), "T": (apart_m, 0)}
    places |= {"E": (300, 0), "n": (apart_m + 100, 200)}
    nodes = "".join(
        f'<node id="{k}" x="{x}" y="{y}" type="{"traffic_light" if k == "T" else "priority"}"/>'
        for k, (x, y) in places.items()
    )
    edges = "".join(
        f'<edge id="{x}" from="{x[0]}" to="{x[1]}" priority="{1 + (x in "WC CT TE")}"/>'
        for x in ("WC", "CT", "TE", "NC", "CS", "nT")
    )
    return built(folder, nodes, edges, routes)


@pytest.mark.parametrize("apart_m", [8, 14, 18, 30])
def test_a_short_lane_before_a_signal_has_the_capacity_that_it_has_on_sumo(tmp_path, apart_m):
    config = side_road_before_a_signal(tmp_path, apart_m, flow("WC", "TE", 2400))
    model, sumo = both(config, "exited")
    assert model == pytest.approx(sumo, rel=0.1)


def test_a_side_road_waits_for_a_long_vehicle_that_stands_across_it(tmp_path):
    """The signal is red for the first 45 s, and the lane before it is shorter than the truck."""
    routes = (
        '<vType id="long" length="18"/>'
        '<trip id="a" type="long" depart="0" from="WC" to="TE" departSpeed="max"/>'
        '<trip id="b" depart="15" from="NC" to="CS" departSpeed="max"/>'
    )
    config = side_road_before_a_signal(tmp_path, 22, routes)
    model, sumo = both(config, "vehicle_delay_h")
    assert model == pytest.approx(sumo, rel=0.15)


def test_four_who_each_yield_to_the_next_do_not_wait_for_ever(tmp_path):
    routes = "".join(flow(f"{a}C", f"C{b}", 250) for a, b in ("WE", "NS", "EW", "SN"))
    metrics = own(streets(tmp_path, "right_before_left", routes))
    assert metrics["stuck"] == 0
    assert metrics["exited"] > 0.7 * metrics["demanded"]


def test_a_queue_fills_its_lane_and_then_waits_outside(tmp_path):
    config = cross(tmp_path, "Gr 590, yr 3, rG 4, ry 3", FLOWS.format(0, 600), end=500)
    model, sumo = own(config), own(config, "sumo")
    assert (model["jammed"], model["waiting_outside"] > 20) == (1, True)
    for name in ("inside", "waiting_outside", "stuck"):
        assert model[name] == pytest.approx(sumo[name], abs=3), name
    assert model["mean_delay_s"] == pytest.approx(sumo["mean_delay_s"], rel=0.05)


@pytest.mark.parametrize(
    ("parking", "lanes", "holds"), [(0, 1, True), (1, 1, False), (0, 2, False)]
)
def test_a_bus_stop_is_no_delay_and_holds_up_only_its_own_lane(tmp_path, parking, lanes, holds):
    stop = f'<stop lane="WC_0" endPos="100" duration="100" parking="{parking}"/>'
    bus = f'<trip id="b" type="b" depart="0" from="WC" to="CE">{stop}</trip>'
    bus = '<vType id="b" vClass="bus"/>' + bus
    cars = '<flow id="w" from="WC" to="CE" begin="5" end="100" period="10" departSpeed="max"/>'
    green = "r" + "G" * lanes
    config = cross(tmp_path, f"{green} 500, G{'r' * lanes} 5", bus + cars, lanes=lanes, end=300)
    model, sumo = own(config), own(config, "sumo")
    assert (model["mean_delay_s"] > 30, sumo["mean_delay_s"] > 30) == (holds, holds)
    assert model["mean_travel_time_s"] == pytest.approx(sumo["mean_travel_time_s"], rel=0.1)
    with gym.make(ID, scenario=config, backend="ltm", reward="cost", horizon_s=60) as env:
        env.reset(seed=0)
        for _ in range(11):
            env.step([0])
        assert (env.simulator.episodes.panel.detectors.queued_cars.sum() >= 3) == holds


@pytest.mark.parametrize("scale", [0, 0.5, 1, 1.5, 3])
def test_the_demand_scales_trips_and_flows_as_on_sumo(tmp_path, scale):
    trips = "".join(f'<trip id="{k}" depart="{7 * k}" from="NC" to="CS"/>' for k in range(60))
    flows = '<flow id="w" from="WC" to="CE" begin="0" end="500" number="50"/>'
    config = cross(tmp_path, routes=flows + trips)
    with warnings.catch_warnings(action="ignore"):
        assert own(config, demand_scale=scale)["demanded"] == 110 * scale


def test_random_flows_differ_by_seed_and_not_by_control(tmp_path):
    routes = flow("WC", "CE", 600) + '<flow id="n" from="NC" to="CS" end="600" probability="0.1"/>'
    task = Task(ID, {"scenario": cross(tmp_path, routes=routes), "backend": "ltm"})
    counts = [
        [x["demanded"] for x in task.run(resolve(name, task), range(100))]
        for name in ("baseline", "general")
    ]
    assert counts[0] == counts[1]
    assert np.mean(counts[0]) == pytest.approx(160, rel=0.03)
    assert np.var(counts[0]) == pytest.approx(100 + 60 * 0.9, rel=0.35)


def test_an_actuated_program_extends_its_greens_and_is_named(tmp_path):
    config = cross(tmp_path, routes=flow("WC", "CE", 900) + flow("NC", "CS", 100))
    fixed, file = own(config)["mean_delay_s"], tmp_path / "c.add.xml"
    text = file.read_text().replace("static", "actuated")
    file.write_text(text.replace('duration="20"', 'duration="20" minDur="5" maxDur="50"'))
    with pytest.warns(TFSigWarning, match="1 actuated programs of its own extend"):
        model, sumo = both(config)
    assert model == pytest.approx(sumo, rel=0.25)
    assert model < 0.7 * fixed


def test_what_it_leaves_out_is_named(tmp_path):
    kinds = '<vType id="DEFAULT_VEHTYPE" carFollowModel="IDM"/>'
    walker = '<person id="p" depart="0"><walk from="WC" to="CE"/></person>'
    config = cross(tmp_path, routes=kinds + walker + USUAL, time_to_teleport=100)
    with pytest.warns(TFSigWarning, match="1 persons are left out.*teleports.*in place of IDM"):
        own(config)


@pytest.mark.parametrize("scale", [0.5, 4])
def test_no_vehicle_is_lost_and_the_rewards_add_up(town, scale):
    with gym.make(ID, scenario=town, backend="ltm", demand_scale=scale, reward="cost") as env:
        for seed in range(5):
            metrics, rewards = play(env, seed)
            parts = (metrics[name] for name in ("exited", "inside", "waiting_outside"))
            assert metrics["demanded"] == sum(parts) > 0
            assert -rewards.sum() == pytest.approx(metrics["vehicle_delay_h"])
            assert rewards.max() <= 1e-9


def test_it_is_a_gymnasium_env_with_the_spaces_of_sumo(town):
    with gym.make(ID, scenario=town, reward="cost") as sumo:
        env = gym.make(ID, scenario=town, backend="ltm")
        assert (env.observation_space, env.action_space) == (
            sumo.observation_space,
            sumo.action_space,
        )
    check_env(env.unwrapped, skip_render_check=True)
    centred = gym.make(ID, scenario=town, backend="ltm", program="own", demand_scale=(0.5, 1.2))
    assert abs(np.mean([play(centred, seed)[1].sum() for seed in range(10)])) < 1


def test_rows_threads_snapshots_and_pickles_all_give_the_same(town):
    keywords = {"scenario": town, "backend": "ltm", "physics_noise": 0.2}
    batch, one = gym.make_vec(ID, 6, threads=2, **keywords), gym.make(ID, **keywords)
    batch.reset(seed=0), one.reset(seed=4), batch.action_space.seed(0)
    actions = [batch.action_space.sample() for _ in range(60)]
    for action in actions[:30]:
        assert np.array_equal(batch.step(action)[0][4], one.step(action[4])[0])
    copy, snapshot = pickle.loads(pickle.dumps(one.unwrapped)), one.unwrapped.simulator.snapshot()
    rest = [one.step(action[4])[1] for action in actions[30:]]
    one.unwrapped.simulator.restore(snapshot)
    for env in (one, copy):
        assert [env.step(action[4])[1] for action in actions[30:]] == rest
    rows = junction_vec_env(ID, 3, **keywords)
    assert rows.reset(seed=0)[0].shape[0] == 3 * len(one.unwrapped.topology)


def test_signals_that_are_not_chosen_keep_their_programs(town):
    name = next(iter(gym.make(ID, scenario=town, backend="ltm").unwrapped.topology))
    assert own(town, signals=name)["mean_delay_s"] == own(town)["mean_delay_s"]
    with gym.make(ID, scenario=town, backend="ltm", signals=name, record=True) as env:
        metrics, _ = play(env)
        assert violations(env.unwrapped.site, env.unwrapped.signal_log()) == []
    assert metrics["exited"] > 0.7 * own(town)["exited"]


@pytest.mark.parametrize(
    "change",
    [
        {"saturation_flow": 0.7},
        {"start_loss_s": 3},
        {"turning_speed": 0.6},
        {"gap_s": 8},
        {"stop_loss": 2},
    ],
)
def test_each_physical_quantity_has_its_effect(town, change):
    assert own(town, physics=change)["mean_delay_s"] > own(town)["mean_delay_s"]


def test_the_noise_varies_each_quantity_between_episodes(town):
    env = gym.make_vec(ID, 50, scenario=town, backend="ltm", physics_noise=0.1)
    env.reset(seed=0)
    simulator = env.unwrapped.simulator
    drawn = [simulator.backend.traffic(simulator.row(k)).driving for k in range(50)]
    for name, middle, reach in (
        ("saturation_flow", 1, 0.1),
        ("stop_loss", 1, 0.1),
        ("gap_s", 1.5, 0.4),
    ):
        offsets = np.array([getattr(x, name)[0] for x in drawn]) - middle
        assert -reach <= offsets.min() < -0.7 * reach
        assert 0.7 * reach < offsets.max() <= reach


def test_a_picture_has_every_vehicle_on_a_road(town):
    env = gym.make(ID, scenario=town, backend="ltm", program="own", render_mode="rgb_array")
    metrics, _ = play(env)
    places = env.unwrapped.simulator.frame(0).places
    assert len(places) == metrics["inside"]
    lines = [np.array(line) for line, _ in env.unwrapped.site.survey.shapes.values()]
    points = np.vstack([np.linspace(a, b, 200) for x in lines for a, b in itertools.pairwise(x)])
    assert max(np.hypot(*(points - place[:2]).T).min() for place in places) < 6
    assert env.render().std() > 10


def test_the_conversion_is_kept_by_content(tmp_path, capsys):
    config = cross(tmp_path, routes=USUAL.replace("400", str(401 + hash(tmp_path) % 10**6 / 10**6)))
    before = own(config)["demanded"]
    assert "once, to convert it" in capsys.readouterr().err
    conversion._kept.clear()
    assert own(config)["demanded"] == before
    assert "to convert it" not in capsys.readouterr().err
    routes = tmp_path / "c.rou.xml"
    routes.write_text(routes.read_text().replace('"401.', '"201.'))
    assert own(config)["demanded"] == pytest.approx(before / 2, abs=2)


def test_too_much_traffic_for_its_memory_is_an_error_and_no_wrong_figure(tmp_path):
    routes = "".join(flow(f"{x}C", "CE", 20) for x in "WNS")
    keywords = {"scenario": streets(tmp_path, "priority", routes, 3000), "backend": "ltm"}
    with pytest.raises(OverflowError, match="give the greatest demand_scale"):
        play(gym.make(ID, **keywords), options={"demand_scale": 100})
    assert play(gym.make(ID, demand_scale=100, **keywords))[0]["inside"] > 250


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"scenario": "grid"}, "give a .sumocfg"),
        ({"physics": {"grip": 1}}, "grip"),
        ({"physics": {"saturation_flow": 0}}, "physics"),
        ({"physics_noise": 2}, "physics_noise"),
        ({"sumo_gui": True}, 'need backend="sumo"'),
    ],
)
def test_wrong_keywords_are_named(town, keywords, cause):
    with pytest.raises(TFSigError, match=cause):
        gym.make(ID, **{"scenario": town, "backend": "ltm"} | keywords)
