"""The `left_turn` section: extension of the coordinated phase before an interior left turn."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from tfsig_gym.scenario.base import Name, Section, require_order
from tfsig_gym.scenario.sections.actuated import Names


class WatchedJunction(Section):
    """A junction and the phases whose queues the agent sees."""

    junction: Name
    side: Names
    """The side streets' phases."""
    left: Name
    """The left-turn phase that follows them."""


class LeftTurn(Section):
    """A pair of junctions under `actuated` control. The agent acts at the downstream one."""

    upstream: WatchedJunction
    downstream: WatchedJunction
    min_extension_s: Annotated[int, Field(ge=1, le=120)] = 2
    """A shorter extension than this leaves the junction to its own controller."""
    max_extension_s: Annotated[int, Field(ge=1, le=120)] = 10

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_extension_s", "max_extension_s")
        return self
