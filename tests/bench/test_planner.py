"""The planner: against exhaustive search, against the other controllers, and its stored results."""

import itertools

import numpy as np
import pytest
from bench.short import ENV, SHORT

from tfsig_agents import evaluate
from tfsig_agents.bench import stored
from tfsig_agents.controllers import ControllerError
from tfsig_agents.controllers.planner import Search, planner
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings import named_controllers, resolve
from tfsig_agents.task import Controller, Task
from tfsig_gym import ENV_IDS
from tfsig_gym.registry import SUITES
from tfsig_gym.scenario import change_scenario

PLANNED = [env_id for env_id in ENV_IDS if not env_id.startswith("TFSig-Network-")]
STALE = "make them again: tfsig replan"


@pytest.mark.parametrize(
    "search", [Search((0, 20), per_state=99, width=99), Search((0, 20), ahead_s=200, width=200)]
)
def test_a_wide_beam_finds_what_exhaustive_search_finds(search):
    task = Task(ENV, {"scenario": change_scenario(SHORT["scenario"], {"horizon_s": 160})})
    steps = iter(np.transpose(list(itertools.product([-1, 1], repeat=9))))
    every = task.run(Controller(lambda _: next(steps)[:, None]), [3] * 2**9)
    (found,) = task.run(planner(task, search), [3])
    assert found["objective"] == pytest.approx(min(metrics["objective"] for metrics in every))


def test_the_improvement_of_a_guide_never_costs_more_than_the_guide():
    task, seeds = Task(ENV, SHORT), range(6)
    guided, own = (
        np.array([metrics["objective"] for metrics in task.run(controller, seeds)])
        for controller in (
            planner(task, Search((0, 4), width=8, guide="best-fuzzy")),
            resolve("best-fuzzy", task),
        )
    )
    assert (guided <= own + 1e-9).all()
    assert guided.mean() < 0.99 * own.mean()


@pytest.mark.parametrize("env_id", PLANNED)
def test_the_stored_results_are_fresh(env_id):
    task, seeds = Task(env_id), evaluation_seeds(30)
    row = stored.stored_planner(task, seeds)
    assert not isinstance(row, str), f"{row}; {STALE}"
    (again,) = task.run(resolve("planner", task), seeds[-1:])
    assert again == pytest.approx(row.episodes[-1], rel=1e-6), STALE


@pytest.mark.parametrize("env_id", PLANNED)
def test_no_controller_under_the_same_rules_beats_the_planner(env_id):
    slow_to_tune = () if env_id in SUITES["suite-v1"] else ("plan-per-level", "best-fixed")
    names = [name for name in named_controllers(env_id) if name not in slow_to_tune]
    found = evaluate(env_id, names, episodes=6)
    assert found.failures == []
    if "nema-3.5" in names:  # a program that cuts clearances short, which no action can do
        names.remove("nema-3.5")
        caught = {x: found[x].mean("pedestrians_caught_share").value for x in found.names}
        assert caught["nema-3.5"] > 0.05 > caught["planner"] == 0
        assert found["nema-3.5"].score is None
    assert max(found[name].score for name in names) == found["planner"].score == 1


def test_there_is_no_score_without_a_result_that_fits(monkeypatch):
    def reason(**arguments):
        found = evaluate(ENV, "random", episodes=2, **arguments)
        assert (found["random"].score is None) == bool(found.cases[0].no_score)
        return found.cases[0].no_score

    assert reason(keywords={"reward": "cost"}) is None
    assert "standard seeds" in reason(seed=1)
    assert "this scenario" in reason(keywords=SHORT)
    assert "this scenario" in reason(keywords={"detector_noise": 0.1})
    saved = stored.read_stored(ENV)
    monkeypatch.setattr(stored, "read_stored", lambda _: saved | {"probe": saved["probe"] * 1.001})
    assert "simulator has changed" in reason()


def test_it_refuses_a_simulator_that_cannot_go_back():
    with pytest.raises(ControllerError, match="mctm"):
        resolve("planner", Task(ENV, {"backend": "sumo"}))
