"""The `actuated` section."""

from tfsig_gym.scenario.base import Section


class Actuated(Section):
    """The parameters of one signal logic."""
