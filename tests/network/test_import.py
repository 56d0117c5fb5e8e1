"""`tfsig import`, on invented files and on real ones where they are at hand."""

import gzip
import json
from pathlib import Path

import gymnasium as gym
import pytest
from support import play

from tfsig_agents.cli import main
from tfsig_gym import TFSigError
from tfsig_gym.sumo.importing import import_network

ID = "TFSig-Network-v1"
REAL = Path(__file__).parents[3] / "shared" / "data"
PLACES = {"mid dle": (0, 0), "W": (-200, 0), "E": (200, 0), "N": (0, 200), "S": (0, -200)}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def roadnet():
    """From the west the inner lane turns left, and the outer goes on. A road joins in the south."""
    ends = {
        "w": ("W", "mid dle"),
        "s": ("S", "mid dle"),
        "e": ("mid dle", "E"),
        "n": ("mid dle", "N"),
    }
    roads = [
        {
            "id": name,
            "points": [],
            "startIntersection": a,
            "endIntersection": b,
            "lanes": [{"maxSpeed": 11}] * 2,
        }
        for name, (a, b) in ends.items()
    ]
    ways = [
        ("go_straight", "w", "e", 1),
        ("turn_left", "w", "n", 0),
        ("go_straight", "s", "n", 1),
        ("turn_right", "s", "e", 1),
    ]
    links = [
        {
            "type": kind,
            "startRoad": a,
            "endRoad": b,
            "laneLinks": [{"startLaneIndex": k, "endLaneIndex": k}],
        }
        for kind, a, b, k in ways
    ]
    phases = [
        {"time": t, "availableRoadLinks": x} for t, x in [(5, [3]), (30, [0, 1, 3]), (20, [2, 3])]
    ]
    nodes = [
        {"id": name, "point": {"x": x, "y": y}, "virtual": True} for name, (x, y) in PLACES.items()
    ]
    nodes[0] |= {"virtual": False, "roadLinks": links, "trafficLight": {"lightphases": phases}}
    return {"intersections": nodes, "roads": roads}


def cityflow(net=None, **flow):
    flows = [
        {
            "vehicle": {"length": 4},
            "route": ["w", "n"],
            "interval": 10,
            "startTime": 0,
            "endTime": 90,
        }
        | flow,
        {"vehicle": {}, "route": ["s", "n"], "startTime": 7, "endTime": 7},
    ]
    Path("net.json").write_text(json.dumps(roadnet()) if net is None else net)
    Path("flow.json").write_text(json.dumps(flows))


def test_a_cityflow_network_keeps_its_lanes_phases_and_vehicles(capsys):
    cityflow()
    with pytest.raises(SystemExit, match="0"):
        main(["import", "net.json", "--flow", "flow.json", "--out", "my folder"])
    said = capsys.readouterr().out
    assert "1 signals and 11 vehicles" in said
    assert "do not compare with SUMO's" in said
    (config,) = Path("my folder").glob("*.sumocfg")
    with gym.make(ID, scenario=config, program="own", reward="cost") as env:
        (junction,), (node,) = env.topology.values(), env.site.junctions
        assert play(env)[0]["exited"] == 11
    ways = {(junction.lanes[x.lane], x.turn): x.stages for x in junction.movements}
    assert ways == {
        ("w_0", "T"): (0,),
        ("w_1", "L"): (0,),
        ("s_0", "T"): (1,),
        ("s_0", "R"): (0, 1),
    }
    assert (node.greens_s, node.changes[0][1]) == ([30, 20], (3, 2))
    with pytest.raises(TFSigError, match="exists already"):
        import_network("net.json", "my folder", "flow.json")


@pytest.mark.parametrize(
    ("net", "flow", "words"),
    [
        (json.dumps(roadnet())[:300], {}, r"net\.json: is damaged.*not JSON"),
        ("[" * 100_000, {}, "not JSON"),
        ("[]", {}, "not a CityFlow roadnet"),
        (
            json.dumps(roadnet()).replace('"endLaneIndex": 0', '"endLaneIndex": 5'),
            {},
            "lane that does not exist",
        ),
        (None, {"route": ["w", "x"]}, "flow 0 takes 'x'"),
        (None, {"interval": 1e-6}, "limit of 1,000,000 vehicles"),
        (None, {"startTime": "soon"}, r"0\.startTime"),
    ],
    ids=range(7),
)
def test_a_damaged_cityflow_file_is_named_and_nothing_is_written(net, flow, words):
    cityflow(net, **flow)
    with pytest.raises(TFSigError, match=words):
        import_network("net.json", "out", "flow.json")
    assert not Path("out").exists()


def street_map(side):
    """A dual carriageway from west to east, crossed by a street at two signals."""
    nodes = {
        100 * row + k: (k * 0.0003, side * (0.00007 - row * 0.00014))
        for row in (0, 1)
        for k in range(1, 16)
    }
    nodes |= {901: (0.0024, 0.002 * side), 902: (0.0024, -0.002 * side)}
    light = '<tag k="highway" v="traffic_signals"/>'
    parts = [
        f'<node id="{n}" lon="{x}" lat="{y}">{light * (n in (8, 108))}</node>'
        for n, (x, y) in nodes.items()
    ]
    one_way = '<tag k="oneway" v="yes"/><tag k="name" v="High Street"/>'
    ways = [(range(1, 16), one_way), (range(115, 100, -1), one_way), ([901, 8, 108, 902], "")]
    for number, (own, tags) in enumerate(ways, 1):
        references = "".join(f'<nd ref="{n}"/>' for n in own)
        parts.append(f'<way id="{number}">{references}<tag k="highway" v="primary"/>{tags}</way>')
    return f'<osm version="0.6">{"".join(parts)}</osm>'


@pytest.mark.parametrize(("side", "word"), [(1, "left"), (-1, "right")])
def test_a_map_gets_its_side_of_the_road_and_seeded_trips(side, word):
    Path("map.osm.gz").write_bytes(gzip.compress(street_map(side).encode()))
    made = import_network("map.osm.gz", "out", vehicles_per_hour=300)
    assert f"drives on the {word}, as its" in made.assumed[0]
    assert ('lefthand="true"' in Path("out/network.net.xml").read_text()) == (word == "left")
    assert (made.signals, made.vehicles) == (1, 300)
    with gym.make(ID, scenario=made.configuration, horizon_s=300, reward="cost") as env:
        assert play(env)[0]["exited"] > 10


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (street_map(1)[:900], "is damaged"),
        ("<net/>", "starts with <osm>"),
        ('<osm><node id="1" lat="1" lon="1"/></osm>', "has no roads"),
        (street_map(1).replace("traffic_signals", "stop"), "no traffic light"),
        (street_map(1) + " " * 2**21, "limit of 1 MiB"),
    ],
    ids=range(5),
)
def test_a_map_that_cannot_serve_is_refused(text, words, monkeypatch):
    monkeypatch.setattr("tfsig_gym.sumo.importing.osm.MAX_BYTES", 2**20)
    Path("map.osm").write_text(text)
    with pytest.raises(TFSigError, match=words):
        import_network("map.osm", "out")


@pytest.mark.skipif(not REAL.exists(), reason="the real files are not at hand")
def test_the_hangzhou_set_is_whole():
    made = import_network(
        REAL / "cityflow/hangzhou_roadnet.json", "out", REAL / "cityflow/hangzhou_flow.json"
    )
    assert (made.signals, made.vehicles) == (16, 2983)
    with gym.make(ID, scenario=made.configuration, reward="cost") as env:
        assert env.action_space.nvec.tolist() == [8] * 16
