"""The `pedestrian` section: four phases with a dynamic pedestrian clearance."""

from typing import Self

from pydantic import model_validator

from tfsig_gym.scenario.base import Positive, Section, require_order


class Street(Section):
    """The greens of one street: its left-turn stage, and then its through stage."""

    left_green_s: Positive
    min_green_s: Positive
    max_green_s: Positive
    """The longest that the agent can keep the through green; pedestrians can keep it longer."""
    max_left_green_s: Positive | None = None
    """With it the agent times the left-turn stage too, from `signals.min_green_s` up to this."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_green_s", "max_green_s")
        return self


class Pedestrian(Section):
    """The timing of a junction whose four stages are left, through, left and through."""

    streets: tuple[Street, Street]
    extension_s: Positive = 2
    """The time from one decision to the next while the green is extended."""
    max_walk_s: Positive | None = None
    """With it the agent times the walks too, from `signals.walk_s` up to this."""
    left_may_wait: bool = False
    """Whether the agent may pass over a called left-turn stage; never twice in a row."""
    max_clearance_s: Positive | None = None
    """The limit of the dynamic clearance; by default the slowest pedestrian's crossing time."""
