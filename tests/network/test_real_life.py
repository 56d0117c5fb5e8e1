"""What real SUMO networks hold, one invented junction at a time, in both versions."""

import itertools
import subprocess

import gymnasium as gym
import numpy as np
import pytest
from network.sumo_sites import FLOWS, USUAL, cross, logic, plain_trips, sumo_seed, total
from support import play

from tfsig_agents import Task, evaluate, resolve
from tfsig_gym import TFSigError
from tfsig_gym.errors import TFSigWarning
from tfsig_gym.signals.monitor import violations
from tfsig_gym.sumo.install import require_sumo

V0, V1 = "TFSig-Network-v0", "TFSig-Network-v1"
both = pytest.mark.parametrize("env_id", [V0, V1])
pytestmark = pytest.mark.filterwarnings("ignore:.*out of date")


def own(config, env_id=V1, **keywords):
    with gym.make(
        env_id, scenario=config, **{"program": "own", "reward": "cost"} | keywords
    ) as env:
        return play(env)[0], sumo_seed(env)


def shown(env, choose, steps):
    """SUMO's own state in each second, as runs of (state, seconds)."""
    env.reset(seed=0)
    states = []
    for _ in range(steps):
        env.step(choose(states[-1] if states else ""))
        sumo = env.simulator.backend.session(0)._simulation.sumo
        states.append(sumo.trafficlight.getRedYellowGreenState("C"))
    return [(state, len(list(run))) for state, run in itertools.groupby(states)]


@both
@pytest.mark.parametrize(
    ("program", "cycle"),
    [
        ("Gr 30, yr 3, rr 1, rG 30, ry 4, rr 20", "Gr 5, yr 3, rr 1, rG 5, ry 4, rr 20"),
        ("Gr 20, rr 5, rG 20, rr 5", "Gr 5, rr 5, rG 5, rr 5"),
        ("rG 10, ry 2, rr 10", "rG 5, ry 2, rr 5"),
        ("Gg 20, gG 20", "Gg 5, gG 5"),
    ],
)
def test_sumo_shows_each_change_as_its_program_does(tmp_path, env_id, program, cycle):
    first = program[:2]
    with gym.make(
        env_id, scenario=cross(tmp_path, program), decision_s=1, reward="cost", record=True
    ) as env:

        def other(state):
            stages = env.site.wiring.heads[0].stages
            return [
                1 - stages.index(state)
                if state in stages
                else env.simulator.logics.junctions[0].lights.following[0]
            ]

        runs = shown(env, lambda state: other(state or first), 90)
        assert violations(env.site, env.signal_log()) == []
    expected = [(x.split()[0], int(x.split()[1])) for x in cycle.split(", ")]
    assert runs[: 2 * len(expected)] == expected * 2


def seen(config, env_id, name, action):
    with gym.make(env_id, scenario=config, reward="cost", horizon_s=200, max_green_s=300) as env:
        column, found = [x.name for x in env.features].index(name), []
        play(env, policy=lambda x: found.append(x[column] * env.features[column].scale) or [action])
    return np.round(found[8:], 3)


@both
def test_a_bus_at_its_stop_is_neither_queued_nor_moving(tmp_path, env_id):
    stop = '<busStop id="s" lane="WC_0" startPos="130" endPos="150"/>'
    bus = """<vType id="b" vClass="bus"/><trip id="b" type="b" depart="0" from="WC" to="CE">
        <stop busStop="s" duration="120"/></trip>"""
    config = cross(tmp_path, routes=bus, additional=stop)
    queued, moving = (seen(config, env_id, name, 0) for name in ("queue_pcu[1]", "moving_pcu[1]"))
    assert (queued[:15].max(), moving[:15].max(), queued[-1]) == (0, 0, 1)


@both
def test_a_bicycle_is_queued_only_when_it_waits(tmp_path, env_id):
    bicycles = """<vType id="b" vClass="bicycle"/>
        <flow id="b" type="b" from="WC" to="CE" end="600" period="20" departSpeed="max"/>"""
    config = cross(tmp_path, routes=bicycles)
    assert (
        seen(config, env_id, "queue_pcu[1]", 1).max()
        == 0
        < seen(config, env_id, "queue_pcu[1]", 0).max()
    )


