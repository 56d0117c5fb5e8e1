"""Classical baselines, the papers' rule bases, the planner, and the catalogue of them all."""

from tfsig_agents.controllers.base import Controller, Recipe, Task
from tfsig_agents.controllers.catalogue import find_env, recipes, resolve
from tfsig_agents.controllers.users import ControllerError

__all__ = ["Controller", "ControllerError", "Recipe", "Task", "find_env", "recipes", "resolve"]
