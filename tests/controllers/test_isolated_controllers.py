"""The isolated junction's baselines are what their names say, and the shipped rules beat them."""

import itertools

import numpy as np
import pytest
from bench.short import ENV, SHORT

from tfsig_agents import evaluate
from tfsig_agents.settings import resolve
from tfsig_agents.settings.catalogue import find_policy
from tfsig_agents.task import Controller, Task
from tfsig_gym.scenario import Plan
from tfsig_gym.signals.fixed import FixedTime


def test_no_fixed_plan_beats_the_baseline_which_costs_what_the_papers_does():
    task = Task(ENV, {"arrivals": "fluid"})
    greens_s = itertools.product(range(20, 50, 2), range(20, 30, 2))
    programs = [FixedTime(Plan(greens_s=own)) for own in greens_s]
    costs = task.run(Controller(keywords={"program": programs}), [0] * len(programs))
    (best,) = task.run(resolve("baseline", task), [0])
    assert best["objective"] <= min(metrics["objective"] for metrics in costs)
    assert best["objective"] == pytest.approx(51.03, rel=0.005)


@pytest.mark.parametrize(
    ("name", "feature", "when_long"),
    [("vanishing-queue", "green_queue_pcu", 4), ("maximum-queue", "red_queue_pcu", 0)],
)
def test_the_queue_rules_follow_their_queue(name, feature, when_long):
    task = Task(ENV, SHORT)
    long = np.array([[4 * (own.name == feature) for own in task.setting.features]], np.float32)
    assert (resolve(name, task).act(long).item() + 1) * 10 == pytest.approx(when_long)


def test_the_shipped_rules_beat_the_classical_controllers():
    found = evaluate(ENV, ["plan-per-level", "vanishing-queue", "igflc", "paper"])
    cost = {row.name: row.mean().value for row in found.cases[0].rows}
    assert max(cost[name] for name in found.names) < cost["baseline"]
    assert cost["paper"] < min(cost["vanishing-queue"], cost["plan-per-level"])
    assert len(find_policy("paper", ENV).rules) <= 10
