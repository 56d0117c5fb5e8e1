"""Counts as a scenario's demand, and the scenarios that `tfsig new` drafts."""

import json

import gymnasium as gym
import jsonschema
import pytest
import typer
import yaml
from typer.testing import CliRunner

import tfsig_gym  # noqa: F401 (registers the environments)
from tfsig_agents.cli import counts as commands
from tfsig_gym.errors import CountsError, TFSigError
from tfsig_gym.scenario import change_scenario, load_site
from tfsig_gym.scenario.counts import CountsWarning, apply_counts, draft_scenario
from tfsig_gym.scenario.json_schema import json_schema

PLAIN = """
    time,approach,class,count
    07:00,EB,car,50
    07:00,NB,motorcycle,20
    07:05,EB,car,30
    07:05,EB,heavy,5"""
TURNING = """
    Time,NBL,NBT,NBU,SBT,SBR,EBL,EBT,EBR,WBL,WBT,NB Peds
    07:00,80,200,2,210,20,5,90,70,6,80,9
    07:15,70,220,0,190,25,4,95,75,7,85,3"""
TURNING_TOTAL = 763 + 771
PAIR = """
    version: 1
    junctions:
      A: {approaches: {EB: {}, NB: {}}}
      B: {approaches: {EB: {from: A, lanes: [{turns: TR}]}, NB: {}}}
    demand: {}"""


def arrivals(scenario):
    """Vehicles or pedestrians in the scored time, by junction, direction and class."""
    site = load_site(scenario)
    bin_s = site.scenario.demand.bin_s
    scored = site.demand.rates_per_h()[round(site.scenario.warmup_s / bin_s) :] * bin_s / 3600
    found = {}
    for source, total in zip(site.demand.sources, scored.sum(axis=0), strict=True):
        link = site.links[source.place]
        place = f"{site.junctions[link.junction].name} {link.direction} "
        found["" if source.kind == "pedestrian" else place + source.kind] = round(total, 6)
    return found


def run(env):
    env.reset(seed=0)
    env.action_space.seed(0)
    while True:
        *_, truncated, info = env.step(env.action_space.sample())
        if truncated:
            return info["metrics"]


@pytest.mark.parametrize("warmup_s", [0, 120, 600])
def test_the_scored_time_holds_the_files_counts(write, warmup_s):
    scenario = apply_counts(
        change_scenario("isolated", {"warmup_s": warmup_s, "horizon_s": 60}), write(PLAIN)
    )
    assert (scenario.horizon_s, scenario.warmup_s) == (600, warmup_s)
    assert arrivals(scenario) == {"J1 EB car": 80, "J1 NB motorcycle": 20, "J1 EB heavy": 5}
    assert scenario.demand.flows[0].veh_h[0] == 600


def test_what_the_scenario_cannot_hold_is_named(write):
    with pytest.warns(CountsWarning) as caught:
        scenario = apply_counts("isolated", write(TURNING))
    moved, left_out = (str(warning.message) for warning in caught)
    assert "364 vehicles take another (NB L as T, NB U as T" in moved
    assert "12 pedestrians are left out" in left_out
    assert sum(arrivals(scenario).values()) == TURNING_TOTAL


def test_the_junction_column_places_counts_in_a_network(write):
    rows = [("A", "EB", "", 10), ("b", "NB", "", 7), ("b", "EB", "T", 3), ("b", "EB", "R", 1)]
    text = "time,junction,approach,turn,class,count\n" + "".join(
        f"{time},{j},{a},{t},car,{n}\n" for time in ("7:00", "7:15") for j, a, t, n in rows
    )
    with pytest.warns(CountsWarning, match="turning shares only"):
        scenario = apply_counts(write(PAIR, "pair.yaml"), write(text))
    assert arrivals(scenario) == {"A EB car": 20, "B NB car": 14}
    assert load_site(scenario).demand.turn_shares()[0, 2].tolist() == [0, 0.75, 0.25]
    with pytest.raises(CountsError, match=r"no junction 'A'.*--site"):
        apply_counts("isolated", write(text))


