"""`classical`, the reference of a table, and what a table says of rows that do not compare."""

import json

import pytest
from bench.short import ENV, SHORT

from tfsig_agents import evaluate
from tfsig_agents.bench import Evaluation
from tfsig_agents.bench.margins import EPISODES, best_constant
from tfsig_agents.bench.tables import tables
from tfsig_agents.controllers import ControllerError, tuning
from tfsig_agents.controllers.classical import best_classical
from tfsig_agents.settings import named_controllers, resolve
from tfsig_agents.settings.catalogue import profile_of
from tfsig_agents.task import Task
from tfsig_gym import TFSigError
from tfsig_gym.registry import SUITES

SUITE, PEDESTRIAN = SUITES["suite-v1"], "TFSig-Pedestrian-v1"


@pytest.mark.parametrize("env_id", SUITE)
def test_classical_ships_tuned_and_is_the_best_safe_candidate(env_id, monkeypatch):
    monkeypatch.setattr(tuning, "cached_json", lambda *_: pytest.fail("stale: run tfsig retune"))
    found = evaluate(env_id, ["classical", *profile_of(env_id).classical], episodes=16)
    means = {
        row.name: row.mean().value for row in found.cases[0].controllers.values() if row.ranked
    }
    assert means["classical"] < 1.03 * min(means.values())  # it was chosen on other seeds
    assert means[found["classical"].note.split(",")[0]] == means["classical"]


@pytest.mark.parametrize("env_id", SUITE)
def test_best_fuzzy_beats_all_that_learns_nothing(env_id):
    found = evaluate(env_id, ["best-fuzzy", "random"], episodes=EPISODES, reference="classical")
    fuzzy = found["best-fuzzy"].mean().value
    assert found["best-fuzzy"].change.value < 0
    assert fuzzy < 0.9 * found["random"].mean().value
    few = found.seeds[:4]
    constant = best_constant(Task(env_id), few).values().mean()
    assert found["best-fuzzy"].values()[0, :4].mean() < 0.95 * constant


def test_the_reference_is_classical_in_the_suite_and_baseline_in_a_v0_id():
    def references(env, **more):
        return [case.reference for case in evaluate(env, "random", episodes=1, **more).cases]

    assert references("suite-v1") == ["classical"] * 6
    assert references(["isolated", "pedestrian", PEDESTRIAN]) == ["baseline"] * 2 + ["classical"]
    assert references(PEDESTRIAN, reference="baseline") == ["baseline"]


def test_any_row_can_be_the_reference_and_is_saved_as_such(tmp_path):
    controllers = {"mine": lambda _: [-0.5], "random": "random"}
    out = [tmp_path / "a.json", tmp_path / "a.md"]
    found = evaluate(ENV, controllers, episodes=3, keywords=SHORT, reference="mine", out=out)
    mine, other = (found[name].mean().value for name in controllers)
    assert found["random"].change.value == pytest.approx(other / mine - 1)
    assert Evaluation.load(out[0]) == found
    assert "vs mine" in out[1].read_text()
    with pytest.raises(TFSigError, match="did you mean mine"):
        evaluate(ENV, controllers, keywords=SHORT, reference="mien")


def test_a_controller_that_catches_pedestrians_is_shown_and_not_ranked(tmp_path):
    out = [tmp_path / f"a.{ending}" for ending in ("md", "tex", "html", "csv", "json")]
    found = evaluate(PEDESTRIAN, ["nema-3.5", "baseline"], episodes=3, out=out)
    unsafe = found["nema-3.5"]
    assert (unsafe.ranked, unsafe.score, found["baseline"].ranked) == (False, None, True)
    assert unsafe.caught_share > 0.05
    for path in out[:3]:
        assert "of the pedestrians in the road, and is not ranked" in path.read_text(), path
    assert json.loads(out[4].read_text())["cases"][0]["controllers"]["nema-3.5"]["ranked"] is False


def test_classical_is_never_an_unsafe_controller():
    task, named = Task(PEDESTRIAN), named_controllers(PEDESTRIAN)
    chosen = best_classical(task, {x: named[x] for x in ("nema-3.5", "baseline")})
    assert chosen.note.startswith("baseline")
    with pytest.raises(ControllerError, match=r"nema-3\.5 catches pedestrians"):
        best_classical(task, {"nema-3.5": named["nema-3.5"]})


def test_a_table_says_when_a_shipped_policy_is_not_for_the_scenario():
    def notes(**keywords):
        return " ".join(tables(evaluate(ENV, "paper", episodes=1, keywords=keywords))[0].notes)

    assert "trained on isolated and not for this scenario" in notes(**SHORT)
    assert "not for this scenario" not in notes()


@pytest.mark.parametrize("name", ["paper", "best-fuzzy"])
@pytest.mark.parametrize("env_id", SUITE)
def test_each_env_of_the_suite_ships_its_own_policies(env_id, name):
    assert "not for this scenario" not in resolve(name, Task(env_id)).note


def test_the_papers_priority_saves_9_percent_on_the_fitted_scenario():
    keywords = {"scenario": "transit-priority-paper"}
    row = evaluate("transit-priority", "paper", keywords=keywords)["paper"]
    assert row.change.value < -0.09
    assert "not for this scenario" not in row.note
