"""Generated networks, training on the link model, and the controllers made for any network."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from tfsig_agents import Task, evaluate, resolve, train
from tfsig_agents.bench.agreement import OWN, PANEL, measure_agreement
from tfsig_agents.cli import app
from tfsig_agents.settings.catalogue import find_policy
from tfsig_agents.trainers import TRAINERS
from tfsig_gym import TFSigError
from tfsig_gym.sumo.importing import generate_network

ID = "TFSig-Network-v1"


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    made = (generate_network(k, tmp_path_factory.mktemp("town"), duration_s=300) for k in range(6))
    return [str(x.configuration) for x in made]


def on_model(scenario):
    return {"scenario": scenario, "backend": "ltm"}


def test_a_seed_fixes_every_byte_and_nothing_is_overwritten(tmp_path):
    def generate(name, *more):
        words = [
            "generate",
            "--seed",
            "3",
            "--duration",
            "120",
            "--out",
            str(tmp_path / name),
            *more,
        ]
        CliRunner().invoke(app, words, catch_exceptions=False)
        return {x.name: x.read_bytes() for x in (tmp_path / name).iterdir()}

    first = generate("a")
    assert generate("b") == first
    with pytest.raises(TFSigError, match="--force"):
        generate("a", "--load", "0.1")
    assert (
        0
        < generate("a", "--load", "0.1", "--force")["traffic.rou.xml"].count(b"<vehicle")
        < (first["traffic.rou.xml"].count(b"<vehicle") / 2)
    )
    with pytest.raises(TFSigError, match="junctions: give from 1"):
        generate("c", "--junctions", "0")


def test_generated_networks_differ_in_the_ways_that_real_ones_do(towns):
    settings = [Task(ID, {"scenario": x}).setting for x in towns]
    layouts = [x for setting in settings for x in setting.topology.values()]
    assert {len({lane.rpartition("_")[0] for lane in x.lanes}) for x in layouts} == {3, 4, 5}
    assert len({x.stages for x in layouts}) >= 3
    assert any(len({m.turn for m in x.movements if m.lane == 0}) > 1 for x in layouts)
    assert min(metres for x in layouts for metres in x.neighbours.values()) < 50
    routes = [ElementTree.parse(x.replace("network.sumocfg", "traffic.rou.xml")) for x in towns]
    counts = [len(x.findall("vehicle")) for x in routes]
    assert max(counts) > 3 * min(counts)


@pytest.mark.parametrize("trainer", TRAINERS)
def test_every_trainer_runs_on_the_link_model_and_its_policy_on_sumo(towns, trainer, tmp_path):
    result = train(ID, trainer, keywords=on_model(towns[2]), budget=40, out=tmp_path)
    assert result.cost <= result.start_cost
    row = evaluate(ID, {"own": result.path}, keywords={"scenario": towns[2]}, episodes=1)["own"]
    assert row.error is None
    assert row.mean("exited").value > 0


def test_one_rule_base_trains_on_networks_of_different_sizes(towns):
    result = train(ID, "cma-es", keywords=on_model(towns[:3]), budget=1200, options={"episodes": 3})
    tasks = [Task(ID, on_model(x)) for x in towns[:3]]
    costs = [
        np.mean([x["objective"] for x in own.run(resolve(result.policy, own), range(8))])
        for own in tasks
    ]
    assert result.cost == pytest.approx(np.exp(np.log(costs).mean()), rel=0.25)
    assert result.cost < result.start_cost


@pytest.mark.parametrize("trainer", ["cma-es", "ppo"])
def test_the_finalist_that_costs_least_on_sumo_is_kept_and_paid_for(towns, trainer, tmp_path):
    same = {"keywords": on_model(towns[1]), "budget": 400 if trainer == "cma-es" else 120}
    plain = train(ID, trainer, **same)
    same |= {"out": tmp_path, "finalists": 3, "sumo_episodes": 2}
    result = train(ID, trainer, **same)
    tried = [x.training_cost for x in result.curve if x.stage.endswith("on SUMO")]
    assert len(tried) > 1
    assert result.episodes == plain.episodes + 2 * len(tried)
    assert (result.cost == plain.cost) == (tried[0] == min(tried))
    assert train(ID, trainer, resume=True, **same).cost == result.cost
    with pytest.raises(TFSigError, match="trains already"):
        train(ID, trainer, keywords={"scenario": towns[1]}, finalists=2)


def test_general_is_short_has_plain_names_and_keeps_within_its_ranges():
    policy = find_policy("general", ID)
    assert len(policy.rules) <= 16
    for variable in policy.variables:
        assert all(term.name.isalpha() for term in variable.terms)
        points = [point for term in variable.terms for point in term.points]
        assert 0 <= variable.low <= min(points) <= max(points) <= variable.high


@pytest.mark.parametrize("name", ["general", "general-ppo"])
def test_they_beat_the_own_programs_of_networks_that_they_have_not_seen(towns, name):
    for case in evaluate(ID, name, keywords=on_model(towns), episodes=30).cases:
        assert case.controllers[name].change.value < -0.15
        assert "trained on 40 generated networks" in case.controllers[name].note


def test_the_agreement_is_given_for_each_controller_and_junction(towns):
    found = measure_agreement(towns[4], episodes=1)
    whole, junctions = found.tables()
    assert [row[0] for row in whole.rows] == [OWN, *PANEL]
    assert [row[0] for row in junctions.rows] == list(
        Task(ID, {"scenario": towns[4]}).setting.topology
    )
    assert found.delays_s(OWN)[0] == pytest.approx(found.delays_s(OWN)[1], rel=0.25)
    words = ["agreement", towns[4], "--episodes", "1", "--set", 'physics={"start_loss_s": 8}']
    slow = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)["episodes"][OWN]
    assert slow["ltm"][0]["delay_s"] > found.delays_s(OWN)[0]
    assert slow["sumo"][0]["delay_s"] == found.delays_s(OWN)[1]
    assert "too long" in CliRunner().invoke(app, words).stdout
    with pytest.raises(TFSigError, match="give one SUMO network"):
        measure_agreement("grid")