def test_counts_need_their_approach(write):
    with pytest.raises(CountsError, match="no SB approach"):
        apply_counts(write(PAIR, "pair.yaml"), write("time,NBT,SBT\n7:00,1,1\n7:15,1,1"))


def test_a_draft_protects_only_the_busy_turn(read, write):
    text = draft_scenario(read(TURNING))
    jsonschema.validate(yaml.safe_load(text), json_schema())
    junction = load_site(write(text, "new.yaml")).scenario.junctions["J1"]
    assert junction.stages == (("EW", "walkS"), ("NSL",), ("NS",))
    assert [(x.turns, x.count) for x in junction.approaches["NB"].lanes] == [("L", 2), ("T", 2)]
    assert [(x.turns, x.permitted) for x in junction.approaches["EB"].lanes] == [
        ("LT", True),
        ("R", False),
    ]


@pytest.mark.parametrize("drive_on", ["right", "left"])
@pytest.mark.parametrize(
    "moves", ["EBT", "NBL NBR EBT EBR WBL WBT", "NBL SBT", "NBL NBR SBL SBR", "EBU WBR NB"]
)
def test_any_shape_of_junction_gets_a_valid_draft(read, write, moves, drive_on):
    cells = ",150" * len(moves.split())
    counts = read(f"time,{moves.replace(' ', ',')}\n7:00{cells}\n7:15{cells}")
    path = write(draft_scenario(counts, drive_on), "new.yaml")
    assert sum(arrivals(path).values()) == 300 * len(moves.split())


@pytest.mark.parametrize("env_id", ["TFSig-Isolated-v0", "TFSig-Network-v0"])
def test_a_draft_runs_and_demands_the_counted_vehicles(read, write, env_id):
    path = write(draft_scenario(read(TURNING)), "new.yaml")
    metrics = run(gym.make(env_id, scenario=path, arrivals="fluid"))
    assert metrics["demanded"] == pytest.approx(TURNING_TOTAL, rel=1e-4)
    assert metrics["duration_s"] == 1800


def test_the_counts_keyword(write):
    metrics = run(gym.make("TFSig-Isolated-v0", counts=write(PLAIN), arrivals="fluid"))
    assert (metrics["demanded"], metrics["duration_s"]) == pytest.approx((105, 600), rel=1e-4)


def invoke(*arguments):
    app = typer.Typer()
    app.command()(commands.counts)
    app.command()(commands.new)
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)


def test_counts_command_keeps_warnings_out_of_its_json(write):
    path = write("site,time,NBT,Ramp\n[b]A,7:00,1,8\n[b]A,7:15,2,8\n[b]A,7:30,4,8")
    result = invoke("counts", path, "--from", "7:15", "--label", "Ramp=NB bicycle", "--json")
    assert json.loads(result.stdout)["approach_totals"] == {"NB": 6}
    assert "16 bicycles" in result.stderr
    shown = invoke("counts", path, "--label", "Ramp=EB right").stdout
    assert "[b]A" in shown
    assert ["EB", "24", "24"] in [line.split() for line in shown.splitlines()]


def test_new_command_keeps_an_existing_file(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write('site,time,NBT\n"a"": {b} #",7:00,1\n,7:15,2', "elm.csv")
    invoke("new", "--counts", path)
    assert 'site a": {b} #' in load_site("elm.yaml").scenario.description
    (tmp_path / "elm.yaml").write_text("edited")
    with pytest.raises(TFSigError, match="--force"):
        invoke("new", "--counts", path)
    with pytest.raises(TFSigError, match="the count file itself"):
        invoke("new", "--counts", path, "--out", path, "--force")
    assert (tmp_path / "elm.yaml").read_text() == "edited"
