"""The `priority` section."""

from tfsig_gym.scenario.base import Section


class Priority(Section):
    """The parameters of one signal logic."""
