"""What controllers are made of: tuned rules and plans, the planner, and users' own code.

Each setting's own controllers are in `tfsig_agents.settings`.
"""

from tfsig_agents.controllers.base import ControllerError, NamedController

__all__ = ["ControllerError", "NamedController"]
