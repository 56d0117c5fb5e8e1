"""The engineer's report, against the Highway Capacity Manual's formulas."""

import csv
import json
import math

import pytest
from network.sumo_sites import cross
from support import site
from typer.testing import CliRunner

from tfsig_agents import Task, evaluate, resolve
from tfsig_agents.bench import Evaluation
from tfsig_agents.bench.movement_survey import survey
from tfsig_agents.bench.movements import level_of_service
from tfsig_agents.cli import app
from tfsig_agents.seeds import evaluation_seeds
from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario

ID = "TFSig-Isolated-v0"
MAIN = {
    "length_m": 400,
    "lanes": [{"turns": "L", "bay_m": 120, "group": "EWL"}, {"turns": "TR", "count": 2}],
}
JUNCTION = {
    "approaches": {"EB": MAIN, "WB": MAIN, "NB": {"lanes": [{"count": 1}]}, "SB": {}},
    "stages": [["EWL"], ["EW"], ["NS"]],
    "plan": {"greens_s": [14, 36, 32], "in_use": True},
}
#: Vehicles an hour; the lanes and the green of its group, and that group's vehicles.
MOVES = {
    ("EB", "L"): (120, 1, 14, 120),
    ("EB", "T"): (700, 2, 36, 800),
    ("EB", "R"): (100, 2, 36, 800),
    ("WB", "L"): (60, 1, 14, 60),
    ("WB", "T"): (500, 2, 36, 500),
    ("NB", "T"): (350, 1, 32, 350),
    ("SB", "T"): (400, 2, 32, 400),
}
FLOWS = [{"approach": a, "turn": t, "veh_h": x[0]} for (a, t), x in MOVES.items()]
SITE = site({"<J>": JUNCTION}, FLOWS, warmup_s=200, name="=elm")


def figures(scenario, env_id=ID, **keywords):
    task = Task(env_id, {"scenario": scenario, **keywords})
    found = survey(task, resolve("baseline", task), evaluation_seeds(5))
    return {(x.approach, x.turn): x for x in found.movements}


@pytest.fixture(scope="module")
def plain():
    return figures(SITE)


@pytest.mark.parametrize("move", MOVES)
def test_each_movement_has_the_manuals_delay_and_saturation(plain, move):
    volume, lanes, green_s, flow = MOVES[move]
    cycle_s = 14 + 36 + 32 + 3 * 6
    capacity = 1800 * lanes * green_s / cycle_s  # 2 s lost at the start, and 2 s of yellow used
    x = flow / capacity
    uniform_s = 0.5 * cycle_s * (1 - green_s / cycle_s) ** 2 / (1 - x * green_s / cycle_s)
    random_s = 900 * (x - 1 + math.sqrt((x - 1) ** 2 + 8 * 0.5 * x / capacity))  # for one hour
    found = plain[move]
    assert found.delay_s == pytest.approx(uniform_s + random_s, rel=0.15)
    assert (found.volume_veh_h, found.green_s, found.cycle_s) == (volume, green_s, cycle_s)
    assert found.saturation == pytest.approx(x, rel=0.01)


def test_even_arrivals_give_the_queue_of_the_shock_wave():
    found = figures(SITE, arrivals="fluid")["NB", "T"]
    vehicles = 350 / 3600 * (100 - 32) / (1 - 350 / 1800)
    assert found.mean_queue_m == pytest.approx(vehicles * 1000 / 130, rel=0.15)
    assert found.queue_95_m == pytest.approx(found.mean_queue_m, rel=0.02)


def test_random_arrivals_give_longer_queues_now_and_then_and_wholes_add_up(plain):
    own = plain["NB", "T"]
    assert 1.3 * own.mean_queue_m < own.queue_95_m < 2.5 * own.mean_queue_m
    assert (own.storage_m, own.is_full, plain["EB", "L"].storage_m) == (250, False, 120)
    assert (plain["EB", "all"].volume_veh_h, plain["all", "all"].volume_veh_h) == (920, 2230)
    metrics = evaluate(ID, "baseline", keywords={"scenario": SITE}, episodes=5)["baseline"]
    assert plain["all", "all"].delay_s == pytest.approx(
        metrics.mean("mean_delay_s").value, rel=0.05
    )


