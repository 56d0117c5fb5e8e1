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
    upstream_at_red: bool = False
    """Whether QU is 0 once the upstream arterial has green, as those queues then wait a cycle."""
    remaining_walk: bool = False
    """Whether a walk counts as a queue only for the time that it still needs in this cycle."""
    whole_splits: bool = False
    """Whether an extension must leave each called phase its whole split, not just its minimum."""
    free: bool = False
    """Whether the agent's control drops the background cycle. It then times the arterial's green at
    both junctions and the downstream left turn's, from their minimum to `signals.max_green_s`."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_extension_s", "max_extension_s")
        return self
