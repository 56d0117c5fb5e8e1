"""The `left_turn` section."""

from tfsig_gym.scenario.base import Section


class LeftTurn(Section):
    """The parameters of one signal logic."""
