"""One module a setting: its baselines, starting rules, planner search and policies' recipes."""

from tfsig_agents.settings.catalogue import named_controllers, resolve

__all__ = ["named_controllers", "resolve"]
