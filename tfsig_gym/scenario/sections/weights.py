"""The `weights` section."""

from tfsig_gym.scenario.base import Section


class Weights(Section):
    """The parameters of one signal logic."""
