"""The controllers of Arterial and MixedCorridor."""

import itertools

import numpy as np
import pytest

from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.settings import resolve
from tfsig_agents.settings.mixed_corridor import untuned_rules
from tfsig_agents.settings.profile import shipped_policies
from tfsig_agents.task import Controller, Task
from tfsig_gym.scenario import Plan, change_scenario
from tfsig_gym.signals.fixed import FixedTime

ARTERIAL, CORRIDOR = "TFSig-Arterial-v0", "TFSig-MixedCorridor-v0"
SYSTEMS = ["progressive", "simultaneous", "alternate", "independent"]


def cost(task, controller):
    return np.mean(
        [m["objective"] for m in task.run(resolve(controller, task), evaluation_seeds(4))]
    )


def one_way(coordination):
    flows = [{"approach": "EB", "veh_h": 1800}, {"approach": "NB", "veh_h": 500}]
    changes = {"horizon_s": 900, "demand": {"flows": flows}, "signals": {"max_green_s": 50}}
    keywords = {"scenario": change_scenario("arterial", changes), "arrivals": "fluid"}
    return Task(ARTERIAL, keywords | {"coordination": coordination})


def best_plans(task):
    return list(resolve("baseline", task).keywords["program"].plans.values())


def test_the_plan_search_finds_the_green_wave_of_a_one_way_road():
    plans = best_plans(one_way("progressive"))
    assert len({sum(plan.greens_s) for plan in plans}) == 1
    assert [plan.offset_s for plan in plans] == pytest.approx([0, 10, 26], abs=2)


def test_the_simultaneous_plan_is_as_good_as_any_by_enumeration():
    task = one_way("simultaneous")
    programs = [FixedTime(Plan(greens_s=x)) for x in itertools.product(range(20, 51, 2), repeat=2)]
    episodes = task.run(Controller(keywords={"program": programs}), [0] * len(programs))
    assert len(set(best_plans(task))) == 1
    assert cost(task, "baseline") == pytest.approx(min(m["objective"] for m in episodes), rel=0.005)


def test_alternate_plans_are_each_others_inverse():
    first, second, third = best_plans(one_way("alternate"))
    assert first == third
    assert second == Plan(greens_s=first.greens_s[::-1], offset_s=first.greens_s[0] + 6)


@pytest.mark.parametrize("name", ["paper", "igflc"])
@pytest.mark.parametrize("coordination", SYSTEMS)
@pytest.mark.parametrize("scenario", ["arterial", "jin-ma-road"])
def test_each_arterial_task_has_its_own_trained_policies(scenario, coordination, name):
    task = Task(ARTERIAL, {"scenario": scenario, "coordination": coordination})
    assert resolve(name, task).note.endswith(f"trained on {scenario}, {coordination}")
    assert cost(task, name) < cost(task, Controller(lambda x: np.ones((len(x), 1))))


@pytest.mark.parametrize(
    ("queue_m", "occupancy", "sixths"), [(50, 0, 2), (100, 100 / 3, 4), (0, 100, 3), (150, 0, 4)]
)
def test_the_rules_are_the_papers_table(queue_m, occupancy, sixths):
    weight = untuned_rules()({"max_queue": queue_m, "occupancy": occupancy})
    assert weight == pytest.approx(100 * sixths / 6)


def test_tuning_kept_the_rules_and_cut_the_delay():
    tuned, task = FuzzySystem.load(shipped_policies(CORRIDOR)["paper"]), Task(CORRIDOR)
    assert (tuned.rules, tuned.defuzzifier) == (untuned_rules().rules, "centre_of_sums")
    assert cost(task, "paper") < 0.9 * cost(task, "untuned")
