"""Users' own SUMO networks: invented ones built here, and real ones where they are at hand."""

import gzip
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import pytest
from network.sumo_sites import plain_trips, sumo_seed, total
from support import play

from tfsig_agents.task import Task
from tfsig_gym import TFSigError
from tfsig_gym.signals.monitor import violations
from tfsig_gym.sumo.configured.site import NetworkWarning
from tfsig_gym.sumo.install import run_tool

ID = "TFSig-Network-v0"
V1 = "TFSig-Network-v1"
REAL = Path(__file__).parents[3] / "shared" / "data" / "sumo"

NODES = """<nodes>
<node id="A" x="0" y="0" type="traffic_light"/><node id="B" x="{gap}" y="0" type="traffic_light"/>
<node id="w" x="-150" y="0"/><node id="e" x="350" y="0"/>
<node id="an" x="0" y="150"/><node id="as" x="0" y="-150"/>
<node id="bn" x="{gap}" y="150"/><node id="bs" x="{gap}" y="-150"/>
</nodes>"""
ROADS = ["w A", "A B", "B e", "an A", "A as", "bn B", "B bs"]
ROUTES = """<routes>
<flow id="east" from="wA" to="Be" begin="100" end="300" period="6"/>
<flow id="left" from="eB" to="Aas" begin="100" end="300" period="20"/>
<flow id="south" from="anA" to="Aas" begin="100" end="300" period="9"/>
<flow id="north" from="bsB" to="Bbn" begin="100" end="300" period="11"/>
{more}</routes>"""


