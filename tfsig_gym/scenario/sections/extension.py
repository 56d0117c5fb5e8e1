"""The `extension` section: green extension at one junction or along an arterial."""

from typing import Self

from pydantic import model_validator

from tfsig_gym.scenario.base import Name, NonNegative, Positive, Section, require_order


class Extension(Section):
    """The limits of one green extension."""

    min_s: Positive = 4
    """A shorter extension than this ends the green."""
    max_s: Positive = 20
    offsets_s: dict[Name, NonNegative] | None = None
    """Each junction's lag under progressive coordination; by default the free-flow travel time."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_s", "max_s")
        return self
