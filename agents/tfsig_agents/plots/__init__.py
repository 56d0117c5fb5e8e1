"""Diagrams as matplotlib figures. They use no pyplot state and need no screen."""

from tfsig_agents.plots.figures import PlotError, save_figure
from tfsig_agents.plots.learning import learning_curves
from tfsig_agents.plots.policies import control_surface, memberships
from tfsig_agents.plots.results import comparison, performance_profiles, sweep_curves
from tfsig_agents.plots.trajectories import time_space

__all__ = [
    "PlotError",
    "comparison",
    "control_surface",
    "learning_curves",
    "memberships",
    "performance_profiles",
    "save_figure",
    "sweep_curves",
    "time_space",
]