def network(
    folder, *options, gap=200, end='<end value="340"/>', additional="", routes="", extra=""
):
    """Two signalled junctions on an east-west road."""
    pairs = [pair for road in ROADS for pair in (road.split(), road.split()[::-1])]
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="2"/>' for a, b in pairs)
    files = {
        "n.nod.xml": NODES.format(gap=gap),
        "n.edg.xml": f"<edges>{edges}</edges>",
        "n.rou.xml": ROUTES.format(more=routes),
        "n.add.xml": f"<additional>{additional}</additional>",
        "my site.sumocfg": f"""<configuration><n value="n.net.xml"/><r value="n.rou.xml"/>
            <a value="n.add.xml"/><begin value="100"/>{end}{extra}</configuration>""",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    arguments = ["-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "n.net.xml", "--no-turnarounds"]
    run_tool("netconvert", [*arguments, *options], folder)
    return folder / "my site.sumocfg"


def check_baseline(config, folder, env_id=ID, **keywords):
    with closing(
        gym.make(env_id, scenario=config, program="own", reward="cost", **keywords)
    ) as env:
        metrics, _ = play(env)
        end = ["--end", str(env.site.wiring.times_s[-1])]
        trips = plain_trips(config, sumo_seed(env), folder, *end)
    delay_s = total(trips, "timeLoss", "departDelay") / len(trips)
    assert metrics["mean_delay_s"] == pytest.approx(delay_s, rel=0.01)
    assert metrics["demanded"] == len(trips)


def check_control(config, **keywords):
    """Random choices are safe, serve traffic, and are what SUMO shows."""
    with closing(gym.make(ID, scenario=config, record=True, **keywords)) as env:
        env.reset(seed=0)
        env.action_space.seed(0)
        for _ in range(20):
            env.step(env.action_space.sample())
            shown = np.array(env.simulator.backend.session(0).call("lights"))
            vehicles = [not group.pedestrian for group in env.site.groups]
            assert shown[vehicles].tolist() == env.frames()[-1].lights[vehicles].tolist()
        metrics, _ = play(env)
        assert violations(env.site, env.signal_log()) == []
        assert metrics["exited"] > 0.3 * metrics["demanded"]
        return env.site


@pytest.mark.parametrize("kind", ["static", "actuated", "NEMA"])
def test_each_kind_of_program_is_replayed_and_controlled(tmp_path, kind):
    config = network(tmp_path, "--tls.default-type", kind)
    check_baseline(config, tmp_path)
    site = check_control(config)
    assert [junction.name for junction in site.junctions] == ["A", "B"]
    assert site.wiring.heads[0].stages == ["GGGgrrrrGGGgrrrr", "rrrrGGGgrrrrGGGg"]
    assert site.junctions[0].all_red_s == (2 if kind == "NEMA" else 0)
    assert any(site.lane_feeds())


def test_the_baseline_is_plain_sumo_on_sublanes(tmp_path):
    check_baseline(network(tmp_path, extra='<lateral-resolution value="0.8"/>'), tmp_path)


def test_joined_junctions_are_one_agent(tmp_path):
    (folder := tmp_path / "Straße 1").mkdir()
    site = check_control(network(folder, "--tls.join", "--tls.join-dist", "40", gap=30))
    assert len(site.junctions) == 1
    assert len(site.wiring.lanes) == 16


def test_crossings_get_their_walks_and_waiting_pedestrians_are_seen(tmp_path):
    walkers = (
        '<personFlow id="p" begin="100" end="300" period="5"><walk from="wA" to="AB"/></personFlow>'
    )
    options = "--sidewalks.guess", "--sidewalks.guess.max-speed", "20", "--crossings.guess"
    config = network(tmp_path, *options, routes=walkers)
    assert len(check_control(config).crossings) == 8
    with closing(gym.make(ID, scenario=config, reward="cost")) as env:
        columns, seen = [x.name.startswith("pedestrians") for x in env.features], []
        play(env, policy=lambda observation: seen.append(observation[columns]) or [0, 0])
    assert np.max(seen) > 0


def test_a_program_in_an_additional_file_counts_and_what_cannot_be_controlled_is_named(tmp_path):
    network(tmp_path)
    size = len(ElementTree.parse(tmp_path / "n.net.xml").find("tlLogic/phase").get("state"))
    phase = f'<phase duration="9" state="{"g" * size}"/>'
    program = f'<tlLogic id="B" programID="x" type="static">{phase}</tlLogic>'
    with pytest.warns(NetworkWarning, match=r"B \(its program has fewer than two"):
        site = check_control(network(tmp_path, additional=program))
    assert [junction.name for junction in site.junctions] == ["A"]


def test_with_no_end_time_the_episode_outlasts_the_departures(tmp_path):
    with pytest.warns(NetworkWarning, match="episodes last 500 s"):
        env = gym.make(ID, scenario=network(tmp_path, end=""), program="own", reward="cost")
    metrics, _ = play(env)
    env.close()
    assert metrics["exited"] == metrics["demanded"] == 34 + 10 + 23 + 19


def test_the_users_folder_is_never_written_to(tmp_path, monkeypatch):
    outputs = '<summary-output value="summary.xml"/><log value="log.txt"/><remote-port value="1"/>'
    detectors = f"""<inductionLoop id="d" lane="wA_0" pos="9" period="60" file="loop.xml"/>
        <edgeData id="e" file="{tmp_path / "edges.xml"}"/>"""
    config = network(tmp_path, additional=detectors, extra=outputs)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.chdir(tmp_path)
    kept = tmp_path.parent / f"{tmp_path.name}-trips"
    with closing(gym.make(ID, scenario=config.name, sumo_output=kept)) as env:
        metrics, _ = play(env)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    (trips,) = kept.iterdir()
    assert len(ElementTree.parse(trips).findall("tripinfo")) == metrics["demanded"]


@pytest.mark.parametrize(
    ("damage", "keywords", "cause"),
    [
        ({"my site.sumocfg": "<configuration"}, {}, "my site.sumocfg"),
        ({"my site.sumocfg": "<configuration/>"}, {}, "no net-file"),
        ({"n.rou.xml": None}, {}, "n.rou.xml, which does not exist"),
        ({"n.add.xml": '<additional><busStop id="s" lane="nope"/></additional>'}, {}, "nope"),
        ({"n.rou.xml": ROUTES[:150]}, {}, r"n\.rou\.xml: is damaged.*line 4"),
        ({"n.net.xml": "<net><edge"}, {}, r"n\.net\.xml: is damaged"),
        ({"n.rou.xml": '<routes><flow id="a" period="0"/></routes>'}, {}, "wrong time or rate"),
        ({"n.rou.xml": '<r><flow id="a" end="300" vehsPerHour="1e12"/></r>'}, {}, "the limit is"),
        ({}, {"sumo_options": "--mesosim"}, "sets mesosim"),
        ({}, {"sumo_options": {"summary-output": "a.xml"}}, "sets SUMO's outputs"),
        ({}, {"sumo_options": "--seed 4"}, "use the seed of reset"),
        ({}, {"sumo_options": "--nonsense 4"}, "nonsense"),
        ({}, {"signals": "A,Z"}, "no traffic light 'Z'; choose from A, B"),
        ({}, {"warmup_s": 240}, "ends at 340 s, and begins at 340 s"),
        ({}, {"backend": "mctm"}, "runs on SUMO"),
        ({}, {"min_green_s": 90}, r"min_green_s \(90\) is above max_green_s"),
    ],
)
def test_faults_are_named(tmp_path, damage, keywords, cause):
    config = network(tmp_path)
    for name, text in damage.items():
        (tmp_path / name).unlink() if text is None else (tmp_path / name).write_text(text)
    with pytest.raises(TFSigError, match=cause):
        gym.make(ID, scenario=config, **keywords)


@pytest.mark.parametrize("packed", [False, True])
def test_an_oversized_file_is_refused(tmp_path, monkeypatch, packed):
    config, routes = network(tmp_path), tmp_path / ("big.rou.xml" + ".gz" * packed)
    text = b"<routes>" + b" " * 2**22 + b"</routes>"
    routes.write_bytes(gzip.compress(text) if packed else text)
    monkeypatch.setattr("tfsig_gym.sumo.configured.inputs.MAX_INPUT_BYTES", 2**21)
    with pytest.raises(TFSigError, match="larger than the limit of 2 MiB"):
        gym.make(V1, scenario=config, routes=routes)


def test_only_the_chosen_signals_are_controlled(tmp_path):
    with closing(gym.make(V1, scenario=network(tmp_path), signals=["B"], reward="cost")) as env:
        assert (list(env.topology), env.action_space.shape) == (["B"], (1,))
        env.reset(seed=0)
        env.step([1])
        lights = env.simulator.backend.session(0)._simulation.sumo.trafficlight
        assert (lights.getProgram("A"), lights.getProgram("B")) == ("0", "online")


def test_the_topology_has_lanes_movements_and_neighbours(tmp_path):
    with closing(gym.make(V1, scenario=network(tmp_path), reward="cost")) as env:
        a = env.topology["A"]
    assert a.neighbours == {"B": pytest.approx(200, abs=25)}
    east = [
        (a.lanes[x.lane], x.turn, x.to, x.stages) for x in a.movements if a.lanes[x.lane][0] == "w"
    ]
    assert east == [
        ("wA_0", "R", "Aas_0", (1,)),
        ("wA_0", "T", "AB_0", (1,)),
        ("wA_1", "T", "AB_1", (1,)),
        ("wA_1", "L", "Aan_1", (1,)),
    ]


@pytest.mark.parametrize("name", ["a.sumocfg", "a.net.xml", "a.sumo.cfg", Path("A.SUMOCFG")])
def test_trainers_know_every_spelling_for_a_sumo_network(name):
    assert Task(ID, {"scenario": name}).on_sumo
    assert not Task(ID, {"scenario": "grid"}).on_sumo


@pytest.mark.skipif(not REAL.exists(), reason="the real networks are not at hand")
@pytest.mark.parametrize("name", ["cologne1", "ingolstadt1", "cologne8"])
def test_the_baseline_is_plain_sumo_on_real_networks(name, tmp_path):
    check_baseline(REAL / name / f"{name}.sumocfg", tmp_path, V1)


@pytest.mark.skipif(not REAL.exists(), reason="the real networks are not at hand")
def test_a_real_network_with_crossings_is_controlled():
    site = check_control(REAL / "block_crossings" / "run.sumocfg", horizon_s=300, reward="cost")
    assert len(site.junctions) == 6
    assert len(site.crossings) == 18
