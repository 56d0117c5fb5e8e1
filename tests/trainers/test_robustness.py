"""Searches that get going, policies without gaps, and runs that began with other defaults."""

import json

import numpy as np
import pytest
from bench.short import ENV, SHORT

from tfsig_agents import evaluate
from tfsig_agents.cli.train import summary
from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable
from tfsig_agents.settings.catalogue import find_policy
from tfsig_agents.task import Task
from tfsig_agents.trainers import TrainingResult, train
from tfsig_agents.trainers.fitness import no_rule_share


@pytest.mark.parametrize("seed", range(4))
def test_a_short_cma_es_run_leaves_its_start(seed):
    result = train(ENV, "cma-es", budget=1200, seed=seed)
    assert result.cost < 0.6 * result.start_cost


def test_garic_learns_the_left_turn_pair_from_scratch():
    result = train("TFSig-LeftTurnPair-v1", "garic", budget=200)
    row = evaluate("left-turn-pair-v1", result.policy, episodes=8, reference="baseline")
    assert next(iter(row.cases[0].controllers.values())).change.value < 0


def test_the_share_of_decisions_with_no_rule_is_counted():
    task = Task(ENV, SHORT)
    stage = Variable.crisp("stage", {"first": 0, "second": 1})
    output = Variable.of(task.setting.control, [Term.of("end", (0, 1, 2))])

    def share(*stages):
        rules = [Rule(when={"stage": name}, then="end") for name in stages]
        policy = FuzzySystem(inputs=[stage], output=output, rules=rules, default=0)
        return no_rule_share(task, policy, [1, 2])

    assert (share(), share("first", "second")) == (1, 0)
    assert share("first") == pytest.approx(0.5, abs=0.03)


def test_training_reports_and_stores_the_share(tmp_path):
    result = train(ENV, "stepwise-ga", keywords=SHORT, budget=300, out=tmp_path)
    assert f"No rule fires at {result.no_rule_share:.1%}" in summary(result, "")
    assert TrainingResult.load(tmp_path).no_rule_share == result.no_rule_share


def test_a_search_from_scratch_meets_varied_demand_and_reports_the_users_own():
    def costs(**arguments):
        result = train(ENV, "cma-es", keywords=SHORT, budget=60, **arguments)
        return result.start_cost, [x.training_cost for x in result.curve if x.training_cost]

    (start, varied), (same, steady) = costs(), costs(options={"demand_noise": 0})
    assert start == same
    assert not np.isclose(varied[0], steady[0])
    given = {"start": find_policy("best-fuzzy", ENV)}
    assert costs(**given) == costs(options={"demand_noise": 0}, **given)


@pytest.mark.parametrize(
    ("trainer", "released"),
    [
        ("cma-es", {"at_pivot": False, "demand_noise": 0.0}),
        ("ppo", {"envs": 128, "steps": 32, "minibatches": 8, "gamma": 0.96, "gae_lambda": 0.85}),
    ],
)
def test_a_run_resumes_with_the_defaults_that_it_began_with(trainer, released, tmp_path):
    same = {"keywords": SHORT, "budget": 600}

    def stop(point):
        if point.episodes > 200:
            raise KeyboardInterrupt

    whole = train(ENV, trainer, options=released, out=tmp_path / "whole", **same)
    with pytest.raises(KeyboardInterrupt):
        train(ENV, trainer, options=released, out=tmp_path / "cut", progress=stop, **same)
    assert train(ENV, trainer, out=tmp_path / "cut", resume=True, **same).cost == pytest.approx(
        whole.cost
    )
    setup = json.loads((tmp_path / "cut" / "training.json").read_text())["setup"]
    assert released.items() <= setup["settings"].items()
