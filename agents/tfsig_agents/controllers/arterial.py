"""The controllers of TFSig-Arterial-v0."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from tfsig_agents.controllers.base import Controller, Recipe, Task
from tfsig_agents.controllers.catalogue import resolve
from tfsig_agents.controllers.corridor_plans import best_corridor_plans
from tfsig_agents.controllers.queues import maximum_queue, vanishing_queue
from tfsig_gym.envs.arterial import Arterial
from tfsig_gym.signals.coordination import Coordination

__all__ = ["CONTROLLERS", "policy_file"]


def policy_file(name: str, scenario: str, coordination: Coordination) -> Path:
    """Where the policy `paper` or `igflc` of a shipped scenario and a coordination lies."""
    folder = Path(__file__).parent.parent / "policies" / "arterial"
    if (scenario, coordination) == (Arterial.default_scenario, "progressive"):
        return folder / f"{name}.json"
    return folder / scenario / f"{name}-{coordination}.json"


def _coordination(task: Task) -> Coordination:
    assert isinstance(task.setting, Arterial)
    return task.setting.keywords.coordination


def _trained(name: str, task: Task) -> Controller:
    """The policy trained under the task's coordination: on Jin-Ma Road, or else the arterial."""
    own, coordination = task.setting.site.scenario.name, _coordination(task)
    scenario = own if own == "jin-ma-road" else Arterial.default_scenario
    controller = resolve(policy_file(name, scenario, coordination), task)
    return replace(controller, note=f"{controller.note}, trained on {scenario}, {coordination}")


CONTROLLERS = {
    "baseline": Recipe(
        "the best fixed plans and offsets under the chosen coordination",
        lambda task: best_corridor_plans(task, _coordination(task)),
    ),
    "field-plans": Recipe(
        "the scenario's own plans, or else Webster's, whatever the coordination",
        lambda _: Controller(keywords={"program": "fixed"}),
    ),
    "vanishing-queue": Recipe("ends the green when its queues are gone", vanishing_queue),
    "maximum-queue": Recipe("ends the green when the queues at red reach a limit", maximum_queue),
    "paper": Recipe("fuzzy rules from the stepwise genetic algorithm", partial(_trained, "paper")),
    "igflc": Recipe("fuzzy rules from the iterative genetic algorithm", partial(_trained, "igflc")),
}
