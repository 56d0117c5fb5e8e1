"""Scenarios: the typed schema, loading, and the numbered site that simulators share."""

from tfsig_gym.scenario.junctions import random_junction
from tfsig_gym.scenario.load import (
    ScenarioLike,
    change_scenario,
    load_scenario,
    load_site,
    shipped_scenarios,
)
from tfsig_gym.scenario.schema import Plan, Scenario
from tfsig_gym.scenario.site import Site

__all__ = [
    "Plan",
    "Scenario",
    "ScenarioLike",
    "Site",
    "change_scenario",
    "load_scenario",
    "load_site",
    "random_junction",
    "shipped_scenarios",
]
