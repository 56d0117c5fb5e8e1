"""The `pedestrian` section."""

from tfsig_gym.scenario.base import Section


class Pedestrian(Section):
    """The parameters of one signal logic."""
