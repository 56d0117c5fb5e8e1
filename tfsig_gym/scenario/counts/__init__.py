"""Turning-movement counts: reading them as they are saved, and running a scenario on them."""

from tfsig_gym.scenario.counts.apply import apply_counts
from tfsig_gym.scenario.counts.draft import draft_scenario
from tfsig_gym.scenario.counts.model import Counts, CountsWarning, Stream, Walk
from tfsig_gym.scenario.counts.read import read_counts

__all__ = [
    "Counts",
    "CountsWarning",
    "Stream",
    "Walk",
    "apply_counts",
    "draft_scenario",
    "read_counts",
]
