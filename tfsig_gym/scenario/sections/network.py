"""The `network` section."""

from tfsig_gym.scenario.base import Section


class Network(Section):
    """The parameters of one signal logic."""