@both
def test_the_files_teleports_hold(tmp_path, env_id):
    routes = USUAL + '<trip id="x" depart="0" from="WC" to="NC"/>'
    config = cross(tmp_path, routes=routes, ignore_route_errors="true", time_to_teleport=60)
    metrics, seed = own(config, env_id)
    trips = plain_trips(config, seed, tmp_path)
    assert 3600 * metrics["objective"] == pytest.approx(
        total(trips, "timeLoss", "departDelay"), rel=0.01
    )
    assert (metrics["teleported"], metrics["jammed"]) == (1, 0)


def test_a_jam_is_counted_and_shown_beside_the_median(tmp_path):
    config = cross(
        tmp_path,
        routes=USUAL + '<trip id="x" depart="0" from="WC" to="NC"/>',
        ignore_route_errors="true",
    )
    found = evaluate(V1, "baseline", keywords={"scenario": config}, episodes=3)
    assert found["baseline"].values("stuck").min() > 20
    line = next(x for x in found.text().splitlines() if x.startswith("baseline")).split()
    assert float(line[4]) == pytest.approx(np.median(found["baseline"].values()), abs=0.001)
    assert line[5:8] == ["3", "of", "3"]
    assert "jammed_episodes" in found.text("csv")


def test_vehicles_that_sumo_gives_up_are_counted_and_warned_of(tmp_path):
    config = cross(tmp_path, "Gr 500, yr 3, rG 5, ry 3", max_depart_delay=20)
    with pytest.warns(TFSigWarning, match="drop vehicles"):
        metrics, _ = own(config)
    assert metrics["dropped"] > 10
    assert metrics["dropped"] + metrics["demanded"] == 2 * 67


