"""The controllers of TFSig-TransitPriority-v0."""

from dataclasses import replace

import numpy as np

from tfsig_agents.controllers.base import Controller, Recipe, Task
from tfsig_agents.controllers.catalogue import resolve, shipped_policies
from tfsig_gym.envs.transit_priority import TransitPriority

__all__ = ["CONTROLLERS", "no_priority", "paper", "unconditional"]


def no_priority(task: Task) -> Controller:
    """The coordinated fixed plans, which is what refusing every request gives."""
    return Controller(keywords={"program": "fixed"})


def unconditional(task: Task) -> Controller:
    """Grants every request."""
    return Controller(act=lambda observations: np.ones((len(observations), 1)))


def paper(task: Task) -> Controller:
    """The shipped policy for the task's case, as the paper too learns one for each case."""
    setting = task.setting
    assert isinstance(setting, TransitPriority)
    given, name = setting.keywords, "paper"
    if setting.site.scenario.name == "ren-ai-road":
        name = "paper-ren-ai-road"
    elif given.coordination == "alternate":
        name = "paper-alternate"
    return replace(resolve(shipped_policies(task.env_id)[name], task), note=f"{name}.json")


CONTROLLERS = {
    "baseline": Recipe("the coordinated fixed plans, with no priority", no_priority),
    "unconditional": Recipe("grants every request for priority", unconditional),
    "paper": Recipe("conditional priority by fuzzy rules, trained for the case", paper),
}