def test_an_overloaded_approach_is_full_and_its_wait_outside_counts():
    flows = [{"approach": "NB", "veh_h": 900}]
    scenario = change_scenario(SITE, {"demand": {"flows": flows}, "warmup_s": 0})
    found = figures(scenario, arrivals="fluid")["NB", "T"]
    assert (found.level_of_service, found.is_full) == ("F", True)
    assert found.saturation == pytest.approx(900 / 576, rel=0.01)
    assert found.delay_s == pytest.approx(1800 * (1 - 576 / 900), rel=0.1)


def test_a_turn_that_yields_has_less_capacity_the_more_comes_against_it():
    lanes = {"lanes": [{"turns": "L", "bay_m": 80, "permitted": True}, {"count": 1}]}
    junction = {"approaches": {"EB": lanes, "WB": lanes, "NB": {}}, "plan": {"greens_s": [40, 20]}}

    def saturation(oncoming):
        flows = [
            {"approach": "EB", "turn": "L", "veh_h": 150},
            {"approach": "WB", "veh_h": oncoming},
        ]
        return figures(site({"J": junction}, flows), "TFSig-Network-v1")["EB", "L"].saturation

    assert 150 / 1000 < saturation(100) < 0.5 * saturation(700) < 0.5


@pytest.mark.parametrize(
    ("delay_s", "saturation", "level"),
    [(10, 0, "A"), (10.1, 0, "B"), (35, 1, "C"), (55.1, 0, "E"), (80.1, 0, "F"), (5, 1.01, "F")],
)
def test_levels_of_service(delay_s, saturation, level):
    assert level_of_service(delay_s, saturation) == level


def test_sumo_gives_like_figures(plain):
    short = change_scenario(SITE, {"horizon_s": 900})
    task = Task(ID, {"scenario": short, "backend": "sumo"})
    found = survey(task, resolve("baseline", task), evaluation_seeds(1)).movements
    own = next(x for x in found if (x.approach, x.turn) == ("EB", "T"))
    assert own.delay_s == pytest.approx(plain["EB", "T"].delay_s, rel=0.3)
    assert own.mean_queue_m == pytest.approx(plain["EB", "T"].mean_queue_m, rel=0.3)


@pytest.mark.parametrize("backend", ["sumo", "ltm"])
def test_a_sumo_network_has_a_row_for_each_lane(tmp_path, backend):
    own = figures(cross(tmp_path), "TFSig-Network-v1", backend=backend)["WC", "T lane 0"]
    assert (own.green_s, own.cycle_s, round(own.heading)) == (20, 46, 90)
    assert own.volume_veh_h == pytest.approx(400, rel=0.03)
    assert own.delay_s == pytest.approx(46 * (26 / 46) ** 2 / (2 * (1 - 400 / 1800)), rel=0.35)


def test_the_page_json_and_csv_put_the_present_plan_beside_each_controller(tmp_path):
    files = [tmp_path / f"report.{ending}" for ending in ("html", "json", "csv")]
    keywords, saved = {"scenario": change_scenario(SITE, {"horizon_s": 600})}, tmp_path / "all.json"
    evaluation = evaluate(ID, "best-fuzzy", keywords=keywords, episodes=2, report=files, out=saved)
    assert "not for this scenario" in evaluation.text()
    page, rows = files[0].read_text(), list(csv.DictReader(files[2].read_text().splitlines()))
    assert "Junction &lt;J&gt;: present plan and best-fuzzy" in page
    assert "control delay" in page
    assert [x["controller"] for x in rows if x["approach"] == "all"] == [
        "present plan",
        "best-fuzzy",
    ]
    assert rows[0]["scenario_name"] == "'=elm"
    content = json.loads(files[1].read_text())
    first = content["cases"][0]["controllers"]["present plan"]["movements"][0]
    assert (content["version"], round(first["delay_s"], 3)) == (1, float(rows[0]["delay_s"]))
    assert Evaluation.load(saved).cases[0].operations == evaluation.cases[0].operations
    again = tmp_path / "again.csv"
    assert CliRunner().invoke(app, ["eval", str(saved), "--report", str(again)]).exit_code == 0
    assert again.read_text() == files[2].read_text()
    with pytest.raises(TFSigError, match="give the report another"):
        evaluate(ID, report=saved, out=saved)


def test_the_table_says_why_two_baselines_differ():
    unplanned = change_scenario(SITE, {"horizon_s": 300, "junctions": {"<J>": {"plan": None}}})
    task = Task(ID, {"scenario": unplanned})
    assert "Network's baseline is Webster's plan" in resolve("baseline", task).note
    other = Task("TFSig-Network-v1", task.keywords)
    assert "Isolated's baseline is the best fixed plan" in resolve("baseline", other).note