@both
@pytest.mark.parametrize("more", [{}, {"lateral_resolution": 0.8}])
def test_a_saved_states_vehicles_count_from_the_begin(tmp_path, env_id, more):
    config = cross(tmp_path, routes=FLOWS.format(0, 100), **more)
    saving = [
        "--save-state.times",
        "98",
        "--save-state.files",
        "state.xml",
        "--fcd-output",
        "fcd.xml",
        "--end",
        "98",
    ]
    subprocess.run(
        [require_sumo() / "sumo", "-c", config, *saving[:-1], "99"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    loaded = (tmp_path / "state.xml").read_text().count("<vehicle ")
    metrics, _ = own(
        cross(tmp_path, routes=FLOWS.format(0, 100), load_state="state.xml", begin=98, **more),
        env_id,
    )
    assert metrics["exited"] == metrics["demanded"] >= loaded > 5
    assert metrics["demanded"] <= loaded + 2
    assert 0 < metrics["mean_delay_s"] < 25


@both
def test_an_episode_with_no_traffic_warns_and_begin_s_finds_it(tmp_path, env_id):
    (tmp_path / "late.xml").write_text(f"<routes>{FLOWS.format(25200, 25500)}</routes>")
    config = cross(tmp_path, routes='<include href="late.xml"/>', end=None)
    found = evaluate(env_id, "baseline", keywords={"scenario": config, "horizon_s": 60}, episodes=1)
    assert "the first departure is at 25200 s" in found.cases[0].warnings[0]
    assert "no traffic" in found["baseline"].warnings[0]
    with pytest.warns(TFSigWarning, match="episodes last 600 s"):
        assert own(config, env_id, begin_s=25200)[0]["exited"] == 2 * 34


def test_the_trip_metrics_are_those_of_plain_sumo(tmp_path):
    urgent = """<vType id="e" vClass="emergency"/>
        <flow id="e" type="e" from="WC" to="CE" begin="0" end="600" period="70"/>"""
    config = cross(tmp_path, "Gr 60, yr 3, rG 8, ry 3", routes=USUAL + urgent)
    metrics, seed = own(config)
    trips = plain_trips(config, seed, tmp_path)
    emergencies = [x for x in trips if x["vType"] == "e"]
    assert metrics["waiting_outside"] > 0
    expected = {
        "mean_travel_time_s": total(trips, "duration", "departDelay") / len(trips),
        "mean_waiting_s": total(trips, "waitingTime", "departDelay") / len(trips),
        "mean_queue": total(trips, "waitingTime", "departDelay") / 600,
        "emergency_vehicles": len(emergencies),
        "emergency_mean_delay_s": total(emergencies, "timeLoss", "departDelay") / len(emergencies),
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=0.01)
    burnt = [
        x
        for x in plain_trips(config, seed, tmp_path, "--device.emissions.probability", "1")
        if "CO2_abs" in x
    ]
    assert metrics["co2_kg"] == pytest.approx(total(burnt, "CO2_abs") / 1e6, rel=0.03)
    assert metrics["fuel_kg"] == pytest.approx(total(burnt, "fuel_abs") / 1e6, rel=0.03)
    assert "co2_kg" not in own(config, V0)[0]
    assert own(config, V0, sumo_options={"device.emissions.probability": 1})[0]["co2_kg"] > 0


def test_a_warm_up_is_not_scored(tmp_path):
    config = cross(tmp_path)
    whole, early, late = (own(config, **x)[0] for x in ({}, {"horizon_s": 200}, {"warmup_s": 200}))
    for name in ("objective", "co2_kg", "exited", "duration_s"):
        assert early[name] + late[name] == pytest.approx(whole[name])
    with gym.make(V1, scenario=config, warmup_s=200, record=True) as env:
        env.reset(seed=0)
        starts = [
            t for t, _, group, state in env.signal_log() if (group, state) == ("links 0", "green")
        ]
        assert np.diff(starts) == pytest.approx(46, abs=5)  # about the program's own cycle
        assert abs(play(env)[1].sum()) < 300


def test_a_net_file_takes_routes_and_a_list_draws_one(tmp_path, monkeypatch):
    cross(tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "few.rou.xml").write_text(f"<routes>{FLOWS.format(0, 45)}</routes>")
    keywords = {"scenario": "c.net.xml", "routes": ["c.rou.xml", "few.rou.xml"], "horizon_s": 90}
    with gym.make(V1, reward="cost", **keywords) as env:
        assert [play(env, seed)[0]["demanded"] for seed in range(3)] == [20, 10, 20]
    found = evaluate(V1, "baseline", keywords=keywords, episodes=1)
    assert [x.scenario for x in found.cases] == ["c.net with c.rou.xml", "c.net with few.rou.xml"]
    with pytest.raises(TFSigError, match="give its route file"):
        gym.make(V1, scenario="c.net.xml")


def test_sumo_options_hold_in_any_form(tmp_path):
    (tmp_path / "other.xml").write_text(
        f"<additional>{logic('Gr 5, yr 3, rG 50, ry 3')}</additional>"
    )
    config = cross(tmp_path, end=200)
    forms = "--scale 2", ["--scale=2"], {"scale": 2}
    assert {own(config, sumo_options=x)[0]["demanded"] for x in forms} == {
        2 * own(config)[0]["demanded"] - 2
    }
    with gym.make(
        V1,
        scenario=config,
        sumo_options={"additional-files": tmp_path / "other.xml"},
        reward="cost",
    ) as env:
        assert env.site.junctions[0].greens_s == [5, 50]


def test_the_own_program_runs_under_any_reward_with_values_at_each_step(tmp_path):
    config, stages = cross(tmp_path, end=200), []
    keywords = {"scenario": config, "program": "own", "step_info": True}
    with gym.make(
        V1, reward=lambda x: stages.append((x.time_s, x.stage, x.green_s)) or 0.0, **keywords
    ) as env:
        assert play(env)[0]["objective"] == own(config)[0]["objective"]
    assert (30, 1, 7) in stages
    with gym.make(V1, reward="queue", **keywords) as env:
        env.reset(seed=0)
        steps = [env.step([0]) for _ in range(40)]
    assert [-10 * x[1] for x in steps] == pytest.approx([x[4]["step"]["queued"] for x in steps])
    assert max(x[4]["step"]["queued"] for x in steps) > 1
    assert steps[-1][4]["step"]["vehicle_delay_h"] == pytest.approx(
        steps[-1][4]["metrics"]["objective"]
    )


def test_a_rule_is_tuned_on_the_network_itself(tmp_path):
    config = cross(tmp_path, "Gr 30, yr 3, rr 12, rG 30, ry 3, rr 12", end=400)
    tasks = [Task(env_id, {"scenario": config}) for env_id in (V0, V1)]
    plain, tuned = (x.run(resolve("longest-queue", x), [7])[0]["objective"] for x in tasks)
    assert tuned < 0.8 * plain
